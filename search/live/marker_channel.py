"""Turns the samples of one channel of a marker stream into timed markers."""

import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from data.sources.files.formats.xdf import SLOWEST_DENSE_SECONDS, marker_label
from models.live.ring import RingBuffer
from search.live.network import Info, is_signal, lsl
from search.live.timing import Stamps
from search.live.triggers import TriggerLine

Marker = tuple[float, str]
"""A marker's timestamp and its text."""
_STEPS_KEPT, _LONE_SECONDS = 15, 0.25


class MarkerChannel:
    """Reads markers as an XDF file of the stream would have them.

    A trigger line has a value at every moment, and marks by changing to one other than its value at rest. In any other
    stream each sample is a marker, whatever rate the stream declares.
    """

    def __init__(self, name: str, info: Info) -> None:
        self.name, self._sfreq = name, info.sfreq if is_signal(info) else 0.0
        self._line = TriggerLine(name, max(self._sfreq, 1 / SLOWEST_DENSE_SECONDS), settles=False)
        self._line_stamps = RingBuffer(1, self._line.history.capacity)
        self._recent: deque[Marker] = deque(maxlen=_STEPS_KEPT + 1)
        self._has_rested, self._sparse_until = False, -math.inf
        # A first sample of zero may be a marker or a trigger line at rest. It is held until the next is due.
        self._first_zero: tuple[float, float] | None = None

    def read(self, values: Sequence[Any], stamps: Stamps) -> Iterator[Marker]:
        """Yields the markers among the next samples."""
        for value, stamp in zip(values, stamps.tolist(), strict=True):
            yield from self._take(marker_label(value), stamp)
        if self._sfreq:
            self._line_stamps.add(stamps[None])
            for sample, marker in self._line.add(np.array(values, np.float64)):
                if (stamp := float(self._line_stamps.take(sample, sample + 1)[0, 0])) > self._sparse_until:
                    yield stamp, marker

    def overdue(self) -> Iterator[Marker]:
        """Yields a first sample of zero, once no second sample has followed it at the stream's rate."""
        if self._first_zero and lsl.local_clock() > self._first_zero[1]:
            yield from self._release_first_zero()

    def _take(self, marker: str, stamp: float) -> Iterator[Marker]:
        value, before = "0" if marker == "nan" else marker, self._recent[-1][1] if self._recent else "0"
        self._recent.append((stamp, value))
        self._has_rested |= value == "0"
        if self._sfreq and len(self._recent) == 1 and value == "0":
            self._first_zero = stamp, lsl.local_clock() + _LONE_SECONDS + 2 / self._sfreq
        elif self._is_trigger_line():
            self._first_zero = None
            if not self._sfreq and value not in (before, "0", ""):
                yield stamp, value
        elif marker:
            self._sparse_until = stamp
            yield from self._release_first_zero()
            yield stamp, marker

    def _is_trigger_line(self) -> bool:
        if not (steps := list(pairwise(self._recent))):
            return False
        pace = statistics.median_low(later[0] - earlier[0] for earlier, later in steps)
        if self._sfreq:
            return pace < SLOWEST_DENSE_SECONDS or (self._has_rested and pace * self._sfreq < 1.5)
        # A game engine sends its state with every frame, at no declared rate.
        return pace < SLOWEST_DENSE_SECONDS and 2 * sum(later[1] == earlier[1] for earlier, later in steps) > len(steps)

    def _release_first_zero(self) -> Iterator[Marker]:
        held, self._first_zero = self._first_zero, None
        yield from [(held[0], "0")] if held else []
