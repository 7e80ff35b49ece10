"""Reads EDF, BDF, GDF, FIF, BrainVision, EEGLAB and the amplifier makers' own formats with MNE."""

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

from data.channels.role_by_name import is_eeg_name
from data.errors import InputError
from data.markers.events import marker_text
from data.recording import Recording
from data.sources.common import limits
from data.sources.common.assembly import choose_rate
from data.sources.common.read_options import NotARecording, ReadOptions
from data.sources.files.arrays.mat_structure import check_structure
from data.sources.files.arrays.matlab import load_variables
from data.sources.files.compression import gunzipped_pieces, is_gzipped, read_bytes
from data.sources.files.file_types import extension
from data.sources.files.formats import brainvision, edf_pauses, vendor_formats
from data.sources.files.formats.annotation_files import is_annotation_file
from data.sources.files.formats.fif_tags import check_tags
from data.sources.files.text import decode
from data.sources.files.vendor_detection import vendor_of
from data.sources.mne_objects import eeg_picks, from_epochs, from_raw

Loaded: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs

# The few of MNE's warnings that mean something was lost.
_LOSSES = {
    "Number of records from the header": "Its length differs from what its header says; it may be cut off.",
    "Invalid tag with only": "Its end is cut off.",
    "Omitted": "Markers that fall outside the signal are left out.",
    "Split raw file detected": "A later part of this split file is missing.",
}
_FIF_STEM = re.compile(r"(.*?)([-_]?(raw|eeg))?\.fif(\.gz)?", re.IGNORECASE)


def read(path: Path, choices: ReadOptions) -> Recording:
    with open_file(path) as (parts, notes):
        recording = to_recording(parts, notes, choices)
    paused = edf_pauses.is_discontinuous(path)
    return replace(recording, stamps=edf_pauses.sample_times(path, recording.sfreq)) if paused else recording


def to_recording(parts: list[Loaded], notes: list[str], choices: ReadOptions) -> Recording:
    """Converts the MNE objects and warnings that `open_file` yields."""
    loaded, *others = parts
    recording = (
        from_epochs(loaded, "", choices)
        if isinstance(loaded, mne.BaseEpochs)
        else from_raw(loaded, "", choices, others)
    )
    _, rate_warnings = choose_rate(recording.sfreq, choices.sfreq)
    return replace(recording, warnings=(*notes, *recording.warnings, *rate_warnings))


@contextmanager
def open_file(path: Path) -> Iterator[tuple[list[Loaded], list[str]]]:
    """Yields one MNE object for each sampling rate in the file, the EEG's first, and warnings.

    Read their signals inside the block, since they may come from a temporary copy.
    """
    kind, vendor = extension(path), vendor_of(path)
    with tempfile.TemporaryDirectory() as folder, mne.use_log_level("warning"):
        plain = path if vendor else _plainly_named(path, Path(folder))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            loaded, notes = vendor_formats.open_raw(path, vendor) if vendor else _OPENERS[kind](plain)
            parts = _by_rate(loaded, plain) if kind in (".edf", ".bdf", ".gdf") else [loaded]
            if edf_pauses.is_discontinuous(plain):
                # MNE looked for the markers after a pause beyond the signal's end.
                caught[:] = [warning for warning in caught if "Omitted" not in str(warning.message)]
                notes += edf_pauses.place_annotations(parts[0], plain)
            if kind == ".fif" and isinstance(loaded, mne.io.BaseRaw):
                notes += _add_event_file(loaded, path)
        said = [note for phrase, note in _LOSSES.items() if any(phrase in str(w.message) for w in caught)]
        yield parts, [*notes, *dict.fromkeys(said)]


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
    if is_annotation_file(path):
        raise NotARecording("it has annotations and no signal. Give the recording, and name this file in --markers.")
    return _open_channels(path), []


def _open_channels(path: Path, include: list[str] | None = None) -> mne.io.BaseRaw:
    if extension(path) == ".gdf":
        return mne.io.read_raw_gdf(path, include=include)
    # MNE truncates the codes of a stimulus channel, which turns EDF's 1.9999 into 1.
    reader, stim = (mne.io.read_raw_bdf, "auto") if extension(path) == ".bdf" else (mne.io.read_raw_edf, False)
    # Annotations should be UTF-8, but older recorders write a code page. Latin-1 hands their bytes over unchanged.
    raw = reader(path, stim_channel=stim, include=include, exclude_after_unique=bool(include), encoding="latin1")
    raw.annotations.rename({text: decode(text.encode("latin1")) for text in set(raw.annotations.description)})
    return raw


def _by_rate(raw: Loaded, path: Path) -> list[Loaded]:
    """Opens the channels of each sampling rate separately, since MNE would interpolate all of them to the highest."""
    # MNE has no public way to tell a channel's own rate.
    header = raw._raw_extras[0]
    counts = header["n_samps"][header["sel"]].tolist()
    if len(set(counts)) < 2:
        return [raw]
    picks = eeg_picks(raw.info)
    eeg = [counts[i] for i in [i for i in picks if is_eeg_name(raw.ch_names[i])] or picks]
    return [
        _open_channels(path, [name for name, own in zip(raw.ch_names, counts, strict=True) if own == count])
        for count in sorted(set(counts), key=lambda count: (eeg.count(count), count), reverse=True)
        if count
    ]


def _gdf(path: Path) -> tuple[Loaded, list[str]]:
    with path.open("rb") as file:
        header = file.read(256)
    if len(header) < 256 or not header.startswith(b"GDF"):
        raise InputError("it has no GDF header. Export it again, or correct its extension.")
    limits.check_shape(*struct.unpack_from("<I" if header[4:7] < b"1.9" else "<H", header, 252))
    return _open_channels(path), []


def _fif(path: Path) -> tuple[Loaded, list[str]]:
    check_tags(path)
    try:
        return mne.io.read_raw_fif(path, on_split_missing="warn"), []
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    try:
        return mne.read_epochs(path, preload=False), []
    except ValueError as error:
        if "Could not find" not in str(error):
            raise
        raise NotARecording("it is a FIF file with neither raw data nor epochs. Give the recording.") from None


def _add_event_file(raw: mne.io.BaseRaw, path: Path) -> list[str]:
    """Annotates `raw` with the events of the -eve.fif file beside it, if there is one. Returns warnings."""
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
            check_tags(copy)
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
    epochs = mne.read_epochs_eeglab(path)
    return epochs, _label_at_zero(epochs, path) if any("/" in name for name in epochs.event_id) else []


def _label_at_zero(epochs: mne.BaseEpochs, path: Path) -> list[str]:
    """Labels each EEGLAB epoch with its event nearest 0 s, where MNE joins all its events. Returns warnings."""
    variables = load_variables(path)
    table = variables.get("EEG", variables)["epoch"]
    labels, others = [], set()
    for kinds, latencies in zip(table["eventtype"], table["eventlatency"], strict=True):
        names, distances = [marker_text(kind) for kind in np.ravel(kinds)], np.abs(np.ravel(latencies).astype(float))
        nearest = [name for name, distance in zip(names, distances, strict=True) if distance == distances.min()]
        labels.append("/".join(dict.fromkeys(nearest)))
        others |= set(names) - set(nearest)
    if others:
        epochs.event_id = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
        epochs.events[:, 0] = np.arange(len(labels))
        epochs.events[:, 2] = [epochs.event_id[label] for label in labels]
    listed = ", ".join(sorted(others)[:12])
    return [f"Each epoch is named after its event at 0 s, not after others in it ({listed})."] if others else []


_OPENERS = {".edf": _edf, ".bdf": _edf, ".gdf": _gdf, ".fif": _fif, ".set": _eeglab, ".vhdr": brainvision.open_raw}
