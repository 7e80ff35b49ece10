"""Sends a finished study to Weights & Biases: its best configurations, trials and heatmaps."""

import contextlib
import json
import netrc
import os
import shlex
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import pandas as pd

from reports.effort import effort
from reports.study import Study

_OFFLINE_NAMES = {"dryrun": "offline", "run": "online"}
_PATIENCE_SECONDS = 20


def default_mode() -> str:
    """WANDB_MODE if it is set; else online for a user who is logged in. It asks nobody and no server."""
    if mode := os.environ.get("WANDB_MODE"):
        return _OFFLINE_NAMES.get(mode, mode)
    return "online" if _logged_in() else "offline"


def _logged_in() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlsplit(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    with contextlib.suppress(OSError, netrc.NetrcParseError):
        return host in netrc.netrc(os.environ.get("NETRC")).hosts
    return False


def publish(study: Study, mode: str | None) -> str:
    """Returns a line for the user. Trouble with W&B never fails a study."""
    mode = mode or default_mode()
    if mode == "disabled":
        return ""
    note = ""
    if mode == "online" and not _logged_in():
        mode, note = "offline", " (you are not logged in)"
    try:
        with mock.patch.dict(os.environ, {"WANDB_ERROR_REPORTING": "false", "WANDB_SILENT": "true"}):
            return f"W&B{note}: {_log(study, mode)}"
    except Exception as error:
        again = shlex.join(["bci-search", "report", str(study.folder), "--wandb", mode])
        return f"W&B failed ({type(error).__name__}: {str(error)[:200]}). To try again: {again}"


def _log(study: Study, mode: Any) -> str:
    import wandb

    info = study.info
    best: dict[str, Any] = {}
    for row in study.results.itertuples():
        best.setdefault(f"{row.subject} at {row.window:g} s", {})[row.arm] = json.loads(row.config)
    settings = wandb.Settings(
        silent=True,
        console="off",
        disable_git=True,
        save_code=False,
        x_disable_stats=True,
        x_disable_meta=True,
        init_timeout=_PATIENCE_SECONDS,
    )
    name = study.folder.resolve().name
    with wandb.init(
        project=os.environ.get("WANDB_PROJECT", "bci-search"),
        name=os.environ.get("WANDB_NAME", name),
        group=os.environ.get("WANDB_RUN_GROUP", name),
        dir=os.environ.get("WANDB_DIR", study.folder),
        mode=mode,
        tags=[info["paradigm"], *["simulated"] * info["simulated"]],
        config={
            "study": info["config"],
            "simulated": info["simulated"],
            "training_scale": info["training_scale"],
            "best": best,
        },
        settings=settings,
        reinit="create_new",
    ) as run:
        tables = {"best_configurations": study.results, "trials": study.trials, "gains": study.gains}
        figures = sorted((study.folder / "figures").glob("*.png"))
        run.log(
            {
                **{key: wandb.Table(dataframe=_with_none(table)) for key, table in tables.items()},
                **{f"figures/{path.stem}": wandb.Image(str(path)) for path in figures},
            }
        )
        means = study.results.groupby("arm")["test"].mean()
        run.summary.update({f"test/{arm}": float(value) for arm, value in means.items()})
        run.summary.update({f"search/{key}": value for key, value in effort(study.trials, info).items()})
        run.summary["verdict"] = " ".join(verdict["text"] for verdict in study.verdicts)
        return (
            run.url
            if mode == "online"
            else f"saved offline. To upload it: {shlex.join(['wandb', 'sync', run.settings.sync_dir])}"
        )


def _with_none(table: pd.DataFrame) -> pd.DataFrame:
    """W&B refuses a column of text that has NaN in it."""
    return table.astype(object).where(table.notna(), None)
