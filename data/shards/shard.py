"""Writes and reads a shard: one subject's preprocessed windows, as an Arrow file named by a hash of its inputs."""

import hashlib
import json
import os
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy
from pydantic import BaseModel

from data.channels.names import find_channels
from data.channels.units import amplitude, band_amplitude, excerpts_of
from data.checks.padding import padding_faults
from data.checks.recordings import channel_faults, epoch_faults, listed_names, mismatch_warnings
from data.epoching.overlaps import overlaps
from data.epoching.preprocessing import Preprocessing
from data.epoching.settings import DataSettings
from data.epoching.windows import Epochs, Windowing, cut
from data.errors import InputError
from data.flashes import Grid, flash_columns
from data.markers.classes import assign_classes
from data.paradigms import PARADIGMS
from data.recording import Recording, RecordingInfo

# Part of the cache key. Raise it whenever the same recordings and settings would give another shard.
SHARD_VERSION = 8
CHECKSUM = ".crc32"
"""The suffix of the file beside a shard that holds its checksum."""
_EPOCHS_MEASURED = 9
_VALUES_PER_BATCH = 2_000_000
_KEY_FIELDS = ("named_by_user", "timed", "chronological", "bad_channels", "bad_spans", "reference", "unit_stated")
_SCHEMA = pa.schema(
    {
        "recording": pa.int32(),
        "epoch": pa.int32(),
        # The unit that splits and statistical tests keep together: the epoch, or for P300 its character or 10 s.
        # `data.splits.blocks` joins the epochs of classes that were recorded in blocks.
        "block": pa.int32(),
        # The row or column of a speller's flash, and the intended key; see `data.flashes`.
        "code": pa.int32(),
        "key": pa.int32(),
        "label": pa.string(),
        "window": pa.float64(),
        # Samples of the recording, at its own rate: the window is start <= sample < stop.
        "start": pa.int64(),
        "stop": pa.int64(),
        "onset": pa.float64(),
        "peak": pa.float32(),
        "signal": pa.large_list(pa.float32()),
    }
)


class ShardInfo(BaseModel):
    """A shard's metadata: how its windows were made, from which recordings, and with what warnings."""

    paradigm: str
    grid: Grid | None
    """The speller's grid, if the files state it."""
    events: dict[str, str] | None
    codes: dict[str, str]
    preprocessing: Preprocessing
    windowing: Windowing
    recordings: list[RecordingInfo]
    warnings: list[str]

    @property
    def used(self) -> list[RecordingInfo]:
        return [recording for recording in self.recordings if recording.used]


@dataclass(frozen=True)
class Shard:
    """A shard file in the cache, and its metadata."""

    path: Path
    info: ShardInfo
    cached: bool
    """Whether an earlier run had already made it."""

    @property
    def key(self) -> str:
        return self.path.stem

    def table(self) -> pa.Table:
        """Memory-maps the file: one row per window, with `signal` as (n_channels, n_times), flattened."""
        try:
            return _read(self.path)
        except (OSError, ValueError) as error:
            raise OSError(
                f"{self.path}: this shard was damaged or deleted while in use. The same command makes it again."
            ) from error

    def index(self) -> pd.DataFrame:
        """Returns every column but the signal."""
        return self.table().drop_columns("signal").to_pandas()


class RecordingKey(NamedTuple):
    """What one recording contributes to a shard's cache key."""

    fingerprint: str
    sfreq: float
    annotations: str
    """JSON of the fields that can change a shard but that the fingerprint may not cover."""

    @classmethod
    def of(cls, recording: Recording) -> "RecordingKey":
        grid = recording.flashes.grid if recording.flashes else None
        annotations = [recording.published_test, recording.day, recording.warnings, grid and grid.model_dump()]
        annotations += [getattr(recording, name) for name in (*_KEY_FIELDS, "columns", "marker_sources")]
        return cls(recording.fingerprint(), float(recording.sfreq), json.dumps(annotations))


def cached_shard(keys: Sequence[RecordingKey], settings: DataSettings, cache: Path) -> Shard | None:
    """Opens the shard of these recordings, unless the cache lacks it or holds a damaged one."""
    path = _path(keys, settings, cache)
    return Shard(path, info, cached=True) if (info := stored_info(path)) else None


def stored_info(path: Path) -> ShardInfo | None:
    """Reads a shard's metadata. Returns None if the shard is missing or fails its checksum."""
    try:
        if path.with_suffix(CHECKSUM).read_bytes() != _checksum(path):
            return None
        return ShardInfo.model_validate_json(_read(path).schema.metadata[b"info"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _path(keys: Sequence[RecordingKey], settings: DataSettings, cache: Path) -> Path:
    """Returns the shard's path, which is named by its cache key.

    The key covers the rate but not how it was chosen, so a resumed study that states its stored rate finds its shards.
    """
    rates = sorted({float(settings.rate(key.sfreq)) for key in keys})
    covered = [SHARD_VERSION, scipy.__version__, settings.model_dump(exclude={"resample", "decimate"}), rates, keys]
    return cache / f"{hashlib.sha256(json.dumps(covered).encode()).hexdigest()[:32]}.arrow"


def write_shard(
    recordings: Sequence[Recording], keys: Sequence[RecordingKey], settings: DataSettings, cache: Path
) -> Shard:
    """Checks one subject's recordings, and writes the windows of those in use to the cache.

    `keys` identify the recordings as they were read, before any selection or conversion.
    """
    used = [recording for recording in recordings if not recording.unused]
    preprocessing, windowing = settings.preprocessing(used), settings.windowing(used)
    info = ShardInfo(
        paradigm=settings.paradigm,
        grid=next((one.flashes.grid for one in used if one.flashes and one.flashes.grid), None),
        events=settings.events,
        codes=settings.codes,
        preprocessing=preprocessing,
        windowing=windowing,
        recordings=[],
        warnings=mismatch_warnings(used, preprocessing, settings.channels is not None),
    )
    epochs, files_by_warning = [], dict[str, list[str]]()
    for recording in recordings:
        own = windowing.epochs(recording, assign_classes(recording.markers, settings.events, settings.paradigm))
        epochs.append(own)
        if recording.unused:
            found, sizes = [f"{recording.unused}, and is left out.", *recording.warnings, *recording.notes], (0.0, 0.0)
        else:
            windowing.require_inside(recording)
            rows = find_channels(preprocessing.inputs, recording.channels, recording.name)
            first, end = windowing.span(recording.sfreq)
            found = [
                *recording.warnings,
                *channel_faults(recording, rows),
                *epoch_faults(own, end - first, overlap_expected=PARADIGMS[settings.paradigm].evoked),
                *padding_faults(recording, own.onsets, (first, end)),
            ]
            whole = _epoch_amplitude(recording, rows, [onset + first for onset in own.onsets], end - first)
            sizes = whole, band_amplitude(excerpts_of(recording, rows), recording.sfreq)
        for warning in found:
            files_by_warning.setdefault(warning, []).append(recording.name)
        info.recordings.append(_recording_info(recording, *sizes))
    info.warnings += [f"{', '.join(files)}: {warning}" for warning, files in files_by_warning.items()]
    if not any(own.onsets for own in epochs):
        interval = "--interval {:g},{:g}".format(*windowing.interval)
        if any(own.bad for own in epochs):
            raise InputError(
                f"{listed_names(used)}: every epoch of {interval} touches a BAD_ span or a break. Shorten it."
            )
        raise InputError(
            f"{listed_names(used)}: every epoch runs off the end with {interval}. Give it in seconds after the marker."
        )
    path = _path(keys, settings, cache)
    _write(path, info, _batches(recordings, epochs, info))
    return Shard(path, info, cached=False)


def _recording_info(recording: Recording, whole: float, in_band: float) -> RecordingInfo:
    same = {name: getattr(recording, name) for name in RecordingInfo.model_fields if name in vars(recording)}
    some = np.nan_to_num(recording.signal[:, :: max(1, recording.signal.shape[1] // 1000)])
    same |= {"amplitude": whole, "band_amplitude": in_band, "in_counts": bool(np.all(some == np.rint(some)))}
    return RecordingInfo(**same, used=not recording.unused, fingerprint=recording.fingerprint())


def _epoch_amplitude(recording: Recording, rows: list[int], starts: list[int], n_samples: int) -> float:
    sizes = [amplitude(recording.signal[rows, start : start + n_samples]) for start in starts[:_EPOCHS_MEASURED]]
    return float(np.median([size for size in sizes if size] or [amplitude(recording.signal[rows])]))


def _batches(recordings: Sequence[Recording], epochs: list[Epochs], info: ShardInfo) -> Iterator[pa.RecordBatch]:
    """Yields the windows by length, then in time order."""
    for length in info.windowing.lengths:
        first_epoch = first_block = 0
        for number, (recording, (onsets, labels, *_)) in enumerate(zip(recordings, epochs, strict=True)):
            if recording.unused or not onsets:
                # A copy's epochs keep their numbers, which stored splits refer to.
                first_epoch += len(onsets)
                continue
            rows = find_channels(info.preprocessing.inputs, recording.channels, recording.name)
            offsets = info.windowing.offsets(length, recording.sfreq)
            n_raw, n_times = round(length * recording.sfreq), round(length * info.preprocessing.sfreq)
            all_starts = (np.array(onsets, np.int64)[:, None] + offsets).ravel()
            # Ready-cut epochs that overlapped are shifted to overlap again, so that a split sees their shared samples.
            shifts = np.cumsum(overlaps(recording))[np.searchsorted(recording.onsets, onsets)]
            epoch_columns = flash_columns(onsets - shifts, recording.flashes, recording.sfreq)
            continues_block = np.r_[False, (np.diff(shifts) > 0) & (np.array(labels[1:]) == np.array(labels[:-1]))]
            blocks = epoch_columns["block"] if PARADIGMS[info.paradigm].evoked else np.cumsum(~continues_block)
            epoch_columns["block"] = first_block + np.unique(blocks, return_inverse=True)[1]
            batch_size = max(1, _VALUES_PER_BATCH // (len(rows) * n_raw))
            for begin in range(0, len(all_starts), batch_size):
                starts = all_starts[begin : begin + batch_size]
                epoch = (begin + np.arange(len(starts))) // len(offsets)
                raw = cut(recording.signal, rows, starts, n_raw)
                windows = info.preprocessing.apply(raw, recording.sfreq, n_times)
                columns = {
                    "recording": np.full(len(starts), number),
                    "epoch": first_epoch + epoch,
                    **{name: values[epoch] for name, values in epoch_columns.items()},
                    "label": [labels[i] for i in epoch],
                    "window": np.full(len(starts), length),
                    "start": starts - shifts[epoch],
                    "stop": starts - shifts[epoch] + n_raw,
                    "onset": starts / recording.sfreq,
                    "peak": np.abs(windows).max(axis=(1, 2)),
                    "signal": pa.LargeListArray.from_arrays(
                        np.arange(len(starts) + 1) * windows[0].size, windows.ravel()
                    ),
                }
                yield pa.RecordBatch.from_pydict(columns, _SCHEMA)
            first_epoch += len(onsets)
            first_block += len(np.unique(blocks))


def _read(path: Path) -> pa.Table:
    return pa.ipc.open_file(pa.memory_map(str(path))).read_all()


def _write(path: Path, info: ShardInfo, batches: Iterator[pa.RecordBatch]) -> None:
    """Writes a shard atomically, by renaming a temporary file, so that another search never reads half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    schema = _SCHEMA.with_metadata({"info": info.model_dump_json()})
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        partial = Path(folder) / path.name
        with partial.open("wb") as file:
            with pa.ipc.new_file(file, schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
            file.flush()
            os.fsync(file.fileno())
        partial.with_suffix(CHECKSUM).write_bytes(_checksum(partial))
        partial.with_suffix(CHECKSUM).replace(path.with_suffix(CHECKSUM))
        partial.replace(path)


def _checksum(path: Path) -> bytes:
    value = 0
    with path.open("rb") as file:
        while piece := file.read(2**20):
            value = zlib.crc32(piece, value)
    return b"%08x" % value
