"""Checks that a stream's timestamps agree with the sampling rate that it declares."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from data.errors import InputError

_SPAN_SECONDS, _FEWEST_SPANS, _MOST_SPANS = 0.5, 6, 40
# Clocks drift by far less, and the closest common rates, 250 and 256 Hz, are 2.4% apart.
_RATE_TOLERANCE = 0.015
# A stream that skips more than this share of its samples, all the time, is slower than it says.
_MOST_LOST = 0.25
Counts = NDArray[np.float64]


class RateCheck:
    """Detects a wrong sampling rate by counting the samples in each half second of timestamps.

    A gap or a burst spoils a few of the counts, while a wrong rate spoils all.
    """

    def __init__(self, name: str, sfreq: float, *, is_declared: bool = True) -> None:
        self._name, self._sfreq, self._claim = name, sfreq, "declares" if is_declared else "is taken to have"
        self._received = self._lost = 0
        self._marks: deque[tuple[float, int, int]] = deque(maxlen=_MOST_SPANS + 1)

    def add(self, count: int, lost: int, stamp: float) -> None:
        """Counts samples that follow a gap of `lost` and end at time `stamp`. Raises if the rate proves wrong."""
        self._received += count
        self._lost += lost
        # A clock that was set back starts the count anew.
        if self._marks and stamp < self._marks[-1][0] - _SPAN_SECONDS * _FEWEST_SPANS:
            self._marks.clear()
        if not self._marks or stamp - self._marks[-1][0] >= _SPAN_SECONDS:
            self._marks.append((stamp, self._received, self._lost))
            if len(self._marks) > _FEWEST_SPANS:
                self._check(*np.diff(self._marks, axis=0).T)

    def _check(self, seconds: Counts, received: Counts, lost: Counts) -> None:
        fast = _is_persistent(received / self._sfreq - seconds, seconds)
        slow = _is_persistent(seconds - (received + lost) / self._sfreq, seconds)
        if fast or slow or (lost / self._sfreq > _MOST_LOST * seconds).all():
            raise InputError(
                f"Stream {self._name} {self._claim} {self._sfreq:g} Hz, but its timestamps show "
                f"{received.sum() / seconds.sum():.0f} Hz. Give the true rate with --sfreq."
            )


def _is_persistent(excess: Counts, seconds: Counts) -> bool:
    """Says whether the spans' `excess` seconds are beyond the tolerance both in sum and span by span.

    Span by span means in each of the latest spans, or in most of a full history.
    """
    beyond = excess > _RATE_TOLERANCE * seconds
    usual = beyond[-_FEWEST_SPANS:].all() or (len(beyond) == _MOST_SPANS and beyond.mean() > 0.5)
    return bool(usual and np.sort(excess)[:-1].sum() > _RATE_TOLERANCE * np.sort(seconds)[:-1].sum())
