"""Ensemble selection, after Caruana et al., "Ensemble Selection from Libraries of Models".

It runs once for the subject and once for the group, and the two results are averaged. That average is shrunk towards
the portfolio, the more strongly the fewer validation epochs the group has.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from search.trials.scoring import calibrate, spread_of
from search.trials.trial import TrialResult, unpack

_ROUNDS, MOST_MEMBERS = 8, 16
# A group with so many validation epochs gives the portfolio half of the weight.
_PORTFOLIO_EPOCHS = 50
# With resampling, filtering and a busy machine, the members' time about doubles.
_LIVE_SECONDS = 0.012

Weights = Mapping[str, float]
"""Each member's weight, under its trial's `proposed` key."""


class Library:
    """One problem's candidates, with their out-of-fold logits centred and scaled to one spread."""

    def __init__(self, pool: Sequence[TrialResult], y: NDArray[np.int64]) -> None:
        """`y` holds the class of each validation window."""
        self.records, self.y = {record.proposed: record for record in pool}, y
        self.log_p = {name: unpack(record.log_p, int(y.max()) + 1) for name, record in self.records.items()}
        self.logits = {name: (one - one.mean(1, keepdims=True)) / spread_of(one) for name, one in self.log_p.items()}

    def scores_with(self, chosen: Sequence[str], candidates: Sequence[str]) -> NDArray[np.float64]:
        """Returns, for each candidate, the score of the chosen recipes with that candidate added.

        The score is the class-balanced correlation of the summed logits with the labels, which is smooth and needs no
        temperature. A recipe that this library lacks adds nothing.
        """
        nothing, y = np.zeros((len(self.y), int(self.y.max()) + 1)), self.y
        so_far, share = sum((self.logits.get(name, nothing) for name in chosen), nothing), 1 / np.bincount(y)[y]
        sums = so_far + np.stack([self.logits.get(name, nothing) for name in candidates])
        return sums[:, np.arange(len(y)), y] @ share / np.sqrt(np.square(sums).sum(2) @ share + 1e-12)

    def temperatures(self, weights: Weights) -> list[float]:
        """Returns each member's softmax temperature, such that all are equally confident and their mean is calibrated.

        If each were calibrated alone, a member that was lucky on a few epochs would outvote the others.
        """
        mean = sum(weight * self.logits[name] for name, weight in weights.items())
        temperature, _ = calibrate(log_softmax(mean, axis=1), self.y)
        return [temperature * spread_of(self.log_p[name]) for name in weights]


def select(libraries: Sequence[Library]) -> Weights:
    """Returns weights by greedy forward selection with replacement, on the mean score of the libraries."""
    candidates, chosen = list(dict.fromkeys(name for one in libraries for name in one.records)), list[str]()
    for _ in range(_ROUNDS):
        scores = np.mean([one.scores_with(chosen, candidates) for one in libraries], axis=0)
        chosen.append(candidates[int(scores.round(6).argmax())])
    return {name: count / _ROUNDS for name, count in Counter(chosen).items()}


def weigh(own: Library, of_the_group: Weights, portfolio: Weights, n_epochs: int, *, live: bool) -> Weights:
    """Returns a subject's ensemble weights, the largest first: its own selection, the group's and the portfolio.

    `n_epochs` counts the whole group's validation epochs. With `live`, members join only while predicting a window
    stays quick.
    """
    prior = _PORTFOLIO_EPOCHS / (_PORTFOLIO_EPOCHS + n_epochs)
    parts = [(select([own]), (1 - prior) / 2), (of_the_group, (1 - prior) / 2), (portfolio, prior)]
    total = {name: sum(share * part.get(name, 0) for part, share in parts) for name in own.records}
    kept, seconds = dict[str, float](), 0.0
    for name in sorted(filter(total.get, total), key=lambda name: -round(total[name], 9)):
        more = (live and own.records[name].window_seconds) or 0.0
        if len(kept) < MOST_MEMBERS and (seconds + more <= _LIVE_SECONDS or not kept):
            kept[name], seconds = total[name], seconds + more
    return {name: weight / sum(kept.values()) for name, weight in kept.items()}


def quick_enough(pool: Sequence[TrialResult]) -> list[TrialResult]:
    """Returns the trials that take at most half of a live window's time, or all of them if none is that quick."""
    return [record for record in pool if (record.window_seconds or 0) <= _LIVE_SECONDS / 2] or list(pool)
