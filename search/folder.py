"""The study folder, as the search writes it: locked, and with every file replaced whole or not at all."""

import contextlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from data.errors import InputError
from reports.study import StudyError, read_info

_LOCK = ".lock"


class StudyFolder:
    def __init__(self, path: Path, info: dict[str, Any]) -> None:
        self.path = path
        self.info = info
        """The content of study.json; empty for a new study."""

    def update(self, **entries: Any) -> None:
        self.info |= entries
        self.write_json("study.json", self.info)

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
            info = read_info(path) if (path / "study.json").exists() else {}
        except StudyError as error:
            raise InputError(str(error)) from error
        yield StudyFolder(path.resolve(), info)
    finally:
        lock.release()
