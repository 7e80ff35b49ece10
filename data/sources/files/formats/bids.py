"""Reads one recording of a BIDS dataset, with the events, channel types and date from its sidecars.

`mne_bids.read_raw_bids` fails on a sidecar that a spreadsheet has saved, even one that is not needed here.
So the signal is opened as any other file, and mne-bids names the events from a tidy copy of their table.
"""

import csv
import io
import math
import tempfile
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
from mne_bids import events_file_to_annotation_kwargs

from data.channels.names import channel_key
from data.channels.role_by_values import looks_like_labels
from data.errors import InputError
from data.markers.events import marker_text, split_annotations
from data.recording import Recording
from data.sources.common.assembly import real_date
from data.sources.common.read_options import ReadOptions
from data.sources.files.compression import read_bytes
from data.sources.files.formats import mne_formats
from data.sources.files.tables.dialect import content_rows
from data.sources.files.text import decode_table

Rows = list[dict[str, str]]
_ABSENT = ("", "n/a", "na", "nan", "#n/a", "null")


def read(path: Path, choices: ReadOptions) -> Recording:
    sidecar = _sidecar(path, "events")
    columns = {name for row in _rows(sidecar, "onset") for name in row} if sidecar and choices.markers else set()
    column = next((name for name in columns if choices.marks(name) or choices.marks(name.replace("_", " "))), None)
    with mne_formats.open_file(path) as (parts, notes):
        if channels := _sidecar(path, "channels"):
            for part in parts:
                _describe_channels(part, _rows(channels, "name"))
        recording = mne_formats.to_recording(parts, notes, replace(choices, markers=None) if column else choices)
    if sidecar and recording.interval is None and (column or not choices.markers):
        annotations, warnings = _events(sidecar, recording.sfreq, column)
        events, spans = split_annotations(sorted(annotations, key=lambda annotation: round(annotation[0])))
        if column:
            spans += split_annotations(_events(sidecar, recording.sfreq, None)[0])[1]
        said = tuple(dict.fromkeys([*recording.warnings, *warnings]))
        recording = replace(recording, warnings=said, bad_spans=recording.bad_spans + spans)
        if events:
            onsets, markers = zip(*events, strict=True)
            recording = replace(
                recording, onsets=np.array(onsets, dtype=np.int64), markers=markers, marker_sources=(sidecar.name,)
            )
    return replace(recording, date=_acquired(path) or recording.date)


def _sidecar(path: Path, suffix: str) -> Path | None:
    """Finds a sidecar by BIDS inheritance: the nearest table whose entities are all among the recording's."""
    entities = set(path.name.casefold().split("_")[:-1])
    for folder in path.absolute().parents[: 4 if "_ses-" in path.name else 3]:
        matches = [
            file
            for file in sorted(folder.iterdir())
            if (parts := file.name.casefold().split("_"))[-1] == f"{suffix}.tsv" and set(parts[:-1]) <= entities
        ]
        if matches:
            return max(matches, key=lambda file: len(file.name))
    return None


def _rows(path: Path, required: str) -> Rows:
    """Reads a sidecar table, whose header is the first line with the column `required`. Empty cells are left out."""
    try:
        text = decode_table(read_bytes(path))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    for delimiter in "\t;,":
        lines = content_rows(io.StringIO(text), delimiter)
        header = next((cells for _, cells in lines if required in map(str.lower, cells)), None)
        if header is None:
            continue
        names = ["_".join(name.lower().split()) for name in header]
        rows = []
        for index, cells in lines:
            if any(cells[len(names) :]):
                raise InputError(f"line {index + 1} of {path.name} has more cells than its header. Correct it.")
            rows.append({n: cell for n, cell in zip(names, cells, strict=False) if cell.lower() not in _ABSENT})
        return rows
    raise InputError(f"{path.name} has no column {required}. Add it, as BIDS requires.")


def _describe_channels(loaded: mne_formats.Loaded, rows: Rows) -> None:
    described = {channel_key(row.get("name", "")): row for row in rows}
    kinds = {}
    for name in loaded.ch_names:
        row = described.get(channel_key(name), {})
        if "type" in row:
            kinds[name] = {"EEG": "eeg", "TRIG": "stim"}.get(row["type"].upper().strip(" ."), "misc")
        if row.get("status", "").lower() == "bad" and name not in loaded.info["bads"]:
            loaded.info["bads"].append(name)
    loaded.set_channel_types(kinds, on_unit_change="ignore")


def _events(path: Path, sfreq: float, column: str | None) -> tuple[list[tuple[float, float, str]], list[str]]:
    """Returns each row's start and duration in samples and its marker, and warnings."""
    rows = _rows(path, "onset")
    untimed = sum("onset" not in row for row in rows)
    warnings = [f"Rows of {path.name} that have no onset are left out ({untimed})."] if untimed else []
    rows = [row for row in rows if "onset" in row]
    if column is None and not any("trial_type" in row or "value" in row for row in rows):
        others = dict.fromkeys(name for row in rows for name in row if name not in ("onset", "duration", "sample"))
        likely = [name for name in others if looks_like_labels(np.array([row.get(name, "") for row in rows]))]
        if len(likely) != 1:
            choice = [f"--markers can choose its column {' or '.join(likely)}."] if likely else []
            return [], [f"{path.name} has no trial_type or value, so it is not used.", *choice] if rows else warnings
        column = likely[0]
        warnings.append(f"{path.name} has no trial_type or value, so the markers are its column {column}.")
    if column:
        rows = [{"onset": row["onset"], "trial_type": row[column]} for row in rows if column in row]
    labels = [name for name in ("trial_type", "value") if any(name in row for row in rows)]
    if not labels:
        return [], warnings
    if len(labels) == 2 and (untyped := _fill_in_labels(rows)):
        warnings.append(f"Rows of {path.name} whose trial_type is n/a are named from their value ({untyped}).")
    with tempfile.TemporaryDirectory() as folder:
        tidy = Path(folder, "events.tsv")
        with tidy.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter="\t", lineterminator="\n", quoting=csv.QUOTE_NONE, quotechar=None)
            writer.writerow(["onset", "duration", *labels])
            for row in rows:
                cells = [" ".join(marker_text(row.get(name, "n/a")).split("\t")) for name in labels]
                writer.writerow([_onset(row["onset"], path), _duration(row.get("duration", "")), *cells])
        with mne.use_log_level("error"):
            named = events_file_to_annotation_kwargs(tidy)
    events = [
        (float(onset * sfreq), float(duration * sfreq), marker_text(description))
        for onset, duration, description in zip(named["onset"], named["duration"], named["description"], strict=True)
    ]
    return events, warnings


def _fill_in_labels(rows: Rows) -> int:
    """Fills in a missing trial_type or value from the other rows, and returns how many rows had no trial_type.

    mne-bids would drop such a row, or make a class of it.
    """
    pairs = {(row["trial_type"], marker_text(row["value"])) for row in rows if {"trial_type", "value"} <= row.keys()}
    untyped = 0
    for row in rows:
        if "value" in row and "trial_type" not in row:
            kinds = [kind for kind, value in pairs if value == marker_text(row["value"])]
            row["trial_type"] = kinds[0] if len(kinds) == 1 else row["value"]
            untyped += 1
        elif "trial_type" in row and "value" not in row:
            values = [value for kind, value in pairs if kind == row["trial_type"]]
            row |= {"value": values[0]} if len(values) == 1 else {}
    return untyped


def _onset(cell: str, path: Path) -> float:
    try:
        seconds = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        seconds = math.nan
    if not abs(seconds) < 1e9:
        raise InputError(f"{path.name} has the onset {cell[:40]!r}. Write it as a number of seconds.")
    return seconds


def _duration(cell: str) -> float:
    """Parses a duration in seconds. An unreadable one counts as 0, since only bad spans need a duration."""
    with suppress(ValueError):
        if 0 < (seconds := float(cell.replace(",", "."))) < 1e9:
            return seconds
    return 0.0


def _acquired(path: Path) -> datetime | None:
    scans = _sidecar(path, "scans")
    for row in _rows(scans, "filename") if scans else []:
        if row.get("filename", "").replace("\\", "/").endswith(f"/{path.name}"):
            try:
                return real_date(datetime.fromisoformat(row.get("acq_time", "")))
            except ValueError:
                return None
    return None
