"""Classes that were recorded in blocks, one after another, and not mixed.

EEG drifts, so the epochs of one block resemble each other whatever the brain did. Every function takes rows of a
shard's index.
"""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

# Blocks are told from a random order by this level, and by having under this share of its changes of class.
_LEVEL, _FEWER_CHANGES = 0.01, 0.75
# A class lies in one block if one stretch of time holds this share of it, and it is this share of that stretch.
_NEARLY_ALL = 0.9
_BY_LUCK = 0.05


def _epochs(index: pd.DataFrame) -> pd.DataFrame:
    return index.drop_duplicates("epoch").sort_values("epoch")


def with_blocks(index: pd.DataFrame) -> pd.DataFrame:
    """Gives each run of one class the `block` of its first epoch, if the classes come in several blocks each."""
    epochs = _epochs(index)
    goes_on = (epochs["label"] == epochs["label"].shift()) & (epochs["recording"] == epochs["recording"].shift())
    counts = pd.crosstab(epochs["recording"], epochs["label"]).to_numpy()
    sizes = counts.sum(1)
    neighbours, changes = int((sizes - 1).sum()), int((sizes - 1).sum() - goes_on.sum())
    expected = neighbours - ((counts * (counts - 1)).sum(1) / sizes).sum()
    if changes >= _FEWER_CHANGES * expected or stats.binom.cdf(changes, neighbours, expected / neighbours) >= _LEVEL:
        return index
    if is_confounded(told_by_time(index), counts.shape[1]):
        return index
    firsts = epochs["block"].mask(goes_on).ffill().astype(index["block"].dtype)
    return index.assign(block=index["epoch"].map(dict(zip(epochs["epoch"], firsts, strict=True))))


def told_by_time(index: pd.DataFrame) -> list[str]:
    """Returns the classes that lie in one block: at one place in every recording, or in all of them end to end."""
    epochs = _epochs(index)
    each = epochs.groupby("recording")["epoch"]
    labels, recordings = epochs["label"].to_numpy(), epochs["recording"].to_numpy()
    within = _in_one_block(labels, ((each.rank() - 0.5) / each.transform("size")).to_numpy(), recordings)
    across = _in_one_block(labels, np.arange(len(labels)), np.zeros(len(labels), int))
    # One class in the middle of two recordings is their counterbalancing, as in a b, b a.
    return across if len(across) > max(1, len(within)) else within


def is_confounded(in_one_block: Collection[str], n_classes: int) -> bool:
    """Says whether time tells the classes apart. It does not where one class has a block and several are mixed."""
    return len(in_one_block) >= min(2, n_classes - 1) > 0


def _in_one_block(labels: NDArray[np.object_], times: NDArray[np.number], parts: NDArray[np.integer]) -> list[str]:
    found, moments = [], np.unique(times, return_inverse=True)[1]
    sizes, totals = np.bincount(parts), np.r_[0, np.cumsum(np.bincount(moments))]
    for label in dict.fromkeys(labels):
        own = labels == label
        counts = np.bincount(parts, own).astype(int)
        # The chance that a random order keeps it together in every part. It is 1 for single epochs.
        luck = sum(math.log(n - k + 1) - math.log(math.comb(n, k)) for n, k in zip(sizes, counts, strict=True) if k)
        reached = np.r_[0, np.cumsum(np.bincount(moments, own))]
        # A class that is most of the epochs must still leave the others outside its stretch.
        others = (totals - reached) * max(1, own.sum() / max(1, (~own).sum()))
        lead = reached - others
        stop = int(np.argmax(lead - np.minimum.accumulate(lead)))
        start = int(np.argmin(lead[: stop + 1]))
        inside, intruders = reached[stop] - reached[start], others[stop] - others[start]
        if luck < math.log(_BY_LUCK) and inside >= _NEARLY_ALL * max(own.sum(), inside + intruders):
            found.append(str(label))
    return found
