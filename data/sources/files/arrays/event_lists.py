"""Finds the events that named arrays list beside a continuous signal, and works out the unit of their times."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import words
from data.channels.role_by_values import looks_like_labels
from data.markers.events import Event, marker_text
from data.sources.common.event_placement import dejitter, place_events
from data.sources.common.timestamps import Times
from data.sources.files.arrays.variables import is_named_for_markers, vectors_of

_SAYS_SAMPLES = re.compile(r"sampl|\b(idx|index|indices|pos|positions?|trial)\b")
_SAYS_MILLISECONDS = re.compile(r"\b(ms|msec|milli\w*)\b")
_SAYS_TIME = re.compile(r"time|stamp|\b(t|ts|s|secs?|seconds)\b")
_SAYS_ONSET = re.compile(r"onset|start|begin|latenc")
_SAYS_LENGTH = re.compile(r"\b(dur|durations?|lengths?|ends?|stops?|offsets?|rt|reaction|response)\b")
# Where MATLAB toolboxes keep the markers' samples, counted from 1.
_COUNTED_FROM_ONE = ("pos", "trial", "latency")
_WIDEST_TABLE = 6


@dataclass(frozen=True)
class Timeline:
    """The samples of a continuous signal, with their timestamps in seconds if the file has any."""

    n_samples: int
    sfreq: float
    stamps: Times | None = None
    stamp_unit: float = 1.0
    """The unit in which the file gives its timestamps, in seconds."""


@dataclass(frozen=True)
class EventList:
    events: list[Event]
    times: str
    """The name of the variable that holds the times."""
    notes: list[str]
    """How the times were read, unless as samples, and how many fell outside the signal."""


def event_lists(variables: Mapping[str, Any], timeline: Timeline) -> dict[str, EventList]:
    """Returns the events of each table with a row per event, and of each row of labels that has a row of times."""
    found = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.ndim == 2 and min(value.shape) > 1:
            listed = _from_table(name, value, timeline)
        elif (
            is_named_for_markers(name)
            and not _is_about_time(name)
            and 1 < (size := _size(value)) < timeline.n_samples / 4
        ):
            labels = vectors_of({name: value}, size).get(name)
            listed = None if labels is None else with_times(name, labels, variables, timeline)
        else:
            continue
        if listed:
            found[name] = listed
    return found


def with_times(name: str, labels: NDArray[Any], variables: Mapping[str, Any], timeline: Timeline) -> EventList | None:
    """Pairs labels with the variable of as many times that is named most like them. None if there is none."""
    vectors = vectors_of(variables, labels.size)
    timed = [
        other
        for other, values in vectors.items()
        if other != name and values.dtype.kind in "iuf" and not _SAYS_LENGTH.search(words(other))
        if _is_about_time(other) or (is_named_for_markers(other) and _ascends(values) and not _ascends(labels))
    ]
    timed.sort(
        key=lambda other: (-len(set(words(other).split()) & set(words(name).split())), not _ascends(vectors[other]))
    )
    return next(filter(None, (placed(other, vectors[other], labels, timeline) for other in timed)), None)


def placed(name: str, times: NDArray[Any], labels: NDArray[Any], timeline: Timeline) -> EventList | None:
    """Places labels at their times, in the first unit that puts most of them within the signal. None if none does."""
    times, markers = times.astype(np.float64), [marker_text(label) for label in labels]
    for unit, clock, meaning in _readings(name, times, timeline):
        if clock is None:
            samples = np.rint(times).astype(np.int64) - (name in _COUNTED_FROM_ONE)
            if np.mean((samples >= 0) & (samples < timeline.n_samples)) > 0.5:
                return EventList(list(zip(samples.tolist(), markers, strict=True)), name, [])
            continue
        events, lost = place_events(np.nan_to_num(times * unit, nan=-np.inf), markers, clock, timeline.sfreq)
        if len(events) > lost:
            outside = [f"Markers of {name} that fall outside the EEG are left out ({lost})."] * bool(lost)
            return EventList(events, name, [f"The times in {name} are read as {meaning}.", *outside])
    return None


def _readings(name: str, times: Times, timeline: Timeline) -> Iterator[tuple[float, Times | None, str]]:
    """Yields the ways to read the times, likeliest first: a unit, each sample's time or None for samples, a phrase.

    Seconds come before samples, since samples that also fit as seconds would all lie at the signal's very start.
    """
    said, elapsed = words(name), np.arange(timeline.n_samples) / timeline.sfreq
    whole = bool(np.all(np.abs(times - np.rint(times)) < 1e-3))
    in_ms, timed = bool(_SAYS_MILLISECONDS.search(said)), bool(_SAYS_TIME.search(said))
    if whole and not in_ms and not timed and _SAYS_SAMPLES.search(said):
        yield 1.0, None, ""
        return
    if timeline.stamps is not None and (timed or in_ms or not whole or timeline.stamps[0] > timeline.n_samples):
        clock = dejitter(timeline.stamps, timeline.sfreq)[0]
        for unit in (1e-3,) if in_ms else (1.0, timeline.stamp_unit):
            yield unit, clock, "times on the clock of its timestamps"
    if not in_ms and (not whole or timed or np.ptp(times) < timeline.n_samples / 10):
        yield 1.0, elapsed, "seconds from its first sample"
    beyond = times.max() >= timeline.n_samples
    if in_ms or (beyond and timed and times.max() < 1e3 * elapsed[-1]):
        yield 1e-3, elapsed, "milliseconds from its first sample"
    elif whole or (np.isfinite(times).all() and (name in _COUNTED_FROM_ONE or _SAYS_SAMPLES.search(said))):
        yield 1.0, None, ""


def _from_table(name: str, table: NDArray[Any], timeline: Timeline) -> EventList | None:
    """Reads a table with a row or a column per event, as MNE's sample, 0 and code, or OpenViBE's time, code and 0."""
    named = is_named_for_markers(name)
    if table.dtype.kind not in "iuf" or table.size > timeline.n_samples:
        return None
    for rows in sorted((table, table.T), key=len, reverse=True) if named else (table,):
        if not (2 - named < len(rows) < timeline.n_samples / 4 and rows.shape[1] <= (_WIDEST_TABLE if named else 3)):
            continue
        columns = list(rows.T.astype(np.float64))
        ascending = [at for at, column in enumerate(columns if named else columns[:1]) if _ascends(column)]
        # Of two ascending columns, one that goes up by ones numbers the events or is their code.
        at = min(ascending, key=lambda at: np.all(np.diff(columns[at]) <= 1), default=None)
        if at is None:
            continue
        times = columns.pop(at)
        labels = max(reversed(columns), key=_likeness_to_codes)
        as_mne = np.all(times % 1 == 0) and np.all(np.diff(times) > 1)
        if (named or as_mne or _likeness_to_codes(labels)[-1]) and (listed := placed(name, times, labels, timeline)):
            return listed
    return None


def _likeness_to_codes(column: Times) -> tuple[bool, bool, bool]:
    whole = bool(np.all(column % 1 == 0))
    return bool(np.ptp(column) > 0 and whole), bool(column.any()), whole and looks_like_labels(column)


def _is_about_time(name: str) -> bool:
    patterns = (_SAYS_SAMPLES, _SAYS_MILLISECONDS, _SAYS_TIME, _SAYS_ONSET, _SAYS_LENGTH)
    said = words(name)
    return any(pattern.search(said) for pattern in patterns) and not re.search("type|label|code|class", said)


def _ascends(values: NDArray[Any]) -> bool:
    """Says whether numbers are in order, as times are. Several events may share a time, but not most."""
    if values.dtype.kind not in "iuf":
        return False
    steps = np.diff(values.astype(np.float64))
    return bool(np.all(steps >= 0) and np.mean(steps > 0) > 0.3)


def _size(value: Any) -> int:
    return value.size if isinstance(value, np.ndarray) else len(value) if isinstance(value, list | tuple) else 0
