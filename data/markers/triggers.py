"""Recovers the codes that were sent from the levels that a trigger port recorded."""

import numpy as np
from numpy.typing import NDArray

from data.markers.events import Event, code_events

Codes = NDArray[np.int64]

_SETTLING_SAMPLES = 2
# Graz's and OpenViBE's codes share their upper bits with these values, which are codes too and not a device's state.
_CODE_FAMILY_BASES = (0x300, 0x8000, 0x8100)


def restore_codes(values: NDArray[np.floating], *, maybe_volts: bool) -> NDArray[np.float64]:
    """Restores the whole-number codes of a trigger channel that was stored as an analogue signal.

    Levels that are not close to whole numbers are rounded to two decimals.
    """
    levels = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
    # A trigger channel that is labelled in microvolts has been scaled to volts with the EEG.
    if maybe_volts and np.abs(levels).max() < 0.1:
        levels = levels * 1e6
    whole = np.rint(levels)
    # If even zero is stored inexactly, the format's quantisation is coarse, so more error is allowed.
    slack = 0.3 if 0.005 < np.abs(levels).min() < 0.3 else 0.05
    return np.round(levels, 2) if np.abs(levels - whole).max() > slack else whole


def trigger_events(values: NDArray[np.floating], name: str) -> tuple[list[Event], list[str]]:
    """Returns the events in a trigger channel's (n_samples,) `values`, and notes on the values that were ignored.

    A device's status bits and the transients between two codes are not events.
    """
    if not values.size or not np.all((values == np.rint(values)) & (np.abs(values) < 2**31)):
        return code_events(values), []
    codes = values.astype(np.int64)
    # BioSemi keeps the amplifier's state above bit 16, and the highest of those bits reads as a minus sign.
    has_state = _resting_level(codes) < -0xFFFF or (name.casefold() == "status" and codes.min() != -1)
    if codes.min() < 0 and not has_state:
        return code_events(codes.astype(np.float64)), []
    if has_state or _has_state_above_16_bits(codes):
        codes &= 0xFFFF
    ports, notes = _without_state(codes, name)
    events: dict[int, int] = {}
    n_transients = 0
    for port in ports:
        steady, count = _debounced(port)
        n_transients += count
        earlier = set(events)
        for sample, marker in code_events(steady.astype(np.float64)):
            at = next((near for near in (sample, sample - 1, sample + 1) if near in earlier), sample)
            events[at] = events.get(at, 0) + int(marker)
    if n_transients:
        notes.append(
            f"The bits of {name} settle late: {n_transients} brief values, of one sample or two at the edge of a code, "
            "are not markers."
        )
    return [(sample, str(code)) for sample, code in sorted(events.items())], notes


def _has_state_above_16_bits(codes: Codes) -> bool:
    """Says whether the bits above the lowest 16 are set, or change, while the lower ones are at rest.

    A port that holds each code until the next has no rest. Its state shows in values that no experiment sends.
    """
    if codes.max() <= 0xFFFF:
        return False
    if codes.min() > 0xFFFF and _resting_level(codes) >= 2**20 and np.ptp(codes & 0xFFFF) <= 0xFF:
        return True
    rest = _resting_level(codes & 0xFFFF)
    upper = codes[codes & 0xFFFF == rest] >> 16
    return bool(upper.any() and (rest & 0xFF == 0 or upper.min() < upper.max()))


def _resting_level(codes: Codes) -> int:
    """Returns the median, which is the level at rest wherever one level fills half of the time."""
    return int(np.partition(codes, codes.size // 2)[codes.size // 2])


def _without_state(codes: Codes, name: str) -> tuple[list[Codes], list[str]]:
    """Clears the port's lines that are high at rest.

    Returns one array for each group of lines that may change independently, and notes.
    """
    if codes.min() >= 0xFF00 and codes.max() <= 0xFFFF and np.any(codes == 0xFF00):
        return [codes & 0xFF], []
    rest = _resting_level(codes)
    always = int(np.bitwise_and.reduce(codes))
    resting = np.mean(codes == rest) > 0.5 and codes.min() > 0 and codes.min() < codes.max()
    note = [f"{name} rests at {rest}, which is taken for the device's state and is no part of a marker."]
    if always & 0xF000 == 0xF000 or (resting and always > 0xFF and rest & 0xFF == 0 and rest not in _CODE_FAMILY_BASES):
        low = codes & 0xFF
        lines = [_without_state(low, name)[0][0], (codes ^ rest) & ~0xFF]
        return lines, note if resting else []
    if resting and rest in (0xFF, 0xFFFF):
        return [np.where(codes == rest, 0, codes)], note
    # Unconnected lines are the upper ones of a port.
    if resting and always == rest and rest in (0x80, 0xC0, 0xE0, 0xF0, 0xF8, 0xFC, 0xFE):
        return [codes ^ rest], note
    return [codes], []


def _debounced(codes: Codes) -> tuple[Codes, int]:
    """Removes the transients that arise when a port's bits do not all switch at once, and counts them.

    A transient is a brief value whose bits lie between those of its neighbours. It takes the value that follows.
    """
    starts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
    lengths, levels = np.diff(starts, append=codes.size), codes[starts]
    brief = (lengths <= _SETTLING_SAMPLES) & (levels != 0)
    edges = np.flatnonzero(np.diff(np.r_[False, brief, False])).reshape(-1, 2)
    count = 0
    for first, end in edges[(edges[:, 0] > 0) & (edges[:, 1] < levels.size)]:
        before, passing, after = levels[first - 1], levels[first:end], levels[end]
        if before == after == 0 and end - first > 1:
            # A pulse that is brief itself has its code where it lasts longest.
            longest = passing[lengths[first:end] == _SETTLING_SAMPLES]
            if longest.size == 1 and not np.any(passing & ~longest[0]):
                count += int(end - first) - 1
                levels[first:end] = longest[0]
        elif not np.any(passing & ~(before | after)) and not np.any(before & after & ~passing):
            count += int(end - first)
            levels[first:end] = after
    return np.repeat(levels, lengths), count
