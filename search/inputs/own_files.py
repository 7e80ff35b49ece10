"""Finds the subjects and recordings in the user's own files, as the options describe them."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from data.markers.from_file_names import labelled_by_name
from data.recording import Recording, Subject
from data.sources.common.read_options import NoSuchMarkers, NoSuchStream
from data.sources.files import find_subjects, read_recording
from search.config.sections import DataOptions


def subjects_in_files(config: DataOptions) -> list[Subject]:
    subjects = find_subjects(
        Path(config.data).expanduser(),
        include=config.include or (),
        sfreq=config.sfreq,
        markers=config.markers,
        channels=(*(config.channels or ()), *(config.reference or ())),
        eeg_stream=config.eeg_stream,
    )
    return [replace(subject, load=partial(_labelled, subject, config)) for subject in subjects]


def _labelled(subject: Subject, config: DataOptions) -> list[Recording]:
    interval = config.interval or ((0.0, max(config.window)) if config.window else None)
    return labelled_by_name(subject.load(), config.events, interval)


def read_as_trained(path: Path, config: DataOptions, info: dict[str, Any]) -> tuple[Recording, list[str]]:
    """Reads a file as a model's training data was read, unless an option says otherwise.

    Returns the recording, and notes for the user. `info` is the model's manifest.
    """
    trained = info["configuration"]
    read = partial(
        read_recording, path, sfreq=config.sfreq or trained["sfreq"], channels=info["preprocessing"]["inputs"]
    )
    names = {option: getattr(config, option) or trained.get(option) for option in ("markers", "eeg_stream")}
    notes = []
    while True:
        try:
            recording = read(**names)
            break
        except (NoSuchMarkers, NoSuchStream) as error:
            option, content = ("markers", "markers") if isinstance(error, NoSuchMarkers) else ("eeg_stream", "EEG")
            if getattr(config, option):
                raise
            notes.append(f"{path.name} has no {names.pop(option)}, which held the {content} in training.")
    return labelled_by_name([recording], config.events, tuple(info["windowing"]["interval"]))[0], notes
