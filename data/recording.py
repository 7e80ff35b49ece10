"""What every source yields (`Subject`, `Recording`), and what a shard keeps of a recording (`RecordingInfo`)."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from data.flashes import Flashes


class Column(NamedTuple):
    """A channel or column of a file. Its role is `eeg`, `time`, `marker`, `other` or `ignored`."""

    name: str
    role: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """One continuous stretch of EEG and its markers.

    A file of ready-cut epochs is a recording too: its epochs lie end to end in `signal`, each has one
    marker, and `interval` says which seconds around that marker belong to it.
    """

    name: str
    """A name that is unique within the subject. For a file, its path below the folder that the user gave."""
    signal: NDArray[np.float32]
    """The EEG channels alone, (n_channels, n_samples), as `data.channels.units.to_microvolts` scales them."""
    sfreq: float
    channels: tuple[str, ...]
    """The channels' names, as `data.channels.names.standard_name` spells them."""
    onsets: NDArray[np.int64]
    """The sample of each marker, (n_markers,), ascending.

    An onset can lie outside `signal` where ready-cut epochs do not include their own marker.
    """
    markers: tuple[str, ...]
    date: datetime | None = None
    day: str | None = None
    """A label that the recordings of one day or session share; None where the source does not say."""
    session: str | None = None
    """The day or session that the file's folder is named after."""
    named_by_user: bool = False
    """Whether the user chose the name, which may then mark the recording as training or test data."""
    published_test: bool = False
    """Whether the dataset designates the recording as test data."""
    interval: tuple[float, float] | None = None
    flashes: Flashes | None = None
    """The row or column of each flash, for a speller recording that states them."""
    timed: bool = True
    """Whether the time between markers is real, which it is not where epochs were cut and then joined."""
    chronological: bool = True
    """Whether its epochs are taken to be in the order in which they were recorded."""
    bad_channels: tuple[str, ...] = ()
    """Those of `channels` that are marked bad."""
    bad_spans: tuple[tuple[int, int], ...] = ()
    """The (start, stop) samples of each span that is marked bad. A break in the recording is an empty span."""
    reference: str | None = None
    """The reference that the channels' names state, as `Pz` in `O1-Pz`."""
    unit_stated: bool = False
    unused: str | None = None
    """The reason why a study leaves the recording out, set by `data.shards.recording_selection`."""
    warnings: tuple[str, ...] = ()
    """What the reader had to assume or leave out, as sentences without the file's name.

    Warnings enter the fingerprint, so rewording one stops stored studies from resuming.
    """
    notes: tuple[str, ...] = ()
    """Further warnings. These and the fields below are not in the fingerprint, so they may be reworded."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """For each of the file's other channels, the reason why it is not in `signal`."""
    columns: tuple[Column, ...] = ()
    """All of the file's channels or columns in its own order, whether or not they are EEG."""
    marker_sources: tuple[str, ...] = ()
    """The columns, channels, variables, streams or tables that the markers came from."""
    epoch_sets: Mapping[str, str] = field(default_factory=dict)
    """For a file in parts such as `x_train` and `x_test`, the name of each set's epochs by the name of its labels."""
    stamps: NDArray[np.float64] | None = None
    """The file's timestamps in seconds, (n_samples,), for placing markers that come from another file."""

    def touches_bad_span(self, starts: NDArray[np.int64], n_samples: int) -> NDArray[np.bool_]:
        """Returns a mask of the windows at `starts` that touch a bad span or cross a break, which MNE would drop."""
        spans = np.reshape(sorted(self.bad_spans), (-1, 2))
        reach = np.r_[-np.inf, np.maximum.accumulate(spans[:, 1])]
        return reach[np.searchsorted(spans[:, 0], starts + n_samples)] > starts

    def fingerprint(self) -> str:
        """Returns a hash of everything in the recording that can change a result."""
        header: list[object] = [
            self.name,
            self.sfreq,
            self.channels,
            self.markers,
            self.day,
            self.interval,
            self.warnings,
        ]
        header += [self.flashes.fingerprint_fields()] if self.flashes else []
        digest = hashlib.sha256(json.dumps([*header, self.onsets.tolist()]).encode())
        digest.update(np.ascontiguousarray(self.signal).data)
        return digest.hexdigest()


@dataclass(frozen=True)
class Subject:
    """A person, whose recordings are read only when needed so that one subject is in memory at a time."""

    name: str
    load: Callable[[], list[Recording]]
    """Returns the recordings, earliest first."""
    order: Callable[[list[Recording]], list[Recording]] = field(default=list, kw_only=True)
    """Sorts and dates a subset of the recordings as if there were no others."""


def natural_key(name: str) -> list[str | int]:
    """Returns a sort key that ignores case and puts numbers in numeric order: run2 before Run10."""
    return [int(part) if i % 2 else part.casefold() for i, part in enumerate(re.split(r"([0-9]+)", name))]


class RecordingInfo(BaseModel):
    """The description of a recording that is stored in its shard. Most fields are copied from `Recording`."""

    name: str
    day: str | None
    sfreq: float
    published_test: bool = False
    test_rule: str = "the dataset's own test data"
    """The report's phrase for the recordings that are `published_test`."""
    named_by_user: bool
    timed: bool
    chronological: bool
    used: bool
    fingerprint: str
    amplitude: float
    """The median absolute deviation in microvolts, measured within epochs so that slow drift does not count."""
    band_amplitude: float
    channels: tuple[str, ...]
    """All of the recording's channels, in its own order."""
    bad_channels: tuple[str, ...]
    reference: str | None
    columns: tuple[Column, ...] = ()
    marker_sources: tuple[str, ...] = ()
    in_counts: bool = False
    """Whether the samples are whole numbers, as an amplifier's are before they are scaled to microvolts."""
