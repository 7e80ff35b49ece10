"""How strongly a window follows a flicker: canonical correlation with sines and cosines."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

# Directions with less than this share of the largest variance are rounding, as after an average reference.
_RANK_TOLERANCE = 1e-10


def whitener(covariances: NDArray[np.floating]) -> NDArray[np.float64]:
    """Returns (..., n, n) matrices whose rows are the principal axes at unit variance, strongest first.

    The rows of directions that hold no signal are zero.
    """
    values, vectors = np.linalg.eigh(np.asarray(covariances, np.float64))
    live = values > _RANK_TOLERANCE * values[..., -1:]
    scale = np.where(live, 1 / np.sqrt(np.where(live, values, 1)), 0)
    return (vectors * scale[..., None, :]).swapaxes(-1, -2)[..., ::-1, :]


def orthonormal(signals: NDArray[np.floating]) -> NDArray[np.float64]:
    """Replaces the rows of (..., n_rows, n_times) by an orthonormal basis of their centred span."""
    centred = signals - signals.mean(-1, keepdims=True, dtype=np.float64)
    return whitener(centred @ centred.swapaxes(-1, -2)) @ centred


def sinusoids(frequencies: Sequence[float], sfreq: float, n_times: int) -> NDArray[np.float64]:
    """Returns (2 * n_frequencies, n_times): a sine and a cosine for each."""
    phase = 2 * np.pi * np.outer(frequencies, np.arange(n_times) / sfreq)
    return np.concatenate([np.sin(phase), np.cos(phase)])


@lru_cache(maxsize=256)
def sinusoid_basis(frequencies: tuple[float, ...], sfreq: float, n_times: int) -> NDArray[np.float64]:
    """Returns the basis, which is cached, since for a single window it costs more than the correlation does."""
    return orthonormal(sinusoids(frequencies, sfreq, n_times))


def harmonics_of(frequency: float, count: int, sfreq: float) -> list[float]:
    """Returns the first `count` multiples, as far as they lie below the Nyquist frequency."""
    return [k * frequency for k in range(1, count + 1) if k * frequency < sfreq / 2]


def on_harmonics(signals: NDArray[np.floating], frequency: float, count: int, sfreq: float) -> NDArray[np.float64]:
    """Returns the projection of (..., n_times) on the first `count` harmonics of a flicker."""
    basis = sinusoid_basis(tuple(harmonics_of(frequency, count, sfreq)), sfreq, signals.shape[-1])
    return signals @ basis.T @ basis


def canonical_correlations(
    windows: NDArray[np.floating], groups: Sequence[Sequence[float]], sfreq: float
) -> NDArray[np.float64]:
    """Returns the first canonical correlation of (n_windows, n_channels, n_times) with each group of frequencies.

    Returns (n_windows, n_groups).
    """
    basis = orthonormal(windows)
    rows, n_times = basis.reshape(-1, basis.shape[-1]), basis.shape[-1]
    columns = []
    for group in groups:
        products = (rows @ sinusoid_basis(tuple(group), sfreq, n_times).T).reshape(*basis.shape[:2], -1)
        columns.append(np.linalg.eigvalsh(products.swapaxes(1, 2) @ products)[:, -1])
    return np.sqrt(np.clip(np.stack(columns, axis=1), 0, 1))
