"""Reads new labelled recordings, and cuts them into windows exactly as a model's training data was cut."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.units import excerpts_of, scaled
from data.checks.sketches import LEAST_SHARED, Sketches, found_in
from data.epoching.settings import DataSettings
from data.errors import InputError, listed
from data.markers.classes import describe_markers
from data.preparing.prepare import prepare
from data.preparing.prepared import Prepared
from data.recording import Recording
from data.shards.shard import RecordingKey, write_shard
from data.shards.window_set import Windows
from models.bundle.input_matching import UnitDetector, picks_in_recording
from models.bundle.manifest import Manifest
from models.bundle.window_placement import true_classes, windowing_for_epochs
from search.config.schema import StudyConfig, configure
from search.inputs.own_files import read_as_trained, subjects_in_files
from search.problems.trained_on import epoch_sketches

READING_OPTIONS = ("events", "markers", "sfreq", "eeg_stream", "include")
_RATE_TOLERANCE = 0.01


@dataclass(frozen=True)
class NewData:
    """New recordings as one subject, all of whose windows are on the training side."""

    subject: Prepared
    paths: tuple[str, ...]
    options: dict[str, Any]
    """The options with which they were read, as JSON."""
    channels: tuple[str, ...]
    """All the channels of the first recording, in its own order."""

    @cached_property
    def windows(self) -> Windows:
        return Windows.of(self.subject.training_table(), self.subject.shard.info.windowing.lengths[0])

    @cached_property
    def sketches(self) -> Sketches:
        return epoch_sketches(self.subject, self.windows)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self.subject.warnings))

    def found_in(self, known: Sketches, least: float = LEAST_SHARED) -> NDArray[np.bool_]:
        """Says for each window whether its epoch is among the `known`, if a share of `least` of its recording's are."""
        index = self.windows.index
        epochs = index.drop_duplicates("epoch").assign(found=found_in(self.sketches, known))
        shared = epochs["found"] & (epochs.groupby("recording")["found"].transform("mean") >= least)
        return index["epoch"].isin(epochs["epoch"][shared]).to_numpy()


@contextmanager
def new_data(
    sources: Any, manifest: Manifest, options: Mapping[str, Any], *, to_train: bool, name: str = ""
) -> Iterator[NewData]:
    """Yields the recordings in `sources`, which are paths or objects. Their windows lie in a temporary folder.

    Recordings `to_train` on must have a rate of the model's training data. Others are resampled, as for a prediction.
    """
    if unknown := sorted(options.keys() - set(READING_OPTIONS)):
        raise InputError(f"There is no option {unknown[0]} here. There are {', '.join(READING_OPTIONS)}.")
    config = configure({**options, "paradigm": manifest.paradigm, "data": "."})
    given = list(sources) if isinstance(sources, list) or _are_paths(sources) else [sources]
    recordings = [one for number, source in enumerate(given, 1) for one in _read(source, number, config, manifest)]
    if not recordings:
        raise InputError("Give at least one recording.")
    matched = [_as_trained(one, manifest, config, to_train) for one in recordings]
    settings = _settings(manifest, matched[0])
    paths = tuple(str(Path(one).expanduser().absolute()) for one in given if isinstance(one, str | PathLike))
    with tempfile.TemporaryDirectory(prefix="bci-search-", ignore_cleanup_errors=True) as folder:
        shard = write_shard(matched, [RecordingKey.of(one) for one in matched], settings, Path(folder))
        if lacking := [one for one in manifest.classes if one not in set(shard.index()["label"])]:
            raise InputError(
                f"{listed([one.name for one in recordings])}: no usable epoch of class {listed(lacking)}. The "
                f"model needs all of {', '.join(manifest.classes)}. Add recordings, or check --events."
            )
        (subject,) = prepare({name or manifest.subject: shard}, holdout=False)
        yield NewData(subject, paths, config.model_dump(mode="json", include=set(options)), recordings[0].channels)


def _are_paths(sources: Any) -> bool:
    return isinstance(sources, tuple) and all(isinstance(one, str | PathLike) for one in sources)


def _read(source: Any, number: int, config: StudyConfig, manifest: Manifest) -> list[Recording]:
    """Reads a file, one person's folder or an object. A file is named by its path, and is of its folder's day."""
    info, path = manifest.model_dump(mode="json", exclude={"history"}), None
    trained = {name: getattr(config, name) or info["configuration"].get(name) for name in ("markers", "sfreq")}
    events, channels = config.events or manifest.events, manifest.preprocessing.inputs
    if not isinstance(source, str | PathLike):
        from data.sources.in_memory import subjects_in_memory

        subjects = subjects_in_memory(source, channels=channels, **trained)
    elif (path := Path(source).expanduser()).is_dir():
        own = {"data": path, "events": events, "channels": channels, "interval": manifest.windowing.interval}
        subjects = subjects_in_files(config.model_copy(update=trained | own))
    else:
        recording, notes = read_as_trained(path, config.model_copy(update={"events": events}), info)
        day = recording.day or str(recording.date.date() if recording.date else path.absolute().parent)
        return [replace(recording, name=str(source), day=day, notes=(*recording.notes, *notes))]
    if len(subjects) > 1:
        names = listed([one.name for one in subjects])
        raise InputError(f"{path or 'The data'} holds several subjects ({names}). Give one person's recordings.")
    recordings = subjects[0].load()
    if path is None:
        return [replace(one, name=f"recording{number}") for one in recordings]
    return [replace(one, name=str(Path(source, one.name)), day=one.day or str(path)) for one in recordings]


def _as_trained(recording: Recording, manifest: Manifest, config: StudyConfig, to_train: bool) -> Recording:
    """Returns the recording in the model's channels, reference and unit, with its markers named by class."""
    picks, notes = picks_in_recording(manifest, recording), recording.notes
    rates = manifest.recorded.rates if manifest.recorded else ()
    if not any(abs(recording.sfreq / rate - 1) < _RATE_TOLERANCE for rate in rates):
        other = f"its rate is {recording.sfreq:g} Hz, and the model's training data had {manifest.sfreq:g} Hz"
        if (to_train and rates) or recording.sfreq < (1 - _RATE_TOLERANCE) * manifest.preprocessing.sfreq:
            raise InputError(
                f"{recording.name}: {other}. Check --sfreq and the amplifier, or search on these recordings."
            )
        notes += (f"{other}, so it is resampled.",) * bool(rates)
    classes = true_classes(manifest, recording, config.events)
    if foreign := sorted(set(classes.values()) - set(manifest.classes)):
        raise InputError(f"--events: the model has no class {listed(foreign)}. It has {', '.join(manifest.classes)}.")
    if not classes:
        raise InputError(
            f"{recording.name} has {describe_markers(recording.markers)}, and none that gives one of the classes "
            f"{', '.join(manifest.classes)}. Say what each marker means with --events, or leave the file out."
        )
    factor = UnitDetector(manifest).of_recording(picks.of(excerpts_of(recording)), recording.sfreq, recording.name)
    return replace(
        recording,
        signal=scaled(picks.of(recording.signal[None]), factor)[0].astype(np.float32),
        channels=manifest.preprocessing.inputs,
        markers=tuple(classes.get(marker, "") for marker in recording.markers),
        bad_channels=(),
        notes=notes,
    )


def _settings(manifest: Manifest, first: Recording) -> DataSettings:
    steps, windowing = manifest.preprocessing, windowing_for_epochs(manifest, first, manifest.windowing)
    return DataSettings(
        paradigm=manifest.paradigm,
        events=dict.fromkeys(manifest.classes, ""),
        interval=windowing.interval,
        window=windowing.lengths,
        step=windowing.step,
        channels=steps.channels,
        band=steps.band,
        notch=steps.notch,
        resample=steps.sfreq,
        reference=steps.reference or None,
    )


def in_model_order(data: NewData, manifest: Manifest) -> NDArray[np.float32]:
    """Returns the windows with their channels in the order that the model's members take."""
    own: Sequence[str] = data.subject.shard.info.preprocessing.channels
    return data.windows.X[:, [own.index(name) for name in manifest.preprocessing.channels]]
