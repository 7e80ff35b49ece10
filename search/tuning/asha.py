"""Asynchronous successive halving, in which a rung buys validation folds."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from statistics import median

# After these numbers of folds, a trial goes on only if it is in the better half of the latest that got as far.
RUNGS = (1, 2)
_COMPARED = 200


class Rungs:
    """Holds one arm's scores at each rung. Rungs shared between subjects would stop every trial of a hard subject."""

    def __init__(self) -> None:
        self._scores: dict[int, dict[int, float]] = defaultdict(dict)

    def promotes(self, number: int, scores: Sequence[float]) -> bool:
        """Enters a trial's latest score at its rung, and says whether the trial goes on."""
        if len(scores) not in RUNGS:
            return True
        bar = self._bar(len(scores), number)
        self._scores[len(scores)][number] = scores[-1]
        return scores[-1] >= bar

    def bars(self) -> dict[int, float]:
        """Returns the score that a new trial needs at each rung."""
        return {folds: self._bar(folds, None) for folds in RUNGS}

    def _bar(self, folds: int, number: int | None) -> float:
        latest = (score for other, score in reversed(self._scores[folds].items()) if other != number)
        return median(list(islice(latest, _COMPARED)) or [-math.inf])

    def enter(self, number: int, scores: Sequence[float]) -> None:
        """Enters a finished trial at every rung that it reached."""
        for folds in RUNGS:
            if len(scores) >= folds:
                self._scores[folds][number] = scores[folds - 1]
