"""Describes the data that a model is fitted to, for the history in its bundle."""

from pathlib import Path

import numpy as np

from data.checks.sketches import Sketches, as_text, sketches_of
from data.preparing.prepared import Prepared
from data.shards.window_set import Windows
from models.bundle.history import Step, TrainedOn
from search.problems.problem import Problem

# This keeps bundle.json small for a model of many subjects.
_MOST_SKETCHES = 50_000


def study_windows(subject: Prepared, window: float, *, with_test: bool = False) -> Windows:
    training = Windows.of(subject.training_table(), window)
    return training.followed_by(Windows.of(subject.test_table(), window)) if with_test else training


def first_step(problem: Problem, study: Path | None, training_scale: float, *, with_test: bool = False) -> Step:
    """Returns the step with which the history of a searched model begins."""
    windows = study_windows(problem.subject, problem.key.window, with_test=with_test)
    return Step(
        command="study --refit-all" if with_test else "study",
        recordings=trained_on(problem.subject, windows),
        study=str(study.absolute()) if study else None,
        lenders=problem.donors,
        training_scale=training_scale,
        phase_locked=problem.task.phase_locked,
    )


def epoch_sketches(subject: Prepared, windows: Windows) -> Sketches:
    """Returns the sketch of each epoch's first window, in the order of `windows.index["epoch"].unique()`."""
    return sketches_of(windows.X[~windows.index["epoch"].duplicated().to_numpy()], subject.shard.info.preprocessing)


def trained_on(subject: Prepared, windows: Windows) -> tuple[TrainedOn, ...]:
    """Describes the recordings that these windows of the subject come from."""
    sketches, recordings = epoch_sketches(subject, windows), windows.index.drop_duplicates("epoch")["recording"]
    stride = -(-len(sketches) // _MOST_SKETCHES)
    return tuple(
        TrainedOn(name=subject.recording_names[number], n_epochs=len(own), sketches=as_text(own[::stride]))
        for number in np.unique(recordings)
        for own in [sketches[(recordings == number).to_numpy()]]
    )
