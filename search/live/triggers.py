"""Finds the markers in a trigger line as its samples arrive."""

import math

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role
from data.markers.events import Event
from data.markers.triggers import trigger_events
from data.sources.common.channel_inventory import Track
from models.live.decoder import HISTORY_SECONDS
from models.live.ring import RingBuffer

_SETTLING_SAMPLES = 6
_FEWEST_SAMPLES = 32


class TriggerLine:
    """Reads the latest 30 s of a line by the rules for a file's trigger channel, and reports each marker once.

    A level that the line already has at its first sample, or after a gap, began at an unknown time and is no marker.
    The bits of an amplifier's port do not all switch at once, so a line that `settles` is read a few samples late.
    """

    def __init__(self, name: str, sfreq: float, *, settles: bool) -> None:
        self.name, self._wait = name, _SETTLING_SAMPLES * settles
        self.history = RingBuffer(1, math.ceil(HISTORY_SECONDS * sfreq))
        self._reported = self._read = 0

    def add(self, values: NDArray[np.number], lost: int = 0) -> list[Event]:
        """Adds (n_samples,) values after a gap of `lost`. Returns new events, whose samples count the lost ones too."""
        history = self.history
        if lost:
            filled, level = min(lost, history.capacity), history.take(history.end - 1, history.end)
            history.end += lost - filled
            history.add(np.repeat(level, filled, axis=1))
            self._reported = history.end
        history.add(values[None])
        if self._wait and history.end < _FEWEST_SAMPLES:
            return []
        fresh = history.take(max(history.first, self._read - 1), history.end)
        self._read = history.end - self._wait
        if (fresh == fresh[0, 0]).all():
            return []
        events = [event for event in self._events() if self._reported < event[0] < self._read]
        self._reported = events[-1][0] if events else self._reported
        return events

    def _events(self) -> list[Event]:
        first = self.history.first
        codes = Track(self.name, Role.MARKER, self.history.take(first, self.history.end)[0].view).codes()
        # An analogue input shows only its noise until pulses have come.
        if codes.size >= _FEWEST_SAMPLES and np.mean(np.abs(np.diff(codes)) > 0) > 0.5:
            return []
        # A line that rests at -1 would have it for a marker until the first 0.
        rest = "-1" if np.mean(codes == -1) > 0.5 else None
        return [(first + at, marker) for at, marker in trigger_events(codes, self.name)[0] if at and marker != rest]
