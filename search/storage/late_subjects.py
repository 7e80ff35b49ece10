"""Subjects who join a study after it began: new ones, and those whose download had failed."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from reports.records.schema import StudyError, StudyInfo, read_info


class Absences(NamedTuple):
    """The subjects who are still missing from a study, and the ranks of those who joined it late."""

    missing: dict[str, str]
    """Why each subject could not be had."""
    arrivals: dict[str, int]


def newcomers(stored: StudyInfo | None, subjects: Sequence[str]) -> list[str]:
    """Returns the subjects who are not yet in the stored study."""
    return [name for name in subjects if name not in stored["subjects"]] if stored else []


def arrivals(folder: Path, subjects: Sequence[str]) -> dict[str, int]:
    """Returns the order in which subjects joined the study after its start, counting those who join now."""
    try:
        stored = read_info(folder)
    except StudyError:
        return {}
    before = stored["arrivals"]
    return before | dict.fromkeys(newcomers(stored, subjects), 1 + max(before.values(), default=0))
