"""Reads files that hold annotations and no signal: EDF+ and BDF+ files of that kind, and MNE's -annot.fif."""

import re
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from data.errors import InputError
from data.sources.common import limits
from data.sources.files.compression import read_bytes
from data.sources.files.file_types import extension, head_of
from data.sources.files.formats.fif_tags import check_tags
from data.sources.files.text import decode

Annotation = tuple[float, float, str]
"""An onset and a duration in seconds, and a text."""

ANNOTATION_LIST = re.compile(rb"([+-][0-9]+(?:\.[0-9]*)?)(?:\x15([0-9]+(?:\.[0-9]*)?))?\x14([^\x00]*)")
_FIF_NAME = re.compile(r".*[-_]annot\.fif(\.gz)?", re.IGNORECASE)


def is_annotation_file(path: Path) -> bool:
    if extension(path) not in (".edf", ".bdf") or not path.is_file():
        return bool(_FIF_NAME.fullmatch(path.name))
    header = head_of(path)
    count = header[252:256].strip(b" \0")
    if not (count.isdigit() and 0 < int(count) <= limits.MAX_CHANNELS):
        return False
    return all(b"DF Annotations" in header[256 + 16 * n :][:16] for n in range(int(count)))


def read_annotations(path: Path) -> tuple[list[Annotation], datetime | None]:
    """Returns the annotations, and the moment from which their onsets count if the file states it."""
    content = read_bytes(path)
    if extension(path) == ".fif":
        return _from_fif(content, path.name)
    # MNE reads these too, but not under a name in capitals, nor in any encoding but the one that it is given.
    found = [
        (float(onset), float(duration or 0), text)
        for onset, duration, texts in ANNOTATION_LIST.findall(content, 256 * (int(content[252:256].strip(b" \0")) + 1))
        for text in filter(None, decode(texts).split("\x14"))
    ]
    try:
        return found, datetime.strptime(content[168:184].decode(), "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
    except ValueError:
        return found, None


def _from_fif(content: bytes, name: str) -> tuple[list[Annotation], datetime | None]:
    import mne

    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "copy-annot.fif")
            copy.write_bytes(content)
            check_tags(copy)
            read = mne.read_annotations(copy)
    except Exception as error:
        raise InputError(f"its annotation file {name} is damaged. Save it again, or remove it.") from error
    return list(
        zip(read.onset.tolist(), read.duration.tolist(), map(str, read.description), strict=True)
    ), read.orig_time
