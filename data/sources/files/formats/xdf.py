"""Reads Lab Streaming Layer's XDF files: one EEG stream, and markers from the streams beside it."""

import io
import json
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role, is_sensor
from data.channels.role_by_values import looks_like_codes, looks_like_labels
from data.errors import InputError
from data.markers.events import Event, marker_text, text_events
from data.markers.triggers import trigger_events
from data.recording import Recording
from data.sources.common import limits, resent_samples, timestamps
from data.sources.common.assembly import choose_rate, continuous, unusual_rate_notes
from data.sources.common.channel_inventory import Inventory, Track
from data.sources.common.event_placement import dejitter, place_events
from data.sources.common.read_options import ReadOptions
from data.sources.files.compression import read_bytes
from data.sources.files.formats import xdf_streams
from data.sources.files.formats.xdf_streams import Stream, channels_of, declared_rate, field, holds_markers, is_text

_STREAM_HEADER, _SAMPLES = 2, 3
_CHANNEL_COUNT = re.compile(rb"<channel_count>\s*([0-9]+)")
_LABEL_KEYS = ("label", "marker", "event", "name", "class", "code", "value")
SLOWEST_DENSE_SECONDS = 0.04
"""Samples closer than this are a continuous trigger channel, since no experiment gives cues so fast."""
_DAMAGED = "it is a damaged XDF file: a chunk does not match its declared size. Export it again."


def read(path: Path, choices: ReadOptions) -> Recording:
    import pyxdf

    content = read_bytes(path)
    end, headers = _whole_chunks(content)
    warnings = ["Its end is cut off or damaged, and is left out."] if end < len(content) else []
    streams, header = pyxdf.load_xdf(io.BytesIO(content[:end]), dejitter_timestamps=False)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:
        described = ElementTree.fromstring(headers[stream["info"]["stream_id"]].decode(errors="replace")).find("desc")
        stream["description"] = ElementTree.Element("desc") if described is None else described
    eeg, stream_warnings, stream_notes = xdf_streams.eeg_stream(streams, choices)
    warnings += stream_warnings
    signal, stamps = np.asarray(eeg["time_series"]).T, eeg["time_stamps"]
    names, kinds = channels_of(eeg)
    if (firsts := _first_copies(signal, kinds, stamps, declared_rate(eeg))) is not None:
        filled = [
            resent_samples.is_filled(row) if kind is Role.MARKER else None
            for row, kind in zip(signal, kinds, strict=True)
        ]
        signal = np.stack(
            [row[resent_samples.rows_to_keep(firsts, own)] for row, own in zip(signal, filled, strict=True)]
        )
        stamps = stamps[resent_samples.rows_to_keep(firsts)]
        warnings.append(resent_samples.copies_warning(firsts))
    tracks = [
        Track(name, kind, partial(row.astype, np.float64)) for name, kind, row in zip(names, kinds, signal, strict=True)
    ]
    inventory = Inventory(tracks, choices)
    if not inventory.eeg:
        raise InputError(f"no channel of its stream is EEG ({', '.join(names[:12])}). Record the EEG too.")
    rate, rate_warnings = choose_rate(declared_rate(eeg) or None, choices.sfreq, timestamps.nominal_rate(stamps))
    limits.check_sfreq(rate)

    times, notes = dejitter(stamps, rate)
    inventory.notes += (
        stream_notes + xdf_streams.unused_names(eeg) + unusual_rate_notes(rate, declared_rate(eeg)) + notes
    )
    sources: dict[str, list[Event]] = {}
    spare: dict[str, list[Event]] = {}
    others, lost = {}, {}
    for number, stream in enumerate(streams, 1):
        if stream is eeg:
            continue
        name = field(stream["info"], "name")
        name = f"{name} {number}" if name in others or name in names else name
        others[name] = "it is a stream beside the EEG"
        for label, found, sure in _marker_channels(stream, name, choices):
            rows, markers = [row for row, _ in found], [marker for _, marker in found]
            events, lost[label] = place_events(stream["time_stamps"][rows], markers, times, rate)
            (sources if sure else spare)[label] = events
    events, merge_warnings = inventory.events(after=sources, spare=spare)
    warnings += [
        f"Markers of {name} that fall where there is no EEG are left out ({count})."
        for name, count in lost.items()
        if count and (name in inventory.used or (name in sources and not choices.markers))
    ]
    warnings += rate_warnings + merge_warnings + timestamps.gap_warnings(times, rate)
    recording = continuous(
        signal[inventory.eeg], rate, inventory.channels, events, date=_date(header), warnings=warnings
    )
    recording = inventory.described(recording)
    unused = {name: why for name, why in others.items() if name not in inventory.used}
    return replace(recording, left_out={**recording.left_out, **unused}, stamps=times)


def _first_copies(
    signal: NDArray[Any], kinds: list[Role], stamps: timestamps.Times, stated: float
) -> resent_samples.Rows | None:
    eeg = [row for row, kind in zip(signal, kinds, strict=True) if kind is Role.EEG]
    others = [row for row, kind in zip(signal, kinds, strict=True) if kind in (Role.TIME, Role.OTHER)]
    return resent_samples.first_copies(eeg, others, stamps, stated)


def _whole_chunks(content: bytes) -> tuple[int, dict[int, bytes]]:
    """Returns the offset where the last whole chunk ends, and each stream's header, whose attributes pyxdf drops.

    Refuses sizes that pyxdf would allocate unchecked.
    """
    if not content.startswith(b"XDF:"):
        raise InputError("it is not an XDF file. Give it the extension of its real format.")
    channels: dict[bytes, int] = {}
    headers, at = {}, 4
    while (sized := _varying_integer(content, at)) and sized[0] >= 2 and sum(sized) <= len(content):
        length, start = sized
        (tag,) = struct.unpack_from("<H", content, start)
        stream = content[start + 2 : start + 6]
        if tag == _STREAM_HEADER:
            headers[int.from_bytes(stream, "little")] = content[start + 6 : start + length]
            declared = _CHANNEL_COUNT.search(content, start, start + length)
            channels[stream] = int(declared[1]) if declared else 1
            limits.check_shape(channels[stream])
        elif tag == _SAMPLES:
            count = _varying_integer(content, start + 6)
            if count is None or stream not in channels or count[0] * max(1, channels[stream]) > length:
                raise InputError(_DAMAGED)
        at = start + length
    return at, headers


def _varying_integer(content: bytes, at: int) -> tuple[int, int] | None:
    """Reads XDF's variable-length integer at the offset `at`. Returns its value and the offset after it."""
    if at >= len(content) or content[at] not in (1, 4, 8):
        return None
    end = at + 1 + content[at]
    return int.from_bytes(content[at + 1 : end], "little"), end


def _marker_channels(stream: Stream, name: str, choices: ReadOptions) -> Iterator[tuple[str, list[Event], bool]]:
    """Yields each channel that may hold markers: its name, its events by row, and whether it is declared to."""
    values = np.asarray(stream["time_series"], object if is_text(stream) else np.float64)
    steps = np.diff(stream["time_stamps"])
    # A declared rate means little. A stream with a value at every moment sends them far faster than any cue.
    pace = float(np.median(steps)) if steps.size else np.inf
    declared = not is_text(stream) and 0 < pace * declared_rate(stream) < 1.5 and np.ptp(steps) < 0.5
    held = np.mean(values[1:, 0] == values[:-1, 0]) if steps.size else 0.0
    fast = pace < SLOWEST_DENSE_SECONDS
    dense = (declared and (fast or held > 0.75 or 0 in values[:, 0])) or (fast and steps.size > 100 and held > 0.9)
    for index, channel in enumerate(channels_of(stream)[0]):
        label, column = f"{name}/{channel}" if index else name, values[:, index]
        sure = index == 0 and holds_markers(stream)
        sensor = is_sensor(channel) or is_sensor(field(stream["info"], "type") or "stream")
        likely = not sensor and (looks_like_codes(column) if dense else looks_like_labels(column))
        if not (sure or likely or choices.marks(label)):
            continue
        if not dense:
            found = [(row, marker_label(value)) for row, value in enumerate(column)]
        else:
            found = text_events(column) if is_text(stream) else trigger_events(column, channel)[0]
        yield label, [(row, marker) for row, marker in found if marker], sure


def marker_label(value: object) -> str:
    """Returns a marker stream's sample as text. Of a JSON object, only a field such as `label` is kept."""
    text = marker_text(value)
    try:
        record = json.loads(text) if text.startswith("{") else {}
    except ValueError:
        return text
    fields = {key.lower(): item for key, item in record.items() if isinstance(item, str | int | float)}
    return next((marker_text(fields[key]) for key in _LABEL_KEYS if key in fields), text)


def _date(header: Stream | None) -> datetime | None:
    try:
        return datetime.fromisoformat(field((header or {}).get("info"), "datetime"))
    except ValueError:
        return None
