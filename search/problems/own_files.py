"""From the configuration to the subjects in the user's own files."""

from pathlib import Path

from data.recording import Subject
from data.sources.files import find_subjects
from search.config.schema import StudyConfig


def subjects_in_files(config: StudyConfig) -> list[Subject]:
    return find_subjects(Path(config.data).expanduser(), include=config.include or (), sfreq=config.sfreq)
