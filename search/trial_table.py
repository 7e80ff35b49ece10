"""The ledger as trials.parquet."""

import json
from collections.abc import Iterable

import pandas as pd

from search.records import Record

_COLUMNS = {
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
    "recalled_seconds": "float64",
    "elapsed": "float64",
    "network": "bool",
    "generator": "bool",
    "control": "bool",
    "simulated": "bool",
}


def trial_table(records: Iterable[Record], simulated: bool) -> pd.DataFrame:
    rows = [
        {
            **dict(record),
            **dict(record.recipe),
            "delay": record.recipe.classifier_settings.get("delay", 0),
            "params": json.dumps(record.recipe.params()),
            "route": record.recipe.route,
            "score": record.scores[-1] if record.scores else None,
            "simulated": simulated,
        }
        for record in sorted(records, key=lambda record: record.trial)
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
