"""What a study's W&B runs get at its end: the best configurations, scores, tables and figures."""

import io
import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
import wandb
from PIL import Image

from reports.analysis.effort import effort
from reports.build import FIGURES, draw
from reports.figures.drawing import Drawing
from reports.records.hyperparameters import run_config
from reports.records.schema import searched_subjects
from reports.study import Study
from reports.text import counted, safe_name
from reports.tracking.privacy import public_bundle, public_table
from reports.tracking.runs import Runs


def log_results(runs: Runs, study: Study, *, models: bool) -> list[str]:
    """Logs a study's results to its runs, and returns the keys of the heatmaps' images.

    With `models`, the bundles and the generators' sheets go up too.
    """
    summary, stored = runs.summary, {label: name for name, label in runs.connection.labels.items()}
    # The figures are drawn anew, since figures/ has the subjects' names and may hold the user's own files. The
    # sheets of the generators and of the explanation show real EEG, so they go up only with the models.
    drawings, preset = draw(study, [part for part in FIGURES if models or part not in ("generators", "explanation")])
    subjects = dict.fromkeys([*study.info["subjects"], *searched_subjects(study.info)])
    maps = _images([one for one in drawings["gains"] if "subject_generator" in one.name])
    best = {subject: _log_subject(runs.run_of(subject), study, subject, maps) for subject in subjects}
    for subject in subjects if models and study.tested else ():
        place = study.folder / "models" / safe_name(stored.get(subject, subject))
        _log_bundles(runs.run_of(subject), place, subject, study)
    summary.config.update({"training_scale": study.info.get("training_scale"), "best": best}, allow_val_change=True)
    tables = {"best_configurations": study.results, "trials": study.trials, "gains": study.gains}
    tables |= {"fidelity": study.fidelity, "classifier_gains": study.classifiers, "folds": study.folds}
    tables |= {"regions": study.regions, "calibration": study.calibration, "compared": study.compared}
    tables |= {f"heatmaps/{name}_{split}": cells for (name, split), cells in study.gains.groupby(["heatmap", "split"])}
    figures = [one for part in (*drawings.values(), preset.drawings if preset else ()) for one in part]
    _log_media(summary, tables, _images(figures))
    summary.summary.update({**_outcome(study), **_fidelities(study.unconfounded(study.fidelity))})
    for count, repeat in study.repeats.items():
        name = f"{runs.connection.name}, {counted(count, 'epoch')} a class"
        run = runs.connection.open("calibration", name, f"c{count}", {"epochs_per_class": count})
        _log_media(run, {"best_configurations": repeat.results, "gains": repeat.gains, "compared": repeat.compared}, {})
        run.summary.update(_outcome(repeat))
        run.finish()
    return list(_images(drawings["gains"]))


def verdict_of(study: Study) -> str:
    return " ".join(verdict["text"] for verdict in study.verdicts) or "The study is not finished."


def _outcome(study: Study) -> dict[str, Any]:
    searched = {f"search/{key}": value for key, value in effort(study.trials, study.info).items()}
    return {**_scores(study.unconfounded(study.results), study), **searched, "verdict": verdict_of(study)}


def _images(drawings: list[Drawing]) -> dict[str, bytes]:
    return {f"figures/{re.sub(r'[^A-Za-z0-9_-]', '_', one.name)}": one.png for one in drawings}


def _log_media(run: Any, tables: dict[str, pd.DataFrame], images: dict[str, bytes]) -> None:
    """Logs tables and PNG images as one step.

    W&B would also make each table an artifact, which an offline run finds by an absolute path. Offline, a table is
    therefore only a file of its run, so that the study can be moved to another machine before it is synced.
    """
    parts = _tables(tables)
    for key, table in parts.items() if run.offline else ():
        table.bind_to_run(run, key, run.step)
    run.log({**parts, **{key: wandb.Image(Image.open(io.BytesIO(png))) for key, png in images.items()}})


def _log_subject(run: Any, study: Study, subject: str, maps: dict[str, bytes]) -> dict[str, Any]:
    """Logs a subject's scores, tables and heatmaps to its run, and returns its best configuration in each arm."""
    results = study.results[study.results["subject"] == subject]
    best = {_key(row.arm, row.window, study): _flat(json.loads(row.config)) for row in results.itertuples()}
    run.config.update(best | {"confounded": subject in study.info["confounded"]}, allow_val_change=True)
    # W&B averages a group's summaries, so a confounded score goes only into the table.
    scores = _scores(study.unconfounded(results), study)
    run.summary.update(scores | _fidelities(study.fidelity[study.fidelity["subject"] == subject]))
    gains = study.gains[(study.gains["heatmap"] == "subject_generator") & (study.gains["row"] == subject)]
    _log_media(
        run, {"results": results, "trials": study.trials[study.trials["subject"] == subject], "gains": gains}, maps
    )
    return best


def _log_bundles(run: Any, place: Path, subject: str, study: Study) -> None:
    """Sends the subject's bundle, or one for each window length."""
    windows = study.info["windows"]
    parts = [f"{window:g}s/" for window in windows] if len(windows) > 1 else [""]
    if found := [part for part in parts if (place / part / "bundle.json").is_file()]:
        name = f"model-{re.sub(r'[^A-Za-z0-9_-]', '_', run.id)}"
        artifact = wandb.Artifact(name, "model", metadata={"subject": subject})
        for part in found:
            for file, content in public_bundle(place / part, subject, study.info).items():
                with artifact.new_file(part + file, "wb") as sent:
                    sent.write(content)
        run.log_artifact(artifact)


def _key(arm: str, window: float, study: Study) -> str:
    return arm + f"_{window:g}s".replace(".", "_") * (len(study.info["windows"]) > 1)


def _flat(config: dict[str, Any]) -> dict[str, Any]:
    """Returns a winner's configuration under the names that trials have. An ensemble shows its first member."""
    members = config.get("ensemble", [config])
    return run_config(members[0]) | {"members": len(members)}


def _scores(results: pd.DataFrame, study: Study) -> dict[str, float]:
    means = results.groupby(["arm", "window"])[["validation", "test"]].mean()
    return {
        f"{split}/{_key(key[0], key[1], study)}": float(row[split]) for key, row in means.iterrows() for split in means
    }


def _fidelities(table: pd.DataFrame) -> dict[str, float]:
    names = table["augmenter"] + ("_" + table["representation"]).fillna("")
    return {f"fidelity/{name}": float(mean) for name, mean in table["fidelity"].groupby(names).mean().dropna().items()}


def _tables(tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Converts DataFrames to W&B tables, in several parts if they pass its limit on rows.

    NaN becomes None, since W&B refuses it in a column of text.
    """
    most, parts = wandb.Table.MAX_ARTIFACT_ROWS, {}
    for name, table in tables.items():
        for first in range(0, len(table), most):
            part = public_table(table.iloc[first : first + most])
            key = f"{name}_part{1 + first // most}" if first else name
            parts[key] = wandb.Table(dataframe=part.astype(object).where(part.notna(), None))
    return parts
