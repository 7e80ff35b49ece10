"""Reads a file of markers as named columns, and tells its times from its labels."""

import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from data.channels.role_by_name import Role, is_eeg_name, roles, words
from data.errors import InputError
from data.sources.common.read_options import ReadOptions
from data.sources.common.timestamps import Times, clock_seconds
from data.sources.files.compression import read_bytes
from data.sources.files.formats.annotation_files import is_annotation_file, read_annotations
from data.sources.files.tables.dialect import content_rows
from data.sources.files.text import decode_table

Columns = dict[str, list[str]]

SAMPLE_NAME = re.compile(r"(onset |start )?(samples?( (index|idx|number|no))?|latency|pos|position)")
_ONSET = re.compile(r"(onset|start|begin)( .*)?")
# BciPy logs on its own clock, and a row of this kind says what to add to get seconds from the first sample.
_OFFSET, _OTHER_DEVICE = "starting_offset", re.compile(r"starting_offset_.*")
UNLABELLED = "event"
_LARGEST_BYTES = 2**22
_LARGEST_WIDTH = 64
_MOST_ROWS_OF_WIDE_LIST = 500
_MOST_TITLE_ROWS = 20


def read_columns(path: Path) -> Columns:
    """Returns the table's cells by column name, or no columns if the file is not a list of timed events.

    A list of times alone gets a column of markers whose name is empty.
    """
    if is_annotation_file(path):
        annotations = read_annotations(path)[0]
        cells = (list(map(str, column)) for column in zip(*annotations, strict=True))
        return dict(zip(("onset", "duration", "description"), cells, strict=True)) if annotations else {}
    try:
        text = decode_table(read_bytes(path)) if path.stat().st_size < _LARGEST_BYTES else ""
    except (InputError, OSError, EOFError):
        return {}
    for delimiter in "\t;|, ":
        rows = [cells for _, cells in content_rows(io.StringIO(text), delimiter)]
        width = len(rows[len(rows) // 2]) if rows else 0
        if width > 1:
            return _named_columns([row for row in rows if len(row) > 1], width) if width <= _LARGEST_WIDTH else {}
    return _named_columns(rows, 1) if rows else {}


def _named_columns(rows: list[list[str]], width: int) -> Columns:
    """Names the columns after the first full row that names a time. Without such a row, they go by content."""
    whole = [(at, row) for at, row in enumerate(rows[:_MOST_TITLE_ROWS]) if len(row) == width]
    at = next((at for at, row in whole if time_columns({name: ["0"] for name in row if not name[:1].isdigit()})), -1)
    cells = [[(row + [""] * width)[i] for row in rows[at + 1 :]] for i in range(width)]
    if at >= 0:
        columns = {name: column for name, column in zip(rows[at], cells, strict=True) if name}
    else:
        columns = _by_content(cells)
    if len(rows) == at + 1 or sum(map(is_eeg_name, columns)) > 1 or not (timed := time_columns(columns)):
        return {}
    if all(name in timed or words(name).startswith("duration") for name in columns):
        columns[""] = [UNLABELLED] * len(columns[timed[0]])
    return columns


def _by_content(cells: list[list[str]]) -> Columns:
    """Names the columns of a table without a header. Its times are the first that ascend, and by more than ones."""
    rows = list(zip(*cells, strict=True))
    offset = next((row for row in rows if _OFFSET in row), None)
    rows = [row for row in rows if row != offset and not any(_OTHER_DEVICE.fullmatch(cell) for cell in row)]
    cells = [list(column) for column in zip(*rows, strict=True)]
    numbers = [numbers_of(column) for column in cells]
    numeric = [at for at, column in enumerate(numbers) if np.isfinite(column).mean() > 0.5]
    steps = {at: np.diff(numbers[at][np.isfinite(numbers[at])]) for at in numeric}
    ascending = [at for at in numeric if np.mean(steps[at] >= 0) > 0.9 and np.mean(steps[at] > 0) > 0.3]
    timed = [at for at in ascending if not np.isin(steps[at], (0, 1)).all()]
    wide = len(cells) > 3 and len(numeric) == len(cells) and len(rows) > _MOST_ROWS_OF_WIDE_LIST
    if wide or not (timed or (len(cells) > 1 and numeric)):
        return {}
    time = (timed or numeric)[0]
    if offset:
        cells[time] = list(map(str, numbers[time] + numbers_of([offset[time]])[0]))
    return {"time" if at == time else f"column {at + 1}": column for at, column in enumerate(cells)}


def numbers_of(cells: Sequence[str]) -> Times:
    if cells and ":" in cells[len(cells) // 2] and (written := clock_seconds(np.array(cells, object))) is not None:
        return written
    numbers = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        plain = re.sub(r"[\s']", "", cell).replace("−", "-")
        # Of a point and a comma, the earlier groups thousands.
        plain = plain.replace(min(",.", key=plain.find), "") if "," in plain and "." in plain else plain
        try:
            numbers[row] = float(plain.replace(",", "."))
        except ValueError:
            continue
    return numbers


def time_columns(columns: Columns) -> list[str]:
    """Returns the names of the time columns. Those that count samples come first, since they need no clock."""
    kinds = dict(zip(columns, roles(list(columns)), strict=True))
    counted = [name for name in columns if SAMPLE_NAME.fullmatch(words(name))]
    timed = [name for name in columns if kinds[name] is Role.TIME or _ONSET.fullmatch(words(name))]
    return [name for name in dict.fromkeys([*counted, *timed]) if np.isfinite(numbers_of(columns[name])).mean() > 0.5]


def label_column(columns: Columns, timed: list[str], choices: ReadOptions) -> tuple[str, list[str]]:
    """Returns the column of markers, and the others that could be it."""
    if "" in columns:
        return "", []
    rest = [name for name in columns if name not in timed]
    if chosen := [name for name in rest if choices.marks(name)]:
        return chosen[0], []
    kinds = dict(zip(rest, roles(rest), strict=True))
    rest = [name for name in rest if kinds[name] is not Role.OTHER or _may_be_label(name)] or rest

    def rank(name: str) -> tuple[bool, bool]:
        distinct = len(set(columns[name]))
        return not 1 < distinct < len(columns[name]), kinds[name] is not Role.MARKER

    rest.sort(key=rank)
    if rest[0].startswith("column "):
        # Without a header, fractions are likelier durations than classes, and the commoner words likelier classes.
        values = {name: numbers_of(columns[name]) for name in rest if not rank(name)[0]}
        rest.sort(
            key=lambda name: name not in values or bool(np.any(np.nan_to_num(values[name], posinf=0, neginf=0) % 1))
        )
        texts = [name for name in values if np.isnan(values[name]).mean() > 0.5]
        if rest[0] in texts:
            rest.sort(key=lambda name: len(set(columns[name])) if name in texts else np.inf)
    first, *others = rest
    return first, [name for name in others if not rank(name)[0]]


def _may_be_label(name: str) -> bool:
    return bool(re.search("type|value|name|marker|event|trigger|freq", words(name)))
