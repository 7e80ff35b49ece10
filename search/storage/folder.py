"""The study folder, as the search writes it: locked, and with every file replaced whole or not at all."""

import contextlib
import errno
import json
import os
import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd
from filelock import FileLock, Timeout

from data.errors import InputError
from models.bundle.manifest import MEMBER_FILE
from reports.records.schema import (
    GENERATOR_CHECKS,
    GENERATOR_INFO,
    GENERATOR_WEIGHTS,
    GENERATORS,
    StudyError,
    StudyInfo,
    read_info,
)

_LOCK = ".lock"
_BUNDLE_FILES = re.compile(rf"bundle\.json|README\.md|{MEMBER_FILE}")
_GENERATOR_FILES = re.compile("|".join(map(re.escape, (GENERATOR_INFO, GENERATOR_WEIGHTS, GENERATOR_CHECKS))))


class StudyFolder:
    """An open, locked study folder, and the current content of its study.json."""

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

    def read_json(self, name: str, default: Any) -> Any:
        """Reads a file that can be made again, and returns `default` if it is missing or damaged."""
        try:
            return json.loads((self.path / name).read_bytes())
        except (FileNotFoundError, ValueError):
            return default

    def write_json(self, name: str, value: Any) -> None:
        self._write(name, json.dumps(value, indent=1, allow_nan=False).encode())

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        self._write(name, table.to_parquet(index=False, write_page_checksum=True))

    def write_folder(self, name: Path, files: Mapping[str, bytes]) -> None:
        """Replaces the files of a bundle or a generator. The user's own files in that folder stay."""
        (self.path / name).mkdir(parents=True, exist_ok=True)
        for file, content in files.items():
            self._write(name / file, content)
        self._remove_ours(name, files)

    def remove_folder(self, name: Path) -> None:
        self._remove_ours(name, ())
        with contextlib.suppress(OSError):
            (self.path / name).rmdir()

    def _remove_ours(self, name: Path, kept: Collection[str]) -> None:
        ours = _GENERATOR_FILES if name.parts[0] == GENERATORS else _BUNDLE_FILES
        for path in (self.path / name).glob("*"):
            if path.name not in kept and ours.fullmatch(path.name):
                path.unlink()

    def _write(self, name: str | Path, content: bytes) -> None:
        partial = self.path / ".partial"
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self.path / name)


def require_usable(path: Path) -> None:
    """Refuses a path where a study would overwrite something else."""
    if path.exists() and not path.is_dir():
        raise InputError(f"--out {path} is a file. Give a new folder.")
    if path.is_dir() and not (path / "study.json").exists() and any(p.name[0] != "." for p in path.iterdir()):
        raise InputError(f"--out {path} holds other files and no study. Give a new or empty folder.")


@contextlib.contextmanager
def open_folder(path: Path) -> Iterator[StudyFolder]:
    """Creates the folder if need be, and locks it against a second search."""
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
        yield StudyFolder(path, read_info(path) if (path / "study.json").exists() else None)
    except StudyError as error:
        raise InputError(str(error)) from error
    finally:
        lock.release()


@contextlib.contextmanager
def explaining_full_disk(folder: Path) -> Iterator[None]:
    """Turns a full disk into an error that says where it is, and that no finished trial is lost."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        where = Path(error.filename).parent if error.filename else folder
        raise OSError(
            f"{where}: the disk is full. No finished trial is lost. Make room, and run the same command to resume."
        ) from error
