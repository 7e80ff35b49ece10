"""results.csv: each arm's test score, from its predictions."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from reports.analysis.statistics import METRICS
from reports.schema import ARMS
from reports.text import listed

_COLUMNS = (
    "subject window arm metric validation test test_low test_high n_test config "
    "n_test_epochs description simulated n_test_blocks p_chance"
)


def results_table(
    predictions: pd.DataFrame, winners: Sequence[Mapping[str, Any]], info: Mapping[str, Any]
) -> pd.DataFrame:
    by_arm = dict(list(predictions.groupby(["subject", "window", "arm"])))
    table = []
    for winner in winners:
        rows = by_arm.get((winner["subject"], winner["window"], winner["arm"]))
        if rows is None or winner["arm"] not in ARMS:
            continue
        estimate, members = METRICS[info["metric"]](rows), json.loads(winner["config"]).get("ensemble")
        table.append(
            {
                **winner,
                **dict(zip(("test", "test_low", "test_high"), (estimate.value, *estimate.interval), strict=True)),
                **{"n_test": len(rows), "n_test_epochs": rows["epoch"].nunique(), "n_test_blocks": len(estimate.pulls)},
                **{name: info[name] for name in ("metric", "simulated")},
                "description": make_up(members) if members else winner["description"],
                "p_chance": estimate.p_above(1 / len(info["classes"])),
            }
        )
    return pd.DataFrame(table, columns=_COLUMNS.split())


def make_up(members: Sequence[Mapping[str, Any]]) -> str:
    """Returns an ensemble in a few words: `3 tangent, 2 mdm (1 with pooled transfer)`."""
    classifiers = Counter(member["classifier"] for member in members)
    extras = Counter(f"{member['transfer']} transfer" for member in members if member.get("transfer", "none") != "none")
    extras += Counter(f"{member['augmenter']} windows" for member in members if "augmenter" in member)
    text = ", ".join(f"{count} {name}" for name, count in classifiers.most_common())
    return text + (f" ({listed([f'{count} with {name}' for name, count in extras.items()])})" if extras else "")
