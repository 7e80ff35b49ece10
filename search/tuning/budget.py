"""The study's clock, and the limits that follow from the flags."""

import math
import time
from dataclasses import dataclass

from search.config.schema import StudyConfig

_SECONDS_PER_SUBJECT = 240.0
_SECONDS_IF_SIMULATED = 120.0
_LEAST_PATIENCE, _MOST_PATIENCE = 60.0, 600.0


def default_seconds(config: StudyConfig, n_subjects: int) -> float:
    return _SECONDS_IF_SIMULATED if config.simulated else _SECONDS_PER_SUBJECT * n_subjects


def time_limit(config: StudyConfig, n_subjects: int) -> float:
    """Returns seconds, which are infinite where --trials or a preset's grid ends the search instead."""
    if config.time_budget is not None:
        return config.time_budget
    return math.inf if config.trials or config.preset else default_seconds(config, n_subjects)


def patience(config: StudyConfig, limit: float) -> float:
    """Returns the seconds for which a trial may show no progress, in a study of this time limit."""
    return config.trial_timeout or min(_MOST_PATIENCE, max(_LEAST_PATIENCE, limit / 4))


@dataclass(frozen=True)
class Clock:
    started: float
    """When this run began, by `time.monotonic`."""
    earlier: float
    """The wall time of earlier runs of the study."""
    limit: float

    def elapsed(self) -> float:
        return self.earlier + time.monotonic() - self.started

    def remaining(self) -> float:
        return self.limit - self.elapsed()
