"""Splitters make a subject's outer folds. Each fold is searched, refitted and tested apart from the others."""

from dataclasses import dataclass
from typing import Protocol

from data.prepare import Prepared
from data.splits.calibration import shortened


class Splitter(Protocol):
    def split(self, subject: Prepared) -> list[Prepared]:
        """Returns the subject once for each outer fold, with that fold's training and test windows."""


class HoldoutSplitter:
    """Makes one outer fold, which tests on the data that was set aside when the subject was prepared."""

    def split(self, subject: Prepared) -> list[Prepared]:
        return [subject]


@dataclass(frozen=True)
class CalibrationSplitter:
    """Makes one outer fold, with the same test data and only the first training epochs of each class."""

    epochs: int

    def split(self, subject: Prepared) -> list[Prepared]:
        return [shortened(subject, self.epochs)]
