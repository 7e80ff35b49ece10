"""Which windows of a running signal are due: at every step, or where markers put them."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from data.epoching.windows import Windowing


@dataclass
class Epoch:
    """What a marker started."""

    onset: int
    code: int = 0
    """A speller's row or column, if it is known."""


@dataclass(frozen=True, order=True)
class Cue:
    """A window that is to be cut."""

    start: int
    order: int = 0
    epoch: Epoch | None = field(default=None, compare=False)
    is_last: bool = False
    """Whether its epoch has no later window."""
    ends_character: bool = False
    """Whether it is no window, but the place among them at which a speller's character ends."""


class Sliding:
    """Windows start at every step from the first sample, as `predict --slide` has them."""

    def __init__(self, windowing: Windowing, sfreq: float) -> None:
        self._stride = max(1, (windowing.step or windowing.lengths[0]) * sfreq)
        self._count = 0

    def due(self, earliest: int, latest: int) -> Iterator[Cue]:
        """Yields, once each, the windows that start by `latest`. Most of those before `earliest` are passed over."""
        self._count = max(self._count, math.floor(earliest / self._stride) - 1)
        while (start := round(self._count * self._stride)) <= latest:
            self._count += 1
            yield Cue(start)


class Marked:
    """Windows follow markers as in training. They come in time order, whenever their markers were told."""

    def __init__(self, windowing: Windowing, sfreq: float) -> None:
        self._offsets: list[int] = windowing.offsets(windowing.lengths[0], sfreq).tolist()
        self._cues: list[Cue] = []
        self._order = itertools.count()
        self._epochs: dict[tuple[int, str], Epoch] = {}

    def add(self, onset: int, label: str, code: int) -> None:
        """An event that is told twice, as a flash may be by its label and by its code, is one epoch."""
        if known := self._epochs.get((onset, label)):
            known.code = known.code or code
        elif onset + self._offsets[0] >= 0:
            self._epochs[onset, label] = epoch = Epoch(onset, code)
            for number, offset in enumerate(self._offsets, 1):
                heapq.heappush(self._cues, Cue(onset + offset, next(self._order), epoch, number == len(self._offsets)))

    def end_character(self, sample: int) -> None:
        heapq.heappush(self._cues, Cue(sample + self._offsets[-1], next(self._order), ends_character=True))

    def due(self, earliest: int, latest: int) -> Iterator[Cue]:
        """Yields, once each, the windows that start by `latest`, and forgets the epochs before `earliest`."""
        for key in list(itertools.takewhile(lambda key: key[0] + self._offsets[-1] < earliest, self._epochs)):
            del self._epochs[key]
        while self._cues and self._cues[0].start <= latest:
            yield heapq.heappop(self._cues)

    @property
    def next_onset(self) -> float:
        """Returns the marker's sample for the next window that waits."""
        return self._cues[0].epoch.onset if self._cues and self._cues[0].epoch else math.inf
