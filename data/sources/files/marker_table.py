"""Reads markers from a file beside the recording: a table such as `run1_events.csv`, or a file of annotations."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from data.channels.role_by_name import words
from data.errors import InputError
from data.markers.events import marker_text, split_annotations
from data.recording import Recording
from data.sources.common.assembly import real_date
from data.sources.common.event_placement import dejitter, place_events
from data.sources.common.read_options import ReadOptions
from data.sources.common.timestamps import Times
from data.sources.files.file_types import extension, is_recording
from data.sources.files.formats.annotation_files import is_annotation_file, read_annotations
from data.sources.files.marker_columns import (
    SAMPLE_NAME,
    UNLABELLED,
    label_column,
    numbers_of,
    read_columns,
    time_columns,
)

_MARKER_WORD = re.compile(
    r"markers?|mrk|events?|eve|evt|triggers?|trig|stim(s|uli|ulus|ulations)?|annot|annotations?|labels?|cues?|onsets?"
)
_SIGNAL_WORD = re.compile(r"eeg|exg|ex|g|raw|data|signals?|samples|recording")
_MILLISECONDS = re.compile(r"\b(ms|milli\w*)\b")
_ABSENT = ("", "n/a", "na", "nan", "null", "none")


def table_beside(path: Path, choices: ReadOptions) -> tuple[Path | None, list[str]]:
    """Finds the file that --markers names, or else one with the recording's name plus a word such as `events`.

    Also returns a note on each further file that is named like that.
    """
    beside = [file for file in sorted(path.parent.iterdir()) if file != path and not file.name.startswith(".")]
    if choices.markers and (named := [file for file in beside if choices.marks(file.name)]):
        return named[0], []
    marked = [file for file in beside if _MARKER_WORD.search(file.name.lower()) and _is_named_for_markers(file)]
    paired = [file for file in marked if _stem(file) == _stem(path)]
    if not paired and len(marked) == 1 and not _stem(marked[0]):
        paired = [] if any(is_recording(file) for file in beside if file not in marked) else marked
    tables = {file: columns for file in paired if (columns := read_columns(file))}
    table = min(tables, key=lambda file: UNLABELLED in tables[file].get("", ()), default=None)
    notes = [
        f"The markers in {file.name} are not used. --markers {file.name} chooses them."
        if file in tables
        else f"{file.name} is named like its markers, and is not used, since it has no column of times."
        for file in paired
        if file != table and not choices.markers and (file in tables or _is_short(file))
    ]
    return table, notes


def with_markers_from(recording: Recording, table: Path, choices: ReadOptions) -> Recording:
    """Returns the recording with the table's markers, on whichever clock places the most of them.

    A recording with markers of its own keeps them and gets a note, unless --markers chooses the table.
    """
    columns = read_columns(table)
    if not columns:
        raise InputError(f"{table.name} is not a table of markers. It needs a column of times and one of markers.")
    if recording.interval is not None or (len(recording.markers) > 1 and not choices.markers):
        note = f"The markers in {table.name} are not used, since it has its own. --markers {table.name} chooses them."
        return replace(recording, notes=(*recording.notes, note))
    if any("offset_correction" in cells for cells in columns.values()):
        note = f"The times in {table.name} need its offset_correction, so those markers are not used. Apply it to them."
        return _without_table(recording, note, choices)
    timed = time_columns(columns)
    label, others = label_column(columns, timed, choices)
    rows = [row for row, cell in enumerate(columns[label]) if cell.lower() not in _ABSENT]
    # Row numbers stand in for the markers while they are placed, so that each one's duration can be looked up.
    markers = list(map(str, rows))
    placements, lead = [], _lead(table, recording)
    for name in timed:
        values = numbers_of(columns[name]) - lead
        for unit, times, meaning in _clocks(name, values, recording, in_seconds=is_annotation_file(table)):
            stamps = np.nan_to_num(values[rows] * unit, nan=-np.inf)
            placements.append((*place_events(stamps, markers, times, recording.sfreq), f"{name} {meaning}"))
    events, lost, meaning = max(placements, key=lambda placement: len({sample for sample, _ in placement[0]}))
    if len(events) < len(markers) / 2:
        note = f"The times in {table.name} do not fall within it, so those markers are not used. Put both on one clock."
        return _without_table(recording, note, choices)
    warnings = [f"Its markers are read from {label + ' of ' if label else ''}{table.name}, with {meaning}."]
    warnings += [] if label else [f"{table.name} has no labels, so each of its markers is {UNLABELLED}."]
    warnings += [f"The header of {table.name} starts {-lead:+g} s from its own, which is added."] if lead else []
    warnings += [f"{table.name} also has {', '.join(others)}. --markers NAME chooses one."] if others else []
    warnings += (
        [f"Markers of {table.name} that have no time, or fall outside the EEG, are left out ({lost})."] if lost else []
    )
    lasting = next((name for name in columns if words(name).startswith("duration")), None)
    seconds = np.nan_to_num(numbers_of(columns[lasting]), posinf=0) if lasting else np.zeros(len(columns[label]))
    seconds *= 1e-3 if lasting and _MILLISECONDS.search(words(lasting)) else 1
    events, spans = split_annotations(
        (sample, seconds[int(row)] * recording.sfreq, marker_text(columns[label][int(row)]))
        for sample, row in sorted(events, key=lambda event: event[0])
    )
    return replace(
        recording,
        onsets=np.array([sample for sample, _ in events], np.int64),
        markers=tuple(marker for _, marker in events),
        marker_sources=(table.name,),
        bad_spans=recording.bad_spans + spans,
        warnings=(*recording.warnings, *warnings),
    )


def _without_table(recording: Recording, note: str, choices: ReadOptions) -> Recording:
    """Notes why a table is not used, or refuses it if --markers chose it."""
    if choices.markers:
        raise InputError(note[0].lower() + note[1:])
    return replace(recording, notes=(*recording.notes, note))


def _lead(table: Path, recording: Recording) -> float:
    """Returns the seconds by which a file of annotations starts before the recording, by their headers."""
    origin = real_date(read_annotations(table)[1]) if is_annotation_file(table) else None
    if origin is None or recording.date is None:
        return 0.0
    return (recording.date - origin).total_seconds()


def is_chosen(table: Path, choices: ReadOptions) -> bool:
    """Says whether --markers names the table, a word of its name or one of its columns."""
    return any(map(choices.marks, [table.name, *_words(table), *read_columns(table)]))


def is_marker_table(path: Path) -> bool:
    return _is_named_for_markers(path) and bool(read_columns(path))


def _is_named_for_markers(path: Path) -> bool:
    named = any(map(_MARKER_WORD.fullmatch, _words(path)))
    return named and (extension(path) in (".csv", ".tsv", ".txt") or is_annotation_file(path))


def _is_short(path: Path) -> bool:
    return path.is_file() and 0 < path.stat().st_size < 2**16


def _words(path: Path) -> list[str]:
    return words(path.name[: path.name.lower().rfind(extension(path))]).split()


def _stem(path: Path) -> list[str]:
    return [word for word in _words(path) if not (_MARKER_WORD.fullmatch(word) or _SIGNAL_WORD.fullmatch(word))]


def _clocks(name: str, values: Times, recording: Recording, *, in_seconds: bool) -> list[tuple[float, Times, str]]:
    """Lists the clocks that a time column may be on, likeliest first.

    Each is the column's unit in seconds, the time of every EEG sample on that clock, and a description for the user.
    """
    elapsed = np.arange(recording.signal.shape[1]) / recording.sfreq
    if in_seconds:
        passed = elapsed if recording.stamps is None else dejitter(recording.stamps, recording.sfreq)[0]
        return [(1.0, passed - passed[0], "as seconds from its first sample")]
    counted = (1 / recording.sfreq, elapsed, "as samples, counted from 0")
    whole = bool(np.all(np.nan_to_num(values, posinf=0, neginf=0) % 1 == 0))
    if SAMPLE_NAME.fullmatch(words(name)) and whole:
        return [counted]
    milliseconds = bool(_MILLISECONDS.search(words(name)))
    unit, called = (1e-3, "milliseconds") if milliseconds else (1.0, "seconds")
    clocks = []
    if recording.stamps is not None:
        times, _ = dejitter(recording.stamps, recording.sfreq)
        clocks += [
            (scale, times, "on the clock of its timestamps")
            for scale in (unit, 1e-3, 1e-6, 1e-9)[: 1 if times[0] < 1 else 4]
        ]
    clocks.append((unit, elapsed, f"as {called} from its first sample"))
    if recording.stamps is None and recording.date is not None:
        clocks.append((unit, elapsed + recording.date.timestamp(), "as Unix time, from the start in its header"))
    return clocks + [counted] * whole
