"""Volts or microvolts. Files often state the wrong one or none, so the size of the signal decides."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The middle, on a log scale, of amplitudes from 0.1 to 100,000, which are taken to be microvolts already.
_TYPICAL_MICROVOLTS = 100.0
_SAMPLES_LOOKED_AT = 20_000


def amplitude(signal: NDArray[np.floating]) -> float:
    """The median over live channels of their median absolute deviation; 0 if none is live.

    `signal` is (n_channels, n_samples).
    """
    spreads = []
    for channel in signal[:, :: max(1, signal.shape[1] // _SAMPLES_LOOKED_AT)]:
        finite = channel[np.isfinite(channel)].astype(np.float64)
        if finite.size and np.ptp(finite) > 0:
            deviations = np.abs(finite - np.median(finite))
            spreads.append(np.median(deviations) or deviations.mean())
    return float(np.median(spreads)) if spreads else 0.0


def to_microvolts(signal: ArrayLike, typical: float = _TYPICAL_MICROVOLTS) -> NDArray[np.float32]:
    """Scales (n_channels, n_samples) by the power of a million that puts its amplitude nearest `typical`."""
    values = np.asarray(signal)
    size = amplitude(values)
    power = round(math.log(typical / size, 1e6)) if size > 0 and math.isfinite(size) else 0
    scaled = np.empty(values.shape, np.float32)
    with np.errstate(over="ignore"):
        np.multiply(values, 1e6 ** np.clip(power, -40, 40), out=scaled, dtype=np.float64, casting="unsafe")
    return scaled
