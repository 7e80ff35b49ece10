"""MNE's Raw and Epochs as recordings. The object that is passed in is never changed."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from data.errors import InputError
from data.flashes import Flashes, Grid
from data.recording import Recording
from data.sources import limits
from data.sources.files.assembly import continuous, epoched
from data.sources.files.blame import blaming
from data.sources.files.markers import (
    FLASH_STATES,
    Event,
    bci2000_events,
    bci2000_flashes,
    code_events,
    marker_text,
    merge_sources,
    without_spans,
)
from data.sources.files.roles import Role, roles, state_key

if TYPE_CHECKING:
    import mne

_KEY_CHANNEL = re.compile(r"(.+)_([0-9]{1,2})_([0-9]{1,2})")
# Neuromag systems record each trigger line, and their sum under one of these names.
_SUMMED_TRIGGERS = ("STI101", "STI 014")


def eeg_picks(info: mne.Info) -> list[int]:
    """Returns the channels whose type is EEG and whose name does not say otherwise, bad ones included."""
    kinds = zip(info.get_channel_types(), roles(info["ch_names"]), strict=True)
    return [index for index, (kind, role) in enumerate(kinds) if kind == "eeg" and role is Role.EEG]


def from_raw(raw: mne.io.BaseRaw, name: str) -> Recording:
    with blaming(name):
        picks, channels, warnings = _eeg(raw.info)
        limits.check_shape(len(picks), raw.n_times)
        annotated, annotation_warnings = _annotation_events(raw)
        states = _flash_states(raw)
        triggers, trigger_warnings = ({"states": bci2000_events(states)}, []) if states else _channel_events(raw)
        # Beside BCI2000's flashes, annotations only say when recording began.
        sources = triggers if triggers.get("states") else {**triggers, "annotations": annotated}
        events, merge_warnings = merge_sources(sources)
        date = raw.info["meas_date"]
        recording = continuous(
            raw.get_data(picks, verbose="error"),
            raw.info["sfreq"],
            channels,
            events,
            date=date and date + timedelta(seconds=raw.first_time),
            warnings=warnings + annotation_warnings + trigger_warnings + merge_warnings,
        )
        flashes = bci2000_flashes(states) if states else None
        return replace(recording, name=name, flashes=flashes and replace(flashes, grid=_grid(raw, flashes)))


def from_epochs(epochs: mne.BaseEpochs, name: str) -> Recording:
    with blaming(name):
        picks, channels, warnings = _eeg(epochs.info)
        limits.check_shape(len(picks), len(epochs.events) * len(epochs.times))
        # Reading lazy epochs drops the rejected ones from the object itself.
        loaded = epochs if epochs.preload else epochs.copy()
        signal = loaded.get_data(picks, verbose="error")
        steps = np.diff(np.sort(loaded.events[:, 0]))
        # Steps of one are the placeholders that EpochsArray makes up.
        if overlaps := int(np.sum((steps > 1) & (steps < len(loaded.times) - 1))):
            warnings.append(
                f"{overlaps} of its epochs overlapped the next before they were cut, so a split can share "
                "samples. Give the continuous recording to rule that out."
            )
        labels = {code: label for label, code in loaded.event_id.items()}
        recording = epoched(
            signal,
            loaded.info["sfreq"],
            channels,
            [marker_text(labels.get(code, code)) for code in loaded.events[:, 2]],
            tmin=loaded.tmin,
            date=loaded.info["meas_date"],
            warnings=warnings,
        )
    return replace(recording, name=name)


def _eeg(info: mne.Info) -> tuple[list[int], list[str], list[str]]:
    """Returns the EEG channels' positions and names, and warnings about them."""
    picks = eeg_picks(info)
    if not picks:
        raise InputError(
            f"none of its channels is EEG ({', '.join(info['ch_names'][:12])}). "
            "Give the EEG channels the type eeg and their electrodes' names."
        )
    channels = [info["ch_names"][pick] for pick in picks]
    bad = [channel for channel in channels if channel in info["bads"]]
    warning = f"Channels marked bad are kept: {', '.join(bad)}. Leave them out with --channels."
    return picks, channels, [warning] if bad else []


def _annotation_events(raw: mne.io.BaseRaw) -> tuple[list[Event], list[str]]:
    # Once annotations belong to a Raw, their onsets include first_time, with or without a date.
    samples = np.rint((raw.annotations.onset - raw.first_time) * raw.info["sfreq"])
    return without_spans(zip(map(int, samples), map(marker_text, raw.annotations.description), strict=True))


def _flash_states(raw: mne.io.BaseRaw) -> dict[str, NDArray[np.float64]]:
    """Returns BCI2000's states, if the recording has them."""
    states = {state_key(name): index for index, name in enumerate(raw.ch_names) if state_key(name) in FLASH_STATES}
    return {key: _codes(raw, index) for key, index in states.items()} if "stimuluscode" in states else {}


def _grid(raw: mne.io.BaseRaw, flashes: Flashes) -> Grid | None:
    """Reads the grid from channels named like A_1_1, each of which is high while its key is lit."""
    named = [match for name in raw.ch_names if (match := _KEY_CHANNEL.fullmatch(name))]
    keys = {(int(match[2]), int(match[3])): match for match in named}
    rows, columns = (sorted({place[axis] for place in keys}) for axis in (0, 1))
    if min(len(rows), len(columns)) < 2 or len(keys) != len(rows) * len(columns):
        return None
    labels = tuple(tuple("_" if keys[r, c][1] == "Sp" else keys[r, c][1] for c in columns) for r in rows)
    first = int(flashes.onsets[0])
    levels = raw.get_data([keys[place][0] for place in sorted(keys)], first, first + 1, verbose="error")[:, 0]
    orders = (Grid(rows=labels, columns_first=order) for order in (False, True))
    return next((grid for grid in orders if (grid.lit(flashes.codes[:1])[0] == (levels > levels.mean())).all()), None)


def _channel_events(raw: mne.io.BaseRaw) -> tuple[dict[str, list[Event]], list[str]]:
    names = raw.ch_names
    kinds = zip(raw.get_channel_types(), roles(names), strict=True)
    triggers = [index for index, (kind, role) in enumerate(kinds) if kind == "stim" or role is Role.MARKER]
    sources, warnings = {}, []
    for index in [index for index in triggers if names[index] in _SUMMED_TRIGGERS][:1] or triggers:
        codes = _codes(raw, index)
        if np.mean(np.abs(np.diff(codes, prepend=0)) > 0) > 0.5:
            warnings.append(f"Channel {names[index]} changes at most samples, so it is not read as markers.")
        else:
            sources[names[index]] = code_events(codes)
    return sources, warnings


def _codes(raw: mne.io.BaseRaw, index: int) -> NDArray[np.float64]:
    """Returns a trigger channel's values as the codes that were sent."""
    values = np.nan_to_num(raw.get_data([index], verbose="error")[0], posinf=0, neginf=0)
    # A trigger channel that is labelled in microvolts has been scaled to volts with the EEG.
    if np.abs(values).max() < 0.1 and raw.get_channel_types([index]) != ["stim"]:
        values = values * 1e6
    whole = np.rint(values)
    if np.abs(values - whole).max() > 0.05:
        return np.round(values, 2)
    if raw.ch_names[index].casefold() != "status":
        return whole
    # BioSemi keeps the amplifier's state above bit 16, and unconnected trigger lines read high.
    codes = whole.astype(np.int64) & 0xFFFF
    return (codes & 0xFF if np.all(codes >= 0xFF00) else codes).astype(np.float64)
