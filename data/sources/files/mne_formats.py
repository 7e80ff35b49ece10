"""EDF, BDF, GDF, FIF, BrainVision and EEGLAB, through MNE."""

import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from data.errors import InputError
from data.recording import Recording
from data.sources import limits
from data.sources.files import brainvision
from data.sources.files.assembly import choose_rate
from data.sources.files.compression import gunzipped_pieces, is_gzipped, read_bytes
from data.sources.files.kinds import extension
from data.sources.files.mat_structure import check_structure
from data.sources.mne_objects import from_epochs, from_raw

Loaded: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

# The few of MNE's warnings that mean something was lost.
_LOSSES = {
    "Number of records from the header": "Its length differs from what its header says; it may be cut off.",
    "Invalid tag with only": "Its end is cut off.",
    "Omitted": "Markers that fall outside the signal are left out.",
    "Split raw file detected": "A later part of this split file is missing.",
}
_FIF_STEM = re.compile(r"(.*?)([-_]?(raw|eeg))?\.fif(\.gz)?", re.IGNORECASE)


def read(path: Path, sfreq: float | None) -> Recording:
    with opened(path) as (loaded, notes):
        return converted(loaded, notes, sfreq)


def converted(loaded: Loaded, notes: list[str], sfreq: float | None) -> Recording:
    recording = from_epochs(loaded, "") if isinstance(loaded, mne.BaseEpochs) else from_raw(loaded, "")
    _, rate_warnings = choose_rate(recording.sfreq, sfreq)
    return replace(recording, warnings=(*notes, *recording.warnings, *rate_warnings))


@contextmanager
def opened(path: Path) -> Iterator[tuple[Loaded, list[str]]]:
    """Returns the file as an MNE object whose signal may be read inside the block, and warnings about it."""
    kind = extension(path)
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("warning"):
        plain = _plainly_named(path, Path(folder))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            loaded, notes = _OPENERS[kind](plain)
            if kind == ".fif" and isinstance(loaded, mne.io.BaseRaw):
                notes += _add_event_file(loaded, path)
        said = [note for phrase, note in _LOSSES.items() if any(phrase in str(w.message) for w in caught)]
        yield loaded, [*notes, *dict.fromkeys(said)]


def _plainly_named(path: Path, scratch: Path) -> Path:
    """Returns the file, or an unpacked copy in `scratch` where MNE would be misled by its name."""
    kind = extension(path)
    copy = scratch / f"copy{kind}"
    if is_gzipped(path):
        with copy.open("wb") as file:
            file.writelines(gunzipped_pieces(path))
    elif path.suffix.lower() != kind or (kind == ".set" and path.suffix != kind):
        shutil.copyfile(path, copy)
    else:
        return path
    for part in path.parent.iterdir():
        if part.name.lower() == f"{path.stem.lower()}.fdt":
            shutil.copyfile(part, copy.with_suffix(".fdt"))
    return copy


def _edf(path: Path) -> tuple[Loaded, list[str]]:
    with path.open("rb") as file:
        header = file.read(256)
    if not header[252:].strip(b" \0").isdigit():
        raise InputError("it has no EDF or BDF header. Export it again, or correct its extension.")
    limits.check_shape(int(header[252:].strip(b" \0")))
    is_bdf = extension(path) == ".bdf"
    if is_bdf != header.startswith(b"\xff"):
        raise InputError(f"its content is {'EDF' if is_bdf else 'BDF'}. Give it that extension.")
    # MNE truncates the codes of a stimulus channel, which turns EDF's 1.9999 into 1.
    reader, stim = (mne.io.read_raw_bdf, "auto") if is_bdf else (mne.io.read_raw_edf, False)
    try:
        raw = reader(path, stim_channel=stim)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = reader(path, stim_channel=stim, encoding="latin1")
    pauses = ["It is marked as discontinuous (EDF+D); markers after a pause may be misplaced."]
    return raw, pauses if header[195:197] == b"+D" else []


def _gdf(path: Path) -> tuple[Loaded, list[str]]:
    with path.open("rb") as file:
        header = file.read(256)
    if len(header) < 256 or not header.startswith(b"GDF"):
        raise InputError("it has no GDF header. Export it again, or correct its extension.")
    limits.check_shape(*struct.unpack_from("<I" if header[4:7] < b"1.9" else "<H", header, 252))
    return mne.io.read_raw_gdf(path), []


def _fif(path: Path) -> tuple[Loaded, list[str]]:
    _check_tags(path)
    try:
        return mne.io.read_raw_fif(path, on_split_missing="warn"), []
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return mne.read_epochs(path, preload=False), []


def _check_tags(path: Path) -> None:
    """MNE follows a FIF file's chain of tags for ever if it loops."""
    size, at = path.stat().st_size, 0
    with path.open("rb") as file:
        while at + 16 <= size:
            file.seek(at)
            _, _, length, following = struct.unpack(">iiii", file.read(16))
            if length < 0 or 0 < following <= at:
                raise InputError("it is a damaged FIF file: its tags do not follow each other. Save it again.")
            at = size if following < 0 else following or at + 16 + length


def _add_event_file(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    stem = _FIF_STEM.fullmatch(path.name)
    stems = f"{re.escape(stem[1])}({re.escape(stem[2] or '')}|[-_]raw)?" if stem else ""
    pattern = re.compile(rf"{stems}[-_]eve\.fif(\.gz)?", re.IGNORECASE)
    source = next((file for file in sorted(path.parent.iterdir()) if pattern.fullmatch(file.name)), None)
    if source is None:
        return []
    try:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "copy-eve.fif")
            copy.write_bytes(read_bytes(source))
            _check_tags(copy)
            events = mne.read_events(copy)
    except Exception as error:
        raise InputError(f"its event file {source.name} is damaged. Save it again, or remove it.") from error
    # Event files count from the start of acquisition, as first_samp does.
    inside = (events[:, 0] >= raw.first_samp) & (events[:, 0] <= raw.last_samp)
    kept = events[inside & (events[:, 2] != 0)]
    present = set(zip(np.rint(raw.annotations.onset * raw.info["sfreq"]), raw.annotations.description, strict=True))
    kept = kept[[(sample, str(code)) not in present for sample, _, code in kept]]
    raw.annotations.append(kept[:, 0] / raw.info["sfreq"], 0.0, kept[:, 2].astype(str))
    outside = f"Events of {source.name} that fall outside the signal are left out ({np.sum(~inside)})."
    return [] if inside.all() else [outside]


def _eeglab(path: Path) -> tuple[Loaded, list[str]]:
    check_structure(path)
    try:
        return mne.io.read_raw_eeglab(path), []
    except FileNotFoundError as error:
        raise InputError("its .fdt signal file is missing. Put it in the same folder.") from error
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path), []


_OPENERS = {
    ".edf": _edf,
    ".bdf": _edf,
    ".gdf": _gdf,
    ".fif": _fif,
    ".set": _eeglab,
    ".vhdr": brainvision.open_raw,
}
