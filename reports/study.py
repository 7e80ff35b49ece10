"""`Study`, which reads a study folder and computes its tables on demand."""

import json
from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from reports.analysis import (
    calibration,
    chance,
    classifier_gains,
    compared_methods,
    explanation,
    fidelity,
    folds,
    speller,
    transfer,
)
from reports.analysis.gains import gains_table
from reports.analysis.group_trials import GroupTrial, group_trials
from reports.analysis.moabb_results import moabb_table
from reports.analysis.remarks import confounds, remarks
from reports.analysis.verdict import verdicts, with_shorter_calibrations
from reports.measures.comparisons import comparisons_table
from reports.measures.regions import Finding, finding_of
from reports.measures.results import folds_table, results_table
from reports.records import migration
from reports.records.relabelling import relabelled, relabelled_info
from reports.records.schema import (
    BY_BAND,
    BY_CHANNEL,
    CALIBRATION,
    EXPLANATION,
    GENERATOR_CHECKS,
    GENERATORS,
    PANELS,
    REGIONS,
    DamagedFile,
    StudyError,
    confounded_subjects,
    read_info,
    searched_subjects,
)
from reports.records.trial_table import as_trial_table, trial_table
from reports.text import safe_name

_NO_PREDICTIONS = pd.DataFrame(columns=["subject", "window", "fold", "arm", "label", "predicted", "epoch"])
_OPTIONAL_TABLES = ("compared_predictions", "classifier_predictions", "transfer_predictions", "decisions", "spelling")
_NO_PANELS = pd.DataFrame(
    columns=["subject", "figure", "panel", "kind", "along", "unit", "series", "electrode", "x", "value"]
)
_NO_CELLS = pd.DataFrame({"trial": pd.Series(dtype=int), "test": [], "twin_test": []})


class Study:
    """The results of a search, read from its study folder.

    Each table is a DataFrame with the columns of the file of the same name. Tables of test scores are empty until the
    search has ended and its winners have been scored on the test data.

    Parameters
    ----------
    folder : str or path-like
        The `out` folder of a search.
    labels : dict, optional
        A new name for each subject, which replaces the stored one in every table.

    Attributes
    ----------
    results : DataFrame
        Each subject's validation and test score in each arm, from 0 to 1, with the test score's 95% interval.
    predictions : DataFrame
        Each test window's class probabilities in each arm. Onsets are in seconds.
    trials : DataFrame
        Every trial's recipe, validation score and seconds.
    gains : DataFrame
        The cells of the heatmaps: the mean gain of augmented trials over their unaugmented twins, in points and in
        percent.
    folds : DataFrame
        The scores of `results` for each outer fold.
    moabb_results : DataFrame
        The test scores in the form and the metrics of MOABB's own results.
    comparisons : DataFrame
        Paired comparisons of arms within each subject, with Holm's correction over the subjects.
    classifiers : DataFrame
        Each classifier's gain from augmentation, on the test data.
    compared : DataFrame
        With `compare`, each subject's test score under each of the compared methods.
    fidelity : DataFrame
        How much of the class information each generator kept, by subject.
    transfer : DataFrame
        Each subject's gain from each kind of transfer, over the same configuration without it.
    spelling : DataFrame
        For a P300 speller, character accuracy and bits per minute after each number of repetitions.
    calibration : DataFrame
        With `calibration`, the test scores at each number of training epochs per class.
    regions : DataFrame
        Each subject's validation score from each region of the scalp alone.
    channels : DataFrame
        After `search.explain`, each channel's importance to each subject's exported model.
    bands : DataFrame
        The same for each frequency band.
    verdicts : list of dict
        Whether augmentation helped, for each window length. The key `text` has the verdict in words.
    info : dict
        The content of study.json.
    folder : Path
        The study folder.
    """

    def __init__(self, folder: str | PathLike[str], labels: Mapping[str, str] | None = None) -> None:
        self.folder, self._labels = Path(folder), dict(labels or {})
        self.info = relabelled_info(read_info(self.folder), self._labels)
        self.finished = self.info.get("status") == "finished"
        # A study that is being extended still has the results of its last look at the test data.
        self.tested = self.finished or (self.info.get("status") == "searching" and "refit_seconds" in self.info)
        trials = self._read("trials.parquet") if self.finished else self._from_ledger()
        self.trials: pd.DataFrame = as_trial_table(trials)
        self.predictions: pd.DataFrame = self._read("predictions.parquet") if self.tested else _NO_PREDICTIONS
        self.winners: list[dict[str, Any]] = self._read("winners.json") if self.tested else []
        self.test_grid: pd.DataFrame = self._read("test_grid.parquet") if self.tested else _NO_CELLS
        self.info["confounded"] |= migration.overlooked_confounds(self.info, self.predictions)

    def _read(self, name: str | Path) -> Any:
        path = self.folder / name
        try:
            is_table = path.suffix == ".parquet"
            content = (
                pd.read_parquet(path, page_checksum_verification=True) if is_table else json.loads(path.read_bytes())
            )
            return relabelled(migration.upgraded_file(path.name, content), self._labels)
        except (OSError, ValueError) as error:
            if path.name in (EXPLANATION, PANELS):
                raise StudyError(f"{path} is missing or damaged. Run bci-search explain again.") from error
            raise DamagedFile(path) from error

    def check_files(self) -> None:
        """Reads the files that are otherwise read on demand, and raises `DamagedFile` if one is damaged."""
        for name in _OPTIONAL_TABLES:
            self._optional(f"{name}.parquet")
        if (self.folder / REGIONS).exists():
            self._read(REGIONS)
        for subject in searched_subjects(self.info):
            self.generator_checks(subject)

    def unconfounded(self, table: pd.DataFrame) -> pd.DataFrame:
        """Returns a table without the rows of confounded subjects, which enter no mean and no claim."""
        return table[~table["subject"].isin(confounded_subjects(self.info))]

    def _optional(self, name: str) -> pd.DataFrame | None:
        return self._read(name) if self.tested and (self.folder / name).exists() else None

    def _from_ledger(self) -> pd.DataFrame:
        path = self.folder / "ledger.jsonl"
        lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
        try:
            return relabelled(trial_table(map(json.loads, lines), self.info["simulated"]), self._labels)
        except (ValueError, KeyError, TypeError) as error:
            raise StudyError(f"{path} is damaged. Run the search's command again, which names the line.") from error

    @cached_property
    def group_trials(self) -> list[GroupTrial]:
        return group_trials(self.trials, confounded_subjects(self.info))

    @cached_property
    def results(self) -> pd.DataFrame:
        return results_table(self.predictions, self.winners, self.info)

    @cached_property
    def folds(self) -> pd.DataFrame:
        return folds_table(self.predictions, self.winners, self.info)

    @cached_property
    def fold_words(self) -> list[str]:
        return folds.in_words(self.unconfounded(self.folds), self.info)

    @cached_property
    def moabb_results(self) -> pd.DataFrame:
        return moabb_table(self.unconfounded(self.predictions), self.trials, self.info)

    @cached_property
    def gains(self) -> pd.DataFrame:
        return gains_table(self.trials, self.test_grid, confounded_subjects(self.info)).assign(
            simulated=self.info["simulated"]
        )

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        table = comparisons_table(self.unconfounded(self.predictions), self.info["metric"])
        return table.assign(simulated=self.info["simulated"])

    @cached_property
    def verdicts(self) -> list[dict[str, Any]]:
        if not self.tested:
            return []
        own = verdicts(self.unconfounded(self.predictions), self.info, fidelity.never_learned(self.trials))
        shorter = {count: repeat.verdicts for count, repeat in self.repeats.items()}
        return [with_shorter_calibrations(verdict, shorter) for verdict in own]

    @cached_property
    def remarks(self) -> list[str]:
        """The sentences that a reader must know before quoting the numbers."""
        others = remarks(self.standing, self.trials, self.info)
        return [*confounds(self.info), *others, *folds.missing_winners(self.folds)]

    @cached_property
    def standing(self) -> pd.DataFrame:
        """The exported arm's rows of `results`, with whether each is shown to be above chance."""
        return chance.standing(self.results, self.info)

    @cached_property
    def fidelity(self) -> pd.DataFrame:
        return fidelity.fidelity_table(self.trials).assign(simulated=self.info["simulated"])

    @cached_property
    def classifiers(self) -> pd.DataFrame:
        found = self._optional("classifier_predictions.parquet")
        table = classifier_gains.classifier_table(
            _NO_PREDICTIONS if found is None else self.unconfounded(found), self.info
        )
        return table.assign(simulated=self.info["simulated"])

    @cached_property
    def classifier_words(self) -> dict[float, str]:
        return classifier_gains.in_words(self.classifiers)

    @cached_property
    def compared_predictions(self) -> pd.DataFrame:
        """The test predictions of the methods that --compare named and of their baseline, each with its `method`."""
        found = self._optional("compared_predictions.parquet")
        if found is None:
            return _NO_PREDICTIONS.assign(method="")
        return self.unconfounded(compared_methods.by_method(found, self.predictions, self.info))

    @cached_property
    def compared(self) -> pd.DataFrame:
        table = compared_methods.compared_table(self.compared_predictions, self.winners, self.trials, self.info)
        return table.assign(simulated=self.info["simulated"])

    @cached_property
    def compared_gains(self) -> pd.DataFrame:
        return compared_methods.compared_gains(self.compared, self.compared_predictions, self.info)

    @cached_property
    def characters(self) -> pd.DataFrame | None:
        """What each arm spells for each test character, after each number of repetitions."""
        return self._optional("spelling.parquet")

    @cached_property
    def decisions(self) -> pd.DataFrame | None:
        """What each threshold of --confidence decides for each test epoch or character."""
        found = self._optional("decisions.parquet")
        return None if found is None else self.unconfounded(found)

    @cached_property
    def spelling(self) -> pd.DataFrame:
        return speller.spelling_table(self.characters).assign(simulated=self.info["simulated"])

    @cached_property
    def spelling_words(self) -> list[str]:
        return speller.in_words(self.characters, len(self.info["windows"]) > 1)

    @cached_property
    def transfer_predictions(self) -> pd.DataFrame:
        found = self._optional("transfer_predictions.parquet")
        return _NO_PREDICTIONS if found is None else self.unconfounded(found)

    @cached_property
    def transfer(self) -> pd.DataFrame:
        table = transfer.transfer_table(self.transfer_predictions, self.winners, self.info)
        return table.assign(simulated=self.info["simulated"])

    @cached_property
    def transfer_words(self) -> list[str]:
        return transfer.in_words(self.transfer_predictions, self.info)

    @cached_property
    def repeats(self) -> dict[int, "Study"]:
        """The studies that --calibration repeated and tested, by their training epochs per class."""
        folders = [path.parent for path in self.folder.glob(f"{CALIBRATION}/*/study.json")] if self.tested else []
        found = {int(folder.name): Study(folder, self._labels) for folder in folders if folder.name.isdecimal()}
        return {count: found[count] for count in sorted(found) if found[count].tested}

    @cached_property
    def calibration(self) -> pd.DataFrame:
        studies = [*self.repeats.items(), ("all", self)] if self.repeats else []
        return calibration.calibration_table({str(count): (one.results, one.info) for count, one in studies})

    @cached_property
    def calibration_words(self) -> list[str]:
        table, predictions = self.unconfounded(self.calibration), self.unconfounded(self.predictions)
        repeats = {count: repeat.predictions for count, repeat in self.repeats.items()}
        return calibration.in_words(table, predictions, repeats, self.info)

    @cached_property
    def _region_rows(self) -> list[dict[str, Any]]:
        return self._read(REGIONS) if (self.folder / REGIONS).exists() else []

    @cached_property
    def regions(self) -> pd.DataFrame:
        return pd.DataFrame(self._region_rows, columns=["subject", "region", "validation"])

    @cached_property
    def region_finding(self) -> Finding | None:
        return finding_of(self._region_rows, self.info)

    @cached_property
    def _findings(self) -> list[dict[str, Any]]:
        """The content of explanation.json, unless the study has gone on since it was written."""
        found = self._read(EXPLANATION) if self.finished and (self.folder / EXPLANATION).exists() else []
        return [one for one in found if one["trials"] == self.info.get("trials_at_last_look")]

    @cached_property
    def panels(self) -> pd.DataFrame:
        """The numbers in the figures of the explanation."""
        return (self._read(PANELS) if self._findings else _NO_PANELS).reindex(columns=_NO_PANELS.columns)

    @cached_property
    def explained(self) -> list[explanation.Explained]:
        return explanation.in_words(self._findings, self.panels, self.standing, self.info) if self._findings else []

    @cached_property
    def channels(self) -> pd.DataFrame:
        return explanation.importance_table(self.panels, BY_CHANNEL, "channel")

    @cached_property
    def bands(self) -> pd.DataFrame:
        return explanation.importance_table(self.panels, BY_BAND, "band")

    def generator_checks(self, subject: str) -> list[dict[str, Any]]:
        """Returns the stored comparisons of real with synthetic windows, for each of a subject's best generators."""
        stored = next((name for name, label in self._labels.items() if label == subject), subject)
        place = self.folder / GENERATORS / safe_name(stored)
        return [self._read(path.relative_to(self.folder)) for path in sorted(place.rglob(GENERATOR_CHECKS))]

    def __repr__(self) -> str:
        return f"Study({str(self.folder)!r})"
