"""A problem is the unit of a search: one subject, window length and outer fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.flashes import Grid
from data.markers.classes import phase_of
from data.paradigms import PARADIGMS
from data.preparing.calibration import with_first_epochs
from data.preparing.prepared import Prepared
from data.shards.window_set import Windows
from models.augmenters.responses.lines import phase_locked
from models.catalogue.method import Catalogue, Task
from models.recipe import Recipe
from reports.records.schema import ALL_DATA
from search.config.schema import StudyConfig
from search.problems.key import ProblemKey
from search.problems.relations import relations_of
from search.problems.space import SearchSpace
from search.problems.speller_grid import grid_of
from search.problems.splitters import outer_folds


@dataclass(frozen=True)
class Problem:
    """One subject's training and test data at one window length, with the space that is searched for it."""

    key: ProblemKey
    subject: Prepared
    lender: Prepared
    """The subject as it lends to others: with all its training data, whatever --calibration leaves it."""
    people: tuple[Prepared, ...]
    """The subject, or under cross-subject all of them, as they were prepared."""
    exports: bool
    """Whether its model is the one that the user gets."""
    task: Task
    space: SearchSpace
    class_sizes: tuple[int, ...]
    """Training windows of each class."""
    donors: dict[str, list[int]]
    """The subjects who may lend it windows, each with its recordings that are copies of this subject's."""
    grid: Grid | None
    live: bool
    """Whether the ensemble must be quick enough for live use. Timings vary, so --trials turns this off. So does the
    user's own choice of classifiers."""
    arrival: int = 0
    """The subject's rank in joining the study; 0 for those who were there from the start."""
    start: tuple[Recipe, ...] = ()
    """The recipes of --start-from."""
    stand_ins: Prepared | None = None
    """Other subjects' windows, on which it is validated if its own are too few for folds."""

    @property
    def n_folds(self) -> int:
        return (self.stand_ins or self.subject).n_folds

    @property
    def validated(self) -> pd.DataFrame:
        """The index rows of the windows that the validation folds score."""
        return self.stand_ins.training.query("not calibrates") if self.stand_ins else self.subject.training

    @property
    def epochs_per_class(self) -> int:
        """The number of validation epochs in the rarest class."""
        return int(self.validated.groupby("label")["epoch"].nunique().min())

    @property
    def n_validation_epochs(self) -> int:
        """The effective number of validation epochs, as if every class were as rare as the rarest."""
        return self.epochs_per_class * len(self.subject.classes)

    @property
    def tested(self) -> bool:
        return len(self.subject.test) > 0

    @property
    def training_bytes(self) -> int:
        return 4 * sum(self.class_sizes) * self.task.n_channels * self.task.n_times

    def at_its_window(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Returns the index rows of the windows that have this problem's length."""
        return rows[rows["window"] == self.key.window]

    def labels(self, rows: pd.DataFrame) -> NDArray[np.int64]:
        """Returns the class numbers of those rows that have this problem's window length."""
        return pd.Categorical(self.at_its_window(rows)["label"], self.subject.classes).codes.astype(np.int64)


def make_problems(
    config: StudyConfig,
    subjects: Sequence[Prepared],
    methods: Catalogue,
    calibration: int | None = None,
    arrivals: Mapping[str, int] | None = None,
) -> list[Problem]:
    """Returns a problem for each subject, outer fold and window length.

    `calibration` limits the training epochs of each class. `arrivals` ranks the subjects who joined the study later,
    and who therefore lend nothing to those before them.
    """
    problems, splits, late = [], outer_folds(config.evaluation, subjects), arrivals or {}
    for place, (people, folds) in enumerate(splits):
        for fold, lender in folds.items():
            subject = with_first_epochs(lender, calibration) if calibration else lender
            # An outer fold borrows from the others' fold of the same number, and so sees none of its test data.
            others = [one.folds.get(fold) or one.folds[ALL_DATA] for one in (*splits[place + 1 :], *splits[:place])]
            others = [other for other in others if late.get(other.name, 0) <= late.get(subject.name, 0)]
            relations, grid = relations_of(config, subject, others), grid_of(subject, config)
            for length in subject.shard.info.windowing.lengths:
                task = task_of(config, subject, length)
                sizes = subject.training["label"][subject.training["window"] == length].value_counts()
                problem = Problem(
                    key=ProblemKey(subject.name, length, fold),
                    subject=subject,
                    lender=lender,
                    people=people,
                    exports=fold == list(folds)[-1],
                    task=task,
                    space=SearchSpace.of(
                        config, methods, task, has_others=bool(relations.donors), n_windows=sizes.sum()
                    ),
                    class_sizes=tuple(sizes),
                    grid=grid,
                    live=not (config.trials or config.classifiers or config.plugins),
                    arrival=late.get(subject.name, 0),
                    **relations._asdict(),
                )
                problems.append(problem)
    return problems


def task_of(config: StudyConfig, subject: Prepared, length: float) -> Task:
    steps, windowing = subject.shard.info.preprocessing, subject.shard.info.windowing
    windows_per_epoch = len(windowing.offsets(length, steps.sfreq))
    return Task(
        paradigm=config.paradigm,
        sfreq=steps.sfreq,
        frequencies=subject.frequencies,
        n_channels=len(steps.channels),
        n_times=round(length * steps.sfreq),
        channel_names=steps.channels,
        class_names=subject.classes,
        phase_locked=_phase_locked(subject, length, windows_per_epoch),
        start=windowing.interval[0],
        adapt=config.adapt,
        windows_per_epoch=windows_per_epoch,
        seed=config.seed,
    )


def _phase_locked(subject: Prepared, length: float, windows_per_epoch: int) -> bool:
    """Says whether the flicker is phase-locked to the markers, by the class names or else by the training windows."""
    if not PARADIGMS[subject.paradigm].flickers:
        return False
    if windows_per_epoch == 1 and any(phase_of(name) is not None for name in subject.classes):
        return True
    windows, sfreq = Windows.of(subject.training_table(), length), subject.shard.info.preprocessing.sfreq
    return phase_locked(windows.X, windows.y, subject.frequencies, sfreq, windows_per_epoch)
