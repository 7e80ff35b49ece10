"""Where augmentation helps: each classifier's best augmented trial against its best plain one, on the test data."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from reports.statistics import holm
from reports.verdict import across_subjects

_COLUMNS = "window classifier n_subjects plain augmented gain_points gain_percent low high test p p_holm"


def classifier_table(predictions: pd.DataFrame, info: Mapping[str, Any]) -> pd.DataFrame:
    """Holm's correction is over the classifiers of one window length."""
    table = []
    for window, rows in predictions.groupby("window"):
        found = [
            {**gain, "window": window, "classifier": name, "plain": gain["old"], "augmented": gain["new"]}
            for name in info["space"]["classifiers"]
            if (gain := across_subjects(rows, f"augmented {name}", f"plain {name}", info["metric"]))
        ]
        table += [{**row, "p_holm": p} for row, p in zip(found, holm([row["p"] for row in found]), strict=True)]
    return pd.DataFrame(table, columns=_COLUMNS.split())


def in_words(table: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    lines = []
    for window, rows in table.groupby("window"):
        gains = [f"{r.classifier} {r.gain_points:+.1f} ({r.low:+.1f} to {r.high:+.1f})" for r in rows.itertuples()]
        at = f" at {window:g} s" if len(info["windows"]) > 1 else ""
        lines.append(
            f"Test gain from augmentation by classifier{at}, in points with 95% intervals: {'; '.join(gains)}."
        )
    return lines
