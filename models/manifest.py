"""bundle.json: everything about an exported model but its weights."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from data.channels import find_channels
from data.epoching.preprocessing import Preprocessing
from data.epoching.windows import Windowing
from data.flashes import Grid
from models.recipe import Recipe
from models.storage import Stored

FORMAT_VERSION = 2
MEMBER_FILE = r"^member-[0-9]+\.(safetensors|skops)$"


class Member(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    recipe: Recipe
    temperature: PositiveFloat
    classifier: Stored
    file: str = Field(pattern=MEMBER_FILE)
    sha256: str


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: int = FORMAT_VERSION
    paradigm: str
    subject: str
    simulated: bool
    classes: tuple[str, ...]
    events: dict[str, str] | None
    codes: dict[str, str]
    """For a model of a public dataset: the class of each marker number in its original files."""
    grid: Grid | None = None
    """A speller's."""
    preprocessing: Preprocessing
    windowing: Windowing
    data_channels: tuple[str, ...] | None = None
    """The training data's, in its own order, which is that of an array without names. None means sorted by name."""
    amplitude: PositiveFloat
    """Of the training recordings, in microvolts. It settles the unit of later input."""
    members: tuple[Member, ...] = Field(min_length=1)
    scored: bool
    """False for a model that was trained on the test data too."""
    scores: dict[str, Any]
    caution: str | None = None
    """Why the score may mean nothing, if it may."""
    configuration: dict[str, Any]
    versions: dict[str, str]

    @property
    def channels(self) -> tuple[str, ...]:
        """Returns those that the model needs, in the order of the training data."""
        inputs = self.preprocessing.inputs
        places = find_channels(inputs, self.data_channels or inputs, "The bundle")
        return tuple(name for _, name in sorted(zip(places, inputs, strict=True)))
