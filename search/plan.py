"""For each subject and window length: the task, the space, and who may lend it windows."""

from collections.abc import Sequence
from dataclasses import dataclass

from data.flashes import Grid
from data.labels import phase_of
from data.parts import Windows
from data.prepare import Prepared, shortened
from models.method import Catalogue, Task
from models.responses.lines import phase_locked
from search.config import StudyConfig
from search.records import Group
from search.space import SearchSpace
from search.speller import grid_of

# Each donor's whole table goes to the worker, so their number is bounded.
MOST_DONORS = 16
_NOBODY_LENDS = "--transfer {}: no other subject has the same channels and rate to lend, so it runs without transfer."


@dataclass(frozen=True)
class Plan:
    group: Group
    subject: Prepared
    lender: Prepared
    """The subject as it lends to others: with all its training data, whatever --calibration leaves it."""
    task: Task
    space: SearchSpace
    class_sizes: tuple[int, ...]
    """Training windows of each class."""
    donors: dict[str, list[int]]
    grid: Grid | None

    @property
    def n_folds(self) -> int:
        return self.subject.n_folds


def make_plans(
    config: StudyConfig, subjects: Sequence[Prepared], methods: Catalogue, epochs: int | None = None
) -> list[Plan]:
    """With `epochs`, each subject is calibrated on only that many of each class."""
    plans = []
    for place, whole in enumerate(subjects):
        subject = whole if epochs is None else shortened(whole, epochs)
        info = subject.shard.info
        donors = _donors(subject, [*subjects[place + 1 :], *subjects[:place]])
        grid = grid_of(subject, config)
        if not donors and (asked := [name for name in config.transfer or () if name not in ("all", "none")]):
            subject.warnings.append(_NOBODY_LENDS.format(",".join(asked)))
        for length in info.windowing.lengths:
            windows_per_epoch = len(info.windowing.offsets(length, info.preprocessing.sfreq))
            task = Task(
                paradigm=config.paradigm,
                sfreq=info.preprocessing.sfreq,
                frequencies=subject.frequencies,
                n_channels=len(info.preprocessing.channels),
                n_times=round(length * info.preprocessing.sfreq),
                channel_names=info.preprocessing.channels,
                class_names=subject.classes,
                phase_locked=_phase_locked(subject, length, windows_per_epoch),
                start=info.windowing.interval[0],
                adapt=config.adapt,
                windows_per_epoch=windows_per_epoch,
                seed=config.seed,
            )
            sizes = subject.training["label"][subject.training["window"] == length].value_counts()
            space = SearchSpace.of(config, methods, task, has_others=bool(donors), n_windows=sizes.sum())
            plans.append(Plan(Group(subject.name, length), subject, whole, task, space, tuple(sizes), donors, grid))
    return plans


def _phase_locked(subject: Prepared, length: float, windows_per_epoch: int) -> bool:
    """A property of the stimulus, and so judged once: by the classes' names, or else from all the training windows."""
    if subject.paradigm != "ssvep":
        return False
    if windows_per_epoch == 1 and any(phase_of(name) is not None for name in subject.classes):
        return True
    windows, sfreq = Windows.of(subject.training_table(), length), subject.shard.info.preprocessing.sfreq
    return phase_locked(windows.X, windows.y, subject.frequencies, sfreq, windows_per_epoch)


def _donors(subject: Prepared, others: Sequence[Prepared]) -> dict[str, list[int]]:
    """Those whose windows have the same form, each with its recordings that are copies of the subject's."""

    def form(one: Prepared) -> object:
        info = one.shard.info
        channels = [name.casefold() for name in info.preprocessing.channels]
        return channels, info.preprocessing.sfreq, info.windowing.lengths

    donors: dict[str, list[int]] = {}
    for other in others:
        copies = subject.shared.get(other.name, set())
        if len(donors) < MOST_DONORS and form(other) == form(subject) and set(other.training["recording"]) - copies:
            donors[other.name] = sorted(copies)
    return donors
