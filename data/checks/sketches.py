"""Sketches: 128 bits for an epoch, by which a model recognises its training data without holding it.

The bits are the signs of Fourier coefficients inside the pass band. They survive another name, file format or unit,
and a zero-phase filter, and no one rhythm or mains line decides more than a few of them.
"""

import base64

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from data.epoching.preprocessing import Preprocessing

Sketches = NDArray[np.uint64]
"""(n_epochs, 2)."""

LEAST_SHARED = 0.02
"""A recording counts as known from this share of its epochs. Among thousands of short windows, a few match by luck."""

_COEFFICIENTS, _MOST_DIFFERENT_BITS, _HIGHEST_HERTZ = 64, 6, 45.0
_PAIRS_AT_ONCE = 2_000_000


def sketches_of(X: NDArray[np.float32], steps: Preprocessing) -> Sketches:
    """Returns the sketch of each of the preprocessed windows (n_windows, n_channels, n_times)."""
    hertz = fft.rfftfreq(X.shape[-1], 1 / steps.sfreq)
    inside = (hertz > steps.band[0]) & (hertz < min(steps.band[1], max(_HIGHEST_HERTZ, 2 * steps.band[0])))
    bins = np.flatnonzero(inside if inside.any() else hertz > 0)
    places = np.linspace(0, X.shape[1] * len(bins) - 1, _COEFFICIENTS).round().astype(int)
    channels, used = np.unique(places % X.shape[1], return_inverse=True)
    chosen = fft.rfft(X[:, channels] * signal.get_window("hann", X.shape[-1]).astype(X.dtype))[
        :, used, bins[places // X.shape[1]]
    ]
    return np.ascontiguousarray(np.packbits(np.concatenate([chosen.real, chosen.imag], axis=1) > 0, axis=1)).view("<u8")


def found_in(wanted: Sketches, known: Sketches) -> NDArray[np.bool_]:
    """Says for each wanted sketch whether a known one is nearly the same. A flat window matches none."""
    found, step = np.zeros(len(wanted), bool), max(1, _PAIRS_AT_ONCE // max(1, len(known)))
    for first in range(0, len(wanted), step):
        different = np.bitwise_count(wanted[first : first + step, None] ^ known).sum(-1)
        found[first : first + step] = (different <= _MOST_DIFFERENT_BITS).any(1)
    return found & wanted.any(1)


def as_text(sketches: Sketches) -> str:
    return base64.b64encode(sketches.tobytes()).decode()


def from_text(*texts: str) -> Sketches:
    return np.frombuffer(b"".join(map(base64.b64decode, texts)), "<u8").reshape(-1, 2)
