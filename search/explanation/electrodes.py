"""The probe's score against the number of electrodes, which are chosen inside each fold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from reports.measures.regions import p_chance
from reports.measures.statistics import LEVEL
from search.explanation.probe import Probe, Rows
from search.explanation.regions import validation_of

_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192)
_GREEDY_STEPS, _SHORTLIST = 4, 8
_LARGEST_LOSS = 0.02

Orders = list[list[int]]
"""The channels from best to worst: as chosen on each fold's training part, and lastly on all the training data."""


def _order(probe: Probe, rows: Rows) -> list[int]:
    """Ranks the channels on these rows alone: the first few by forward selection, and the rest by their own fit."""
    left = np.argsort(np.negative(probe.relevance(rows)), kind="stable").tolist()
    chosen = [left.pop(0)]
    while len(left) > 1 and len(chosen) < _GREEDY_STEPS:
        chosen.append(max(left[:_SHORTLIST], key=lambda channel: probe.fit_of([*chosen, channel], rows)))
        left.remove(chosen[-1])
    return chosen + left


def orders_of(probe: Probe) -> Orders:
    return [
        _order(probe, rows) for rows in (*(training for training, _ in probe.folds), np.arange(len(probe.windows.y)))
    ]


def shared_orders(own: Orders, others: Sequence[Orders]) -> Orders:
    """Returns the group's orders for one subject's folds, by the channels' mean reciprocal rank.

    The others vote with all their training data, and the subject only with each fold's training part.
    """

    def votes(order: list[int]) -> np.ndarray:
        return 1 / (1 + np.argsort(order))

    theirs = sum(votes(orders[-1]) for orders in others)
    return [np.argsort(-(theirs + votes(order)).round(9), kind="stable").tolist() for order in own]


def curve(probe: Probe, orders: Orders) -> pd.DataFrame:
    """Returns the `validation` score, with its `size`, at each `count` of electrodes."""
    rows, n_channels = [], probe.task.n_channels
    for count in (*(count for count in _COUNTS if count < n_channels), n_channels):
        folds = [probe.predictions(order[:count], [fold]) for order, fold in zip(orders, probe.folds, strict=False)]
        rows.append({"count": count, **validation_of(probe.estimate(np.fmax.reduce(folds)))})
    return pd.DataFrame(rows)


def smallest_set(curves: pd.DataFrame, names: Sequence[str], chance: float) -> dict[str, Any] | None:
    """Returns the fewest of the ranked `names` that lose under two points against all, over one or more curves.

    A set must also be clearly above chance, so that noise recommends none.
    """
    scores = curves.groupby("count")["validation"].mean()
    for count, rows in curves.groupby("count"):
        if scores.iloc[-1] - scores[count] < _LARGEST_LOSS and p_chance(rows, chance) < LEVEL / len(scores):
            return {"channels": list(names[:count]), "validation": scores[count], "of_all": scores.iloc[-1]}
    return None
