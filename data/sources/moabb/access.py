"""Reads a subject's data through MOABB, downloading only what is missing, and collects MOABB's warnings."""

import contextlib
import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import mne
import moabb
from moabb.datasets import download

from data.errors import InputError
from data.sources.common.on_disk import Unavailable

Sessions = dict[str, dict[str, mne.io.BaseRaw]]
# Messages about MOABB's routine work, which do not mean that any data was lost.
_ROUTINE_NOTICE = re.compile(
    r"buffer|download(ing| from)|NEMAR|creating directory|montage|deprecat|repairing", re.IGNORECASE
)
_LONGEST_NOTICE = 300
_PROVIDER = "MOABB_DOWNLOAD_PROVIDER"
_DATASET_PAGE = "https://moabb.neurotechx.com/docs/generated/moabb.datasets.{}.html"
_OFFLINE = ContextVar("offline", default=False)


class _NeedsNetwork(BaseException):
    """Stops a download. This is a `BaseException` because MOABB's loaders catch `Exception` and carry on."""


class _ListHandler(logging.Handler):
    def __init__(self, found: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._found = found

    def emit(self, record: logging.LogRecord) -> None:
        self._found.append(record.getMessage())


@contextlib.contextmanager
def captured_notices() -> Iterator[list[str]]:
    """Silences MOABB and MNE, and yields a list that holds MOABB's warnings once the block has ended.

    Download bars go to standard error, and stay visible.
    """
    logger, messages, notices = logging.getLogger("moabb"), list[str](), list[str]()
    level, handlers, propagate = logger.level, logger.handlers, logger.propagate
    logger.setLevel(logging.WARNING)
    logger.handlers, logger.propagate = [_ListHandler(messages)], False
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            mne.use_log_level("error"),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            warnings.simplefilter("always")
            yield notices
    finally:
        logger.setLevel(level)
        logger.handlers, logger.propagate = handlers, propagate
    home = str(Path(moabb.__file__).parent)
    messages += [str(one.message) for one in caught if one.filename.startswith(home) and one.category is UserWarning]
    notices += dict.fromkeys(
        " ".join(text.split())[:_LONGEST_NOTICE] for text in messages if not _ROUTINE_NOTICE.search(text)
    )


@cache
def _watch_sockets() -> None:
    """Installs, once, an audit hook that stops any network access within `_offline`."""

    def watch(event: str, _: object) -> None:
        if event in ("socket.getaddrinfo", "socket.connect") and _OFFLINE.get():
            raise _NeedsNetwork

    sys.addaudithook(watch)


def _from_disk(url: str, known_hash: str | None, fname: str | None = None, path: str = "", **_: Any) -> str:
    if fname is None or not (file := Path(path, fname)).is_file():
        raise _NeedsNetwork
    return str(file.absolute())


@contextlib.contextmanager
def _offline() -> Iterator[None]:
    """Makes MOABB raise `_NeedsNetwork` instead of downloading.

    MOABB's default provider uses the network even for files that are on disk.
    """
    _watch_sockets()
    token = _OFFLINE.set(True)
    provider, functions = os.environ.get(_PROVIDER), (download.retrieve, download.file_hash)
    os.environ[_PROVIDER] = "upstream"
    # MOABB would read each local file twice, only to compare its hash with itself.
    download.retrieve, download.file_hash = _from_disk, lambda _: None
    try:
        yield
    finally:
        download.retrieve, download.file_hash = functions
        del os.environ[_PROVIDER]
        os.environ.update({} if provider is None else {_PROVIDER: provider})
        _OFFLINE.reset(token)


def local_files(dataset: Any, number: int) -> list[Path] | None:
    """Returns the subject's files or folders, or None unless all of them are on disk."""
    try:
        with captured_notices(), _offline():
            paths = list(_flatten_paths(dataset.data_path(number)))
    except (_NeedsNetwork, Exception):  # reading it will say what is wrong
        return None
    return paths if paths and all(path.exists() for path in paths) else None


def _flatten_paths(found: Any) -> Iterator[Path]:
    if isinstance(found, str | os.PathLike):
        yield Path(found)
    elif found is not None:
        for item in found.values() if isinstance(found, dict) else found:
            yield from _flatten_paths(item)


def data_folder() -> Path:
    return Path(mne.get_config("MNE_DATA") or Path.home() / "mne_data").expanduser()


def read_sessions(dataset: Any, number: int) -> tuple[Sessions, list[str]]:
    """Returns the subject's sessions and MOABB's warnings, downloading only if a file is missing."""
    if not getattr(dataset, "accept", True) and local_files(dataset, number) is None:
        raise InputError(
            f"{dataset.code} is downloaded only once you accept its licence terms. Read them at "
            f"{_DATASET_PAGE.format(type(dataset).__name__)}, and add --accept-terms."
        )
    with captured_notices() as notices:
        try:
            try:
                with _offline():
                    sessions = dataset.get_data([number])[number]
            except (_NeedsNetwork, FileNotFoundError):
                sessions = None
            if sessions is None:
                sessions = dataset.get_data([number])[number]
        except Exception as error:  # MOABB lets through whatever its downloaders and readers raise
            raise _failure(dataset, number, error) from error
    if not any(sessions.values()):
        messages = "".join(f" It says: {notice}" for notice in notices[:1])
        raise Unavailable(
            f"{dataset.code}, subject {number}: MOABB found no recording under {data_folder()}.{messages}"
        )
    return sessions, notices


def _failure(dataset: Any, number: int, error: BaseException) -> InputError:
    """Returns the error to raise for a subject whose files are damaged or cannot be downloaded.

    MOABB does not say which file it lacks, so the URL and the destination are read from the traceback.
    """
    who, cause = f"{dataset.code}, subject {number}", f"{type(error).__name__}: {str(error)[:200]}"
    if isinstance(error, ImportError):
        missing = error.__cause__ if isinstance(error.__cause__, ImportError) else error
        package = (missing.name or "").partition(".")[0]
        remedy = f"Install it with `pip install {package}`" if package else "Install it"
        return InputError(
            f"{who}: MOABB needs another package to read it ({cause}). {remedy}, and run the command again. "
            "What was downloaded is kept."
        )
    if files := local_files(dataset, number):
        return InputError(
            f"{who}: MOABB cannot read {', '.join(map(str, files[:3]))} ({cause}). Delete what is damaged, and it is "
            "downloaded again; or leave the subject out with --subjects."
        )
    remedy = f"Put its files by hand where MOABB keeps them, under {data_folder()}"
    trace = error.__traceback__
    while trace is not None:
        found = trace.tb_frame.f_locals
        if "url" in found and "destination" in found:
            remedy = f"Fetch {found['url']} by hand and save it as {found['destination']}"
            break
        trace = trace.tb_next
    return Unavailable(
        f"{who}: could not be downloaded ({cause}). {remedy}, or set MNE_DATA to a folder that has the dataset."
    )
