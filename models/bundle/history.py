"""A model's history: the study or calibration that made it, and each update since."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from data.checks.sketches import Sketches, found_in, from_text

_ENOUGH = 0.9


class TrainedOn(BaseModel):
    """One training recording, with the sketches of the epochs that were taken from it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    n_epochs: int
    sketches: str


class Step(BaseModel):
    """One fit of a model, with the recordings that it added."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    command: Literal["study", "study --refit-all", "calibrate", "update", "update --replace"]
    recordings: tuple[TrainedOn, ...]
    date: str | None = None
    study: str | None = None
    """The absolute path of the study that chose the recipes."""
    lenders: dict[str, list[int]] = {}
    """The study's subjects who may lend windows, each with the recordings that must not be lent."""
    training_scale: float | None = None
    phase_locked: bool | None = None
    paths: tuple[str, ...] = ()
    """The absolute paths from which the recordings were read, unless the study has them."""
    options: dict[str, Any] = {}
    """The options with which they were read."""
    parent: str | None = None
    """The folder of the model that was updated."""
    evidence: str | None = None
    """What is known of the score: the old model's on the new recordings, or what a calibration expects."""
    chosen_with: str = ""
    """Sketches of a few epochs from each recording on which the recipes were chosen, or that was lent."""

    @property
    def sketches(self) -> Sketches:
        return from_text(*(one.sketches for one in self.recordings))


def holds(sketches: Sketches, step: Step) -> bool:
    """Says whether the epochs that a step added are among these, but for a few that a newer reader may drop."""
    return not step.recordings or bool(found_in(step.sketches, sketches).mean() >= _ENOUGH)


def in_force(history: Sequence[Step]) -> list[Step]:
    """Returns the steps whose recordings the model is now trained on.

    Those are the steps since the last replacement, less any whose recordings a later one was given again.
    """
    steps = history[max((at for at, step in enumerate(history) if step.command == "update --replace"), default=0) :]
    return [step for at, step in enumerate(steps) if not any(holds(later.sketches, step) for later in steps[at + 1 :])]
