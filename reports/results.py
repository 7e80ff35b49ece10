"""results.csv: each arm's test score, from its predictions."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from reports.statistics import METRICS, score_interval

ARMS = ["reference", "plain", "augmented", "twin", "exported"]
_COLUMNS = [
    *(
        "subject",
        "window",
        "arm",
        "metric",
        "validation",
        "test",
        "test_low",
        "test_high",
        "n_test",
        "config",
    ),
    *("n_test_epochs", "description", "simulated"),
]


def results_table(
    predictions: pd.DataFrame, winners: Sequence[Mapping[str, Any]], info: Mapping[str, Any]
) -> pd.DataFrame:
    by_arm = dict(list(predictions.groupby(["subject", "window", "arm"])))
    table = []
    for winner in winners:
        rows = by_arm.get((winner["subject"], winner["window"], winner["arm"]))
        if rows is not None and winner["arm"] in ARMS:
            estimate, n_epochs = METRICS[info["metric"]](rows), rows["epoch"].nunique()
            low, high = score_interval(estimate, rows.get("block", rows["epoch"]).nunique())
            scores = {"test": estimate.value, "test_low": low, "test_high": high, "n_test": len(rows)}
            table.append(
                {
                    **winner,
                    **scores,
                    "n_test_epochs": n_epochs,
                    "metric": info["metric"],
                    "simulated": info["simulated"],
                }
            )
    return pd.DataFrame(table, columns=_COLUMNS)
