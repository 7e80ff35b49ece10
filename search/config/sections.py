"""A study's options, in the four sections of `--help`. Each part of the search is given only the section it reads."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_serializer

from data.sources.simulator.settings import SimulatorSettings
from models.catalogue.registry import AUGMENTERS, CLASSIFIERS, TRANSFER
from search.config.types import Counts, Delays, Duration, Events, Lengths, Names, Positive, Ratios, Rows, Span, Weights

ROUTES = ("time", "time_frequency", "frequency")
REPRESENTATIONS = ("response", "samples")
RATIOS = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
IN_MEMORY = "objects in memory"
"""What a stored configuration has for `data` that was no path."""
Scalar = bool | int | float | str | None


class Range(BaseModel):
    """The range of a searched setting. It holds whole numbers if both ends are whole and `log` is off."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    low: int | float
    high: int | float
    log: bool = False


SpaceEntry = Range | list[Scalar] | Scalar
"""A range, a list of choices, or one fixed value."""


class Plugin(BaseModel):
    """A user's own classifier, network, augmenter or generator, with `path` as `module:Class`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["classifier", "network", "augmenter", "generator"]
    path: str
    space: dict[str, SpaceEntry] = {}
    flatten: bool | None = None
    representation: Literal["samples", "response"] | None = None
    """What a generator models. By default, this is its class's attribute of that name, or else `samples`."""


def _option(section: str, example: str, description: str, default: Any = None, **limits: Any) -> Any:
    return Field(default, description=description, json_schema_extra={"section": section, "example": example}, **limits)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    paradigm: Literal["ssvep", "mi", "p300"] = "ssvep"


class DataOptions(_Section):
    """Which recordings to read, and how to cut, filter and split them."""

    dataset: str | None = _option(
        "data", "Kalunga2016", "a MOABB dataset to search; without this or --data, the EEG is simulated"
    )
    accept_terms: bool = _option("data", "", "accept the licence terms of a --dataset that asks for that", False)
    data: Any = _option("data", "PATH", "a file, one subject's folder, a folder of subject folders, or a BIDS root")
    include: Names | None = _option("data", "GLOB", "take only the files in --data that match these patterns")
    subjects: Names | None = _option("data", "1-7,10", "the subjects to search, by number or name; default all")
    events: Events | None = _option(
        "data",
        "1=30,2=20",
        "marker=class, or the classes to keep. An SSVEP class starts with its frequency, or is rest; "
        "a P300 class is Target or NonTarget",
    )
    markers: str | None = _option("data", "NAME", "the column, channel, variable or stream that holds the markers")
    eeg_stream: str | None = _option(
        "data", "NAME", "the stream of an XDF file that holds the EEG; default the largest of type EEG"
    )
    interval: Span | None = _option(
        "data",
        "1,5",
        "seconds after the marker that make an epoch; default the dataset's, the epoch file's, or 0,0.8 for P300",
    )
    window: Lengths | None = _option(
        "data", "2", "the seconds that a classifier sees, or several lengths to compare; default the whole epoch"
    )
    step: Positive | None = _option("data", "1", "seconds between windows; default the window's length")
    channels: Names | None = _option("data", "Oz,O1", "channels to keep; default all that are not marked bad")
    sfreq: Positive | None = _option("data", "256", "the sampling rate in Hz, for files that do not state one")
    band: Span | None = _option(
        "data", "4,38", "the outer pass band in Hz; default 3,90 for SSVEP, 4,38 for motor imagery, 0,30 for P300"
    )
    resample: Positive | None = _option(
        "data", "100", "the rate in Hz to resample to; default the lowest that --band allows"
    )
    notch: Positive | None = _option("data", "50", "the mains frequency in Hz, to remove with a notch filter")
    reference: Names | None = _option(
        "data", "average", "re-reference to the average or to these channels, before --channels applies"
    )
    reject: Positive | None = _option(
        "data", "150", "drop a training epoch whose amplitude passes this many microvolts"
    )
    test: Names | None = _option(
        "data", "GLOB", "the recordings to test on; default those whose names say so, else the last"
    )
    evaluation: Literal["holdout", "cross-session", "within-session", "cross-subject"] = _option(
        "data", "", "the outer splits: test once on the last recordings, or on every epoch in turn", "holdout"
    )
    grid: Rows | None = _option("data", "ABC,DEF", "a speller's rows of keys; default the file's, else the usual 6 x 6")
    flash_order: Literal["rows", "columns"] | None = _option(
        "data", "", "whether a speller's codes number the rows or the columns first; default the file's, else rows"
    )
    simulator: SimulatorSettings = SimulatorSettings()

    @field_serializer("data")
    def _describe_data(self, data: Any) -> str | None:
        if data is None:
            return None
        return IN_MEMORY if self.data_in_memory else str(data)

    @property
    def data_in_memory(self) -> bool:
        return not isinstance(self.data, str | Path | None)

    @property
    def simulated(self) -> bool:
        return self.dataset is None and self.data is None


class SpaceOptions(_Section):
    """Which methods and settings the search may try."""

    augmenters: Names | None = _option("space", "LIST", f"all, none, or some of {', '.join(AUGMENTERS)}")
    classifiers: Names | None = _option("space", "LIST", "all, or some of the paradigm's classifiers")
    ratios: Ratios = _option(
        "space",
        "0.5,1,2",
        "synthetic windows per real window, or all; the largest defaults are tried only on small training sets",
        RATIOS,
    )
    synthetic_weights: Weights | None = _option(
        "space",
        "0.1,1",
        "the sample weight of a synthetic window, where a real one has 1; default 0.03,0.1,0.3,1, or 1 in a grid",
    )
    representations: Names | None = _option(
        "space",
        "LIST",
        f"what generators model: all, {', '.join(REPRESENTATIONS)}; default response, and samples where it can learn",
    )
    delays: Delays = _option(
        "space", "0,1,2,4", "numbers p of delayed copies in a covariance, from 0 to 10, or all", (0, 1, 2, 4)
    )
    transfer: Names | None = _option(
        "space", "LIST", f"ways to use other subjects' data: all, or some of none, {', '.join(TRANSFER)}"
    )
    routes: Names | None = _option(
        "space", "LIST", f"domains to generate and classify in: all, or some of {', '.join(ROUTES)}"
    )
    preset: Literal["rosa2024", "matias2025", "ia376"] | None = _option(
        "space", "", "repeat a published experiment, as a grid search"
    )
    adapt: bool = _option(
        "space",
        "",
        "let tsmnet and the covariance classifiers adapt to the unlabelled windows of a new recording",
        False,
    )
    space: dict[str, dict[str, SpaceEntry]] = {}
    """Replaces the ranges or choices of a built-in method's settings."""
    plugins: dict[str, Plugin] = {}

    def offered(self, kind: str) -> list[str]:
        """Returns the names of every classifier or every augmenter, the user's own included."""
        makers = ("augmenter", "generator")
        own = [name for name, plugin in self.plugins.items() if (plugin.kind in makers) == (kind == "augmenter")]
        first, *rest = CLASSIFIERS[self.paradigm] if kind == "classifier" else AUGMENTERS
        return [first, *own, *rest]


class SearchOptions(SpaceOptions):
    """How the space is searched, for how long, and on which hardware."""

    compare: Literal["augmenters", "classifiers"] | None = _option(
        "search",
        "",
        "give each augmenter or each classifier an arm of its own, with equally many trials (10 by default)",
    )
    start_from: Path | None = _option("search", "STUDY", "try this finished study's best recipes first")
    trials: int | None = _option("search", "40", "end the search after this many trials for each subject and arm", ge=1)
    time_budget: Duration | None = _option(
        "search",
        "10m",
        "wall time from when the shards are ready, final test included; "
        "without this or --trials, 30s and 1m a problem (from 15s with --augmenters none), or 2m if simulated",
    )
    exhaust: bool = _option("search", "", "use the whole time budget, even once more search has stopped paying", False)
    calibration: Counts | None = _option(
        "search", "2,4,8", "also run the study on only the first epochs of each class, for each of these counts"
    )
    trial_timeout: Duration | None = _option(
        "search", "10m", "fail a trial that shows no progress for this long; default a quarter of the budget, 1m to 10m"
    )
    training_scale: float | None = _option(
        "search",
        "0.1",
        "fraction of each network's published passes; default fitted to the budget",
        gt=0,
        le=100,
    )
    sampler: Literal["tpe", "random", "grid"] = _option("search", "", "how trials are chosen", "tpe")
    scheduler: Literal["asha", "none"] = _option("search", "", "whether weak trials are stopped early", "asha")
    device: Literal["auto", "cpu", "cuda"] = _option("search", "", "where networks train", "auto")
    precision: Literal["auto", "float32", "bfloat16"] = _option(
        "search", "", "the floating-point type in which generators train", "auto"
    )
    seed: int = _option(
        "search", "0", "the random seed; with --workers 1 and --trials, it makes a study repeat exactly", 0, ge=0
    )
    workers: int | None = _option(
        "search", "N", "how many trials run at once; default as many as the cores and memory allow", ge=1, le=10_000
    )
    executor: Literal["ray", "local"] | None = _option(
        "search", "", "local runs one trial at a time in this process; default BCI_SEARCH_EXECUTOR, or ray"
    )
    address: str | None = _option(
        "search", "HOST:PORT", "a Ray cluster to join, or local, or slurm; default one that runs here, else local"
    )


class OutputOptions(_Section):
    """Where the results go, and which optional ones are made."""

    out: Path | None = _option("output", "DIR", "the study folder; the same command on it resumes the study")
    test_grid: bool = _option("output", "", "also score each heatmap cell's best on the test data", False)
    refit_all: bool = _option("output", "", "also export an unscored model trained on the test data too", False)
    wandb: Literal["online", "offline", "disabled"] | None = _option(
        "output", "", "whether the study goes to W&B; default online if you are logged in, else offline"
    )
    wandb_models: bool = _option("output", "", "also send the bundles, which can contain EEG, to W&B", False)
    wandb_names: bool = _option("output", "", "send W&B the names of your subjects and study, and not numbers", False)
    cache: Path | None = _option("output", "DIR", "where shards are kept; default BCI_SEARCH_CACHE, or your cache")
