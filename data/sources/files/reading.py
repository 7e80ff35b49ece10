"""Picks the reader for a file's format, silences its libraries, and puts the file's name in any error."""

import importlib
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from data.errors import InputError
from data.recording import Recording
from data.sources.common import limits, timestamps
from data.sources.common.named_errors import naming_errors
from data.sources.common.read_options import NoSuchMarkers, NotARecording, ReadOptions
from data.sources.files import marker_table
from data.sources.files.arrays import unicamp
from data.sources.files.file_types import head_of, reader_name
from data.sources.files.text import decode_table
from data.sources.files.vendor_detection import vendor_of

_SMALL_BYTES = 2**20
_LIST_BYTES = 2**16


def read_recording(
    path: Path,
    *,
    sfreq: float | None = None,
    markers: str | None = None,
    channels: Sequence[str] = (),
    eeg_stream: str | None = None,
) -> Recording:
    """Reads one file, with or without markers.

    `sfreq` is the sampling rate to use if the file neither states nor shows one. `markers` names the column, channel,
    variable, stream or table that holds the markers. `channels` are kept even if they do not seem to be EEG.
    `eeg_stream` names the stream of an XDF file that holds the EEG.
    """
    choices = ReadOptions(sfreq, markers, tuple(channels), eeg_stream)
    return read_files(Path(path).name, {Path(path).name: Path(path)}, choices)


def holds_no_eeg(path: Path, choices: ReadOptions) -> bool:
    """Says whether a table's first rows, or a small file of arrays, show that it is not a recording."""
    try:
        module = reader_name(path)
        with _silence(), naming_errors(path.name):
            _check_file(path)
            if module == "tables.delimited":
                # Given a rate, any list of numbers would pass for a recording.
                choices = replace(choices, sfreq=None) if path.stat().st_size < _LIST_BYTES else choices
                text = decode_table(head_of(path))
                whole_rows = text[: text.rfind("\n") + 1] or text
                importlib.import_module("data.sources.files.tables.delimited").from_text(whole_rows, choices)
            elif module in ("arrays.matlab", "arrays.npz") and path.stat().st_size < _SMALL_BYTES:
                read_files(path.name, {path.name: path}, choices)
    except InputError as error:
        return isinstance(error, NotARecording)
    return False


def read_files(name: str, files: Mapping[str, Path], choices: ReadOptions) -> Recording:
    """Reads the recording `name` from one file, or from a Unicamp session's. Errors use the keys of `files`."""
    for file_name, path in files.items():
        with naming_errors(file_name):
            _check_file(path)
    with _silence():
        if len(files) > 1:
            return replace(unicamp.read_session(files, choices), name=name)
        ((file_name, path),) = files.items()
        with naming_errors(file_name):
            module = reader_name(path)
        # Imported on use, so that reading a CSV file does not wait for MNE.
        reader = importlib.import_module(f"data.sources.files.{module}")
        with naming_errors(file_name):
            table, notes = (None, []) if module == "formats.bids" else marker_table.table_beside(path, choices)
            if table and choices.markers and not marker_table.is_chosen(table, choices):
                table = None
            try:
                recording = reader.read(path, choices)
            except NoSuchMarkers:
                if table is None:
                    raise
                recording = reader.read(path, replace(choices, markers=None))
            else:
                table = None if choices.markers else table
            recording = marker_table.with_markers_from(recording, table, choices) if table else recording
            pauses = () if recording.stamps is None else timestamps.pauses(recording.stamps)
            spans = recording.bad_spans + tuple(pause for pause in pauses if pause not in recording.bad_spans)
            return replace(recording, name=name, stamps=None, bad_spans=spans, notes=(*notes, *recording.notes))


def _check_file(path: Path) -> None:
    if path.is_dir():
        if vendor_of(path):
            return
        raise InputError("it is a folder. Give one recording's file.")
    if not path.is_file():
        raise InputError(f"there is no such file in {path.parent}. Check the path.")
    if not path.stat().st_size:
        raise NotARecording("it is empty. Export it again, or leave it out with --include.")
    limits.check_file_size(path.stat().st_size)


@contextmanager
def _silence() -> Iterator[None]:
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(disabled)
