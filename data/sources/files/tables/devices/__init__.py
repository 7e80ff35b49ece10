"""What the tables of particular recording programs mean, where their headers do not say. One module a program."""

import re

import numpy as np
from numpy.typing import NDArray

from data.sources.files.tables.cells import Table, is_numeric, to_numbers
from data.sources.files.tables.devices import brainflow, muse, openbci
from data.sources.files.tables.dialect import Dialect, plain_number

_INDEX = re.compile(r"|Unnamed: ?[0-9.]+|index|level_0", re.IGNORECASE)


def column_names(dialect: Dialect, table: Table) -> list[str] | None:
    """Returns a name for each column that tells its role, or None for a table of unknown origin with no header."""
    names = None
    if dialect.header is None or _only_numbers_columns(dialect.header):
        names = _by_layout(dialect, table)
    if names is None and dialect.header is not None:
        names = muse.with_electrode_names(openbci.with_marker_named(dialect.header))
    return names and names + [""] * (dialect.width - len(names))


def _only_numbers_columns(header: list[str]) -> bool:
    """Says whether a header is one that pandas, R or a spreadsheet made up, such as `0,1,2` or `V1,V2,V3`."""
    names = [plain_number(name) for name in header if not _INDEX.fullmatch(name)]
    stem = names[0][:-1] if names else ""
    return any(names == [f"{stem}{first + n}" for n in range(len(names))] for first in (0, 1))


def _by_layout(dialect: Dialect, table: Table) -> list[str] | None:
    """Names the columns after a program's layout, less any row numbers before it and empty columns after it."""
    first, end = 0, dialect.width
    while end and table.columns[end - 1].null_count == len(table.columns[0]):
        end -= 1
    while first + 1 < end and _numbers_rows(table, first):
        first += 1
    own = Table(table.columns[first:end])
    try:
        names = openbci.column_names(dialect.preamble, own, end - first) or brainflow.column_names(own, end - first)
    except brainflow.UnknownBoard:
        # An unknown board's columns can be told apart by content if none between the counter and the time is steady.
        if dialect.header is None or any(np.mean(_steps(own, at) == 0) > 0.5 for at in range(1, end - first - 2)):
            raise
        return None
    return names and ["Row"] * first + names


def _numbers_rows(table: Table, index: int) -> bool:
    """Says whether a column only numbers the rows, as it does if the device's own counter follows it."""
    own, following = _steps(table, index), _steps(table, index + 1)
    return bool(
        own.size and np.mean(own == 1) > 0.99 and np.mean(np.isin(following, (0, 1, 2))) > 0.9 and following.any()
    )


def _steps(table: Table, index: int) -> NDArray[np.float64]:
    cells = table.columns[index][:1000]
    return np.diff(to_numbers(cells, str(index + 1))) if is_numeric(cells) else np.full(1, np.nan)
