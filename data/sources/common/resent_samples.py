"""Finds the samples that a recorder wrote more than once, singly or in blocks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role
from data.channels.role_by_values import role_by_content
from data.sources.common.timestamps import Times, nominal_rate

Rows = NDArray[np.intp]
_NEARLY_ALL = 0.99
_FEWEST_SAMPLES = 32
_ROWS_LOOKED_AT = 5000


def first_copies(
    signal: Sequence[NDArray[Any]], others: Iterable[NDArray[Any]], seconds: Times | None, stated: float | None
) -> Rows | None:
    """Returns, for each row, the row in which its sample first came. Returns None if no sample came twice.

    A row is a copy if it has an earlier row's EEG and also its time or count. `signal` holds the EEG channels, and
    `others` the columns that may be counters. Rows whose timestamps, `seconds`, show the `stated` rate only with the
    copies were upsampled, and have none.
    """
    if not signal:
        return None
    weights = np.random.default_rng(0).uniform(1, 2, len(signal))
    sums = sum(
        weight * np.nan_to_num(channel, posinf=0, neginf=0) for weight, channel in zip(weights, signal, strict=True)
    )
    _, firsts, values = np.unique(sums, return_index=True, return_inverse=True)
    rows = np.arange(values.size)
    if not _FEWEST_SAMPLES <= firsts.size < rows.size:
        return None
    # In a table without a header, a clock that stalls at every copy has passed for a channel.
    columns = [*others, *(signal if len(signal) > 1 else []), *([] if seconds is None else [seconds])]
    clocks = [clock for column in columns if (clock := _as_clock(column, np.sort(firsts))) is not None]
    best = min((_copies_by(clock, values) for clock in clocks), key=lambda found: np.sum(found == rows), default=rows)
    if np.array_equal(best, rows):
        return None
    if stated and seconds is not None:
        before, after = (abs((nominal_rate(own) or 0) / stated - 1) < 0.01 for own in (seconds, seconds[best == rows]))
        return None if before and not after else best
    return best


def is_filled(column: NDArray[Any]) -> NDArray[np.bool_]:
    """Says where a column of markers has one. A marker may be on any one copy of its sample."""
    return np.nan_to_num(column) != 0 if column.dtype.kind in "biuf" else (column != "") & (column != "0")


def rows_to_keep(firsts: Rows, filled: NDArray[np.bool_] | None = None) -> Rows:
    """Returns a row for each sample: its first copy that is `filled`, or else its first."""
    chosen = np.arange(firsts.size)
    if filled is not None:
        samples, earliest = np.unique(firsts[filled], return_index=True)
        chosen[samples] = np.flatnonzero(filled)[earliest]
    return chosen[firsts == np.arange(firsts.size)]


def copies_warning(firsts: Rows) -> str:
    count = np.sum(firsts != np.arange(firsts.size))
    return f"{count} of its {firsts.size} samples repeat an earlier one, with its time or count, and are left out."


def doubling_notes(signal: NDArray[Any]) -> list[str]:
    """Notes a signal, (n_channels, n_samples), in which every sample comes twice or more, with no clock to say why."""
    changes = np.flatnonzero(np.any(np.diff(signal[:, :_ROWS_LOOKED_AT]) != 0, axis=0))
    lengths = np.diff(changes)
    if lengths.size < 50 or (usual := int(np.median(lengths))) < 2 or np.mean(lengths == usual) < 0.9:
        return []
    return [f"Each of its samples is repeated, {usual} times in all. If it was not upsampled, remove the copies."]


def _as_clock(column: NDArray[Any], distinct: Rows) -> NDArray[np.float64] | None:
    """Returns a column that counts or keeps time over the `distinct` rows, with a counter's wraps undone."""
    own = column[distinct].astype(np.float64)
    if not np.isfinite(column).all() or own.size < 2:
        return None
    role = role_by_content(own)
    if role is Role.OTHER:
        return np.unwrap(column.astype(np.float64), period=np.ptp(own) + np.median(np.diff(own)))
    rises = np.mean(np.diff(own) >= 0) > _NEARLY_ALL and own[-1] > own[0]
    return column.astype(np.float64) if role is Role.TIME or rises else None


def _copies_by(clock: NDArray[np.float64], values: Rows) -> Rows:
    """Returns the first row with each row's reading of the clock and its values, where that cannot be chance.

    It cannot if the clock tells all samples apart, or if the values do. A coarse clock with a flat or coarsely
    quantised signal has equal rows that are different samples.
    """
    ticks = np.unique(clock, return_inverse=True)[1]
    _, firsts, pairs = np.unique(ticks * values.size + values, return_index=True, return_inverse=True)
    if ticks.max() + 1 >= _NEARLY_ALL * firsts.size:
        return firsts[pairs]
    # In a flat stretch, one value lasts for far more rows than a sample has copies.
    counts = np.bincount(values)
    alone = (np.bincount(values[firsts]) == 1) & (counts <= 2 * np.median(counts))
    rows = np.arange(values.size)
    common = np.mean(firsts[pairs] != rows) > 1 - _NEARLY_ALL
    return np.where(alone[values], firsts[pairs], rows) if common and alone.mean() >= _NEARLY_ALL else rows
