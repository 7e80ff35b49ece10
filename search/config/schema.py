"""The one typed configuration behind the flags, the YAML file and the Python API."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from data.errors import InputError
from data.paradigms import PARADIGMS
from models.catalogue.registry import BUILT_IN, TRANSFER
from search.config.presets import PRESETS
from search.config.sections import REPRESENTATIONS, ROUTES, DataOptions, OutputOptions, SearchOptions

_COMPARED_TRIALS = 10
# Besides the output options, a resumed study may change these.
_MAY_CHANGE = (
    "data",
    "include",
    "eeg_stream",
    "accept_terms",
    "subjects",
    "trials",
    "time_budget",
    "exhaust",
    "calibration",
    "trial_timeout",
    "workers",
    "executor",
    "address",
)


class StudyConfig(OutputOptions, SearchOptions, DataOptions):
    """All the options of a study.

    Each field is the flag of the same name, with `_` for `-`, and takes the flag's text or the Python value.

    Examples
    --------
    >>> config = StudyConfig(paradigm="mi", dataset="BNCI2014_004", time_budget="10m")
    >>> study = search.run(config, out="studies/graz")
    """

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, given: Any) -> Any:
        """Applies the paradigm's defaults, then the preset's."""
        if not isinstance(given, dict):
            return given
        stated = {name: value for name, value in given.items() if value is not None or name not in cls.model_fields}
        preset = PRESETS.get(str(given.get("preset")))
        defaults: dict[str, Any] = {"paradigm": preset.paradigm, **preset.options} if preset else {}
        paradigm = PARADIGMS.get(str({**defaults, **stated}.get("paradigm")))
        options = {**(paradigm.options if paradigm else {}), **defaults, **stated}
        if "space" in defaults and isinstance(own := stated.get("space"), dict):
            merged = {
                name: {**entries, **own[name]}
                for name, entries in defaults["space"].items()
                if isinstance(own.get(name), dict)
            }
            options["space"] = {**defaults["space"], **own, **merged}
        if options.get("compare") == "classifiers":
            options.setdefault("augmenters", "none")
        if "compare" in options and "time_budget" not in options:
            options.setdefault("trials", _COMPARED_TRIALS)
        return options

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dataset is not None and self.data is not None:
            raise ValueError("--dataset and --data are two sources. Give one of them")
        if self.include and not isinstance(self.data, str | Path):
            raise ValueError("--include picks files out of --data, which is not given")
        if self.evaluation != "holdout" and (self.test or self.refit_all):
            raise ValueError(
                f"--evaluation {self.evaluation} tests on every epoch in turn, and exports a model of all the data. "
                f"Leave out {'--test' if self.test else '--refit-all'}"
            )
        if self.evaluation == "cross-subject" and self.calibration:
            raise ValueError("--evaluation cross-subject uses no calibration. For --calibration, choose another scheme")
        if self.adapt and self.paradigm != "mi":
            raise ValueError("--adapt is for motor imagery. No classifier of this paradigm adapts, so leave it out")
        if self.compare and (self.preset or self.sampler == "grid"):
            raise ValueError("--compare tunes each method with a sampler. Leave out --preset and --sampler grid")
        if self.compare and (self.augmenters == ("none",)) != (self.compare == "classifiers"):
            raise ValueError(
                "--compare classifiers uses no augmenter. Leave out --augmenters, or compare those in another study"
                if self.compare == "classifiers"
                else "--compare augmenters needs some. Name them, as in --augmenters cvae,gaussian"
            )
        if self.start_from and (self.preset or self.sampler == "grid"):
            raise ValueError("--start-from adds recipes to a sampler's plan. Leave out --preset and --sampler grid")
        if self.band and self.band[0] < 0:
            raise ValueError("--band cannot start below 0 Hz")
        if self.preset and (needed := PRESETS[self.preset].paradigm) != self.paradigm:
            raise ValueError(
                f"--preset {self.preset} is an experiment on {PARADIGMS[needed].title}. Run it with {needed}"
            )
        if (self.grid or self.flash_order) and not PARADIGMS[self.paradigm].spells:
            raise ValueError("--grid and --flash-order describe a P300 speller. For a grid search, give --sampler grid")
        built_in = BUILT_IN[self.paradigm]
        if taken := [name for name in self.plugins if name in (*built_in, "all", "none") or not name.isidentifier()]:
            raise ValueError(f"plugins: choose a name of letters, digits and _ that is not built in, unlike {taken[0]}")
        for option, known in (
            ("classifiers", ["all", *self.offered("classifier")]),
            ("augmenters", ["all", "none", *self.offered("augmenter")]),
            ("transfer", ["all", "none", *TRANSFER]),
            ("routes", ["all", *ROUTES]),
            ("representations", ["all", *REPRESENTATIONS]),
            ("space", sorted(built_in)),
        ):
            if wrong := [name for name in getattr(self, option) or () if name not in known]:
                raise ValueError(f"--{option}: there is no {wrong[0]}. Choose from {', '.join(known)}")
        return self

    def identity(self) -> dict[str, Any]:
        """Returns the settings that a resumed study must share with its start. Its data is compared by content."""
        return self.model_dump(mode="json", exclude={*OutputOptions.model_fields, *_MAY_CHANGE} - {"paradigm"})


def configure(options: Mapping[str, Any]) -> StudyConfig:
    """Returns the validated options, or raises an `InputError` that explains the first fault."""
    try:
        return StudyConfig.model_validate(dict(options))
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error["msg"].removeprefix("Value error, ")
        if not error["loc"]:
            raise InputError(f"{cause}.") from None
        name = str(error["loc"][0])
        if name not in StudyConfig.model_fields:
            hint = "".join(f" Did you mean {c}?" for c in get_close_matches(name, StudyConfig.model_fields, 1))
            raise InputError(f"There is no option {name}.{hint} --help lists them.") from None
        if StudyConfig.model_fields[name].description is None:
            where = ".".join(map(str, error["loc"]))
        else:
            where = f"--{name.replace('_', '-')} {str(options.get(name))[:80]}"
        raise InputError(f"{where}: {cause[0].lower()}{cause[1:]}.") from None
