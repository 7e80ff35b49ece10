"""Describes the streams of an XDF file, and chooses the one that holds the EEG."""

import re
from typing import Any

import numpy as np

from data.channels.lsl_description import channel_lists, described_channels
from data.channels.names import is_electrode
from data.channels.role_by_name import Role, roles, words
from data.errors import InputError
from data.sources.common.assembly import numbered_channels
from data.sources.common.read_options import NoSuchStream, ReadOptions

Stream = dict[str, Any]
"""A stream as pyxdf loads it, with its `<desc>` element added under `description`."""

_SPECTRUM = re.compile(r"\b(fft|psd|spectr\w*|band ?powers?)\b")
_SLOWEST_EEG_HZ = 50


def field(element: Any, name: str) -> str:
    return str(((element or {}).get(name) or [""])[0] or "").strip()


def declared_rate(stream: Stream) -> float:
    return float(field(stream["info"], "nominal_srate") or 0)


def is_text(stream: Stream) -> bool:
    return field(stream["info"], "channel_format") == "string"


def holds_markers(stream: Stream) -> bool:
    kind = field(stream["info"], "type")
    single = field(stream["info"], "channel_count") == "1"
    return roles([kind]) == [Role.MARKER] or (not declared_rate(stream) and (is_text(stream) or single))


def channels_of(stream: Stream) -> tuple[list[str], list[Role]]:
    """Returns the name and role of each channel. A channel that the stream does not name is numbered."""
    count = len(stream["time_series"][0])
    described = described_channels(stream["description"], count)
    names = [name or number for (name, _), number in zip(described, numbered_channels(count), strict=True)]
    declared = [roles([kind or "EEG"])[0] for _, kind in described]
    return names, [own if own is not Role.EEG else said for own, said in zip(roles(names), declared, strict=True)]


def unused_names(stream: Stream) -> list[str]:
    """Returns a note if the stream names more or fewer channels than it has, so that the names cannot be used."""
    count = len(stream["time_series"][0])
    listed = max(
        ([name for name, _ in one if name] for one in channel_lists(stream["description"])), key=len, default=[]
    )
    if len(listed) < 2 or any(name for name, _ in described_channels(stream["description"], count)):
        return []
    return [
        f"Its stream has {count} channels and names {len(listed)} ({', '.join(listed[:12])}), so they are numbered."
    ]


def eeg_stream(streams: list[Stream], choices: ReadOptions) -> tuple[Stream, list[str], list[str]]:
    """Returns the stream that --eeg-stream names, or else the largest that can be EEG. Also warnings and notes."""
    names = [field(stream["info"], "name") for stream in streams]
    labels = [f"{name} {number}" if names.count(name) > 1 else name for number, name in enumerate(names, 1)]
    signals = {label: stream for label, stream in zip(labels, streams, strict=True) if not is_text(stream)}
    if choices.eeg_stream:
        named = [stream for label, stream in signals.items() if choices.is_eeg_stream(label)]
        if not named:
            remedy = f"Give one of {', '.join(signals)}." if signals else "Record the EEG too."
            raise NoSuchStream(f"it has no stream {choices.eeg_stream}, which --eeg-stream asks for. {remedy}")
        return named[0], [], []

    typed = [stream for stream in signals.values() if field(stream["info"], "type").lower() in ("eeg", "exg")]
    untyped = [
        stream
        for stream in signals.values()
        if not holds_markers(stream) and roles([_described(stream) + " stream"]) == [Role.EEG]
    ]
    candidates = [stream for stream in typed if not _is_spectrum(stream)]
    if not candidates and len(candidates := [stream for stream in untyped if not _is_spectrum(stream)]) != 1:
        listed = ", ".join(map(_described, streams)) or "none"
        cause = "its streams of type EEG look like spectra" if typed else "no stream has the type EEG"
        raise InputError(f"{cause}. Streams with samples: {listed}. Name the EEG's with --eeg-stream.")
    chosen = max(candidates, key=lambda stream: (_keeps_pace(stream), np.size(stream["time_series"])))
    if len(typed) == 1 and chosen is typed[0]:
        return chosen, [], []
    rivals = [label for label, one in signals.items() if one is not chosen and any(one is other for other in typed)]
    notes = [f"--eeg-stream can choose the stream {' or '.join(rivals)} instead."] if rivals else []
    return chosen, [f"It has {len(typed)} streams of type EEG; {_described(chosen)} is used."], notes


def _described(stream: Stream) -> str:
    return f"{field(stream['info'], 'name')} ({field(stream['info'], 'type')})"


def _is_spectrum(stream: Stream) -> bool:
    """Says whether a stream is named as a spectrum, or holds magnitudes, which come near zero and never cross it."""
    if _SPECTRUM.search(words(field(stream["info"], "name"))):
        return True
    values = np.asarray(stream["time_series"][:5000], np.float64)
    if any(map(is_electrode, channels_of(stream)[0])) or not np.all(values >= 0):
        return False
    return bool(np.mean(values.min(0) < values.std(0)) > 0.5)


def _keeps_pace(stream: Stream) -> bool:
    """Says whether a stream's samples came fast enough for EEG, and at over half of the rate that it declares."""
    stamps = stream["time_stamps"]
    lag = max(1, min(stamps.size // 4, 512))
    seconds = float(np.median(stamps[lag:] - stamps[:-lag])) if stamps.size > 1 else np.inf
    return lag > seconds * max(_SLOWEST_EEG_HZ, declared_rate(stream) / 2)
