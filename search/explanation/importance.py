"""What the exported ensemble listens to: its spatial patterns, and its importance by channel and by band.

Both use only the ensemble's output, so they work for any member. The members are refitted on each half of the
validation folds and examined on the other half, since a model seems to use every channel of the noise that it was
fitted to.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.paradigms import PARADIGMS
from data.shards.window_set import Windows, fold_rows
from models.catalogue.method import Task
from models.pipeline import Vote, log_probabilities, predict_by_recording, soft_vote
from models.recipe import Recipe
from reports.measures.statistics import balanced_mean
from reports.records.schema import BY_BAND, BY_CHANNEL
from search.explanation.panels import RHYTHMS, bars, decibels, in_band, power_spectra, scalp
from search.problems.key import ProblemKey
from search.trials.context import CacheAccess, WorkerContext
from search.trials.process import reseeded

_BANDS = {"delta": (0, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, np.inf)}
# The samples of all the altered windows that are predicted for the channels. This bounds the time on a large cap.
_MOST_VALUES, _FEWEST_WINDOWS, _MOST_WINDOWS = 2e7, 12, 400
_UNIT = "points of probability"
_SPANS = 5


class HeldOutEnsemble:
    """An ensemble that predicts each training window with members that were not fitted to it."""

    def __init__(self, context: WorkerContext, key: ProblemKey, members: Sequence[tuple[Recipe, Vote]]) -> None:
        self.windows, self.task = context.windows(key), context.tasks[key]
        halves = self.windows.index.assign(fold=self.windows.index["fold"] % 2)
        if (halves.groupby("fold")["y"].nunique() < len(self.task.class_names)).any():
            # Folds of whole recordings can lack a class, so each class is halved in time instead.
            halves["fold"] = (halves.groupby("y")["epoch"].rank(method="dense", pct=True) > 0.5).astype(int)
        self.half, self._fitted = halves["fold"].to_numpy(), []
        for half in (0, 1):
            training = self.windows.take(fold_rows(halves, half)[0])
            pipeline = context.pipeline(key, f"half {half}", training, CacheAccess(context.cache, "explain"))
            with reseeded(pipeline.task.seed):
                self._fitted.append([(pipeline.fit(recipe), vote) for recipe, vote in members])

    def probabilities(self, X: NDArray[np.float32], rows: NDArray[np.intp]) -> NDArray[np.float64]:
        """Predicts `X`, which stands in for these ascending rows of the training windows."""
        result, recordings = np.empty((len(X), len(self.task.class_names))), self.windows.index["recording"].to_numpy()
        for half, members in enumerate(self._fitted):
            if (own := self.half[rows] == half).any():
                inputs = X[own], recordings[rows][own]
                result[own] = soft_vote(
                    [(predict_by_recording(log_probabilities, one, *inputs), vote) for one, vote in members]
                )
        return result


def importance(ensemble: HeldOutEnsemble, band: tuple[float, float]) -> Iterator[pd.DataFrame]:
    """Yields the permutation importance of each channel, and of each band that lies in the pass `band`.

    It is the fall in the probability of the true class when that part of a window comes from one of another class.
    """
    X, y, task, rng = ensemble.windows.X, ensemble.windows.y, ensemble.task, np.random.default_rng(0)
    half = ensemble.half

    def fall(count: float) -> Callable[[Callable[..., NDArray[Any]]], float]:
        """Draws about `count` windows, evenly by class, and returns a function that measures a swap on them."""
        each = max(1, round(np.clip(count, _FEWEST_WINDOWS, _MOST_WINDOWS) / len(task.class_names)))
        rows = np.sort(np.concatenate([rng.permutation(np.flatnonzero(y == label))[:each] for label in np.unique(y)]))
        # The other window must be unseen too, or the members would recognise it.
        partners = [rng.choice(np.flatnonzero((y != y[row]) & (half == half[row]))) for row in rows]
        own, others = X[rows], X[partners]

        def right(windows: NDArray[Any]) -> float:
            return balanced_mean(ensemble.probabilities(windows, rows)[np.arange(len(rows)), y[rows]], y[rows])

        before = right(own)
        return lambda swap: 100 * (before - right(swap(own, others)))

    windows_in_all = _MOST_VALUES / X[0].size
    of_swap, masks = fall(windows_in_all / task.n_channels), np.eye(task.n_channels, dtype=bool)[..., None]
    by_channel = [of_swap(lambda own, other, mask=mask: own + mask * (other - own)) for mask in masks]
    yield scalp(BY_CHANNEL, _UNIT, task, by_channel)

    top = min(band[1], task.sfreq / 2)
    edges = {name: (max(low, band[0]), min(high, top)) for name, (low, high) in _BANDS.items()}
    names = {name: f"{name}, {low:g} to {high:g} Hz" for name, (low, high) in edges.items() if low < high}
    of_swap = fall(windows_in_all / 4 / len(names))
    by_band = [
        of_swap(lambda own, other, name=name: own + in_band(other - own, task, _BANDS[name]).real) for name in names
    ]
    yield bars(BY_BAND, _UNIT, list(names.values()), by_band)


def patterns(ensemble: HeldOutEnsemble) -> Iterator[pd.DataFrame]:
    """Yields the covariance of each channel's response with the ensemble's standardised output.

    After Haufe et al., "On the interpretation of weight vectors of linear models in multivariate neuroimaging". The
    response is the amplitude for P300, and else the power, since that is what a rhythm or a flicker changes.
    """
    windows, task = ensemble.windows, ensemble.task
    logits = np.log(ensemble.probabilities(windows.X, np.arange(len(windows.y))) + 1e-12)
    logits -= logits.mean(1, keepdims=True)
    outputs = (logits - logits.mean(0)) / (logits.std(0) + 1e-12)
    for title, unit, pairs in _responses(windows, task):
        covariances = [outputs[:, label] @ values / len(values) for label, values in pairs]
        yield scalp(f"Pattern: {title}", f"{unit} per SD of output", task, np.mean(covariances, axis=0))


def _responses(windows: Windows, task: Task) -> Iterator[tuple[str, str, list[tuple[int, NDArray[Any]]]]]:
    """Yields each pattern's title and unit, and the classes and (n_windows, n_channels) responses that it averages."""
    if PARADIGMS[task.paradigm].evoked:
        for span in np.array_split(np.arange(task.n_times), _SPANS):
            first, end = task.start + span[0] / task.sfreq, task.start + (span[-1] + 1) / task.sfreq
            yield f"{first:.2f} to {end:.2f} s", "microvolts", [(1, windows.X[..., span].mean(-1))]
        return
    hertz, power = power_spectra(windows.X, task)
    if PARADIGMS[task.paradigm].flickers:
        for harmonic, title in ((1, "own frequency"), (2, "second harmonic")):
            lines = [
                (label, harmonic * f) for label, f in enumerate(task.frequencies) if f and harmonic * f < hertz[-1]
            ]
            if lines:
                yield title, "dB", [(label, decibels(power[..., np.abs(hertz - f).argmin()])) for label, f in lines]
        return
    for rhythm, (low, high) in RHYTHMS.items():
        level = decibels(power[..., (low <= hertz) & (hertz < high)].sum(-1))
        # Of two classes, the second's pattern is the first's with the other sign.
        for label, name in list(enumerate(task.class_names))[: 1 if len(task.class_names) == 2 else None]:
            yield f"{name}, {rhythm}", "dB", [(label, level)]
