"""Corrects the annotations of discontinuous files (EDF+D, BDF+D), whose records MNE joins without their pauses."""

import re
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from data.errors import InputError
from data.sources.files.compression import is_gzipped, read_bytes
from data.sources.files.file_types import extension, head_of
from data.sources.files.formats.annotation_files import ANNOTATION_LIST

# Each record's annotations start with its own time, which has no text.
_RECORD_TIME = re.compile(rb"([+-][0-9]+(?:\.[0-9]*)?)\x14\x14")


def is_discontinuous(path: Path) -> bool:
    return extension(path) in (".edf", ".bdf") and head_of(path)[195:197] == b"+D"


def place_annotations(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    """Moves the annotations to the samples that they belong to, and marks each pause as a break. Returns warnings."""
    records, seconds = _annotation_bytes(path)
    starts = _record_starts(records)
    pauses = 1 + np.flatnonzero(np.abs(np.diff(starts) - seconds) > 0.5 / raw.info["sfreq"])
    if not len(pauses):
        return []
    placed, lost = [(number * seconds, 0.0, "EDGE boundary") for number in pauses], 0
    for onset, duration, texts in (found for record in records for found in ANNOTATION_LIST.findall(record)):
        number = max(0, int(np.searchsorted(starts, float(onset), "right")) - 1)
        within = float(onset) - starts[number]
        for text in filter(None, texts.decode(errors="replace").split("\x14")):
            if 0 <= within < seconds:
                placed.append((number * seconds + within, float(duration or 0), text))
            else:
                lost += 1
    raw.set_annotations(mne.Annotations(*zip(*placed, strict=True)), emit_warning=False)
    return [f"Markers that fall in its pauses are left out ({lost})."] if lost else []


def sample_times(path: Path, sfreq: float) -> NDArray[np.float64] | None:
    """Returns each sample's seconds from the first, pauses included. None for a file without pauses."""
    records, seconds = _annotation_bytes(path)
    starts = _record_starts(records)
    if np.all(np.abs(np.diff(starts) - seconds) <= 0.5 / sfreq):
        return None
    return np.add.outer(starts - starts[0], np.arange(round(seconds * sfreq)) / sfreq).ravel()


def _record_starts(records: list[bytes]) -> NDArray[np.float64]:
    times = [_RECORD_TIME.match(record) for record in records]
    if not records or None in times:
        raise InputError("it is marked as discontinuous, and its records do not say their times. Export it again.")
    return np.array([float(time[1]) for time in times if time])


def _annotation_bytes(path: Path) -> tuple[list[bytes], float]:
    """Returns what the annotation channels hold in each record, and a record's length in seconds."""
    content = np.frombuffer(read_bytes(path), np.uint8) if is_gzipped(path) else np.memmap(path, np.uint8, "r")
    sample_bytes = 3 if content[0] == 0xFF else 2
    count = int(bytes(content[252:256]).strip(b" \0"))
    fields = bytes(content[256 : 256 * (count + 1)])
    sizes = [sample_bytes * int(fields[216 * count + 8 * n :][:8].strip(b" \0")) for n in range(count)]
    is_text = np.repeat([b"DF Annotations" in fields[16 * n :][:16] for n in range(count)], sizes)
    body = content[256 * (count + 1) :]
    records = body[: len(body) // len(is_text) * len(is_text)].reshape(-1, len(is_text))[:, is_text]
    return list(map(bytes, records)), float(bytes(content[244:252]).strip(b" \0"))
