"""What further search of a problem is likely to bring, judged by what it has brought."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

from search.tuning.trial import TrialResult

# In the score that the search optimises, which runs from 0 to 1. A smaller rise of the best is noise.
_REAL_GAIN = 0.02
# With few epochs, one lucky trial raises it by about this over the root of their number. Luck seldom does so twice.
_LUCK, _STEADY_RISES = 0.5, 2
# An arm has stopped paying after so many sampled trials without such a rise: one for every so many processor seconds
# that the budget gives a problem, since whoever allows more time means a more thorough search.
LEAST_PATIENCE, MOST_PATIENCE, _SECONDS_A_TRY = 8, 30, 15.0
# Before any gain is seen, this share of what the best trial still gets wrong is expected.
_HOPE, _LEAST_ROOM = 0.1, 0.1
_RECENT = 20
# A method has not paid while its best stays under this share of the arm's, and may then take so much of its time.
_COMPETITIVE, _SHARE_OF_TIME = 0.8, 0.1


def patience(core_seconds: float) -> int:
    """Returns the trials for which an arm waits for a gain, given the budget of one problem."""
    return round(min(MOST_PATIENCE, max(LEAST_PATIENCE, core_seconds / _SECONDS_A_TRY)))


class Returns:
    """Of one arm. It keeps running totals, so that no answer takes longer as the trials mount."""

    def __init__(self, n_epochs: float = math.inf) -> None:
        """`n_epochs` counts those of the validation folds."""
        self.best_validation, self._counted = 0.0, 0.0
        self._luck, self._rises = _LUCK / math.sqrt(n_epochs), 0
        self._sampled = deque[tuple[float, float]](maxlen=max(_RECENT, MOST_PATIENCE))
        """By how much each really raised the best score, and when it ended."""
        self._best, self._seconds = defaultdict[str, float](float), defaultdict[str, float](float)

    def note(self, record: TrialResult, *, sampled: bool) -> None:
        classifier, score = record.recipe.classifier, record.scores[-1] if record.can_win else 0.0
        self._rises += score > max(self._best.values(), default=0.0)
        self._best[classifier] = max(self._best[classifier], score)
        self._seconds[classifier] += record.seconds
        if record.can_win:
            self.best_validation = max(self.best_validation, record.validation or 0.0)
        gain = max(0.0, score - self._counted)
        if sampled and gain <= max(_REAL_GAIN, self._luck if self._rises < _STEADY_RISES else 0.0):
            gain = 0.0
        if gain:
            self._counted, self._rises = score, 0
        if sampled and not record.control:
            self._sampled.append((gain, record.elapsed))

    @property
    def recent_gain(self) -> float:
        return sum(gain for gain, _ in list(self._sampled)[-_RECENT:])

    def settled(self, trials: int, since: float) -> bool:
        """Says whether the last so many sampled `trials` gained nothing, and all ended after `since` seconds."""
        last = list(self._sampled)[-trials:]
        return len(last) == trials and all(not gain and ended > since for gain, ended in last)

    def not_worth_it(self, classifier: str, *, dear: bool) -> bool:
        """Says whether a classifier has never come near the best, and has had its share of the time or is `dear`."""
        if classifier not in self._best or self._best[classifier] >= _COMPETITIVE * max(self._best.values()):
            return False
        return dear or self._seconds[classifier] > _SHARE_OF_TIME * sum(self._seconds.values())


def promise(arms: Sequence[Returns]) -> float:
    """Returns the gain that is expected of a problem."""
    room = 1 - max(arm.best_validation for arm in arms)
    return _HOPE * max(_LEAST_ROOM, room) + sum(arm.recent_gain for arm in arms)
