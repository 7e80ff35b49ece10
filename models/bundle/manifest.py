"""The schema of bundle.json, which holds everything about an exported model but its weights."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from data.channels.names import find_channels
from data.epoching.preprocessing import Preprocessing
from data.epoching.windows import Windowing
from data.flashes import Grid
from data.markers.classes import phase_of
from data.paradigms import PARADIGMS
from data.recording import Column
from models.bundle.history import Step
from models.bundle.weights import StoredMethod
from models.recipe import Recipe

FORMAT_VERSION = 3
MEMBER_FILE = r"^member-[0-9]+\.(safetensors|skops)$"


class Member(BaseModel):
    """One classifier of the exported ensemble: its recipe, its vote, and the file that holds its weights."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    recipe: Recipe
    temperature: PositiveFloat
    weight: PositiveFloat = 1.0
    classifier: StoredMethod
    file: str = Field(pattern=MEMBER_FILE)
    sha256: str


class Recorded(BaseModel):
    """Properties of the training recordings before preprocessing, with which new EEG is matched to them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    rates: tuple[PositiveFloat, ...] = Field(min_length=1)
    """Every sampling rate that occurs, starting with that of the first training recording."""
    band_amplitude: PositiveFloat
    """The amplitude at 6 to 30 Hz, against which the unit of new EEG is detected."""
    reference: str | None = None
    bad_channels: tuple[str, ...] = ()
    layouts: tuple[tuple[Column, ...], ...] = ()
    """Each order of channels or columns that the files have, from which a stream without labels is named."""
    marker_sources: tuple[str, ...] = ()
    """The channels, columns or streams that the markers came from."""
    in_counts: bool | None = None
    """Whether the samples were an amplifier's whole numbers, unscaled. None if the bundle does not say."""


class Manifest(BaseModel):
    """An exported model's classes, preprocessing, windows, members and scores."""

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
    """The keys of a P300 speller."""
    preprocessing: Preprocessing
    windowing: Windowing
    data_channels: tuple[str, ...] | None = None
    """All the training data's channels, in the order assumed for an array without names. None means sorted by name."""
    amplitude: PositiveFloat
    """The broadband amplitude of the training recordings, in microvolts."""
    recorded: Recorded | None = None
    """None in formats 1 and 2, whose models take arrays at their own rate, and ignore references and bad marks."""
    members: tuple[Member, ...] = Field(min_length=1)
    scored: bool
    """False for a model that was trained on the test data too."""
    scores: dict[str, Any]
    caution: str | None = None
    """A warning of why the score may be meaningless, if there is such a reason."""
    regions: str | None = None
    """A sentence on where on the scalp the information lies."""
    not_the_brain: str | None = None
    """A warning that the eyes or the muscles beat the paradigm's own region, with the command that leaves them out."""
    warnings: tuple[str, ...] = ()
    """What the checks of the training recordings found."""
    history: tuple[Step, ...] = ()
    """How the model was made and updated, earliest first. Older bundles have none."""
    configuration: dict[str, Any]
    versions: dict[str, str]

    @property
    def sfreq(self) -> float:
        """Returns the sampling rate that is assumed for an array, in Hz."""
        return self.recorded.rates[0] if self.recorded else self.preprocessing.sfreq

    @property
    def is_stimulus_locked(self) -> bool:
        """Says whether windows must start at a fixed time after the stimulus, as for P300 and phase-coded SSVEP."""
        return PARADIGMS[self.paradigm].evoked or any(phase_of(name) is not None for name in self.classes)

    @property
    def channels(self) -> tuple[str, ...]:
        """Returns the channels that the model needs, in the order of the training data."""
        inputs = self.preprocessing.inputs
        places = find_channels(inputs, self.data_channels or inputs, "The bundle")
        return tuple(name for _, name in sorted(zip(places, inputs, strict=True)))

    def assumed_channels(self, n_rows: int) -> tuple[str, ...]:
        """Names the rows of an array: all the training data's channels if it has that many, else the model's."""
        return self.data_channels if self.data_channels and n_rows == len(self.data_channels) else self.channels

    def windowing_with(self, step: float | None) -> Windowing:
        """Returns the windowing of training, with another `step` if one is given."""
        return self.windowing.model_copy(update={"step": step} if step else {})
