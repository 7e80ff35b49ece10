"""The last step of every reader: checks what was read and puts it in the form of a `Recording`.

The recordings have no name yet, since only the caller of a reader knows it.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from data.channels.names import channel_key
from data.channels.references import without_reference
from data.channels.units import to_microvolts
from data.errors import InputError
from data.markers.events import Event
from data.recording import Recording
from data.sources.common import limits, resent_samples, timestamps

# The years written by clocks that were never set, and by the anonymisers of EDF and MNE.
_PLACEHOLDER_YEARS = (1, 1900, 1970, 1980, 1985, 2000)
_MISSING_SECONDS = 0.5
# Clocks drift by far less, and the closest common rates, 250 and 256 Hz, are 2.4% apart.
_SAME_RATE = 0.01


def continuous(
    signal: NDArray[np.number],
    sfreq: float,
    channels: Sequence[str],
    events: Sequence[Event],
    *,
    date: datetime | None = None,
    warnings: Sequence[str] = (),
) -> Recording:
    """Builds a recording from continuous EEG of shape (n_channels, n_samples), in volts or microvolts."""
    limits.check_sfreq(sfreq)
    limits.check_shape(*signal.shape)
    if not signal.size:
        raise InputError("it holds no samples. Export it again, or leave it out with --include.")
    names, reference = without_reference(channels)
    counts = Counter(map(channel_key, names))
    if repeated := [name for name in names if counts[channel_key(name)] > 1]:
        raise InputError(f"more than one channel is named {repeated[0]}. Give each its own name.")
    ordered = sorted(events, key=lambda event: event[0])
    notes = [f"Its channels are named without {reference}, the reference that they share."] if reference else []
    return Recording(
        name="",
        signal=to_microvolts(signal),
        # Headers that store a period or single precision turn 300 Hz into 300.0003.
        sfreq=float(round(sfreq) if math.isclose(sfreq, round(sfreq), rel_tol=1e-5) else sfreq),
        channels=names,
        onsets=np.array([sample for sample, _ in ordered], dtype=np.int64),
        markers=tuple(marker for _, marker in ordered),
        date=real_date(date),
        bad_spans=_missing_spans(signal, sfreq),
        reference=reference,
        warnings=tuple(warnings),
        notes=(*notes, *resent_samples.doubling_notes(signal)),
    )


def epoched(
    epochs: NDArray[np.number],
    sfreq: float,
    channels: Sequence[str],
    markers: Sequence[str],
    *,
    tmin: float = 0.0,
    date: datetime | None = None,
    warnings: Sequence[str] = (),
) -> Recording:
    """Builds a recording by laying epochs of shape (n_epochs, n_channels, n_times) end to end.

    Each epoch starts `tmin` seconds after its marker.
    """
    limits.check_sfreq(sfreq)
    n_epochs, n_channels, n_times = epochs.shape
    limits.check_shape(n_channels, n_epochs * n_times)
    first = round(tmin * sfreq)
    signal = epochs.transpose(1, 0, 2).reshape(n_channels, n_epochs * n_times)
    events = [(index * n_times - first, marker) for index, marker in enumerate(markers)]
    recording = continuous(signal, sfreq, channels, events, date=date, warnings=warnings)
    return replace(recording, interval=(first / recording.sfreq, (first + n_times) / recording.sfreq), timed=False)


def _missing_spans(signal: NDArray[np.number], sfreq: float) -> tuple[tuple[int, int], ...]:
    """Returns the stretches in which every channel is NaN for so long that filling them in would make up EEG."""
    missing = np.flatnonzero(~np.isfinite(signal[0]))
    missing = missing[~np.isfinite(signal[:, missing]).any(0)]
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    return tuple((int(run[0]), int(run[-1]) + 1) for run in runs if len(run) >= _MISSING_SECONDS * sfreq)


def numbered_channels(count: int) -> list[str]:
    return [f"Ch{number}" for number in range(1, count + 1)]


def is_another_rate(rate: float, stated: float) -> bool:
    """Says whether two sampling rates differ by more than clock drift explains."""
    return abs(rate / stated - 1) > _SAME_RATE


def choose_rate(own: float | None, given: float | None, measured: float | None = None) -> tuple[float, list[str]]:
    """Returns the file's own rate, else that of its timestamps, else the user's, with a warning where they disagree.

    Where the file's rate and its timestamps disagree, only the user can say which is right.
    """
    if own and measured and is_another_rate(measured, own):
        if given is None:
            raise InputError(
                f"it states {own:g} Hz, but its timestamps show {measured:g} Hz. Give the true rate with --sfreq."
            )
        if is_another_rate(given, own):
            return given, [f"It states {own:g} Hz, and its timestamps show {measured:g} Hz; --sfreq decides."]
        return own, [f"It states {own:g} Hz, which is used, but its timestamps show {measured:g} Hz."]
    if own is None and measured and given and timestamps.common_rate_near(measured) == given:
        return given, [f"Its timestamps show an unusual {measured:g} Hz; --sfreq decides."]
    own = measured if own is None else own
    if own is None:
        if given is None:
            raise InputError("nothing in it settles its sampling rate. Give the rate in hertz with --sfreq.")
        return given, []
    if given is not None and not math.isclose(own, given, rel_tol=1e-4):
        return own, [f"Its own rate of {own:g} Hz is used, not the {given:g} Hz of --sfreq."]
    return own, []


def unusual_rate_notes(rate: float, stated: float | None) -> list[str]:
    """Notes a rate that the file does not state, and that is close to a common one without being it."""
    if stated or (common := timestamps.common_rate_near(rate)) is None:
        return []
    return [f"{rate:g} Hz is an unusual rate. If the amplifier's is {common:g} Hz, give --sfreq {common:g}."]


def real_date(date: datetime | None) -> datetime | None:
    """Returns the date with a time zone, so that any two compare; None for a placeholder."""
    if date is None:
        return None
    midnight = (date.hour, date.minute, date.second) == (0, 0, 0)
    if (date.month, date.day) == (1, 1) and (midnight or date.year in _PLACEHOLDER_YEARS):
        return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
