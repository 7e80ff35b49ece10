"""Ray's temporary folder, under a name that is short enough for the sockets in it."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from data.errors import InputError

# A socket's path has at most 103 bytes on macOS and 107 on Linux, of which Ray adds up to 66.
_LONGEST_NAME = 37
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


@contextlib.contextmanager
def ray_folder(name: str = "ray") -> Iterator[Path]:
    """Yields the folder `name` in RAY_TMPDIR or the temporary folder, or a short link to it if its path is long.

    Either way Ray's logs and spilled data lie on the disk that the user or the job's scheduler chose.
    """
    usual = "/tmp" if sys.platform == "darwin" else tempfile.gettempdir()
    folder = Path(os.environ.get("RAY_TMPDIR") or usual, name).absolute()
    if sys.platform == "win32" or len(os.fsencode(folder)) <= _LONGEST_NAME:
        yield folder
        return
    short = next((one for one in _SHORT_FOLDERS if os.access(one, os.W_OK | os.X_OK)), None)
    if short is None:
        raise InputError(
            f"{folder} is too long a path for Ray's sockets, and none of {', '.join(_SHORT_FOLDERS)} can be written "
            f"to. Set RAY_TMPDIR to a folder whose path has at most {_LONGEST_NAME - len(name) - 1} characters."
        )
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="bci-search-", dir=short) as holder:
        (link := Path(holder, "ray")).symlink_to(folder)
        yield link
