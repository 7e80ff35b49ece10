"""A problem is the unit of a search: one subject, window length and outer fold."""

from collections.abc import Sequence
from dataclasses import dataclass

from data.epoching.window_set import Windows
from data.flashes import Grid
from data.labels import phase_of
from data.paradigms import PARADIGMS
from data.prepare import Prepared
from models.method import Catalogue, Task
from models.responses.lines import phase_locked
from search.config.schema import StudyConfig
from search.evaluation.spelling import grid_of
from search.problems.key import ProblemKey
from search.problems.splitters import HoldoutSplitter, Splitter
from search.tuning.space import SearchSpace

# Each donor's whole table goes to the worker, so their number is bounded.
MOST_DONORS = 16
_NOBODY_LENDS = "--transfer {}: no other subject has the same channels and rate to lend, so it runs without transfer."


@dataclass(frozen=True)
class Problem:
    key: ProblemKey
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


def make_problems(
    config: StudyConfig, subjects: Sequence[Prepared], methods: Catalogue, splitter: Splitter | None = None
) -> list[Problem]:
    """Returns one for each subject, outer fold and window length."""
    problems, split = [], (splitter or HoldoutSplitter()).split
    folds = [(place, whole, *fold) for place, whole in enumerate(subjects) for fold in enumerate(split(whole))]
    for place, whole, fold, subject in folds:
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
            problems.append(
                Problem(ProblemKey(subject.name, length, fold), subject, whole, task, space, tuple(sizes), donors, grid)
            )
    return problems


def _phase_locked(subject: Prepared, length: float, windows_per_epoch: int) -> bool:
    """Judges this property of the stimulus once: by the classes' names, or else from all the training windows."""
    if not PARADIGMS[subject.paradigm].flickers:
        return False
    if windows_per_epoch == 1 and any(phase_of(name) is not None for name in subject.classes):
        return True
    windows, sfreq = Windows.of(subject.training_table(), length), subject.shard.info.preprocessing.sfreq
    return phase_locked(windows.X, windows.y, subject.frequencies, sfreq, windows_per_epoch)


def _donors(subject: Prepared, others: Sequence[Prepared]) -> dict[str, list[int]]:
    """Returns those whose windows have the same form, each with its recordings that are copies of the subject's."""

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
