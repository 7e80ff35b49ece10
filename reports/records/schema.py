"""What the search and the reports agree on: study.json, the names of files and arms, and the order of merit."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Required, cast

from pydantic import TypeAdapter, ValidationError
from typing_extensions import TypedDict

from reports.records.migration import upgraded_info
from reports.text import safe_name

FORMAT_VERSION = 2
GENERATORS, CALIBRATION = "generators", "calibration"
GENERATOR_INFO, GENERATOR_WEIGHTS, GENERATOR_CHECKS = "generator.json", "generator.safetensors", "checks.json"
REGIONS, EXPLANATION, PANELS = "regions.json", "explanation.json", "explanation.parquet"
BY_CHANNEL, BY_BAND = "Importance by channel", "Importance by band"
"""The panels of the explanation that are also tables."""
GROUP = ""
"""In place of a subject in the explanation: the mean of all subjects."""
ARMS = ["reference", "portfolio", "plain", "augmented", "twin", "exported"]
COMPARED = "compared "
"""Starts the name of a compared method's arm, in the winners and the predictions."""
EVERYONE = "everyone"
"""The subject of the trials, winners and bundle of --evaluation cross-subject."""
ALL_DATA = -1
"""In place of an outer fold: the search on all the data, which makes the exported model and is not tested."""
LEAST_FIDELITY = 0.5
"""A generator with a lower fidelity did not learn."""

# By name: the columns of trials.parquet that make a heatmap's rows and columns.
HEATMAPS = {
    "subject_generator": ("subject", "augmenter"),
    "generator_classifier": ("augmenter", "classifier"),
    "generator_ratio": ("augmenter", "ratio"),
    "classifier_delay": ("classifier", "delay"),
    "generator_window": ("augmenter", "window"),
    "generator_route": ("augmenter", "route"),
}
ONLY_WHERE_THEY_VARY = ("window", "route")
# By preset: the columns that make a cell of its published tables.
PRESET_CELLS = {
    "rosa2024": ["route", "classifier", "augmenter"],
    "matias2025": ["arm", "classifier", "delay"],
    "ia376": ["augmenter", "ratio"],
}


def merit(budget: float, validation: float, score: float, number: int) -> tuple[float, float, float, int]:
    """Returns a sort key that puts the best trial last.

    Trials rank by the rung that they reached, then by validation score, then by the smooth score. The earlier wins a
    tie.
    """
    return budget, round(validation, 9), score, -number


class Limits(TypedDict):
    """The limits on trials and seconds under which the search last ran."""

    trials: int | None
    seconds: float | None


class Split(TypedDict, total=False):
    """Which epochs and recordings are test data, and which are in each validation fold."""

    test_rule: str
    fold_rule: str
    training_recordings: list[str]
    test_recordings: list[str]
    test_epochs: list[int]
    fold_epochs: list[list[int]]
    test_subjects: list[str]


class StudyInfo(TypedDict, total=False):
    """The content of study.json. An entry is absent until the stage that writes it has run."""

    # What was asked for, and of which data.
    format_version: Required[int]
    paradigm: str
    title: str
    reference: str
    references: dict[str, list[str]]
    """Each subject's reference pipelines, in words, where they were recorded."""
    metric: Literal["balanced_accuracy", "auc"]
    simulated: bool
    config: Required[dict[str, Any]]
    command: str | None
    """The study's command without --channels and --out, if flags can express its options."""
    data_path: str
    """The absolute path of --data."""
    equivalent_options: dict[str, Any]
    """Values of options, besides those in `config`, with which a command resumes this study."""
    classes: Required[list[str]]
    subjects: Required[list[str]]
    windows: Required[list[float]]
    space: Required[dict[str, list[Any]]]
    fingerprints: dict[str, dict[str, str]]
    plugin_sources: dict[str, str | None]
    lending: dict[str, int]
    shards: dict[str, dict[str, Any]]
    split: dict[str, Split]
    outer_folds: dict[str, list[Split]]
    days: dict[str, dict[str, str | None]]
    unvalidated: dict[str, str]
    """Where the configuration of a subject with nothing to validate on came from."""
    missing: dict[str, str]
    """Why a subject that was asked for is not in the study."""
    arrivals: dict[str, int]
    phase_locked: list[str]
    calibration_minutes: dict[str, float]
    """The length of each subject's calibration, where the time between epochs is known."""
    warnings: list[str]
    confounded: dict[str, str]
    in_one_block: dict[str, list[str]]
    versions: dict[str, str]
    later_versions: list[dict[str, str]]
    # What was settled at its start.
    id: str
    device: str
    precision: str
    training_scale: float
    grid_trials: int
    preparation_seconds: float
    # How far it has come.
    status: Literal["searching", "testing", "finished"]
    limits: Limits
    workers: int
    wall_seconds: float
    refit_seconds: float
    test_looks: int
    trials_at_last_look: int
    failures: list[str]
    reported: bool
    largest_group: int
    shared_recipes: bool
    """Whether subjects who were searched apart still tried each other's good recipes."""
    settled: int
    """How many problems ended because more search had stopped paying."""
    last_look_seconds: float
    # Once subjects have joined it: the others, whose search is over, and the time added.
    closed: list[str]
    added_seconds: float


def bundle_place(subject: str, window: float | None) -> Path:
    """Returns a model's folder under `models`. `window` is given only if the study has several lengths."""
    return Path(safe_name(subject), f"{window:g}s" if window else "")


def evaluation_of(info: Mapping[str, Any]) -> str:
    return str(info["config"]["evaluation"])


def searched_subjects(info: Mapping[str, Any]) -> list[str]:
    """Returns the subjects who have trials and a bundle: under cross-subject, only the pool of everyone."""
    return [EVERYONE] if evaluation_of(info) == "cross-subject" else list(info["subjects"])


def confounded_subjects(info: Mapping[str, Any]) -> list[str]:
    """Returns the subjects whose classes differ by recording or by time, and their pool if that is all of them."""
    own = list(info.get("confounded", {}))
    return own + [EVERYONE] * (len(own) == len(info["subjects"]))


def split_of(info: Mapping[str, Any], subject: str, fold: int) -> Split:
    """Returns the split of one subject's outer fold."""
    outer = info.get("outer_folds", {}).get(subject)
    return outer[fold] if outer and fold != ALL_DATA else info["split"][subject]


class StudyError(ValueError):
    """The folder is not a study that can be read. The message names the file, the cause and the remedy."""


class DamagedFile(StudyError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is missing or damaged. Restore it, or run the search's command to make it again.")
        self.path = path


def read_info(folder: Path) -> StudyInfo:
    """Reads and validates a folder's study.json, in today's format."""
    path = folder / "study.json"
    if not path.is_file():
        raise StudyError(f"{folder} is not a study: it has no study.json. Give the --out folder of a search.")
    remedy = "Restore it, or run the search again with another --out."
    try:
        info = json.loads(path.read_bytes())
        version = int(info["format_version"])
        info = upgraded_info(info) if version <= FORMAT_VERSION else info
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise StudyError(f"{path} is damaged. {remedy}") from error
    if version > FORMAT_VERSION:
        raise StudyError(
            f"{path} has format_version {version}, newer than the {FORMAT_VERSION} that this bci-search reads. "
            "Upgrade bci-search."
        )
    try:
        TypeAdapter(StudyInfo).validate_python(info, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise StudyError(f"{path} is damaged ({first['loc'][0]}: {first['msg'].lower()}). {remedy}") from error
    return cast(StudyInfo, info)
