"""Uses a stream's timestamps to find lost samples, to place markers on samples, and to measure latency."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.live.decoder import HISTORY_SECONDS
from models.live.ring import RingBuffer

Stamps = NDArray[np.float64]
# Many programs stamp each chunk as they send it, so that its time is off by however long they were kept waiting.
_JITTER_SECONDS = 0.1
_EVEN_SHARE, _EVEN_SECONDS = 0.01, 1.0
_CONFIRMING_SECONDS = 0.3
_FITTED_SECONDS = 5.0
# Timestamps that are further than this from LSL's clock are on another.
_OTHER_CLOCK_SECONDS = 5.0
_DRIFT_SECONDS, _SETTLING_SECONDS = 0.05, 3.0
# An amplifier's clock runs fast by at most this fraction.
_MOST_GAIN = 0.005


@dataclass(frozen=True)
class Stretch:
    """A run of consecutive samples, with no gap inside it."""

    samples: NDArray[np.number]
    """(n_channels, n_samples)"""
    stamps: Stamps
    lost: int
    """The number of samples that are missing before this stretch."""
    markers: Sequence[tuple[int, str, str]] = ()
    """The sample, channel and text of each marker that these samples have shown in a trigger channel."""


class GapFinder:
    """Splits a stream at its gaps, which are jumps in the timestamps that last.

    A sender that was only delayed catches up at once, so the samples after a jump are held back until it is clear which
    it was. With even timestamps, one lost sample counts as a gap. With jittery ones, it takes a tenth of a second.
    """

    def __init__(self, sfreq: float) -> None:
        self._period = 1 / sfreq
        self._last: float | None = None
        self._held: tuple[NDArray[np.number], Stamps] | None = None
        self._even_seconds, self._jitters = 0.0, False

    def split(self, samples: NDArray[np.number], stamps: Stamps) -> Iterator[Stretch]:
        """Yields the unbroken stretches of (n_channels, n_samples), and of any samples that were held back."""
        if self._held:
            samples, stamps = np.hstack([self._held[0], samples]), np.r_[self._held[1], stamps]
            self._held = None
        while len(stamps):
            excess = np.diff(stamps, prepend=stamps[0] - self._period if self._last is None else self._last)
            excess -= self._period
            odd = excess > _JITTER_SECONDS if self._jitters else np.abs(excess) > _EVEN_SHARE * self._period
            count, lost = int(odd.argmax()) if odd.any() else len(stamps), 0
            if not count:
                even = not self._jitters and self._even_seconds >= _EVEN_SECONDS
                least = self._period / 2 if even else _JITTER_SECONDS
                later = stamps - stamps[0] > _CONFIRMING_SECONDS
                lasting = np.cumsum(excess[: later.argmax() if later.any() else None]).min()
                if lasting > least and not later.any():
                    self._held = samples, stamps
                    return
                count, lost = 1, max(1, round(lasting / self._period)) if lasting > least else 0
                self._jitters |= not lost
            self._last = stamps[count - 1]
            self._even_seconds += count * self._period
            yield Stretch(samples[:, :count], stamps[:count], lost)
            samples, stamps = samples[:, count:], stamps[count:]


class Timeline:
    """Maps between the indices and the timestamps of recent samples, lost ones included."""

    def __init__(self, sfreq: float, window: float) -> None:
        self._sfreq = sfreq
        self._times = RingBuffer(1, math.ceil((HISTORY_SECONDS + window + 3) * sfreq))
        self._unbroken_from = 0
        self.latest = -math.inf

    def add(self, stamps: Stamps, lost: int) -> None:
        if lost:
            filled = min(lost, self._times.capacity)
            self._times.end += lost - filled
            self._times.add(stamps[None, :1] - np.arange(filled, 0, -1) / self._sfreq)
            self._unbroken_from = self._times.end
        self._times.add(stamps[None])
        self.latest = float(stamps[-1])

    def time_of(self, sample: int) -> float:
        kept = max(sample, self._times.first)
        return float(self._times.take(kept, kept + 1)[0, 0]) - (kept - sample) / self._sfreq

    def sample_at(self, time: float) -> int:
        """Returns the index of the sample nearest to `time`, by a line fitted to the timestamps around it."""
        first = self._times.first
        times = self._times.take(first, self._times.end)[0] - time
        nearest, reach = int(np.abs(times).argmin()), round(_FITTED_SECONDS * self._sfreq)
        unbroken = self._unbroken_from - first
        low, high = (max(0, unbroken), len(times)) if nearest >= unbroken else (nearest, nearest + 1)
        rows = np.arange(max(low, nearest - reach), min(high, nearest + reach))
        if len(rows) > self._sfreq and abs(times[nearest]) < _JITTER_SECONDS:
            slope, offset = np.polyfit(rows, times[rows], 1)
            # A source that runs faster than its own rate has no such line.
            if abs(slope * self._sfreq - 1) < 0.1:
                return first + round(-offset / slope)
        return first + nearest - round(times[nearest] * self._sfreq)


class Lateness:
    """Measures the age of timestamps, even if the sender's clock is not LSL's, or drifts from it."""

    def __init__(self, notify: Callable[[str], None], limit: float) -> None:
        self._notify, self._limit = notify, limit
        self.usual: float | None = None
        """The baseline: the apparent age of the newest sample when nothing delays it."""
        self._floor = self._began = 0.0
        self._rise: tuple[float, float] | None = None

    @property
    def offset(self) -> float:
        """Returns the seconds that put the timestamps on LSL's clock: the baseline, if they are on another clock."""
        return self.usual if self.usual and abs(self.usual) > _OTHER_CLOCK_SECONDS else 0.0

    def note(self, now: float, newest: float, oldest: float | None = None) -> None:
        """Updates the baseline from the `newest` and `oldest` of the timestamps that arrived at time `now`."""
        delay = now - newest
        if self.usual is None:
            # A source that runs fast gets ahead of the clock. One with a clock of its own starts ahead.
            starts_ahead = (newest if oldest is None else oldest) - now > _OTHER_CLOCK_SECONDS
            self._floor, self._began = delay if starts_ahead else 0.0, now
            self.usual = delay if delay > _OTHER_CLOCK_SECONDS else self._floor
            if self.usual:
                self._notify("The EEG's timestamps are not on LSL's clock, so latency counts from a sample's arrival.")
        if delay <= self.usual + _DRIFT_SECONDS:
            floor = self._floor - _MOST_GAIN * (now - self._began)
            self.usual, self._rise = max(floor, min(self.usual, delay)), None
            return
        since, least = self._rise or (now, delay)
        self._rise = since, min(least, delay)
        if now - since > _SETTLING_SECONDS:
            if self._rise[1] - self.usual > self._limit:
                self._notify(
                    f"The EEG's timestamps have fallen {self._rise[1] - self.usual:.1f} s behind for good, which is "
                    "taken for a change of their clock."
                )
            self.usual, self._rise = self._rise[1], None

    def age(self, now: float, stamp: float) -> float:
        return now - stamp - (self.usual or 0.0)
