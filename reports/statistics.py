"""Test scores with their bootstraps, which resample whole epochs or blocks; Holm's correction; bit rates."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import xlogy

LEVEL = 0.05
_RESAMPLES = 10_000
_CHUNK = 1000
_SIDES: Any = ("left", "right")


@dataclass(frozen=True)
class Estimate:
    value: float
    resampled: NDArray[np.float64]

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    @classmethod
    def mean(cls, estimates: Sequence["Estimate"]) -> "Estimate":
        return cls(float(np.mean([e.value for e in estimates])), np.mean([e.resampled for e in estimates], axis=0))

    @property
    def interval(self) -> tuple[float, float]:
        low, high = np.quantile(self.resampled, [LEVEL / 2, 1 - LEVEL / 2])
        return float(low), float(high)

    @property
    def p_value(self) -> float:
        """Two-sided, against zero."""
        rarer = min(np.sum(self.resampled <= 1e-12), np.sum(self.resampled >= -1e-12))
        return min(1.0, 2 * (int(rarer) + 1) / (len(self.resampled) + 1))


def _blocks(rows: pd.DataFrame) -> pd.Series:
    """What a bootstrap keeps together. It is the epoch, but for P300."""
    return rows["block" if "block" in rows else "epoch"]


def _resampled(rows: pd.DataFrame, statistic: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> Estimate:
    """`statistic` maps (n_resamples, n_blocks) counts to scores.

    The resamples depend on the subject alone, so those of two arms are paired. They are not stratified,
    which would show no uncertainty at all with one test epoch per class.
    """
    n_blocks = _blocks(rows).nunique()
    counts = _counts(zlib.crc32(str(rows["subject"].iloc[0]).encode()), n_blocks)
    resampled = np.concatenate([statistic(chunk.astype(np.float64)) for chunk in counts])
    return Estimate(float(statistic(np.ones((1, n_blocks)))[0]), resampled)


@lru_cache(maxsize=4)
def _counts(seed: int, n_blocks: int) -> list[NDArray[np.uint8]]:
    rng, places = np.random.default_rng(seed), n_blocks * np.arange(_CHUNK)[:, None]
    draws = (rng.integers(n_blocks, size=(_CHUNK, n_blocks)) + places for _ in range(_RESAMPLES // _CHUNK))
    return [np.bincount(draw.ravel(), minlength=draw.size).reshape(draw.shape).astype(np.uint8) for draw in draws]


def balanced_accuracy(rows: pd.DataFrame) -> Estimate:
    """Of one arm's predictions for one subject and window length."""
    weight = 1 / rows["label"].map(rows["label"].value_counts())
    blocks = pd.DataFrame({"all": weight, "right": weight * (rows["label"] == rows["predicted"])})
    total, right = blocks.groupby(_blocks(rows)).sum().to_numpy().T
    return _resampled(rows, lambda counts: (counts * right).sum(1) / (counts * total).sum(1))


def auc(rows: pd.DataFrame) -> Estimate:
    """Of the same, for `Target`. A resample that lacks a class counts as chance."""
    blocks, scores = np.unique(_blocks(rows), return_inverse=True)[1], rows["p_Target"].to_numpy()
    is_target, n_blocks = (rows["label"] == "Target").to_numpy(), blocks.max() + 1
    # How often a target of one block outscores a non-target of another; a tie counts half.
    wins = np.zeros((n_blocks, n_blocks))
    for block in range(n_blocks):
        others = np.sort(scores[~is_target & (blocks == block)])
        beaten = sum(np.searchsorted(others, scores[is_target], side) for side in _SIDES) / 2
        wins[:, block] = np.bincount(blocks[is_target], beaten, n_blocks)
    targets, non_targets = (np.bincount(blocks[kind], minlength=n_blocks) for kind in (is_target, ~is_target))

    def statistic(counts: NDArray[np.float64]) -> NDArray[np.float64]:
        pairs = (counts @ targets) * (counts @ non_targets)
        return np.where(pairs > 0, (counts @ wins * counts).sum(1) / np.maximum(pairs, 1), 0.5)

    return _resampled(rows, statistic)


METRICS = {"balanced_accuracy": balanced_accuracy, "auc": auc}


def score_interval(estimate: Estimate, n_blocks: int) -> tuple[float, float]:
    """Where every block is right, or every one wrong, the bootstrap has no spread: the exact bound stands in."""
    bound = (LEVEL / 2) ** (1 / n_blocks)
    if estimate.value in (0.0, 1.0):
        return (bound, 1.0) if estimate.value else (0.0, 1 - bound)
    return estimate.interval if n_blocks > 1 else (0.0, 1.0)


def bits_per_selection(accuracy: Any, n_choices: Any) -> Any:
    """Wolpaw's formula, and 0 at or below chance."""
    right = np.maximum(accuracy, 1 / n_choices)
    nats = np.log(n_choices) + xlogy(right, right) + xlogy(1 - right, (1 - right) / (n_choices - 1))
    return np.maximum(nats, 0) / np.log(2)


def holm(p_values: Sequence[float]) -> NDArray[np.float64]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def percent_gain(new: float, old: float) -> float | None:
    return 100 * (new / old - 1) if old else None
