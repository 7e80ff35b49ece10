"""The exported model: good trials that err apart, averaged.

With so few epochs the best trial is largely the luckiest, and so is the best-scoring combination. The portfolio's core
is therefore always in it, what a sampler found must first prove itself, and the rest are chosen by their own scores and
by how little their errors have in common.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from models.pipeline import calibrated
from models.recipe import Recipe
from search.evaluation.scoring import spread_of
from search.tuning.experience import own_share
from search.tuning.trial import TrialResult, unpack

# More gain little, and a live prediction would take too long.
MOST_MEMBERS, MOST_OF_A_CLASSIFIER = 6, 2
# A trial is worth its score as a share of the best, less this much of its correlation with the nearest member.
_REDUNDANCY = 0.4
# A best score below this is noise, and shares of it would mean nothing.
_LEAST_SCALE = 0.05
_LEAST_WORTH, _SAME = 0.1, 0.99
# One of the core is a member unless it scores under this share of the best.
_LEAST_OF_THE_CORE = 0.15
# The best of a sampler's trials leads by about this over the root of the number of epochs, by luck alone. One that
# really is a little behind the portfolio's best still adds to an ensemble.
_LUCK, _A_LITTLE = 1.25, 0.15
# With resampling, filtering and a busy machine, the members' time becomes about 10 ms.
_LIVE_SECONDS = 0.005


def out_of_fold(record: TrialResult, y: NDArray[np.int64]) -> NDArray[np.float32]:
    """Returns its log-probabilities for the validation windows, which `y` labels."""
    return unpack(record.log_p, int(y.max()) + 1)


def proven(pool: Sequence[TrialResult], portfolio: Sequence[Recipe], n_epochs: int) -> list[TrialResult]:
    """Returns the portfolio's trials, and the others that score near its best once luck is taken off."""
    best = max((record.scores[-1] for record in pool if record.recipe in portfolio), default=-np.inf)
    least = best + _LUCK / np.sqrt(n_epochs) - _A_LITTLE
    return [record for record in pool if record.recipe in portfolio or record.scores[-1] > least]


def temperatures(chosen: Sequence[TrialResult], y: NDArray[np.int64], epochs_a_class: float) -> list[float]:
    """Returns the members' temperatures, drawn to those at which all are equally confident.

    With its own, whichever was lucky on a few epochs would outvote the others.
    """
    spreads = np.array([spread_of(out_of_fold(record, y)) for record in chosen])
    confidence, own = spreads / [record.temperature for record in chosen], own_share(epochs_a_class)
    return (spreads / (own * confidence + (1 - own) * confidence.mean())).tolist()


def members(
    pool: Sequence[TrialResult],
    y: NDArray[np.int64],
    expected: Sequence[float],
    core: Sequence[Recipe] = (),
    *,
    live: bool = False,
) -> list[TrialResult]:
    """`pool` holds complete trials, `expected` the score to expect of each, and `y` labels the validation windows.

    With `live`, those outside the core join only while a window's prediction stays quick.
    """
    scores = np.array(expected)
    seconds = np.array([(live and record.window_seconds) or 0.0 for record in pool])
    errors = np.stack([_errors(record, y) for record in pool])
    kinds = np.array([record.recipe.classifier for record in pool])
    least = _LEAST_OF_THE_CORE * max(record.scores[-1] for record in pool)
    dependable = [place for place, one in enumerate(pool) if one.recipe in core and one.scores[-1] >= least]
    quick = (seconds <= _LIVE_SECONDS - seconds[dependable].sum()) | np.isin(range(len(pool)), dependable)
    best = int(np.where(quick | ~quick.any(), scores, -np.inf).argmax())
    chosen = list(dict.fromkeys([best, *dependable]))
    while len(chosen) < MOST_MEMBERS:
        nearest = (errors @ errors[chosen].T).max(1)
        worth = scores / max(scores.max(), _LEAST_SCALE) - _REDUNDANCY * np.maximum(nearest, 0)
        full = (kinds[:, None] == kinds[chosen]).sum(1) >= MOST_OF_A_CLASSIFIER
        slow = seconds > max(0.0, _LIVE_SECONDS - seconds[chosen].sum())
        worth[full | slow | (nearest > _SAME)] = worth[chosen] = -np.inf
        if worth.max() <= _LEAST_WORTH:
            break
        chosen.append(int(worth.argmax()))
    return [pool[place] for place in chosen]


def _errors(record: TrialResult, y: NDArray[np.int64]) -> NDArray[np.float64]:
    """Returns how its logits stray from their mean for the true class, as a vector of length 1."""
    logits = np.log(calibrated(out_of_fold(record, y), record.temperature) + 1e-6)
    logits -= logits.mean(1, keepdims=True)
    for label in np.unique(y):
        logits[y == label] -= logits[y == label].mean(0)
    return logits.ravel() / (np.linalg.norm(logits) or 1)
