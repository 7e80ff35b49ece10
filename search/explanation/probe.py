"""The probe: a fixed pipeline that is quick enough to be scored on hundreds of subsets of the channels.

It reduces each window to a few statistics once, and its classifier is ridge regression. It has nothing to tune, so its
validation score is free of the luck that a search selects.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from data.paradigms import PARADIGMS
from data.shards.window_set import Windows
from data.signal.cca import harmonics_of, sinusoid_basis, whitener
from models.catalogue.method import Task
from models.classifiers.base import balanced_weights
from models.classifiers.p300.base import xdawn_filters
from models.signal.covariances import lagged_product, shrunk
from models.signal.geometry import invsqrtm, tangent_vectors
from reports.measures.statistics import Estimate, auc_of, balanced_accuracy_of

Rows = NDArray[np.intp]
Split = tuple[Rows, Rows]
"""The rows to train on, and those to score."""

# Eye movements, the mu rhythm, and beta with the muscles.
_BANDS = ((0, 8), (8, 14), (14, np.inf))
_SHRINKAGE, _LOCAL_SHRINKAGE = 1e-3, 0.05
_HARMONICS, _COMPONENTS, _TIME_BINS = 3, 2, 12
# A channel that is louder than this many times its usual amplitude is scaled down to it, as for a blink.
_LOUDEST = 1.5


def estimate_of(task: Task, scores: NDArray[Any], windows: Windows) -> Estimate:
    """Returns the paradigm's metric for (n_windows, n_classes) scores. Rows of NaN were not scored, and are skipped."""
    done = ~np.isnan(scores[:, 0])
    scores, y, blocks = scores[done], windows.y[done], windows.index["block"].to_numpy()[done]
    if PARADIGMS[task.paradigm].metric == "auc":
        return auc_of(y == 1, scores[:, 1] - scores[:, 0], blocks)
    return balanced_accuracy_of(y, scores.argmax(1) == y, blocks)


class Probe:
    """Scores any subset of one subject's channels on their validation folds."""

    def __init__(self, windows: Windows, task: Task) -> None:
        self.windows, self.task = windows, task
        self.folds: list[Split] = [windows.fold(number) for number in range(windows.index["fold"].max() + 1)]
        paradigm = PARADIGMS[task.paradigm]
        kind = _Waves if paradigm.evoked else _Flickers if paradigm.flickers else _Rhythms
        self._features = kind(windows.X, task)

    def predictions(self, channels: Sequence[int], splits: Sequence[Split] | None = None) -> NDArray[np.float64]:
        """Returns held-out scores (n_windows, n_classes), with NaN in the rows that no split scores."""
        y = self.windows.y
        scores = np.full((len(y), len(self.task.class_names)), np.nan)
        for training, held in self.folds if splits is None else splits:
            features = self._features.of(list(channels), training, y[training])
            mean, coefficients, _ = _ridge(features[training], y[training])
            scores[held] = (features[held] - mean) @ coefficients
        return scores

    def estimate(self, scores: NDArray[np.float64]) -> Estimate:
        return estimate_of(self.task, scores, self.windows)

    def fit_of(self, channels: Sequence[int], rows: Rows) -> float:
        """Returns how well these channels explain the labels of `rows`. It compares sets of equally many channels."""
        y = self.windows.y[rows]
        return _ridge(self._features.of(list(channels), rows, y)[rows], y)[2]

    def relevance(self, rows: Rows) -> list[float]:
        """Returns how well each channel alone explains the labels of `rows`."""
        if isinstance(self._features, _Rhythms):
            return [_ridge(own, self.windows.y[rows])[2] for own in self._features.local_powers(rows)]
        return [self.fit_of([channel], rows) for channel in range(self.task.n_channels)]


def _ridge(features: NDArray[Any], y: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any], float]:
    """Fits class-balanced ridge regression to one-hot labels. Returns the mean, coefficients and explained variance.

    The penalty is the features' total variance, so it weighs heavily only where windows are few.
    """
    weights, n_classes = balanced_weights(y), y.max() + 1
    roots = np.sqrt(weights)[:, None].astype(features.dtype)
    mean = (weights / len(y)).astype(features.dtype) @ features
    X, Y = (features - mean) * roots, (np.eye(n_classes, dtype=features.dtype)[y] - 1 / float(n_classes)) * roots
    wide = X.shape[1] > len(X)
    gram = (X @ X.T if wide else X.T @ X).astype(np.float64)
    gram[np.diag_indices(len(gram))] += gram.trace() / len(X) + 1e-12
    solved = linalg.cho_solve(linalg.cho_factor(gram), Y if wide else X.T @ Y).astype(features.dtype)
    coefficients = X.T @ solved if wide else solved
    return mean, coefficients, float((X @ coefficients * Y).sum())


class _Rhythms:
    """For motor imagery: the covariance in each band, as a vector in the tangent space at the training mean.

    A narrow band has few degrees of freedom, so it is shrunk further towards that mean, and counts for less.
    """

    def __init__(self, X: NDArray[np.float32], task: Task) -> None:
        spectra, hertz = fft.rfft(X), fft.rfftfreq(X.shape[-1], 1 / task.sfreq)
        bands = [band for low, high in _BANDS if (band := (low <= hertz) & (hertz < high)).any()]
        parts = (np.ascontiguousarray(spectra[..., band]).view(X.dtype) for band in bands)
        self._covariances = np.stack([part @ part.swapaxes(1, 2) for part in parts])
        low, high = PARADIGMS[task.paradigm].band
        self._freedoms = [max(1, 2 * int((band & (low <= hertz) & (hertz < high)).sum())) for band in bands]

    def of(self, channels: list[int], training: Rows, y: NDArray[np.int64]) -> NDArray[Any]:
        bands, vectors = shrunk(self._covariances[..., channels, :][..., channels].astype(np.float64), _SHRINKAGE), []
        for band, freedom in zip(bands, self._freedoms, strict=True):
            mean, own = band[training].mean(0), freedom / (freedom + len(channels))
            vectors.append(tangent_vectors(own * band + (1 - own) * mean, invsqrtm(mean)) * freedom**0.5 / own)
        return np.concatenate(vectors, axis=1)

    def local_powers(self, rows: Rows) -> NDArray[np.float64]:
        """Returns log powers (n_channels, n_rows, n_bands) after symmetric whitening, which acts like a Laplacian.

        A channel's raw power is mostly that of rhythms which the whole cap shares.
        """
        bands = self._covariances[:, rows].astype(np.float64)
        white = invsqrtm(shrunk(bands.mean(1), _LOCAL_SHRINKAGE))
        return np.log(np.abs(np.einsum("bwij,bij->iwb", white[:, None] @ bands, white)) + 1e-12)


class _Flickers:
    """For SSVEP: how much of each harmonic's sine and cosine the channels explain.

    Where the phase is locked, the features are instead the harmonics' amplitudes in the strongest spatial components.
    """

    def __init__(self, X: NDArray[np.float32], task: Task) -> None:
        # Differencing flattens the 1/f background.
        X, self._locked = np.diff(X), task.phase_locked
        lines = sorted({line for f in task.frequencies if f for line in harmonics_of(f, _HARMONICS, task.sfreq)})
        basis = np.concatenate([sinusoid_basis((line,), task.sfreq, X.shape[-1]) for line in lines])
        self._covariances, self._amplitudes = lagged_product(X, 0), X @ basis.T.astype(X.dtype)

    def of(self, channels: list[int], training: Rows, y: NDArray[np.int64]) -> NDArray[Any]:
        amplitudes = self._amplitudes[:, channels]
        covariances = shrunk(self._covariances[:, channels][..., channels], _SHRINKAGE)
        if not self._locked:
            explained = (np.linalg.inv(covariances) @ amplitudes * amplitudes).sum(1)
            return np.sqrt(np.abs(explained.reshape(len(explained), -1, 2).sum(2)))
        means = np.concatenate([amplitudes[training[y == label]].mean(0) for label in np.unique(y)], axis=1)
        filters = xdawn_filters(means, whitener(covariances[training].mean(0)))[:_COMPONENTS]
        components = (filters @ amplitudes).reshape(len(amplitudes), -1)
        return components / (np.linalg.norm(components, axis=1, keepdims=True) + 1e-12)


class _Waves:
    """For P300: each channel's mean in a few spans of time, in units of its usual amplitude in training."""

    def __init__(self, X: NDArray[np.float32], task: Task) -> None:
        self._bins = np.stack([part.mean(-1) for part in np.array_split(X, _TIME_BINS, axis=-1)], axis=-1)
        self._spreads = self._bins.std(-1, keepdims=True) + 1e-12

    def of(self, channels: list[int], training: Rows, y: NDArray[np.int64]) -> NDArray[Any]:
        spreads = self._spreads[:, channels]
        scaled = self._bins[:, channels] / np.maximum(np.median(spreads[training], axis=0), spreads / _LOUDEST)
        return scaled.reshape(len(scaled), -1)
