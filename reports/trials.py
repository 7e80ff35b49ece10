"""The ledger as trials.parquet."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

COLUMNS = {
    "subject": "str",
    "window": "float64",
    "arm": "str",
    "trial": "int64",
    "state": "str",
    "augmenter": "str",
    "ratio": "float64",
    "delay": "int64",
    "classifier": "str",
    "transfer": "str",
    "params": "str",
    "budget": "float64",
    "validation": "float64",
    "twin_validation": "float64",
    "seconds": "float64",
    "host": "str",
    "error": "str",
    "number": "int64",
    "route": "str",
    "score": "float64",
    "first_score": "float64",
    "alone_validation": "float64",
    "curves": "str",
    "recalled_seconds": "float64",
    "elapsed": "float64",
    "network": "bool",
    "generator": "bool",
    "control": "bool",
    "simulated": "bool",
}


def trial_table(records: Iterable[Mapping[str, Any]], simulated: bool) -> pd.DataFrame:
    """`records` are lines of the ledger."""
    rows = []
    for record in sorted(records, key=lambda record: record["trial"]):
        scores = record["scores"] or [None]
        curves = {name: record[name] for name in ("curve", "alone_curve") if record.get(name)}
        rows.append(
            {
                "params": record["proposed"],
                "route": "unknown",
                **record,
                **record["recipe"],
                "delay": record["recipe"]["classifier_settings"].get("delay", 0),
                "score": scores[-1],
                "first_score": scores[0],
                "curves": json.dumps(curves) if curves else None,
                "simulated": simulated,
            }
        )
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def best_of(trials: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """For each subject, window length and combination of `keys`, the best trial of the highest rung reached."""
    ranked = trials.assign(rounded=trials["validation"].round(9)).sort_values(
        ["budget", "rounded", "score", "number"], ascending=[False, False, False, True]
    )
    return ranked.drop_duplicates(list(dict.fromkeys(["subject", "window", *keys]))).drop(columns="rounded")


def contenders(trials: pd.DataFrame) -> pd.DataFrame:
    """Those that can win: complete, and no control."""
    return trials[(trials["state"] == "complete") & ~trials["control"]]
