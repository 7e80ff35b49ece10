"""Asynchronous successive halving, in which a rung buys validation folds."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

# After these numbers of folds, a trial goes on only if it is in the better half of those that got as far.
RUNGS = (1, 2)


class Rungs:
    """Holds one arm's scores at each rung. Rungs shared between subjects would stop every trial of a hard subject."""

    def __init__(self) -> None:
        self._scores: dict[int, dict[int, float]] = defaultdict(dict)

    def promotes(self, number: int, scores: Sequence[float]) -> bool:
        """Enters a trial's latest score at its rung, and says whether the trial goes on."""
        if len(scores) not in RUNGS:
            return True
        rung = self._scores[len(scores)]
        earlier = [score for other, score in rung.items() if other != number]
        rung[number] = scores[-1]
        return not earlier or scores[-1] >= float(np.median(earlier))

    def enter(self, number: int, scores: Sequence[float]) -> None:
        """Enters a finished trial at every rung that it reached."""
        for folds in RUNGS:
            if len(scores) >= folds:
                self._scores[folds][number] = scores[folds - 1]
