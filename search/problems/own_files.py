"""From the configuration to the subjects in the user's own files."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from data.recording import Recording, Subject
from data.sources.files import find_subjects
from data.sources.files.named_classes import labelled_by_name
from search.config.schema import StudyConfig


def subjects_in_files(config: StudyConfig) -> list[Subject]:
    subjects = find_subjects(
        Path(config.data).expanduser(),
        include=config.include or (),
        sfreq=config.sfreq,
        markers=config.markers,
        channels=(*(config.channels or ()), *(config.reference or ())),
    )
    return [replace(subject, load=partial(_labelled, subject, config)) for subject in subjects]


def _labelled(subject: Subject, config: StudyConfig) -> list[Recording]:
    interval = config.interval or ((0.0, max(config.window)) if config.window else None)
    return labelled_by_name(subject.load(), config.events, interval)
