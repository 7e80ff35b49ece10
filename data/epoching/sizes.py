"""Estimates the disk and memory that a study needs, and measures what the computer has."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from data.epoching import allowance
from data.epoching.settings import DataSettings
from data.epoching.windows import Windowing
from data.markers.classes import assign_classes
from data.recording import Recording

WORKER_IMPORTS = 600 * 10**6
"""The bytes that a process holds once it has imported PyTorch and the methods."""
_TRIAL_MEMORY_FACTOR = 3.5
# The split is not known yet. Three quarters is the usual share.
_TRAINING_SHARE = 0.75
# A reader holds the signal in double precision, and for a moment twice.
_READING_MEMORY_FACTOR = 4


@dataclass(frozen=True)
class SubjectSize:
    """The size of one subject's data. `signal` and `shard` are in bytes, at four per sample."""

    signal: int
    shard: int
    channels: int
    sfreq: float

    @classmethod
    def of(cls, recordings: Sequence[Recording], settings: DataSettings) -> "SubjectSize":
        steps, signal = settings.preprocessing(recordings), sum(recording.signal.nbytes for recording in recordings)
        markers = Counter(marker for recording in recordings for marker in recording.markers)
        return cls.counted(signal, markers, len(steps.channels), steps.sfreq, settings.windowing(recordings), settings)

    @classmethod
    def counted(
        cls,
        signal: int,
        markers: Mapping[str, int],
        channels: int,
        sfreq: float,
        windowing: Windowing,
        settings: DataSettings,
    ) -> "SubjectSize":
        """Estimates the size from the count of each marker. `sfreq` is the rate of the windows."""
        epochs = sum(markers[marker] for marker in assign_classes(markers, settings.events, settings.paradigm))
        samples = sum(len(windowing.offsets(length, sfreq)) * round(length * sfreq) for length in windowing.lengths)
        return cls(signal=signal, shard=4 * epochs * channels * samples, channels=channels, sfreq=sfreq)

    @property
    def reading_memory(self) -> int:
        return WORKER_IMPORTS + _READING_MEMORY_FACTOR * self.signal

    @property
    def trial_memory(self) -> int:
        return worker_memory(round(_TRAINING_SHARE * self.shard))


def worker_memory(training_bytes: int) -> int:
    """Returns the bytes that a worker needs for trials on training windows of this size."""
    return WORKER_IMPORTS + round(_TRIAL_MEMORY_FACTOR * training_bytes)


def total_memory() -> int:
    """Returns the machine's memory, or as much of it as a job or a container allows."""
    return allowance.memory()


def free_memory() -> int:
    return min(psutil.virtual_memory().available, total_memory() - psutil.Process().memory_info().rss)


def processes_that_fit(memory_of_each: int) -> int:
    return max(1, free_memory() // memory_of_each)


def nearest_existing(folder: Path) -> Path:
    """Returns the folder if it exists, and otherwise its nearest ancestor that does."""
    return next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())


def free_disk(folder: Path) -> int:
    return shutil.disk_usage(nearest_existing(folder)).free


def format_bytes(n_bytes: float) -> str:
    """Formats a number of bytes for a message, as in `1.5 GB`."""
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if n_bytes >= size:
            return f"{n_bytes / size:.{int(n_bytes < 10 * size)}f} {unit}"
    return f"{n_bytes / 1e3:.0f} kB"
