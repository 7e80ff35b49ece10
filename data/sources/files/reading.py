"""Reads a file with the reader for its format, silently, and names the result and any error."""

import importlib
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from data.errors import InputError
from data.recording import Recording
from data.sources import limits
from data.sources.files import unicamp
from data.sources.files.blame import blaming
from data.sources.files.kinds import reader_name


def read_recording(path: Path, *, sfreq: float | None = None) -> Recording:
    """Reads one file, with or without markers. `sfreq` is the rate to use if the file does not settle it."""
    return read_files(Path(path).name, {Path(path).name: Path(path)}, sfreq)


def read_files(name: str, files: Mapping[str, Path], sfreq: float | None) -> Recording:
    """Returns the recording `name` from its files by their names: one file, or those of a Unicamp session."""
    for file_name, path in files.items():
        with blaming(file_name):
            _check_file(path)
    with _silence():
        if len(files) > 1:
            return replace(unicamp.read_session(files, sfreq), name=name)
        ((file_name, path),) = files.items()
        with blaming(file_name):
            module = reader_name(path)
        # Imported on use, so that reading a CSV file does not wait for MNE.
        reader = importlib.import_module(f"data.sources.files.{module}")
        with blaming(file_name):
            return replace(reader.read(path, sfreq), name=name)


def _check_file(path: Path) -> None:
    if path.is_dir():
        raise InputError("it is a folder. Give one recording's file.")
    if not path.is_file():
        raise InputError(f"there is no such file in {path.parent}. Check the path.")
    if not path.stat().st_size:
        raise InputError("it is empty. Export it again, or leave it out with --include.")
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
