"""What further search of a problem is likely to bring, judged by what it has brought."""

from collections.abc import Iterable, Sequence

from search.tuning.trial import TrialResult

# In the score that the search optimises, which runs from 0 to 1. A smaller rise of the best is noise.
_REAL_GAIN = 0.02
# An arm has stopped paying after so many sampled trials without such a rise: one for every so many processor seconds
# that the budget gives a problem, since whoever allows more time means a more thorough search.
LEAST_PATIENCE, MOST_PATIENCE, _SECONDS_A_TRY = 8, 30, 15.0
# Before any gain is seen, this share of what the best trial still gets wrong is expected.
_HOPE, _LEAST_ROOM = 0.1, 0.1
_RECENT = 20
# A method has not paid while its best stays under this share of the arm's, and may then take so much of its time.
_COMPETITIVE, _SHARE_OF_TIME = 0.8, 0.1


def _gains(records: Sequence[TrialResult]) -> list[float]:
    """Returns by how much each trial raised the best score, where it really did."""
    gains, best = [], 0.0
    for record in records:
        lead = record.scores[-1] - best if record.can_win else 0.0
        gains.append(lead if lead > _REAL_GAIN else 0.0)
        best += gains[-1]
    return gains


def promise(arms: Iterable[tuple[Sequence[TrialResult], int]]) -> float:
    """Returns the gain that is expected of a problem. Each arm comes with the length of its opening."""
    best, recent = 0.0, 0.0
    for records, opening in arms:
        best = max([best, *(record.validation or 0.0 for record in records if record.can_win)])
        recent += sum(_gains(records)[opening:][-_RECENT:])
    return _HOPE * max(_LEAST_ROOM, 1 - best) + recent


def patience(core_seconds: float) -> int:
    """Returns the trials for which an arm waits for a gain, given the budget of one problem."""
    return round(min(MOST_PATIENCE, max(LEAST_PATIENCE, core_seconds / _SECONDS_A_TRY)))


def settled(records: Sequence[TrialResult], opening: int, since: float, trials: int) -> bool:
    """Says whether an arm's last so many `trials` gained nothing.

    Controls do not count against it, nor do trials that ended before `since` seconds.
    """
    sampled = list(zip(_gains(records), records, strict=True))[opening:]
    counted = [gain for gain, one in sampled if one.elapsed > since and not one.control]
    return len(counted) >= trials and not any(counted[-trials:])


def not_worth_it(records: Sequence[TrialResult], classifier: str, *, dear: bool) -> bool:
    """Says whether a classifier has never come near the best, and has had its share of the time or would be `dear`."""
    own = [record for record in records if record.recipe.classifier == classifier]
    best, own_best = (max((one.scores[-1] for one in some if one.can_win), default=0.0) for some in (records, own))
    spent, own_spent = (sum(one.seconds for one in some) for some in (records, own))
    return bool(own) and own_best < _COMPETITIVE * best and (dear or own_spent > _SHARE_OF_TIME * spent)
