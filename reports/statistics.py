"""Balanced accuracy with its bootstrap, which resamples whole epochs, and Holm's correction."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LEVEL = 0.05
_RESAMPLES = 10_000
_CHUNK = 1000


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


def balanced_accuracy(rows: pd.DataFrame) -> Estimate:
    """Of one arm's predictions for one subject and window length.

    The resamples depend on the subject alone, so those of two arms are paired. They are not stratified,
    which would show no uncertainty at all with one test epoch per class.
    """
    weight = 1 / rows["label"].map(rows["label"].value_counts())
    epochs = pd.DataFrame({"all": weight, "right": weight * (rows["label"] == rows["predicted"])})
    total, right = epochs.groupby(rows["epoch"]).sum().to_numpy().T
    rng = np.random.default_rng(zlib.crc32(str(rows["subject"].iloc[0]).encode()))
    draws = (rng.integers(len(total), size=(_CHUNK, len(total))) for _ in range(_RESAMPLES // _CHUNK))
    resampled = np.concatenate([right[draw].sum(1) / total[draw].sum(1) for draw in draws])
    return Estimate(float(right.sum() / total.sum()), resampled)


def score_interval(estimate: Estimate, n_epochs: int) -> tuple[float, float]:
    """Where every epoch is right, or every one wrong, the bootstrap has no spread: the exact bound stands in."""
    bound = (LEVEL / 2) ** (1 / n_epochs)
    if estimate.value in (0.0, 1.0):
        return (bound, 1.0) if estimate.value else (0.0, 1 - bound)
    return estimate.interval


def holm(p_values: Sequence[float]) -> NDArray[np.float64]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def percent_gain(new: float, old: float) -> float | None:
    return 100 * (new / old - 1) if old else None
