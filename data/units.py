"""Volts or microvolts. Files often state the wrong one or none, so the size of the signal decides."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The middle, on a log scale, of amplitudes from 0.1 to 100,000, which are taken to be microvolts already.
_TYPICAL_MICROVOLTS = 100.0
_SAMPLES_LOOKED_AT = 20_000


def amplitude(signal: NDArray[np.floating], samples: int = _SAMPLES_LOOKED_AT) -> float:
    """Returns the median over live channels of their median absolute deviation; 0 if none is live.

    `signal` is (n_channels, n_samples), of which about `samples` are looked at.
    """
    values = signal[:, :: max(1, signal.shape[1] // samples)].astype(np.float64, order="C")
    values[np.isinf(values)] = np.nan
    values = values[np.fmin.reduce(values, 1, initial=np.inf) < np.fmax.reduce(values, 1, initial=-np.inf)]
    if not len(values):
        return 0.0
    values -= _medians(values)[:, None]
    spreads = _medians(np.abs(values, out=values))
    spreads[spreads == 0] = np.nanmean(values[spreads == 0], axis=1)
    return float(np.median(spreads))


def _medians(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Sorts each row in place, which is several times as fast as `np.nanmedian`."""
    rows.sort()
    counts, each = (~np.isnan(rows)).sum(1), np.arange(len(rows))
    return (rows[each, (counts - 1) // 2] + rows[each, counts // 2]) / 2


def to_microvolts(signal: ArrayLike, typical: float = _TYPICAL_MICROVOLTS) -> NDArray[np.float32]:
    """Scales (n_channels, n_samples) by the power of a million that puts its amplitude nearest `typical`."""
    values = np.asarray(signal)
    size = amplitude(values)
    power = round(math.log(typical / size, 1e6)) if size > 0 and math.isfinite(size) else 0
    scaled = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore"):
        np.multiply(values, 1e6 ** np.clip(power, -40, 40), out=scaled, dtype=np.float64, casting="unsafe")
    return scaled
