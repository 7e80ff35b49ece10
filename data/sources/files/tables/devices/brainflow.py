"""BrainFlow's tables, which have no header: a counter, the EEG, other sensors, Unix time and perhaps markers."""

import numpy as np

from data.errors import InputError
from data.sources.files.tables.cells import Table, is_numeric, to_numbers
from data.sources.files.tables.devices.muse import ELECTRODES
from data.sources.files.tables.devices.openbci import exg_names

# Muse without and with its auxiliary input, Ganglion, Cyton, and Cyton with Daisy.
_EEG_BY_WIDTH = {7: ELECTRODES, 8: [*ELECTRODES, "Right AUX"], 15: exg_names(4), 24: exg_names(8), 32: exg_names(16)}
_WIDTHS_WITHOUT_MARKERS = (14, 23, 31)


class UnknownBoard(InputError):
    """The table is laid out as BrainFlow's, for a board whose EEG columns are not known."""


def column_names(table: Table, width: int) -> list[str] | None:
    """Names the first `width` columns of a table without a header, if they are laid out as BrainFlow's."""
    if width > 6 and table.holds_unix_time(width - 2) and _starts_with_counter(table):
        return _board_columns(width)
    if width in _WIDTHS_WITHOUT_MARKERS and table.holds_unix_time(width - 1) and _starts_with_counter(table):
        return _board_columns(width + 1)[:-1]
    return None


def _board_columns(width: int) -> list[str]:
    if width not in _EEG_BY_WIDTH:
        raise UnknownBoard(
            f"it looks like BrainFlow's table for a board with {width} columns, and which of them are EEG is "
            "not known. Add a header row, such as index,Cz,Pz,other,timestamp,marker."
        )
    eeg = _EEG_BY_WIDTH[width]
    return ["Sample Index", *eeg, *["Other"] * (width - len(eeg) - 3), "Timestamp", "Marker"]


def _starts_with_counter(table: Table) -> bool:
    cells = table.columns[0][:1000]
    return is_numeric(cells) and bool(np.mean(to_numbers(cells, "1") % 1 == 0) > 0.99)
