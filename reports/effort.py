"""How the search spent its time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def effort(trials: pd.DataFrame, info: Mapping[str, Any]) -> dict[str, Any]:
    """What ASHA saved is estimated by taking a stopped trial's remaining folds to cost what its first did."""
    stopped, networks = trials[trials["state"] == "stopped"], trials[trials["network"]]
    spent, saved = (
        float(trials["seconds"].sum()),
        float((stopped["seconds"] * (1 / stopped["budget"] - 1)).sum()),
    )
    return {
        "trials": len(trials),
        **{state: int((trials["state"] == state).sum()) for state in ("complete", "stopped", "failed")},
        "network_trials": len(networks),
        "network_trials_stopped": int((networks["state"] == "stopped").sum()),
        "trial_seconds": spent,
        "seconds_saved_by_asha": saved,
        "share_saved_by_asha": saved / (spent + saved) if spent else 0.0,
        "seconds_saved_by_cache": float(trials["recalled_seconds"].sum()),
        "busy_share": (spent + info["refit_seconds"]) / (info["wall_seconds"] * info["workers"]),
    }
