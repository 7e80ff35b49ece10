"""What is done to a raw window before a classifier sees it, in training and in live use alike.

Every step works inside the window, so a prediction needs no earlier and no later sample.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PositiveFloat
from scipy import signal

_ORDER = 4
_NOTCH_QUALITY = 15.0
# A low-pass closer than this to the Nyquist frequency would remove nothing, and is left out.
_HIGHEST_CUTOFF = 0.95


class Preprocessing(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    inputs: tuple[str, ...]
    """The channels that must be supplied: those that are kept, and those that the reference needs."""
    channels: tuple[str, ...]
    reference: tuple[str, ...] = ()
    """The mean of these channels is subtracted from all."""
    sfreq: PositiveFloat
    band: tuple[float, float]
    notch: PositiveFloat | None = None

    def apply(self, windows: NDArray[np.floating], sfreq: float, n_times: int) -> NDArray[np.float32]:
        """Maps (n_windows, n_inputs, any) at `sfreq` to (n_windows, n_channels, n_times)."""
        centred = _centre(windows)
        kept = centred[:, [self.inputs.index(name) for name in self.channels]]
        if self.reference:
            kept -= centred[:, [self.inputs.index(name) for name in self.reference]].mean(1, keepdims=True)
        if sfreq != self.sfreq:
            kept = _resample(kept, self.sfreq / sfreq, n_times)
        sections = _filter(self.sfreq, self.band, self.notch)
        if len(sections):
            kept = signal.sosfiltfilt(sections, kept, padlen=min(n_times - 1, round(self.sfreq)))
        return kept.astype(np.float32)


def _centre(windows: NDArray[np.floating]) -> NDArray[np.float64]:
    """Removes each channel's mean, and puts missing samples at that mean."""
    finite = np.isfinite(windows)
    values = np.ascontiguousarray(np.where(finite, windows, 0), dtype=np.float64)
    mean = values.sum(-1, keepdims=True) / np.maximum(finite.sum(-1, keepdims=True), 1)
    return np.where(finite, values - mean, 0.0)


def _resample(windows: NDArray[np.float64], factor: float, n_times: int) -> NDArray[np.float64]:
    ratio = Fraction(factor).limit_denominator(1000)
    result = signal.resample_poly(windows, ratio.numerator, ratio.denominator, axis=-1, padtype="line")
    short = max(0, n_times - result.shape[-1])
    return np.pad(result, ((0, 0), (0, 0), (0, short)), mode="edge")[..., :n_times]


@lru_cache
def _filter(sfreq: float, band: tuple[float, float], notch: float | None) -> NDArray[np.float64]:
    sections = [np.empty((0, 6))]
    if band[0] > 0:
        sections.append(signal.butter(_ORDER, band[0], "highpass", fs=sfreq, output="sos"))
    if band[1] < _HIGHEST_CUTOFF * sfreq / 2:
        sections.append(signal.butter(_ORDER, band[1], "lowpass", fs=sfreq, output="sos"))
    if notch is not None and notch < sfreq / 2:
        sections.append(signal.tf2sos(*signal.iirnotch(notch, _NOTCH_QUALITY, fs=sfreq)))
    return np.concatenate(sections)
