"""A study folder, read."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from reports.gains import gains_table
from reports.results import results_table
from reports.verdict import comparisons_table, remarks, verdicts

FORMAT_VERSION = 1


class StudyError(ValueError):
    """The folder is not a study that can be read. The message names the file, the cause and the remedy."""


def read_info(folder: Path) -> dict[str, Any]:
    path = folder / "study.json"
    if not path.is_file():
        raise StudyError(f"{folder} is not a study: it has no study.json. Give the --out folder of a search.")
    try:
        info = json.loads(path.read_bytes())
        version = int(info["format_version"])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise StudyError(f"{path} is damaged. Restore it, or run the search again with another --out.") from error
    if version > FORMAT_VERSION:
        raise StudyError(
            f"{path} has format_version {version}, newer than the {FORMAT_VERSION} that this bci-search reads. "
            "Upgrade bci-search."
        )
    return info


class Study:
    """A finished study's tables, as DataFrames with the columns of its files."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder)
        self.info = read_info(self.folder)
        if self.info.get("status") != "finished":
            raise StudyError(f"{self.folder}: the study is not finished. Run its command again to resume it.")
        self.trials: pd.DataFrame = self._read("trials.parquet")
        self.predictions: pd.DataFrame = self._read("predictions.parquet")
        self.test_grid: pd.DataFrame = self._read("test_grid.parquet")
        self.winners: list[dict[str, Any]] = self._read("winners.json")

    def _read(self, name: str) -> Any:
        path = self.folder / name
        try:
            return pd.read_parquet(path) if path.suffix == ".parquet" else json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise StudyError(f"{path} is missing or damaged. Restore it from a copy of the study.") from error

    @cached_property
    def results(self) -> pd.DataFrame:
        return results_table(self.predictions, self.winners, self.info)

    @cached_property
    def gains(self) -> pd.DataFrame:
        return gains_table(self.trials, self.test_grid).assign(simulated=self.info["simulated"])

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        return comparisons_table(self.predictions).assign(simulated=self.info["simulated"])

    @cached_property
    def verdicts(self) -> list[dict[str, Any]]:
        """One for each window length."""
        return verdicts(self.predictions, self.info)

    @cached_property
    def remarks(self) -> list[str]:
        """What a reader must know before quoting the numbers."""
        return remarks(self.results, self.trials, self.info)

    def __repr__(self) -> str:
        return f"Study({str(self.folder)!r})"
