"""Judges from its values whether a channel or column holds EEG, time, markers or a counter."""

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role

_FEWEST_SAMPLES = 32
_MOST_CODES = 256
_MOST_FRACTIONS = 48


def role_by_content(column: NDArray[np.floating]) -> Role:
    """Returns the role that a column's (n_samples,) values suggest: a counter, a clock, markers or else EEG.

    A constant column counts as EEG here, since it may be a dead electrode. So does a column that `is_stuck`.
    """
    values = column[np.isfinite(column)]
    if column.size < _FEWEST_SAMPLES or not values.size:
        return Role.EEG
    if values.size < column.size / 10:
        return Role.MARKER if np.unique(values).size <= max(8, values.size / 2) else Role.EEG
    steps = np.diff(values)
    if not steps.any():
        return Role.EEG
    if np.mean(steps == 1) > 0.9 or (np.mean(steps == 2) > 0.9 and steps.min() < 0):
        return Role.OTHER
    # A clock rises in a straight line. Electrodes drift too, but not with every step.
    if np.mean(steps > 0) > 0.9 and np.corrcoef(values, np.arange(values.size))[0, 1] > 0.99:
        return Role.TIME
    if values.min() > 9e8 and values[-1] > values[0]:
        return Role.TIME
    if np.mean(steps == 0) > 0.8 and np.unique(values).size <= _MOST_CODES:
        return Role.EEG if is_stuck(column) else Role.MARKER
    return Role.EEG


def is_constant(column: NDArray[np.floating]) -> bool:
    values = column[np.isfinite(column)]
    return column.size >= _FEWEST_SAMPLES and (not values.size or values.min() == values.max())


def is_stuck(column: NDArray[np.floating]) -> bool:
    """Says whether a column that seldom changes does so as a nearly flat or railed electrode does, and not as markers.

    Such an electrode sits at a converter's limit, leaves its level in bursts of noise, or wavers by single steps at
    random moments.
    """
    if column.size < _FEWEST_SAMPLES or np.mean(np.isfinite(column)) < 0.9:
        return False
    values = column[np.isfinite(column)]
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    if not 1 < starts.size < 0.2 * values.size:
        return False
    held, lengths = values[starts], np.diff(starts, append=values.size)
    levels, rest = np.unique(held), np.sort(values)[values.size // 2]
    whole = bool(np.all(levels == np.rint(levels)))
    if max(levels[0], -levels[-1]) < -1000 or (not whole and abs(rest) > 1e4):
        return True
    brief = lengths == 1
    if levels.size > 8 and np.mean(brief[1:] & brief[:-1]) > 0.5 and not (whole and 0 <= levels[0] < levels[-1] < 256):
        return levels.size > held.size / 4
    steps = np.abs(np.diff(held))
    if np.ptp(levels) > 32 * steps.min():
        return False
    near_level = np.ptp(levels) < 0.02 * abs(rest)
    if not whole and (near_level or levels[0] < 0 < levels[-1]):
        return True
    # Markers last equally long, or else long.
    away = lengths[1:-1][held[1:-1] != rest]
    if away.size < 4 or not (near_level or levels[0] < 0 or np.abs(levels).max() < 0.5):
        return False
    both_sides, uneven = levels[0] < rest < levels[-1], np.ptp(away) > 1 and away.min() < np.median(away) / 3
    pauses = lengths[1:-1][held[1:-1] == rest]
    at_random = pauses.size > 8 and np.std(pauses) > 0.7 * np.mean(pauses) > 7 * np.min(pauses)
    return bool((uneven and np.mean(steps < 1.5 * steps.min()) > 0.8) or (both_sides and near_level and at_random))


def is_stepped(column: NDArray[np.generic]) -> bool:
    """Says whether a column is piecewise constant: it changes at least twice, but at under 15% of its samples."""
    values = np.nan_to_num(column, nan=-0.5) if column.dtype.kind == "f" else column
    return column.size >= _FEWEST_SAMPLES and 2 <= int(np.sum(values[1:] != values[:-1])) < 0.15 * column.size


def looks_like_codes(column: NDArray[np.generic]) -> bool:
    """Says whether a column steps between a few words or whole numbers, or very seldom between a few fractions."""
    if not is_stepped(column) or (column.dtype.kind == "f" and is_stuck(column.astype(np.float64))):
        return False
    held = column[np.r_[True, column[1:] != column[:-1]]]
    if column.dtype.kind != "f":
        return len(set(held.tolist())) <= _MOST_CODES
    held = held[np.isfinite(held)]
    levels = np.unique(held)
    if np.all(levels == np.rint(levels)):
        return levels.size <= _MOST_CODES and bool(np.all(np.abs(levels) < 2**24))
    return levels.size <= _MOST_FRACTIONS and held.size < 0.02 * column.size and bool(np.all(np.abs(levels) < 1e4))


def as_pulses(column: NDArray[np.floating]) -> NDArray[np.float64] | None:
    """Thresholds a trigger that was wired to an analogue input: 1 during each pulse, and 0 between them.

    Returns None for any other signal.
    """
    if column.size < _FEWEST_SAMPLES or not np.isfinite(span := np.ptp(column)) or is_stepped(column) or not span:
        return None
    height = (column - column.min()) / span
    high = height > 0.5
    if np.mean(np.abs(height - high) > 0.1) > 0.01 or not is_stepped(high) or np.sum(high[1:] != high[:-1]) < 4:
        return None
    return (high if high.mean() < 0.5 else ~high).astype(np.float64)


def looks_like_labels(values: NDArray[np.generic]) -> bool:
    """Says whether (n_epochs,) values could be class labels: there are few distinct ones, and they repeat."""
    return 2 <= len(set(values.tolist())) <= max(2, values.size / 2)
