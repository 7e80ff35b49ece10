"""Tells work that hangs from work that is merely long, by its signs of life."""

import time
from collections.abc import Callable
from typing import Any

import ray

_SECONDS_BETWEEN_SIGNS = 1.0
# A longer gap between two looks was the driver's own, as when it is suspended.
_LONGEST_GAP = 5.0


def pulse(shelf: Any, owner: str, *, at_once: bool = False) -> Callable[[], None]:
    """For a worker to call as it goes. Its first call is silent within a second, unless `at_once`."""
    last = time.monotonic() - at_once * 2 * _SECONDS_BETWEEN_SIGNS

    def beat() -> None:
        nonlocal last
        if shelf is not None and time.monotonic() - last > _SECONDS_BETWEEN_SIGNS:
            last = time.monotonic()
            shelf.beat.remote(owner)

    return beat


class Watch:
    """The driver's side. Work is watched from its first sign of life, since until then it may be queueing."""

    def __init__(self, shelf: Any, patience: float) -> None:
        self._shelf, self._patience = shelf, patience
        self._expected: set[str] = set()
        self._silence: dict[str, float] = {}
        self._looked = time.monotonic()
        self.reason = f"It showed no progress for {patience:g} s, and was ended. --trial-timeout allows longer."

    def expect(self, owner: str) -> None:
        self._expected.add(owner)

    def saw(self, owner: str) -> None:
        self.expect(owner)
        self._silence[owner] = 0.0

    def forget(self, owner: str) -> None:
        self._expected.discard(owner)
        self._silence.pop(owner, None)

    def hung(self) -> list[str]:
        gap = time.monotonic() - self._looked
        if gap < _SECONDS_BETWEEN_SIGNS:
            return []
        self._looked += gap
        allowed = self._patience + 2 * _SECONDS_BETWEEN_SIGNS
        for owner in self._silence:
            self._silence[owner] += min(gap, _LONGEST_GAP)
        self._silence |= dict.fromkeys(ray.get(self._shelf.heard.remote()) & self._expected, 0.0)
        return [owner for owner, seconds in self._silence.items() if seconds > allowed]
