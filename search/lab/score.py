"""`bci-search score`: a model's score on labelled recordings, computed as a study computes its test score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import models
from data.checks.sketches import from_text
from data.errors import InputError, listed
from data.paradigms import PARADIGMS
from models.bundle.folder import folder_of
from models.bundle.history import Step, in_force
from models.predictor import Predictor
from reports.measures.statistics import METRICS
from reports.text import counted, metric_name
from search.lab.origin import Origin
from search.lab.recordings import NewData, in_model_order, new_data


@dataclass(frozen=True)
class Score:
    """A model's score on some recordings.

    Attributes
    ----------
    metric : str
        `balanced_accuracy`, or `auc` for P300.
    score, low, high : float
        The score from 0 to 1, and the ends of its 95% interval.
    n, n_epochs : int
        The number of windows that were scored, and of their epochs.
    confusions : DataFrame
        The number of windows for each true class (row) and predicted class (column).
    recordings : DataFrame
        Each recording's `score`, `low`, `high` and `n`, and `trained_on`, the number of its epochs that the model was
        trained on. A recording that lacks a class is scored on those that it has, or for P300 not at all.
    warnings : list of str
        What to know before quoting the score, such as that a recording was trained on.
    """

    metric: str
    score: float
    low: float
    high: float
    n: int
    n_epochs: int
    confusions: pd.DataFrame
    recordings: pd.DataFrame
    warnings: list[str]

    def __str__(self) -> str:
        return (
            f"{metric_name({'metric': self.metric})} {self.score:.3f} (95% interval {self.low:.3f} to {self.high:.3f}) "
            f"on {counted(self.n_epochs, 'epoch')}"
        )


def score(model: Path, sources: Any, trusted: Sequence[str], options: Mapping[str, Any]) -> Score:
    predictor, warnings = models.load(model, trusted=trusted), []
    try:
        history = Origin(folder_of(model), predictor.manifest).history()
    except InputError:
        history, warnings = (), ["This model does not record its training data, so these recordings may be among it."]
    with new_data(sources, predictor.manifest, options, to_train=False) as data:
        return score_of(predictor, data, history, np.ones(len(data.windows.y), bool), warnings)


def trained_windows(data: NewData, history: Sequence[Step]) -> NDArray[np.bool_]:
    """Says for each window whether the model with this history is trained on its epoch."""
    return data.found_in(from_text(*(one.sketches for step in in_force(history) for one in step.recordings)))


def chosen_with(data: NewData, history: Sequence[Step]) -> NDArray[np.bool_]:
    """Says for each window whether its recording helped to choose the model's recipes, even if it is not trained on."""
    first = data.found_in(history[0].sketches) if history else np.zeros(len(data.windows.y), bool)
    sampled, recordings = (
        data.found_in(from_text(*(step.chosen_with for step in history)), 0),
        data.windows.index["recording"],
    )
    return first | recordings.isin(recordings[sampled]).to_numpy()


def score_of(
    predictor: Predictor, data: NewData, history: Sequence[Step], rows: NDArray[np.bool_], warnings: Sequence[str] = ()
) -> Score:
    """Scores the model on the windows that the mask `rows` selects."""
    manifest, index, classes = predictor.manifest, data.windows.index, np.array(predictor.classes)
    X, probabilities = in_model_order(data, manifest), np.empty((len(index), len(classes)))
    for own in index.groupby("recording").indices.values():
        predictor.restart()
        probabilities[own] = predictor.probabilities_of_preprocessed(X[own])
    table = index[["epoch", "block"]].assign(
        recording=np.array(data.subject.recording_names)[index["recording"]],
        label=np.array(data.subject.classes)[data.windows.y],
        predicted=classes[probabilities.argmax(1)],
        trained=trained_windows(data, history),
        chose=chosen_with(data, history),
        **{f"p_{name}": probabilities[:, column] for column, name in enumerate(classes)},
    )[rows]
    metric, by_recording = PARADIGMS[manifest.paradigm].metric, table.groupby("recording", sort=False)
    each = [
        {"recording": name, **_numbers(own, metric), "trained_on": own["epoch"][own["trained"]].nunique()}
        for name, own in by_recording
    ]
    cautions = [
        f"{name}: the model was trained on {own['epoch'][own['trained']].nunique()} of its {own['epoch'].nunique()} "
        "epochs, so this score is too high, and says nothing of new data."
        for name, own in by_recording
        if own["trained"].any()
    ]
    if chose := list(table["recording"][table["chose"] & ~table["trained"]].unique()):
        cautions.append(f"{listed(chose)}: the model's recipes were chosen with this data, so it is not unseen.")
    cautions += filter(None, [data.subject.confound, "This model was trained on simulated data." * manifest.simulated])
    confusions = pd.crosstab(table["label"], table["predicted"]).reindex(index=classes, columns=classes, fill_value=0)
    return Score(
        metric=metric,
        **_numbers(table, metric),
        n_epochs=table["epoch"].nunique(),
        confusions=confusions,
        recordings=pd.DataFrame(each),
        warnings=[*cautions, *warnings, *data.warnings],
    )


def _numbers(rows: pd.DataFrame, metric: str) -> dict[str, Any]:
    if metric == "auc" and rows["label"].nunique() < 2:
        return {"score": np.nan, "low": np.nan, "high": np.nan, "n": len(rows)}
    estimate = METRICS[metric](rows)
    return {"score": estimate.value, "low": estimate.interval[0], "high": estimate.interval[1], "n": len(rows)}
