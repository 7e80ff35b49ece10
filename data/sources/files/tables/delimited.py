"""Reads a CSV, TSV or text table as a recording. What is particular to one program's tables is in `devices`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data.channels.names import is_electrode
from data.channels.role_by_name import Role, is_eeg_name, roles, words
from data.channels.role_by_values import is_stuck, role_by_content
from data.errors import InputError
from data.markers.events import Event
from data.recording import Recording
from data.sources.common import limits, resent_samples, timestamps
from data.sources.common.assembly import choose_rate, continuous, is_another_rate, numbered_channels, unusual_rate_notes
from data.sources.common.channel_inventory import Inventory, Track
from data.sources.common.read_options import NotARecording, ReadOptions
from data.sources.files.compression import read_bytes
from data.sources.files.tables import devices
from data.sources.files.tables.cells import Table, is_numeric, parse, to_numbers, to_texts
from data.sources.files.tables.devices import bci2000, muse, openvibe
from data.sources.files.tables.dialect import sniff, transpose_channel_rows
from data.sources.files.text import decode_table

_MOST_ROWS_OF_A_LIST = 500
_NO_NAME = re.compile(r"|Unnamed: [0-9]+")
_UNLIKE_EEG = "The content of {} is not like EEG, so it is {}."
_RATE_COLUMNS = ("sampling rate", "sample rate", "sfreq", "srate", "fs")


def read(path: Path, choices: ReadOptions) -> Recording:
    return from_text(decode_table(read_bytes(path)), choices)


def from_text(text: str, choices: ReadOptions) -> Recording:
    """Reads a delimited table as a recording."""
    table, stated = _parse_table(text)
    del text
    sources = muse.take_event_rows(table)
    named_roles = list(table.roles)
    eeg, warnings = _eeg_columns(table, choices)
    seconds, stated = _seconds(table), stated or _rate_column(table)
    firsts = resent_samples.first_copies(list(eeg.values()), _other_numbers(table, eeg), seconds, stated)
    if firsts is not None:
        sources = _drop_copies(table, firsts, sources)
        table.roles = named_roles
        eeg, warnings = _eeg_columns(table, choices)
        seconds = _seconds(table)
    states, flashes = bci2000.take_flashes(table)
    inventory = Inventory(_tracks(table, eeg), choices)
    measured = None if seconds is None else timestamps.nominal_rate(seconds)
    _require_eeg(inventory, table, stated or measured)

    rate, rate_warnings = choose_rate(stated or None, choices.sfreq, measured)
    limits.check_sfreq(rate)
    inventory.notes += table.notes + unusual_rate_notes(rate, stated)
    if seconds is not None and not (measured and is_another_rate(measured, rate)):
        rate_warnings += timestamps.gap_warnings(seconds, rate)

    if not states and seconds is not None:
        sources |= openvibe.take_events(table, inventory, seconds, rate)
    events, marker_warnings = inventory.events(before=sources | states)
    warnings = [text for text in warnings if text not in (_UNLIKE_EEG.format(n, "left out") for n in inventory.used)]
    recording = continuous(
        np.stack([eeg[i] if i in eeg else to_numbers(table.columns[i], table.names[i]) for i in inventory.eeg]),
        rate,
        inventory.channels,
        events,
        date=None if seconds is None else timestamps.start_date(seconds),
        warnings=table.warnings + warnings + rate_warnings + marker_warnings,
    )
    return inventory.described(replace(recording, flashes=flashes, stamps=seconds))


def _parse_table(text: str) -> tuple[Table, float | None]:
    """Returns the table with a row per sample and its columns named, and the rate that its preamble states."""
    transposed = transpose_channel_rows(text)
    dialect = sniff(transposed or text)
    limits.check_shape(roles(dialect.header or []).count(Role.EEG))
    try:
        table = parse(transposed or text, dialect)
    except InputError as error:
        is_list = (
            text.count("\n") < _MOST_ROWS_OF_A_LIST and dialect.header and not any(map(is_eeg_name, dialect.header))
        )
        raise (NotARecording(error) if is_list else error) from None
    if transposed:
        table.warnings.append("It has a row per channel, and is transposed to a row per sample.")
    names = devices.column_names(dialect, table)
    table.named = names is not None
    table.names = names or [f"column {number}" for number in range(1, dialect.width + 1)]
    table.roles = roles(names) if names else [Role.EEG] * dialect.width
    if not names and (listed := dialect.listed_names()):
        table.notes.append(
            f"It has {dialect.width} columns and names {len(listed)} ({', '.join(listed[:12])}), so the names are "
            "not used. Add a header row."
        )
    _drop_summary_row(table)
    return table, dialect.stated_rate()


def _drop_summary_row(table: Table) -> None:
    """Removes a last row that has a word, such as Total, where the others have their time or a leading counter."""
    counted = table.roles[0] not in (Role.EEG, Role.MARKER) and is_numeric(table.columns[0])
    for index in [0] * counted + [index for index, role in enumerate(table.roles) if role is Role.TIME][:1]:
        before, last = ["", "", *table.columns[index][-2:].fill_null("").to_pylist()][-2:]
        if last and any(map(str.isdigit, before)) and not any(map(str.isdigit, last)):
            table.columns = [column[:-1] for column in table.columns]
            table.warnings.append(f"Its last row, {last[:40]}, is not a sample and is left out.")
            return


def _eeg_columns(table: Table, choices: ReadOptions) -> tuple[dict[int, NDArray[np.float64]], list[str]]:
    """Returns the numbers of each EEG column by index, and warnings. Corrects roles that the content contradicts."""
    eeg = {}
    warnings = [] if table.named else ["It has no header, so its columns were told apart by their content."]
    marked = Role.MARKER in table.roles
    for index, (name, cells) in enumerate(zip(table.names, table.columns, strict=True)):
        if table.roles[index] is not Role.EEG or (choices.marks(name) and not table.named):
            continue
        if is_electrode(name) or words(name).startswith("exg channel") or is_numeric(cells):
            values = to_numbers(cells, name)
            surely_eeg = is_electrode(name) or "exg" in words(name) or choices.keeps(name)
            role = Role.EEG if surely_eeg else role_by_content(values)
            if role is Role.EEG and table.named and not (surely_eeg or is_eeg_name(name)) and is_stuck(values):
                role = Role.OTHER
        else:
            role = Role.MARKER if timestamps.clock_seconds(to_texts(cells[:100])) is None else Role.TIME
        constant = role is Role.MARKER and not cells.null_count and len(pc.unique(cells)) == 1
        table.roles[index] = role = Role.OTHER if role is Role.MARKER and (marked or constant) else role
        if role is Role.EEG:
            eeg[index] = values
        else:
            fate = {Role.MARKER: "read as markers", Role.TIME: "read as time"}.get(role, "left out")
            warnings.append(_UNLIKE_EEG.format(name, fate))
    if table.shortest_row and table.shortest_row[0] <= max(eeg, default=-1):
        count, line = table.shortest_row
        raise InputError(f"line {line} has {count} of the {len(table.names)} columns. Correct or remove that line.")
    return eeg, warnings


def _other_numbers(table: Table, eeg: dict[int, NDArray[np.float64]]) -> Iterator[NDArray[np.float64]]:
    """Yields the columns that may count or keep time."""
    for index, (name, role, cells) in enumerate(zip(table.names, table.roles, table.columns, strict=True)):
        if (
            index not in eeg
            and role is not Role.MARKER
            and (values := _numbers_or_texts(cells, name)).dtype.kind == "f"
        ):
            yield values


def _drop_copies(table: Table, firsts: resent_samples.Rows, sources: dict[str, list[Event]]) -> dict[str, list[Event]]:
    """Removes the rows that repeat a sample, and returns `sources` with its events on the rows that remain."""
    for index, (name, cells) in enumerate(zip(table.names, table.columns, strict=True)):
        filled = resent_samples.is_filled(_numbers_or_texts(cells, name)) if table.roles[index] is Role.MARKER else None
        table.columns[index] = cells.take(resent_samples.rows_to_keep(firsts, filled))
    table.warnings.append(resent_samples.copies_warning(firsts))
    kept = resent_samples.rows_to_keep(firsts)
    return {name: [(int(np.searchsorted(kept, row)), marker) for row, marker in own] for name, own in sources.items()}


def _seconds(table: Table) -> timestamps.Times | None:
    """Returns each row's time in seconds, from the first time column that shows a rate, else the first readable one.

    Numeric columns are tried before written times.
    """
    fallback = None
    timed = [index for index, role in enumerate(table.roles) if role is Role.TIME]
    for index in sorted(timed, key=lambda index: not is_numeric(table.columns[index])):
        name, cells = table.names[index], table.columns[index]
        if is_numeric(cells):
            seconds = timestamps.in_seconds(to_numbers(cells, name), words(name))
        else:
            seconds = timestamps.clock_seconds(to_texts(cells))
        if seconds is not None and timestamps.nominal_rate(seconds):
            return seconds
        fallback = seconds if fallback is None else fallback
    return fallback


def _tracks(table: Table, eeg: dict[int, NDArray[np.float64]]) -> list[Track]:
    numbered = dict(zip(eeg, numbered_channels(len(eeg)), strict=True))
    tracks = []
    for index, (name, role, cells) in enumerate(zip(table.names, table.roles, table.columns, strict=True)):
        named = table.named and not _NO_NAME.fullmatch(name)
        label = name if named else numbered.get(index, f"column {index + 1}")
        values = partial(eeg.__getitem__, index) if index in eeg else cache(partial(_numbers_or_texts, cells, label))
        tracks.append(Track(label, role, values, why="" if named else "it has no name", named=named))
    return tracks


def _numbers_or_texts(cells: pa.ChunkedArray, name: str) -> NDArray[Any]:
    try:
        return to_numbers(cells, name)
    except InputError:
        return to_texts(cells)


def _rate_column(table: Table) -> float | None:
    for name, cells in zip(table.names, table.columns, strict=True):
        if words(name) in _RATE_COLUMNS and len(first := cells.drop_null()[:1]):
            return float(to_numbers(first, name)[0])
    return None


def _require_eeg(inventory: Inventory, table: Table, rate: float | None) -> None:
    """Refuses the other tables that an experiment leaves beside its recordings, such as logs and scores."""
    n_rows = len(table.columns[0])
    listed = ", ".join(track.name for track in inventory.tracks[:12])
    if not inventory.eeg:
        raise NotARecording(f"none of its columns is EEG ({listed}). Name the EEG columns after their electrodes.")
    if not table.named and len(inventory.eeg) > max(100, 4 * n_rows):
        raise InputError(f"it has {n_rows} rows of {len(table.columns)} numbers. Transpose it to one row per sample.")
    if any(map(is_eeg_name, inventory.channels)) if table.named else n_rows > _MOST_ROWS_OF_A_LIST:
        return
    if rate is not None and rate < limits.MIN_SFREQ:
        raise NotARecording(f"its sampling rate of {rate:g} Hz is too low for EEG. Save the raw signal.")
    if table.named and rate is not None and n_rows < min(rate, _MOST_ROWS_OF_A_LIST):
        raise NotARecording(f"it has only {n_rows} rows, and no column named like EEG ({listed}). Give the recording.")
    if rate is None and inventory.choices.sfreq is None:
        raise NotARecording(f"it has no rate, and no column named like EEG ({listed}). If it is EEG, give --sfreq.")
