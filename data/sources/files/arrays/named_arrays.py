"""Builds a recording from the named arrays of an .npz file, a MATLAB file or a Python dict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role, roles, state_key, why_not_eeg, words
from data.channels.role_by_values import looks_like_labels
from data.errors import InputError
from data.flashes import Flashes
from data.markers.events import FLASH_STATES, Event, bci2000_events, bci2000_flashes, marker_text
from data.recording import Recording
from data.sources.common import limits, resent_samples, timestamps
from data.sources.common.assembly import choose_rate, continuous, epoched, numbered_channels, unusual_rate_notes
from data.sources.common.channel_inventory import Inventory, Track
from data.sources.common.read_options import NotARecording, ReadOptions
from data.sources.files.arrays.epoch_sets import are_parts, epoch_sets, one_set
from data.sources.files.arrays.event_lists import EventList, Timeline, event_lists, placed, with_times
from data.sources.files.arrays.variables import (
    as_scalar,
    as_signal,
    as_vector,
    axes_of,
    four_axes,
    is_named_for_markers,
    known_names,
    unused_notes,
    vectors_of,
)

_LONGEST_TMIN_SECONDS = 3600
_FEWEST_SAMPLES = 32


def from_variables(given: Mapping[str, Any], choices: ReadOptions, warnings: Sequence[str] = ()) -> Recording:
    """Builds a recording from the signal `X` and the variables that describe it, such as `y` and `sfreq`.

    `X` is (n_epochs, n_channels, n_times) with a label per epoch, or (n_channels, n_samples), or an SSVEP dataset's
    blocks, targets, channels and time. Other orders of the axes are recognised. Of several sets of labelled epochs,
    the one whose labels --markers names is read, or else the first.
    """
    variables = {str(name): value for name, value in given.items()}
    if not (sets := epoch_sets(variables)):
        return _from_one_set(variables, choices, warnings)
    labels = next((name for name in sets if choices.marks(name)), next(iter(sets)))
    chosen = replace(choices, markers=choices.markers or labels)
    recording = _from_one_set(one_set(variables, sets, labels), chosen, warnings)
    others = ", ".join(f"{epochs} with {name}" for name, epochs in sets.items() if name != labels)
    note = f"Its epochs are {sets[labels]}, and not {others}. --markers chooses a set by the name of its labels."
    return replace(recording, epoch_sets=sets if are_parts(sets) else {}, notes=(*recording.notes, note))


def _from_one_set(variables: dict[str, Any], choices: ReadOptions, warnings: Sequence[str]) -> Recording:
    called, by_size = known_names(variables)
    if chosen := [name for name in variables if choices.marks(name) and name != called["X"]]:
        if np.ndim(variables[called["X"]]) > 2 or "onsets" in called:
            called["y"] = chosen[0]
        else:
            called.pop("y", None)
    found = {name: variables[own] for name, own in called.items()}
    rest = {name: value for name, value in variables.items() if name != called["X"]}
    signal = as_signal(found["X"])
    labels = as_vector(found["y"], "y") if "y" in found else None
    names = [marker_text(name) for name in as_vector(found.get("ch_names", []), "ch_names")]
    notes = [f"Its largest array, {called['X']}, is taken for the signal."] if by_size else []
    layout: list[str] = []
    if signal.ndim == 4:
        signal, labels, layout = _blocks_as_epochs(signal, labels, len(names), rest)
    else:
        # MATLAB drops the first axis of a single epoch.
        if signal.ndim == 2 and labels is not None and labels.size == 1 and "onsets" not in found:
            signal = signal[np.newaxis]
        if signal.ndim == 3 and labels is None and not choices.markers:
            labels = _labels_by_content(rest, signal.shape, called, notes)
        axes = axes_of(signal.shape, labels, len(names))
        if signal.ndim == 3 and axes != (0, 1, 2):
            layout.append(f"X of shape {signal.shape} is read with epochs, channels and time on axes {axes}.")
        signal = signal.transpose(axes)
    limits.check_shape(signal.shape[-2])
    inventory = _inventory(signal, names, rest, called.get("y"), choices)
    if not inventory.eeg:
        raise InputError(
            f"none of its channels is EEG ({', '.join(names[:12])}). Name them after electrodes in ch_names."
        )
    inventory.notes += notes
    own = as_scalar(found["sfreq"], "sfreq") if "sfreq" in found else None
    stamps, stamp_unit = _stamps(inventory)
    if signal.ndim == 2 and (once := _without_copies(variables, called["X"], signal, inventory, stamps, own)):
        return _from_one_set(once[0], choices, [*warnings, once[1]])
    measured = timestamps.nominal_rate(stamps) if stamps is not None and (own or choices.sfreq is None) else None
    doubtful = by_size or (labels is None and max(signal.shape) < _FEWEST_SAMPLES)
    if doubtful and own is None and measured is None and choices.sfreq is None:
        raise NotARecording(f"it has no rate. If {called['X']} is EEG, give its rate with --sfreq.")
    rate, rate_warnings = choose_rate(own, choices.sfreq, measured)
    warnings = [*warnings, *rate_warnings, *layout]
    inventory.notes += unusual_rate_notes(rate, own or choices.sfreq)
    if signal.ndim == 2:
        timeline = Timeline(signal.shape[1], rate, stamps if measured else None, stamp_unit)
        return _continuous(signal, timeline, inventory, rest, called, warnings)

    if choices.markers and not chosen:
        raise choices.missing_markers(list(vectors_of(rest, len(signal))))
    inventory.used = [called["y"]] if "y" in called else []
    inventory.notes += unused_notes({n: v for n, v in variables.items() if n not in called.values()}, signal)
    if labels is None:
        labels = np.full(len(signal), "unlabelled")
        warnings.append("It has no labels y, so each epoch has the marker unlabelled.")
    tmin = as_scalar(found.get("tmin", 0), "tmin")
    if abs(tmin) > _LONGEST_TMIN_SECONDS:
        raise InputError(f"tmin is {tmin:g}. Give the start of an epoch in seconds after its marker.")
    kept = signal if len(inventory.eeg) == signal.shape[1] else signal[:, inventory.eeg]
    return inventory.described(epoched(kept, rate, inventory.channels, _markers(labels), tmin=tmin, warnings=warnings))


def _blocks_as_epochs(
    signal: NDArray[Any], labels: NDArray[Any] | None, n_names: int, rest: Mapping[str, Any]
) -> tuple[NDArray[Any], NDArray[Any], list[str]]:
    """Reshapes an SSVEP dataset's four axes to epochs, block by block. Also returns their labels, and warnings."""
    listed = [name for name in rest if state_key(name) in ("freqs", "frequencies") and rest[name] is not None]
    stated = np.ravel(rest[listed[0]]) if listed else np.empty(0)
    axes = four_axes(signal.shape, n_names, stated.size if labels is None else labels.size)
    meanings = dict(zip(axes, ("blocks", "targets", "channels", "time"), strict=True))
    n_blocks, n_targets, *epoch = (signal.shape[axis] for axis in axes)
    if n_names not in (0, epoch[0]) or (labels is not None and labels.size != n_targets):
        raise InputError(f"X has shape {signal.shape}. Give a name per channel and a label per target, or none.")
    warnings = [
        f"X of shape {signal.shape} is read as {' x '.join(meanings[axis] for axis in range(4))}. "
        "Such epochs often start before the flicker; --interval can skip that."
    ]
    if labels is None:
        labels = np.arange(1, n_targets + 1)
        pairs = ",".join(f"{number}={marker_text(hertz)}" for number, hertz in enumerate(stated, 1))
        known = f" Its frequencies give --events {pairs}." if stated.size == n_targets else ""
        warnings.append(f"A marker is the target's number.{known}")
    return signal.transpose(axes).reshape(-1, *epoch), np.tile(labels, n_blocks), warnings


def _labels_by_content(
    rest: Mapping[str, Any], shape: tuple[int, ...], called: dict[str, str], notes: list[str]
) -> NDArray[Any] | None:
    """Returns the first variable with a class per epoch, and records its name in `called` and `notes`."""
    unknown = {name: value for name, value in rest.items() if name not in called.values()}
    vectors = {name: v for size in shape for name, v in vectors_of(unknown, size).items() if looks_like_labels(v)}
    if not vectors:
        return None
    called["y"], *others = vectors
    choice = f" --markers can choose {', '.join(others)} instead." if others else ""
    notes.append(f"The labels are read from {called['y']} because of its content.{choice}")
    return vectors[called["y"]]


def _inventory(
    signal: NDArray[Any], names: list[str], rest: Mapping[str, Any], labels: str | None, choices: ReadOptions
) -> Inventory:
    """Lists the signal's channels and, if it is continuous, the other variables that have a value per sample."""
    spelt = names or numbered_channels(signal.shape[-2])
    beside = vectors_of(rest, signal.shape[1]) if signal.ndim == 2 else {}
    tracks = [
        Track(name, role, partial(_floats, signal[..., row, :]), named=bool(names))
        for row, (name, role) in enumerate(zip(spelt, roles(spelt), strict=True))
    ]
    for (name, values), role in zip(beside.items(), roles(list(beside)), strict=True):
        marks = name == labels or (role is Role.MARKER and labels is None)
        kind = Role.MARKER if marks else Role.TIME if role is Role.TIME else Role.OTHER
        why = why_not_eeg(name) if role is Role.OTHER else "it is not in the signal's array"
        tracks.append(Track(name, kind, partial(_floats, values), why=why))
    if labels is not None:
        for track in tracks[: len(spelt)]:
            track.role = Role.OTHER if track.role is Role.MARKER else track.role
    kept = tuple(name for name in spelt if choices.keeps(name))
    return Inventory(tracks, replace(choices, channels=kept), by_content=signal.ndim == 2 or bool(names))


def _floats(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(np.float64, copy=False).ravel() if values.dtype.kind in "iuf" else values


def _stamps(inventory: Inventory) -> tuple[timestamps.Times | None, float]:
    """Returns the seconds of the first time track that shows a rate, else of the last readable one, and its unit."""
    found: tuple[timestamps.Times | None, float] = None, 1.0
    for track in inventory.tracks:
        if track.role is Role.TIME and (values := track.values()).dtype.kind == "f":
            seconds = timestamps.in_seconds(values, words(track.name))
            if seconds is None:
                continue
            found = seconds, float(np.nanmax(np.abs(seconds)) / np.nanmax(np.abs(values)))
            if timestamps.nominal_rate(seconds):
                break
    return found


def _without_copies(
    variables: dict[str, Any],
    name: str,
    signal: NDArray[Any],
    inventory: Inventory,
    stamps: timestamps.Times | None,
    stated: float | None,
) -> tuple[dict[str, Any], str] | None:
    """Returns the variables without the samples that came twice, and a warning. None if there are none.

    `signal` is the variable `name`, as (n_channels, n_samples). Events that are listed by sample would be displaced, so
    a file that lists any is left as it is.
    """
    others = (
        t.values() for t in inventory.tracks if t.role in (Role.TIME, Role.OTHER) and t.values().dtype.kind == "f"
    )
    firsts = resent_samples.first_copies([signal[row] for row in inventory.eeg], others, stamps, stated)
    if firsts is None:
        return None
    beside = vectors_of(variables, firsts.size)
    if any(is_named_for_markers(other) for other in variables.keys() - beside.keys()):
        inventory.notes.append("Some of its samples came twice. Remove the copies, and correct its markers' samples.")
        return None
    marked = {track.name for track in inventory.tracks if track.role is Role.MARKER}

    def once(track: str, values: NDArray[Any]) -> NDArray[Any]:
        return values[
            resent_samples.rows_to_keep(firsts, resent_samples.is_filled(values) if track in marked else None)
        ]

    rows = np.stack([once(track.name, row) for track, row in zip(inventory.tracks, signal, strict=False)])
    shortened = {other: once(other, values) for other, values in beside.items()}
    return variables | shortened | {name: rows}, resent_samples.copies_warning(firsts)


def _continuous(
    signal: NDArray[Any],
    timeline: Timeline,
    inventory: Inventory,
    rest: Mapping[str, Any],
    called: Mapping[str, str],
    warnings: list[str],
) -> Recording:
    n_samples = signal.shape[1]
    states = {state_key(t.name): t.values() for t in inventory.tracks if state_key(t.name) in FLASH_STATES}
    tracks = {track.name for track in inventory.tracks}
    short = {name: value for name, value in rest.items() if name not in tracks and name != called.get("ch_names")}
    lists, sources, flashes = event_lists(short, timeline), {}, None
    if "y" in called:
        labels = as_vector(rest[called["y"]], "y")
        if "onsets" in called or labels.size != n_samples:
            lists[called["y"]] = _listed_events(labels, rest, called, timeline)
            sources[called["y"]] = lists[called["y"]].events
    elif "stimuluscode" in states:
        sources["states"], flashes = bci2000_events(states), bci2000_flashes(states)
    # Of several rows of labels for the same times, one stands for all unless --markers chooses.
    ranked = sorted(lists, key=lambda name: (name not in sources, not _has_classes(lists[name].events)))
    firsts = {lists[name].times: name for name in reversed(ranked)}.values()
    spare = {
        name: own.events
        for name, own in lists.items()
        if name not in sources and (name in firsts or inventory.choices.markers)
    }
    events, marker_warnings = inventory.events(before=sources, spare=spare)
    used = [lists[name] for name in inventory.used if name in lists]
    inventory.notes += [note for one in used for note in one.notes]
    named = {*inventory.used, *(own for key, own in called.items() if key != "onsets"), *(one.times for one in used)}
    named |= set() if inventory.choices.markers else set(spare)
    inventory.notes += unused_notes({name: value for name, value in short.items() if name not in named}, signal)
    if "codes" in called and not (called["codes"] in inventory.used and called["codes"] in lists):
        flashes = _flashes(events, rest[called["codes"]], n_samples)
    recording = continuous(
        signal[inventory.eeg], timeline.sfreq, inventory.channels, events, warnings=warnings + marker_warnings
    )
    return inventory.described(replace(recording, flashes=flashes))


def _has_classes(events: list[Event]) -> bool:
    return looks_like_labels(np.array([marker for _, marker in events]))


def _markers(labels: NDArray[Any]) -> list[str]:
    markers = [marker_text(label) for label in labels]
    if missing := [index for index, marker in enumerate(markers) if marker in ("", "nan")]:
        raise InputError(f"y has no label at position {missing[0]}. Label that epoch or remove it.")
    return markers


def _listed_events(
    labels: NDArray[Any], rest: Mapping[str, Any], called: Mapping[str, str], timeline: Timeline
) -> EventList:
    """Returns the labels `y` at their `onsets`, or at the times of another variable."""
    markers = np.array(_markers(labels))
    if "onsets" not in called:
        if listed := with_times(called["y"], markers, rest, timeline):
            return listed
        raise InputError(
            f"y has {labels.size} labels but X is one stretch of {timeline.n_samples} samples. Give X the shape "
            "(n_epochs, n_channels, n_times), or give y a value per sample, or add onsets in samples."
        )
    onsets = as_vector(rest[called["onsets"]], "onsets")
    if not (onsets.size or labels.size):
        return EventList([], called["onsets"], [])
    numbers = onsets.size == labels.size and onsets.dtype.kind in "iuf"
    if numbers and (listed := placed(called["onsets"], onsets, markers, timeline)):
        return listed
    raise InputError(
        "onsets must hold one time within X per label in y, as a whole sample counted from 0 or in seconds."
    )


def _flashes(events: list[Event], given: Any, n_samples: int) -> Flashes | None:
    codes, onsets = as_vector(given, "codes"), [sample for sample, _ in events]
    if codes.dtype.kind not in "iuf" or codes.size not in (len(events), n_samples):
        raise InputError(f"codes has {codes.size} values. Give a row or column number per marker, or per sample.")
    return Flashes.of(onsets, codes if codes.size == len(events) else codes.take(onsets, mode="clip"))
