"""The study folder, as the search writes it: locked, and with every file replaced whole or not at all."""

import contextlib
import errno
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd
from filelock import FileLock, Timeout

from data.errors import InputError
from reports.schema import StudyError, StudyInfo, read_info

_LOCK = ".lock"


class StudyFolder:
    def __init__(self, given_path: Path, stored: StudyInfo | None) -> None:
        self.given_path, self.path = given_path, given_path.resolve()
        self.stored = stored
        """The content of study.json as this run found it; None for a new study."""
        self._info = stored

    @property
    def info(self) -> StudyInfo:
        if self._info is None:
            raise RuntimeError(f"The study in {self.path} has not begun.")
        return self._info

    def begin(self, info: StudyInfo) -> None:
        self._info = info
        self.write_json("study.json", info)

    def update(self, **entries: Any) -> None:
        if unknown := entries.keys() - StudyInfo.__annotations__.keys():
            raise TypeError(f"study.json has no entry {min(unknown)}.")
        self.begin(cast(StudyInfo, {**self.info, **entries}))

    def write_json(self, name: str, value: Any) -> None:
        self._write(name, json.dumps(value, indent=1, allow_nan=False).encode())

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        self._write(name, table.to_parquet(index=False))

    def write_folder(self, name: Path, files: Mapping[str, bytes]) -> None:
        target, partial = self.path / name, self.path / ".partial-folder"
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir()
        for file, content in files.items():
            (partial / file).write_bytes(content)
        shutil.rmtree(target, ignore_errors=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial.rename(target)

    def remove_folder(self, name: Path) -> None:
        shutil.rmtree(self.path / name, ignore_errors=True)

    def _write(self, name: str, content: bytes) -> None:
        partial = self.path / ".partial"
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self.path / name)


def require_usable(path: Path) -> None:
    """Refuses a place where a study would overwrite something else."""
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path} is a file. Give a new folder.")
    if path.is_dir() and not (path / "study.json").exists() and any(p.name[0] != "." for p in path.iterdir()):
        raise InputError(f"--out {path} holds other files and no study. Give a new or empty folder.")


@contextlib.contextmanager
def open_folder(path: Path) -> Iterator[StudyFolder]:
    require_usable(path)
    lock = FileLock(path / _LOCK, blocking=False)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"--out {path}: another search is running there. Wait, or give another folder.") from None
    except OSError as error:
        raise InputError(f"--out {path}: {error.strerror}. Give a folder that you can write to.") from error
    try:
        try:
            info = read_info(path) if (path / "study.json").exists() else None
        except StudyError as error:
            raise InputError(str(error)) from error
        yield StudyFolder(path, info)
    finally:
        lock.release()


@contextlib.contextmanager
def room_in(folder: Path) -> Iterator[None]:
    """Says of a full disk where it is, and that nothing is lost."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        where = Path(error.filename).parent if error.filename else folder
        raise OSError(
            f"{where}: the disk is full. No finished trial is lost. Make room, and run the same command to resume."
        ) from error
