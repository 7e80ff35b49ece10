"""gains.csv: heatmap cells, each a mean paired difference between augmented trials and their twins."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from reports.statistics import LEVEL, percent_gain
from reports.trials import augmenter_labels, best_of, unlearned

# By name: the columns of trials.parquet that make a heatmap's rows and columns.
HEATMAPS = {
    "subject_generator": ("subject", "augmenter"),
    "generator_classifier": ("augmenter", "classifier"),
    "generator_ratio": ("augmenter", "ratio"),
    "classifier_delay": ("classifier", "delay"),
    "generator_window": ("augmenter", "window"),
    "generator_route": ("augmenter", "route"),
}
# By preset: the columns that make a cell of its published tables.
PRESET_CELLS = {
    "rosa2024": ["route", "classifier", "augmenter"],
    "matias2025": ["arm", "classifier", "delay"],
    "ia376": ["augmenter", "ratio"],
}
_ONLY_WHERE_THEY_VARY = ("window", "route")
_COLUMNS = [
    "heatmap",
    "split",
    "row",
    "column",
    "gain_points",
    "gain_percent",
    "low",
    "high",
    "n",
    "not_learned",
    "representation",
]


def _heatmap_trials(trials: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Stopped trials count too: leaving them out would keep only the lucky ones."""
    paired = trials[(trials["arm"] == "augmented") & (trials["state"] != "failed")]
    paired = paired.assign(augmenter=augmenter_labels(paired))
    return {
        name: paired if "augmenter" in axes else paired[~paired["control"]]
        for name, axes in HEATMAPS.items()
        if axes[1] not in _ONLY_WHERE_THEY_VARY or paired[axes[1]].nunique() > 1
    }


def cell_winners(trials: pd.DataFrame, preset: str | None) -> pd.DataFrame:
    """The trials that --test-grid refits. A preset adds those of its tables."""
    chosen = [best_of(rows[~unlearned(rows)], list(HEATMAPS[name])) for name, rows in _heatmap_trials(trials).items()]
    if preset:
        searched = trials[(trials["arm"] != "reference") & (trials["state"] != "failed")]
        chosen.append(best_of(searched, PRESET_CELLS[preset]))
    return pd.concat(chosen)


def gains_table(trials: pd.DataFrame, test_grid: pd.DataFrame) -> pd.DataFrame:
    """Trials whose generator did not learn are counted, and kept out of the gain."""
    table = []
    for name, rows in _heatmap_trials(trials).items():
        axes = list(HEATMAPS[name])
        for split, cells in (
            ("validation", rows),
            ("test", best_of(rows[~unlearned(rows)], axes).merge(test_grid, on="trial")),
        ):
            for (row, column), cell in cells.groupby(axes):
                place = {"heatmap": name, "split": split, "row": label(row), "column": label(column)}
                kept = cell[~unlearned(cell)]
                gain = _paired(kept[split], kept[f"twin_{split}"], kept["subject"]) if len(kept) else {"n": 0}
                modelled = " and ".join(sorted(set(cell["representation"].dropna()))) or None
                table.append({**place, **gain, "not_learned": len(cell) - len(kept), "representation": modelled})
    return pd.DataFrame(table, columns=_COLUMNS)


def label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _paired(new: pd.Series, old: pd.Series, subjects: pd.Series) -> dict[str, Any]:
    """A t interval. One subject's trials share their data, so with several subjects each is a cluster."""
    points = 100 * (new - old)
    residuals = points - points.mean()
    sums = residuals.groupby(subjects).sum() if subjects.nunique() > 1 else residuals
    half = np.nan
    if len(sums) > 1:
        error = np.sqrt(len(sums) / (len(sums) - 1) * (sums**2).sum()) / len(points)
        half = stats.t.ppf(1 - LEVEL / 2, len(sums) - 1) * error
    return {
        "gain_points": points.mean(),
        "gain_percent": percent_gain(new.mean(), old.mean()),
        "low": points.mean() - half,
        "high": points.mean() + half,
        "n": len(points),
    }
