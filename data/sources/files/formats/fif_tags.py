"""Checks a FIF file before MNE reads it."""

import struct
from pathlib import Path

from data.errors import InputError


def check_tags(path: Path) -> None:
    """Refuses a FIF file whose chain of tags loops, since MNE would follow it for ever."""
    size, at = path.stat().st_size, 0
    with path.open("rb") as file:
        while at + 16 <= size:
            file.seek(at)
            _, _, length, following = struct.unpack(">iiii", file.read(16))
            if length < 0 or 0 < following <= at:
                raise InputError("it is a damaged FIF file: its tags do not follow each other. Save it again.")
            at = size if following < 0 else following or at + 16 + length
