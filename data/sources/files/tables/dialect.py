"""Finds a table's delimiter, header and first row from the top of its text.

`csv.Sniffer` is not used: it splits OpenBCI's files at spaces, and tab-separated numbers at their decimal commas.
"""

import csv
import io
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from data.channels.names import is_electrode
from data.errors import InputError
from data.sources.common import limits
from data.sources.common.read_options import NotARecording

COMMENT_MARKS = ("#", "%", "//")
SPACES = " "
# The comma comes late because it is also a decimal sign.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_LINES_LOOKED_AT = 400
_MOST_CHANNEL_ROWS = 300
_UNIX_TIME = re.compile(r"[12]([0-9]{9}(?![0-9])|[.,][0-9]+e\+?0?9)", re.I)
_HEAD_CHARACTERS = 2**21
_NUMBER = re.compile(r"[+\-−]?([0-9][0-9.,'\u00a0\u202f]*|[.,][0-9]+)(e[+-]?[0-9]+)?|[+-]?(nan|inf)", re.I)
_UNIT = re.compile(r"[(\[]?([uµμmn]?[vs]|(micro)?volts?|sec|seconds|hz|g|a\.?u\.?|n/?a|-|)[)\]]?", re.I)
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# As in OpenBCI's `%Sample Rate = 250 Hz`, Emotiv's `sampling:128` and OpenViBE's `Time:256Hz`.
_STATED_RATE = re.compile(
    r"(?:\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sfreq|srate|fs|"
    r"sampling(?= ?[:=] ?[0-9]{2,}(?:\.0+)? ?(?:hz|[,;\t|\"\n])))\b(?: ?[(\[]hz[)\]])?[\s\"=:,;]*"
    r"(?:eeg_)?|\btime:(?=[0-9.]+hz))([0-9]+(?:[.,][0-9]+)?) ?(k?)",
    re.IGNORECASE,
)
_KEY = re.compile(r"(?:^|[,;\t|])[^,;\t|:=\n]*[:=]|\n", re.MULTILINE)

Row = tuple[int, list[str]]
"""A line's index, and its cells."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    header: list[str] | None
    width: int
    first_line: int
    """The index of the line where the numbers begin."""
    preamble: str
    """All text above the numbers, including the header."""

    def stated_rate(self) -> float | None:
        """Returns the sampling rate in hertz that the preamble states, if any."""
        match = _STATED_RATE.search(self.preamble)
        return float(match[1].replace(",", ".")) * (1000 if match[2] else 1) if match else None

    def listed_names(self) -> list[str]:
        """Returns the list of names in a title or comment that has the most electrodes, as in `labels:C3 Cz C4`."""
        lists = (re.findall(r"[^\s,;|\"'#%\[\]]+", part) for part in _KEY.split(self.preamble))
        names = max(lists, key=lambda names: sum(map(is_electrode, names)), default=[])
        return names if sum(map(is_electrode, names)) > 1 else []


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        line = " ".join(line.split())
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def content_rows(lines: Iterable[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """Yields the index and cells of each line that is neither blank nor a comment."""
    for index, line in enumerate(lines, start):
        cells = split_line(line.rstrip("\n"), delimiter)
        if any(cells) and not (cells[0].startswith(COMMENT_MARKS) and not _ERROR_CELL.fullmatch(cells[0])):
            yield index, cells


def transpose_channel_rows(text: str) -> str | None:
    """Transposes a table that has a row per channel. Returns None for any other table.

    Such a table is known by its rows' names, or by a row of Unix times as in BrainFlow's array.
    """
    if text.count("\n") > _MOST_CHANNEL_ROWS:
        return None
    delimiter = next((mark for mark in _DELIMITERS if text.count(mark) > _MOST_CHANNEL_ROWS), "\t")
    rows = [cells for _, cells in content_rows(io.StringIO(text), delimiter)]
    rows = [row[:-1] if not row[-1] else row for row in rows]
    if len(rows) < 2 or len(set(map(len, rows))) > 1 or len(rows[0]) < max(4 * len(rows), 100):
        return None
    if not all(_is_number(row[1]) for row in rows):
        return None
    timed = any(all(_UNIX_TIME.match(cell) for cell in row[1:]) for row in rows)
    if not timed and not any(is_electrode(row[0]) for row in rows):
        return None
    return "\n".join(map("\t".join, zip(*rows, strict=True))) + "\n"


def sniff(text: str) -> Dialect:
    """Finds the first delimiter that splits the text into rows of numbers, and the header above them."""
    lines = list(islice(io.StringIO(text[:_HEAD_CHARACTERS], newline="\n"), _LINES_LOOKED_AT))
    if max(line.count(mark) for line in lines or [""] for mark in ",;\t") >= limits.MAX_COLUMNS:
        raise InputError(
            f"it has more columns than the limit of {limits.MAX_COLUMNS:,}. "
            "Save one row per sample and one column per channel."
        )
    for fewest_columns, delimiter in [*((2, mark) for mark in _DELIMITERS), (1, "\t")]:
        rows = list(content_rows(lines, delimiter))
        body = [cells for _, cells in rows[len(rows) // 2 :]]
        if body and (width := statistics.median_high(map(len, body))) >= fewest_columns:
            numbers = statistics.median_high(sum(map(_is_number, cells)) for cells in body)
            if numbers:
                return _find_header(lines, rows, delimiter, width, numbers)
    raise NotARecording(
        "it has no rows of numbers. A table needs one row per sample and one column per channel; "
        "if this is not a recording, leave it out with --include."
    )


def _find_header(lines: list[str], rows: list[Row], delimiter: str, width: int, numbers: int) -> Dialect:
    """Finds the header and the first row of samples. A typical row has `width` cells, and `numbers` are numeric."""
    first = next(i for i, (_, cells) in enumerate(rows) if sum(map(_is_number, cells)) > 0.6 * numbers)
    header = None
    start = rows[first][0]
    for position in reversed(range(first)):
        cells = rows[position][1]
        if _is_header(cells, width, numbers):
            header = cells
            start = next(i for i, row in rows[position + 1 :] if not all(map(_UNIT.fullmatch, row)))
            break
    if header is None and first + 1 < len(rows) and _numbers_as_names(rows[first][1], rows[first + 1][1]):
        header, start = rows[first][1], rows[first + 1][0]
    above = [line for line in lines[:start] if line.strip()]
    if header is None and above:
        # numpy.savetxt writes its header as a comment.
        cells = split_line(above[-1].lstrip("#%/ ").rstrip("\n"), delimiter)
        if len(cells) == width and all(cells) and not any(map(_is_number, cells)):
            header = cells
    dialect = Dialect(delimiter, header, width, start, "".join(above))
    typical = rows[(first + len(rows)) // 2][1]
    filled = max((place for place, cell in enumerate(typical, 1) if cell), default=width)
    if not any(map(is_electrode, header or ())) or any(":" in cell for cell in header or ()):
        listed = dialect.listed_names()
        header = listed if filled <= len(listed) <= width and not set(listed) <= set(header or ()) else header
    return replace(dialect, header=header, width=max(width, len(header or ())))


def plain_number(cell: str) -> str:
    """Returns a cell with its number in the shortest form: `1` for `1.0`, `1,00` and `1E+00`. Text is unchanged."""
    try:
        return f"{float(cell.replace(',', '.')):g}"
    except ValueError:
        return cell


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_header(cells: list[str], width: int, numbers: int) -> bool:
    names = [cell for cell in cells if cell and not _is_number(cell)]
    whole = bool(names) and len(cells) == width > 2 and all(cells)
    return (whole or len(names) > max(numbers, min(width, 2)) / 2) and not all(map(_UNIT.fullmatch, cells))


def _numbers_as_names(cells: list[str], below: list[str]) -> bool:
    """Says whether a row such as `time,1,2,3` or `0,1,2` is a header."""
    numbers = [cell for cell in cells if _is_number(cell)]
    # A spreadsheet may format the header's numbers as it does the others. A short row of such numbers may be data.
    plain = list(map(plain_number, numbers)) if len(numbers) > 6 else numbers
    counts = any(plain == [str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return counts and len(numbers) > 1 and not set(numbers) <= set(below)
