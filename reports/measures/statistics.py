"""One model's score, with its confidence interval and its test against chance.

Windows of one epoch are not independent, so the unit of every interval and test is the epoch, or for P300 the character
or block of time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats
from scipy.special import xlogy

LEVEL = 0.05
VARIANCE_OF_FOLDS = 1 + 2 / math.pi
"""Folds train on each other's held-out data, so their scores on noise are correlated. For a linear classifier, that
multiplies the variance of their pooled score by at most this."""


def p_above(score: float, effective_size: float, chance: float) -> float:
    """Returns the p-value of a binomial test that a score is above chance.

    The one-sided value is doubled, so that it is under `LEVEL` exactly when the interval lies above chance.
    """
    right, wrong = effective_size * score, effective_size * (1 - score)
    return min(1.0, 2 * float(stats.beta.cdf(chance, right, wrong + 1))) if right > 1e-9 else 1.0


@dataclass(frozen=True)
class Estimate:
    """A score, and what each unit contributes to it. The arrays have the shape (n_units,)."""

    value: float
    shares: NDArray[np.float64]
    """Each unit's weight in the score. They add up to 1."""
    influences: NDArray[np.float64]
    """Each unit's empirical influence: how far it moves the score. They add up to 0."""
    effective_size: float
    """The number of independent right-or-wrong answers that would be as precise."""
    resolution: float
    """Roughly the smallest step by which one more right answer moves the score."""
    highest_lower_bound: float = 1.0
    """A cap on the interval's lower end."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval, at the effective sample size.

        If every epoch has one window and the classes are balanced, it equals SciPy's exact interval.
        """
        right, wrong = self.effective_size * self.value, self.effective_size * (1 - self.value)
        low = stats.beta.ppf(LEVEL / 2, right, wrong + 1) if right > 1e-9 else 0.0
        high = stats.beta.ppf(1 - LEVEL / 2, right + 1, wrong) if wrong > 1e-9 else 1.0
        return float(min(low, self.highest_lower_bound)), float(high)

    def p_above(self, chance: float) -> float:
        return p_above(self.value, self.effective_size, chance)


def variance_of(influences: NDArray[np.float64]) -> float:
    """Returns a score's variance from its units' influences. A single unit gives 0."""
    return float((influences**2).sum() * len(influences) / max(1, len(influences) - 1))


def _codes(values: ArrayLike) -> NDArray[np.intp]:
    return pd.factorize(np.asarray(values), sort=True)[0]


def _sums(units: NDArray[np.intp], values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.bincount(units, values).astype(np.float64)


def balanced_mean(values: NDArray[Any], classes: NDArray[np.integer]) -> float:
    """Returns the mean with equal weight for each class. Of right and wrong answers, that is the balanced accuracy."""
    return float(np.average(values, weights=1 / np.bincount(classes)[classes]))


def area_under_roc(ranks: NDArray[np.floating], target: NDArray[np.bool_]) -> float:
    """Returns the AUC from the scores' ranks, in which ties have their average rank."""
    return float(0.5 + (ranks[target].mean() - ranks[~target].mean()) / len(target))


def balanced_accuracy_of(labels: ArrayLike, right: ArrayLike, units: ArrayLike) -> Estimate:
    """Returns the balanced accuracy from each window's label, whether it was classified right, and its unit.

    An epoch counts as one answer however many windows it has, since they may all go wrong together.
    """
    classes, units = _codes(labels), _codes(units)
    weights = 1 / np.bincount(classes)[classes] / (classes.max() + 1)
    shares, gained = _sums(units, weights), _sums(units, weights * np.asarray(right))
    value, size = min(1.0, round(balanced_mean(np.asarray(right), classes), 14)), 1 / float((shares**2).sum())
    return Estimate(value, shares, gained - shares * value, size, 1 / size)


@cache
def _small_sample_factor(n_units: int) -> float:
    """Returns the factor on the effective sample size that widens an interval from normal to Student's t."""
    return (stats.norm.ppf(LEVEL / 2) / stats.t.ppf(LEVEL / 2, n_units - 1)) ** 2 if n_units > 1 else 0.0


def auc_of(is_target: ArrayLike, scores: ArrayLike, units: ArrayLike) -> Estimate:
    """Returns the AUC from whether each flash is a target, its score and its unit.

    The variance is that between blocks (Obuchowski, "Nonparametric analysis of clustered ROC curve data"), and never
    less than independent flashes would give.
    """
    target, scores, units = np.asarray(is_target, bool), np.asarray(scores), _codes(units)
    ranks, counts = stats.rankdata(scores), (int(target.sum()), int((~target).sum()))
    placements = np.empty(len(scores))
    placements[target] = (ranks[target] - stats.rankdata(scores[target])) / counts[1]
    placements[~target] = 1 - (ranks[~target] - stats.rankdata(scores[~target])) / counts[0]
    value, weights = area_under_roc(ranks, target), 1 / np.where(target, *counts)
    shares, influences = _sums(units, weights) / 2, _sums(units, weights * (placements - value))

    # Hanley and McNeil's variance, as an effective sample size, which stays finite at an AUC of 1.
    size = counts[0] * counts[1] / (1 + (sum(counts) / 2 - 1) * ((1 - value) / (2 - value) + value / (1 + value)))
    if (variance := variance_of(influences)) > 1e-18:
        size = min(size, value * (1 - value) / variance)
    # Up to this share of all blocks could be at chance, as when the person does not attend, without any being tested.
    unseen = 1 - (LEVEL / 2) ** (1 / len(influences))
    size *= _small_sample_factor(len(influences))
    return Estimate(value, shares, influences, size, 0.5 / counts[0], value - max(0.0, value - 0.5) * unseen)


def _units(rows: pd.DataFrame) -> pd.Series:
    return rows["block" if "block" in rows else "epoch"]


def balanced_accuracy(rows: pd.DataFrame) -> Estimate:
    """Returns the balanced accuracy of one arm's predictions for one subject and window length."""
    labels = rows["label"].to_numpy()
    return balanced_accuracy_of(labels, labels == rows["predicted"].to_numpy(), _units(rows))


def auc(rows: pd.DataFrame) -> Estimate:
    """Returns the AUC of one arm's predictions of `Target` for one subject and window length."""
    return auc_of(rows["label"].to_numpy() == "Target", rows["p_Target"], _units(rows))


METRICS = {"balanced_accuracy": balanced_accuracy, "auc": auc}


def bits_per_selection(accuracy: Any, n_choices: Any) -> Any:
    """Returns the information in one selection by Wolpaw's formula, and 0 at or below chance."""
    right = np.maximum(accuracy, 1 / n_choices)
    nats = np.log(n_choices) + xlogy(right, right) + xlogy(1 - right, (1 - right) / (n_choices - 1))
    return np.maximum(nats, 0) / np.log(2)


def holm(p_values: Sequence[float]) -> NDArray[np.float64]:
    """Returns the p-values after Holm's correction for multiple comparisons, in their given order."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def percent_gain(new: float, old: float) -> float | None:
    return 100 * (new / old - 1) if old else None
