"""gains.csv: heatmap cells, each a mean paired difference between augmented trials and their twins."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from reports.comparisons import FEWEST_UNITS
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
                gain = _paired(kept, split) if len(kept) else {"n": 0}
                modelled = " and ".join(sorted(set(cell["representation"].dropna()))) or None
                table.append({**place, **gain, "not_learned": len(cell) - len(kept), "representation": modelled})
    return pd.DataFrame(table, columns=_COLUMNS)


def label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def _paired(cell: pd.DataFrame, split: str) -> dict[str, Any]:
    """One subject's trials share their epochs, so together they are taken to be no surer than one of them.

    From six subjects up, the interval also holds their spread. Format 1 stored no margins, and has only that.
    """
    new, old = cell[split], cell[f"twin_{split}"]
    points, margins = 100 * (new - old), 100 * cell.get(f"{split}_margin", np.nan * new)
    shares, means = cell["subject"].value_counts(normalize=True), points.groupby(cell["subject"]).mean()
    half = np.sqrt(((shares * margins.groupby(cell["subject"]).mean()) ** 2).sum(skipna=False))
    if len(means) >= FEWEST_UNITS:
        half = np.fmax(half, stats.t.ppf(1 - LEVEL / 2, len(means) - 1) * means.std() * np.sqrt((shares**2).sum()))
    return {
        "gain_points": points.mean(),
        "gain_percent": percent_gain(new.mean(), old.mean()),
        "low": max(points.mean() - half, -100),
        "high": min(points.mean() + half, 100),
        "n": len(points),
    }
