"""CSV, TSV and text tables with one row per sample."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from data.channels import is_electrode, standard_name
from data.errors import InputError
from data.recording import Recording
from data.sources import limits
from data.sources.files import devices, timestamps
from data.sources.files.assembly import choose_rate, continuous, numbered_channels
from data.sources.files.compression import read_bytes
from data.sources.files.dialect import sniff
from data.sources.files.markers import (
    FLASH_STATES,
    Event,
    bci2000_events,
    bci2000_flashes,
    code_events,
    marker_text,
    merge_sources,
    text_events,
)
from data.sources.files.roles import Role, roles, state_key, words
from data.sources.files.table import Table, is_numeric, parse, to_numbers, to_texts
from data.sources.files.text import code_page_warnings, decode

_FEWEST_ROWS_TO_JUDGE = 32
_RATE_COLUMNS = ("sampling rate", "sample rate", "sfreq", "srate", "fs")


def read(path: Path, sfreq: float | None) -> Recording:
    text, guessed = decode(read_bytes(path))
    dialect = sniff(text)
    limits.check_shape(roles(dialect.header or []).count(Role.EEG))
    table = parse(text, dialect)
    del text
    given_names = devices.column_names(dialect, table)
    names = given_names or [f"column {number}" for number in range(1, dialect.width + 1)]
    kinds = roles(names) if given_names else [Role.EEG] * len(names)
    _drop_summary_row(table, kinds)
    element_events = _take_element_rows(table, names, kinds)
    eeg, warnings = _eeg_columns(table, names, kinds, named=given_names is not None)

    seconds = _seconds(table, names, kinds)
    measured = None if seconds is None else timestamps.settled_rate(seconds)
    stated = devices.stated_rate(dialect) or _rate_column(table, names)
    rate, rate_warnings = choose_rate(stated or measured, sfreq)
    limits.check_sfreq(rate)
    if measured and abs(measured / rate - 1) > 0.01:
        rate_warnings.append(f"It states {rate:g} Hz, which is used, but its timestamps show {measured:g} Hz.")
    elif seconds is not None:
        rate_warnings += timestamps.gap_warnings(seconds, rate)

    states = _flash_states(table, names)
    sources = {"states": bci2000_events(states)} if states else _events(table, names, kinds, seconds, rate)
    events, marker_warnings = merge_sources(element_events | sources)
    channels = [names[index] for index in eeg] if given_names else numbered_channels(len(eeg))
    if guessed:
        warnings += code_page_warnings([*map(standard_name, channels), *(marker for _, marker in events)])
    recording = continuous(
        np.stack(list(eeg.values())),
        rate,
        channels,
        events,
        date=None if seconds is None else timestamps.start_date(seconds),
        warnings=table.warnings + warnings + rate_warnings + marker_warnings,
    )
    return replace(recording, flashes=bci2000_flashes(states)) if states else recording


def _eeg_columns(
    table: Table, names: list[str], kinds: list[Role], *, named: bool
) -> tuple[dict[int, NDArray[np.float64]], list[str]]:
    """Returns the numbers of each EEG column, and warnings. Corrects `kinds` where content belies a name."""
    eeg = {}
    warnings = [] if named else ["It has no header, so its columns were told apart by their content."]
    marked = Role.MARKER in kinds
    for index, (name, cells) in enumerate(zip(names, table.columns, strict=True)):
        if kinds[index] is not Role.EEG:
            continue
        if is_electrode(name) or is_numeric(cells):
            values = to_numbers(cells, name)
            kind = Role.EEG if is_electrode(name) or "exg" in words(name) else _role_by_content(values)
        else:
            kind = Role.MARKER if timestamps.clock_seconds(to_texts(cells[:100])) is None else Role.TIME
        kinds[index] = Role.OTHER if kind is Role.MARKER and marked else kind
        if kind is Role.EEG:
            eeg[index] = values
        else:
            fate = {Role.MARKER: "read as markers", Role.TIME: "read as time"}.get(kinds[index], "left out")
            warnings.append(f"The content of {name} is not like EEG, so it is {fate}.")
    if not eeg:
        raise InputError(
            f"none of its columns is EEG ({', '.join(names[:12])}). Name the EEG columns after their "
            "electrodes; if this is not a recording, leave it out with --include."
        )
    if table.narrowest and table.narrowest[0] <= max(eeg):
        count, line = table.narrowest
        raise InputError(f"line {line} has {count} of the {len(names)} columns. Correct or remove that line.")
    return eeg, warnings


def _role_by_content(column: NDArray[np.float64]) -> Role:
    values = column[np.isfinite(column)]
    if column.size < _FEWEST_ROWS_TO_JUDGE or not values.size:
        return Role.EEG
    if values.size < column.size / 10:
        return Role.MARKER if np.unique(values).size <= max(8, values.size / 2) else Role.EEG
    steps = np.diff(values)
    if not steps.any():
        return Role.EEG
    if np.mean(steps == 1) > 0.9 or (np.mean(steps == 2) > 0.9 and steps.min() < 0):
        return Role.OTHER
    # A clock rises in a straight line. Electrodes drift too, but not with every step.
    if np.mean(steps > 0) > 0.9 and np.corrcoef(values, np.arange(values.size))[0, 1] > 0.99:
        return Role.TIME
    if np.mean(steps == 0) > 0.8 and np.unique(values).size <= 256:
        return Role.MARKER
    return Role.TIME if values.min() > 9e8 and values[-1] > values[0] else Role.EEG


def _drop_summary_row(table: Table, kinds: Sequence[Role]) -> None:
    """Removes a last row that has a word, such as Total, where the others have their time."""
    if Role.TIME in kinds and len(times := table.columns[kinds.index(Role.TIME)]) > 1:
        before, last = times[-2:].fill_null("").to_pylist()
        if last and any(map(str.isdigit, before)) and not any(map(str.isdigit, last)):
            table.columns = [column[:-1] for column in table.columns]
            table.warnings.append(f"Its last row, {last[:40]}, is not a sample and is left out.")


def _take_element_rows(table: Table, names: list[str], kinds: list[Role]) -> dict[str, list[Event]]:
    """Mind Monitor gives each event a row without samples. Removes those rows and returns their markers."""
    spelt = [words(name) for name in names]
    if "elements" not in spelt or Role.EEG not in kinds:
        return {}
    index = spelt.index("elements")
    kinds[index] = Role.OTHER
    elements = to_texts(table.columns[index])
    is_sample = (elements == "") | pc.is_valid(table.columns[kinds.index(Role.EEG)]).to_numpy()
    samples_before = np.cumsum(is_sample) - is_sample
    table.columns = [column.filter(is_sample) for column in table.columns]
    events = [
        (int(samples_before[row]), marker_text(elements[row].removeprefix("/Marker/")))
        for row in np.flatnonzero(elements != "")
        if not elements[row].startswith("/muse/")
    ]
    return {names[index]: events}


def _seconds(table: Table, names: Sequence[str], kinds: Sequence[Role]) -> timestamps.Times | None:
    """Returns the first time column that settles a rate, else the first that can be read; numbers before clocks."""
    fallback = None
    timed = [index for index, kind in enumerate(kinds) if kind is Role.TIME]
    for index in sorted(timed, key=lambda index: not is_numeric(table.columns[index])):
        cells = table.columns[index]
        if is_numeric(cells):
            seconds = timestamps.in_seconds(to_numbers(cells, names[index]), words(names[index]))
        else:
            seconds = timestamps.clock_seconds(to_texts(cells))
        if seconds is not None and timestamps.settled_rate(seconds):
            return seconds
        fallback = seconds if fallback is None else fallback
    return fallback


def _rate_column(table: Table, names: Sequence[str]) -> float | None:
    for name, cells in zip(names, table.columns, strict=True):
        if words(name) in _RATE_COLUMNS and len(first := cells.drop_null()[:1]):
            return float(to_numbers(first, name)[0])
    return None


def _flash_states(table: Table, names: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    """Returns BCI2000's states, if the table has them."""
    columns = dict(zip(map(state_key, names), table.columns, strict=True))
    if "stimuluscode" in columns and columns.keys() & {"stimulustype", "stimulusbegin"}:
        return {key: to_numbers(columns[key], key) for key in FLASH_STATES if key in columns}
    return {}


def _events(
    table: Table, names: Sequence[str], kinds: Sequence[Role], seconds: timestamps.Times | None, sfreq: float
) -> dict[str, list[Event]]:
    columns = dict(zip(map(state_key, names), table.columns, strict=True))
    if "eventid" in columns and "eventdate" in columns and seconds is not None:
        return {"Event Id": _openvibe_events(columns["eventid"], columns["eventdate"], seconds, sfreq)}
    sources: dict[str, list[Event]] = {}
    for index, (name, cells) in enumerate(zip(names, table.columns, strict=True)):
        if kinds[index] is Role.MARKER or state_key(name) == "stimuluscode":
            try:
                events = code_events(to_numbers(cells, name))
            except InputError:
                events = text_events(to_texts(cells))
            sources[f"{name} {index + 1}" if name in sources else name] = events
    return sources


def _openvibe_events(
    codes: pa.ChunkedArray, dates: pa.ChunkedArray, seconds: timestamps.Times, sfreq: float
) -> list[Event]:
    """OpenViBE lists a block's events in one row, separated by colons, each with its own time."""
    events = []
    listed_codes, listed_dates = to_texts(codes), to_texts(dates)
    for row in np.flatnonzero(listed_codes != ""):
        try:
            for code, date in zip(listed_codes[row].split(":"), listed_dates[row].split(":"), strict=True):
                delay = float(date.replace(",", ".")) - seconds[row]
                events.append((int(row + round(delay * sfreq)), marker_text(code.replace(",", "."))))
        except (ValueError, OverflowError):
            raise InputError(f"data row {row + 1} needs one Event Date per Event Id. Correct it.") from None
    return events
