"""Splits delimited text into columns of cells, and converts cells to numbers.

pyarrow does the parsing. Its options cannot pad short rows, skip comments or read thousands separators.
"""

import csv
import io
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from data.channels.role_by_name import Role
from data.errors import InputError
from data.sources.files.tables.dialect import COMMENT_MARKS, SPACES, Dialect, content_rows

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_PLAIN = r"(?i)^[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)$"
_GROUPED = r"^[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+$"


@dataclass
class Table:
    columns: list[pa.ChunkedArray] = field(default_factory=list)
    """Trimmed text, null where a cell is missing."""
    names: list[str] = field(default_factory=list)
    roles: list[Role] = field(default_factory=list)
    named: bool = False
    """Whether the names come from a header or a known layout. Otherwise they are `column 1`, `column 2` and so on."""
    shortest_row: tuple[int, int] | None = None
    """The number of cells, and the line number, of the shortest row that had to be padded."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def holds_unix_time(self, index: int) -> bool:
        cells = self.columns[index][:100]
        return is_numeric(cells) and bool(np.mean(to_numbers(cells, str(index + 1)) > 9e8) > 0.9)


def parse(text: str, dialect: Dialect) -> Table:
    """Splits the rows below the header into columns. Naming them is left to the caller."""
    body = text.split("\n", dialect.first_line)[-1]
    table = Table()
    commented = any(f"\n{mark}" in body for mark in COMMENT_MARKS)
    try:
        if not (commented or dialect.delimiter == SPACES or ' "' in body):
            table.columns = _columns(body, dialect.delimiter, dialect.width)
    except pa.ArrowInvalid:
        pass
    if not table.columns:
        table.columns = _columns(_padded_rows(body, dialect, table), ",", dialect.width)
    return table


def to_numbers(cells: pa.ChunkedArray, name: str) -> NDArray[np.float64]:
    """Converts the column `name` to floats, with NaN where a cell is missing.

    Decimal commas and thousands separators are understood. A comma that could be either is refused.
    """
    try:
        return _cast(cells)
    except pa.ArrowInvalid:
        plain = pc.replace_substring_regex(pc.replace_substring(cells, "−", "-"), "[ '’\u00a0\u202f]", "")
    if _any(plain, r",.*\."):
        plain = pc.replace_substring_regex(plain, r",([0-9]{3})", r"\1")
    elif _any(plain, r"\..*,"):
        plain = pc.replace_substring(pc.replace_substring_regex(plain, r"\.([0-9]{3})", r"\1"), ",", ".")
    else:
        _refuse_ambiguous_commas(plain, name)
        plain = pc.replace_substring(plain, ",", ".")
    row = pc.index(pc.match_substring_regex(plain, _PLAIN), False).as_py()
    if row >= 0:
        raise InputError(
            f"column {name} has {cells[row].as_py()[:40]!r} in data row {row + 1}, which is not a number. "
            "Correct or empty that cell."
        )
    return _cast(plain)


def is_numeric(cells: pa.ChunkedArray) -> bool:
    """Says whether most filled cells look like numbers. A few that do not are faults in a numeric column."""
    filled = cells.drop_null()[:1000]
    share = pc.mean(pc.match_substring_regex(filled, r"(?i)^[+\-−]?([0-9.,'’ \x{a0}\x{202f}]+(e.?[0-9]+)?|inf)$"))
    return len(filled) == 0 or share.as_py() > 0.5


def to_texts(cells: pa.ChunkedArray) -> NDArray[np.object_]:
    return cells.fill_null("").to_numpy()


def _cast(cells: pa.ChunkedArray) -> NDArray[np.float64]:
    return pc.cast(cells, pa.float64()).to_numpy()


def _any(cells: pa.ChunkedArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _refuse_ambiguous_commas(cells: pa.ChunkedArray, name: str) -> None:
    with_comma = cells.filter(pc.match_substring(cells, ","))
    if not len(with_comma) or not pc.all(pc.match_substring_regex(with_comma, _GROUPED)).as_py():
        return
    others = pc.sum(pc.match_substring_regex(cells, r"^[^,]*[1-9][^,]*$")).as_py()
    if others > len(with_comma) / 10:
        raise InputError(
            f"in column {name}, the comma of {with_comma[0].as_py()} could mark decimals or thousands. "
            "Save the numbers without thousands separators."
        )


def _columns(body: str, delimiter: str, width: int) -> list[pa.ChunkedArray]:
    names = [str(index) for index in range(width)]
    parsed = arrow_csv.read_csv(
        pa.BufferReader(body.encode()),
        arrow_csv.ReadOptions(column_names=names, use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    # An unclosed quote swallows the rows after it without an error.
    if '"' in body and any(_any(column, "\n") for column in parsed.columns):
        raise pa.ArrowInvalid("a quote is not closed")
    columns = []
    filled = np.zeros(parsed.num_rows, bool)
    for column in parsed.columns:
        cells = pc.utf8_trim_whitespace(column)
        filled |= pc.not_equal(cells, "").to_numpy()
        columns.append(pc.if_else(pc.is_in(pc.ascii_lower(cells), pa.array(_MISSING)), None, cells))
    return columns if filled.all() else [column.filter(filled) for column in columns]


def _padded_rows(body: str, dialect: Dialect, table: Table) -> str:
    """Rewrites the rows as plain CSV of one width, without comments. Notes short rows in `table`. This is slow."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    width = shortest = dialect.width
    # Short rows wait here until a full one follows; those still waiting at the end are a footer or cut off.
    waiting: list[tuple[int, list[str]]] = []
    for index, cells in content_rows(io.StringIO(body), dialect.delimiter, dialect.first_line):
        if any(cells[width:]):
            raise InputError(
                f"line {index + 1} has {len(cells)} cells where the table has {width} columns. Correct that "
                "line; if the numbers have decimal commas, separate the columns with semicolons."
            )
        waiting.append((index, cells[:width]))
        if len(cells) >= shortest or len(waiting) > 5:
            for waited, row in waiting:
                if len(row) < shortest:
                    shortest = len(row)
                    table.shortest_row = (shortest, waited + 1)
                writer.writerow(row + [""] * (width - len(row)))
            waiting.clear()
    if waiting:
        table.warnings.append(f"Its end, from line {waiting[0][0] + 1}, is not a whole row and is left out.")
    return out.getvalue() or "," * (width - 1) + "\n"
