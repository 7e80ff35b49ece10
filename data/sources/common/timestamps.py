"""Estimates a recording's sampling rate, date and gaps from its timestamps.

Timestamps jitter, come in bursts and step back, so they are never used to reorder or resample the rows.
"""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from data.sources.common import limits

Times = NDArray[np.float64]

_ROUND_RATES = (50, 60, 100, 120, 125, 160, 200, 220, 240, 250, 300, 400, 500, 600)
_HIGH_RATES = (1000, 1200, 2000, 2400, 2500, 4000, 4800, 5000, 8000)
_COMMON_RATES = np.sort([*_ROUND_RATES, *_HIGH_RATES, *2 ** np.arange(6, 14)])
# Amplifier clocks drift by up to 0.2%, and the closest common rates, 250 and 256, are 2.4% apart.
_DRIFT = 0.004
_UNIX_SECONDS = (9e8, 4e9)
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SHORTEST_GAP_SECONDS, _PAUSE_SECONDS, _CATCHING_UP_SECONDS = 0.04, 0.5, 3.0
_SETTLING_SECONDS = 10
_DATE_FORMS = ("%Y %m %d", "%Y.%m.%d", "%d.%m.%Y", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:[.,][0-9]+)?)")


def in_seconds(stamps: Times, name_words: str) -> Times | None:
    """Converts timestamps to seconds, inferring the unit from their size or column name. None if it is unclear."""
    finite = stamps[np.isfinite(stamps)]
    if finite.size < 2 or not (step := _rough_step(finite)) > 0:
        return None
    for unit in _UNITS.values():
        if _UNIX_SECONDS[0] < finite[0] * unit < _UNIX_SECONDS[1] and step * unit < 2:
            return stamps * unit if step * unit > 1 / limits.MAX_SFREQ else None
    named = [unit for word, unit in _UNITS.items() if word in name_words.split()]
    if named or "milli" in name_words:
        return stamps * (named[0] if named else 1e-3)
    # Steps of one are milliseconds at 1,000 Hz, or a count of samples at any rate.
    if step == 1:
        return None
    for unit in _UNITS.values():
        if limits.MIN_SFREQ <= 1 / (step * unit) < 1.1 * _COMMON_RATES[-1]:
            return stamps * unit
    return None


def clock_seconds(texts: NDArray[np.object_]) -> Times | None:
    """Returns written times as Unix seconds, or as seconds of the day where the date is absent or ambiguous."""
    # Not pandas.to_datetime, which reads 05.03.2024 as 3 May, or with dayfirst does so for 2024-03-05.
    matches = (_CLOCK.search(text) for text in texts)
    seconds = np.array(
        [int(m[1]) * 3600 + int(m[2]) * 60 + float(m[3].replace(",", ".")) if m else np.nan for m in matches]
    )
    known = np.flatnonzero(np.isfinite(seconds))
    if known.size < 2:
        return None
    seconds[known] = np.unwrap(seconds[known], period=86_400)
    return seconds + _midnight(_CLOCK.split(texts[known[0]])[0])


def _midnight(written: str) -> float:
    """Returns the Unix time at which a written date begins, or 0 if the date is unreadable or ambiguous."""
    plain = " ".join(re.split(r"[-/, ]+", written.strip(" T,")))
    readings = set()
    for form in _DATE_FORMS:
        with suppress(ValueError):
            readings.add(datetime.strptime(plain, form).replace(tzinfo=UTC).timestamp())
    return readings.pop() if len(readings) == 1 else 0.0


def start_date(seconds: Times) -> datetime | None:
    """Returns the date of the first timestamp, if the timestamps are Unix time."""
    first = seconds[np.isfinite(seconds)][:1]
    if first.size and _UNIX_SECONDS[0] < first[0] < _UNIX_SECONDS[1]:
        return datetime.fromtimestamp(first[0], UTC)
    return None


def nominal_rate(seconds: Times) -> float | None:
    """Returns the sampling rate, snapped to a common one nearby. None if the stamps are too few or too uneven."""
    rows = np.flatnonzero(np.isfinite(seconds))
    if rows.size < 8:
        return None
    estimates = [even_rate(seconds), _fitted_rate(rows, seconds[rows])]
    rates = [rate for rate in estimates if rate is not None]
    for rate in rates:
        if abs(rate / _nearest_common(rate) - 1) < _DRIFT:
            return _nearest_common(rate)
    # An unusual rate is more often a common one with samples lost, unless the steps are even.
    if estimates[0] is None and (not rates or rates[0] >= limits.MIN_SFREQ):
        return None
    rate = rates[0]
    # A recorder that fits its clock as it goes, as muse-lsl does, is wrong at first and right in the end.
    for share in (2, 4):
        settled = even_rate(seconds[-(seconds.size // share) :])
        if settled and abs(settled / _nearest_common(settled) - 1) < min(_DRIFT, abs(settled / rate - 1)):
            return _nearest_common(settled)
    return float(round(rate)) if abs(rate - round(rate)) < 5e-4 * rate else round(rate, 3)


def common_rate_near(rate: float) -> float | None:
    """Returns the common rate that an unusual one misses by less than 3%. None for any other rate."""
    return _nearest_common(rate) if 0 < abs(rate / _nearest_common(rate) - 1) < 0.03 else None


def _nearest_common(rate: float) -> float:
    return float(_COMMON_RATES[np.argmin(np.abs(_COMMON_RATES - rate))])


def even_rate(seconds: Times) -> float | None:
    """Returns the rate that the median step implies, if nine steps in ten match it. Lost samples do not bias it."""
    steps = np.diff(seconds)
    steps = steps[np.isfinite(steps)]
    usual = float(np.median(steps)) if steps.size else 0.0
    if usual <= 0:
        return None
    rounded_to_ms = np.allclose(steps * 1e3, np.rint(steps * 1e3), atol=1e-3)
    slack = max(0.15 * usual, 1.01e-3 if rounded_to_ms else 0)
    even = steps[np.abs(steps - usual) <= slack]
    # Rounding can misplace either end by the slack, which must be small beside the whole.
    if even.size < 0.9 * steps.size or min(slack, np.ptp(even)) > 2 * _DRIFT * even.sum():
        return None
    # Within bursts the steps are even too, but far shorter than the pace of the whole.
    pace = _rough_step(seconds[np.isfinite(seconds)])
    return 1 / float(even.mean()) if even.mean() > 0.8 * pace else None


def gap_warnings(seconds: Times, sfreq: float) -> list[str]:
    """Warns of lost samples, which show as lasting rises in the timestamps' delay."""
    block = max(1, round(sfreq))
    lateness = seconds - np.arange(seconds.size) / sfreq
    delays = np.fmin.reduceat(lateness, np.arange(0, max(1, seconds.size - block + 1), block))
    # A delay that is gone again within the first seconds was a clock that had not settled.
    back = np.flatnonzero(np.abs(delays[:_SETTLING_SECONDS] - delays[0]) < _SHORTEST_GAP_SECONDS / 4)
    rises = np.diff(delays[back.max(initial=0) :])
    gaps = rises[rises > _SHORTEST_GAP_SECONDS]
    lost = np.nansum(rises[np.abs(rises) > _SHORTEST_GAP_SECONDS])
    if lost <= _SHORTEST_GAP_SECONDS:
        return []
    return [f"Its timestamps skip {lost:.2f} s (gaps: {gaps.size}). An epoch across a gap lacks those samples."]


def pauses(seconds: Times) -> tuple[tuple[int, int], ...]:
    """Returns an empty bad span at each pause in the timestamps, so that no epoch is cut across one."""
    rows = np.flatnonzero(np.isfinite(seconds))
    if rows.size < 2:
        return ()
    step = _rough_step(seconds[rows]) / _rough_step(rows.astype(np.float64))
    lateness = seconds[rows] - rows * step
    # A sender that was only held up catches up again, and samples that come in bursts were late before.
    reach = max(1, round(min(rows.size, _CATCHING_UP_SECONDS / max(step, 1e-9))))
    jumps = 1 + np.flatnonzero(np.diff(lateness) >= _PAUSE_SECONDS)
    lasting = (at for at in jumps if lateness[at:][:reach].min() - lateness[:at][-reach:].min() >= _PAUSE_SECONDS)
    return tuple((int(rows[at]), int(rows[at])) for at in lasting)


def _rough_step(stamps: Times) -> float:
    lag = max(1, min(stamps.size // 4, 512))
    return float(np.median(stamps[lag:] - stamps[:-lag])) / lag


def _fitted_rate(rows: NDArray[np.intp], seconds: Times) -> float | None:
    """Returns the rate of a straight line through the timestamps, with pauses taken out."""
    steps = np.diff(seconds)
    expected = _rough_step(seconds) / _rough_step(rows.astype(np.float64)) * np.diff(rows)
    elapsed = np.r_[0, np.cumsum(np.where(np.abs(steps - expected) > 1.5, expected, steps))]
    if not 0 < elapsed[-1] < 1e9:
        return None
    slope, offset = np.polyfit(rows, elapsed, 1)
    return 1 / slope if slope > 0 and np.std(elapsed - slope * rows - offset) < 0.01 * elapsed[-1] else None
