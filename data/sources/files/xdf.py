"""Lab Streaming Layer's XDF: one EEG stream, and markers from the streams beside it."""

import io
import json
import re
import struct
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from data.errors import InputError
from data.recording import Recording
from data.sources import limits
from data.sources.files import timestamps
from data.sources.files.assembly import choose_rate, continuous, numbered_channels
from data.sources.files.compression import read_bytes
from data.sources.files.markers import Event, code_events, marker_text, merge_sources
from data.sources.files.roles import Role, roles

Stream = dict[str, Any]

_STREAM_HEADER, _SAMPLES = 2, 3
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*([0-9]+)")
_LABEL_KEYS = ("label", "marker", "event", "name", "class", "code", "value")
_PAUSE_SECONDS = 2.0
_DAMAGED = "it is a damaged XDF file: a chunk does not match its declared size. Export it again."


def read(path: Path, sfreq: float | None) -> Recording:
    import pyxdf

    content = read_bytes(path)
    end = _end_of_whole_chunks(content)
    warnings = ["Its end is cut off or damaged, and is left out."] if end < len(content) else []
    streams, header = pyxdf.load_xdf(io.BytesIO(content[:end]), dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, warnings)
    signal, stamps = np.asarray(eeg["time_series"]).T, eeg["time_stamps"]
    names, kinds = _channels(eeg, len(signal))
    picks = [index for index, kind in enumerate(kinds) if kind is Role.EEG]
    if not picks:
        raise InputError(f"no channel of its stream is EEG ({', '.join(names[:12])}). Record the EEG too.")
    rate, rate_warnings = choose_rate(_nominal_rate(eeg) or timestamps.settled_rate(stamps), sfreq)
    limits.check_sfreq(rate)

    sources = {
        names[index]: code_events(signal[index].astype(np.float64))
        for index, kind in enumerate(kinds)
        if kind is Role.MARKER
    }
    times = _without_jitter(stamps)
    for number, stream in enumerate(streams, 1):
        if stream is not eeg and _holds_markers(stream):
            name = _field(stream["info"], "name")
            sources[f"{name} {number}" if name in sources else name] = _events(stream, times, rate, warnings)
    events, merge_warnings = merge_sources(sources)
    warnings += rate_warnings + merge_warnings + timestamps.gap_warnings(times, rate)
    channels = [names[index] for index in picks]
    return continuous(signal[picks], rate, channels, events, date=_date(header), warnings=warnings)


def _end_of_whole_chunks(content: bytes) -> int:
    """Also refuses the declared sizes that pyxdf would allocate unchecked."""
    if not content.startswith(b"XDF:"):
        raise InputError("it is not an XDF file. Give it the extension of its real format.")
    channels: dict[bytes, int] = {}
    at = 4
    while (sized := _varying_integer(content, at)) and sized[0] >= 2 and sum(sized) <= len(content):
        length, start = sized
        (tag,) = struct.unpack_from("<H", content, start)
        stream = content[start + 2 : start + 6]
        if tag == _STREAM_HEADER:
            declared = _CHANNEL_COUNT.search(content, start, start + length)
            channels[stream] = int(declared[1]) if declared else 1
            limits.check_shape(channels[stream])
        elif tag == _SAMPLES:
            count = _varying_integer(content, start + 6)
            if count is None or stream not in channels or count[0] * max(1, channels[stream]) > length:
                raise InputError(_DAMAGED)
        at = start + length
    return at


def _varying_integer(content: bytes, at: int) -> tuple[int, int] | None:
    """Returns the integer that starts with its own width at `at`, and where it ends."""
    if at >= len(content) or content[at] not in (1, 4, 8):
        return None
    end = at + 1 + content[at]
    return int.from_bytes(content[at + 1 : end], "little"), end


def _field(element: Any, name: str) -> str:
    return str(((element or {}).get(name) or [""])[0] or "").strip()


def _nominal_rate(stream: Stream) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _is_text(stream: Stream) -> bool:
    return _field(stream["info"], "channel_format") == "string"


def _holds_markers(stream: Stream) -> bool:
    kind = _field(stream["info"], "type")
    single = _field(stream["info"], "channel_count") == "1"
    return roles([kind]) == [Role.MARKER] or (not _nominal_rate(stream) and (_is_text(stream) or single))


def _eeg_stream(streams: list[Stream], warnings: list[str]) -> Stream:
    def described(stream: Stream) -> str:
        return f"{_field(stream['info'], 'name')} ({_field(stream['info'], 'type')})"

    signals = [stream for stream in streams if not _is_text(stream)]
    typed = [stream for stream in signals if _field(stream["info"], "type").lower() in ("eeg", "exg")]
    untyped = [
        stream
        for stream in signals
        if not _holds_markers(stream) and roles([described(stream) + " stream"]) == [Role.EEG]
    ]
    if not typed and len(untyped) != 1:
        listed = ", ".join(map(described, streams)) or "none"
        raise InputError(f"no stream has the type EEG. Streams with samples: {listed}. Record one as EEG.")
    chosen = max(typed or untyped, key=lambda stream: np.size(stream["time_series"]))
    if len(typed) != 1:
        warnings.append(f"It has {len(typed)} streams of type EEG; {described(chosen)} is used.")
    return chosen


def _channels(stream: Stream, count: int) -> tuple[list[str], list[Role]]:
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (TypeError, LookupError):
        described = []
    if len(described) != count:
        described = [{}] * count
    fallbacks = numbered_channels(count)
    names = [_field(one, "label") or name for one, name in zip(described, fallbacks, strict=True)]
    declared = [roles([_field(one, "type") or "EEG"])[0] for one in described]
    return names, [own if own is not Role.EEG else said for own, said in zip(roles(names), declared, strict=True)]


def _without_jitter(stamps: timestamps.Times) -> timestamps.Times:
    """Even timestamps are kept, since a fitted line would smear lost samples over every marker."""
    if timestamps.even_rate(stamps) is None:
        pieces = np.split(stamps, np.flatnonzero(np.abs(np.diff(stamps)) > _PAUSE_SECONDS) + 1)
        stamps = np.concatenate([_straightened(piece) for piece in pieces])
    return np.maximum.accumulate(stamps)


def _straightened(stamps: timestamps.Times) -> timestamps.Times:
    rows = np.arange(stamps.size)
    return stamps[0] + np.polyval(np.polyfit(rows, stamps - stamps[0], 1), rows) if rows.size > 2 else stamps


def _events(stream: Stream, times: timestamps.Times, sfreq: float, warnings: list[str]) -> list[Event]:
    if _nominal_rate(stream) and not _is_text(stream):
        found = code_events(np.asarray(stream["time_series"], dtype=np.float64)[:, 0])
    else:
        found = [(row, _label(values[0])) for row, values in enumerate(stream["time_series"])]
    found = [(row, marker) for row, marker in found if marker]
    stamps = stream["time_stamps"][[row for row, _ in found]]
    samples = np.searchsorted((times[1:] + times[:-1]) / 2, stamps)
    recorded = np.abs(times[samples] - stamps) <= max(2 / sfreq, 0.02)
    if lost := int(np.sum(~recorded)):
        name = _field(stream["info"], "name")
        warnings.append(f"Markers of {name} that fall where there is no EEG are left out ({lost}).")
    return [(int(samples[index]), found[index][1]) for index in np.flatnonzero(recorded)]


def _label(value: object) -> str:
    text = marker_text(value)
    try:
        record = json.loads(text) if text.startswith("{") else {}
    except ValueError:
        return text
    fields = {key.lower(): item for key, item in record.items() if isinstance(item, str | int | float)}
    return next((marker_text(fields[key]) for key in _LABEL_KEYS if key in fields), text)


def _date(header: Stream | None) -> datetime | None:
    try:
        return datetime.fromisoformat(_field((header or {}).get("info"), "datetime"))
    except ValueError:
        return None
