"""Writes a study folder whose every number is planted."""

import json

import numpy as np
import pandas as pd

from reports.results import ARMS
from search.config import StudyConfig


def predictions(accuracies, *, epochs=40, windows=1, classes=("a", "b")):
    """`accuracies` maps subject to arm to the share of epochs that is right; an epoch's windows agree."""
    rows = [
        {
            "subject": subject,
            "window": 2.0,
            "arm": arm,
            "epoch": epoch,
            "label": classes[epoch % 2],
            "predicted": classes[(epoch + (epoch >= round(accuracy * epochs))) % 2],
        }
        for subject, arms in accuracies.items()
        for arm, accuracy in arms.items()
        for epoch in np.repeat(range(epochs), windows)
    ]
    return pd.DataFrame(rows)


def trials(rows):
    defaults = {
        "subject": "1",
        "window": 2.0,
        "arm": "augmented",
        "state": "complete",
        "augmenter": "vae",
        "ratio": 1.0,
    }
    defaults |= {"delay": 0, "classifier": "mdm", "route": "time", "budget": 1.0, "score": 0.0, "control": False}
    defaults |= {"network": True, "seconds": 1.0, "recalled_seconds": 0.0, "error": None, "twin_validation": 0.5}
    return pd.DataFrame([{**defaults, "trial": n, "number": n, **row} for n, row in enumerate(rows)])


def write_study(folder, subjects=("1", "2"), classes=("a", "b")):
    split = {"test_rule": "the last recording", "fold_rule": "runs", "test_recordings": ["<i>r</i>"]}
    info = {"format_version": 1, "status": "finished", "paradigm": "ssvep", "metric": "balanced_accuracy"}
    info |= {
        "simulated": True,
        "config": StudyConfig().model_dump(mode="json"),
        "classes": classes,
        "subjects": subjects,
    }
    info |= {"windows": [2.0], "space": {"augmenters": ["vae", "dcgan"], "classifiers": ["mdm"]}, "warnings": []}
    info |= {"split": {name: {**split, "test_epochs": [1], "fold_epochs": [[0]]} for name in subjects}, "versions": {}}
    info |= {
        "workers": 2,
        "device": "cpu",
        "precision": "float32",
        "training_scale": 1,
        "wall_seconds": 9,
        "refit_seconds": 1,
    }
    chosen = {"window": 2.0, "validation": 0.9, "config": '{"classifier": "mdm"}', "description": "mdm"}
    (folder / "study.json").write_text(json.dumps(info))
    (folder / "winners.json").write_text(
        json.dumps([{"subject": s, "arm": a, **chosen} for s in subjects for a in ARMS])
    )
    accuracies = {name: dict.fromkeys(ARMS, 0.5 if place else 0.85) for place, name in enumerate(subjects)}
    predictions(accuracies, classes=classes).to_parquet(folder / "predictions.parquet")
    trials([{"subject": name, "validation": 0.6} for name in subjects]).to_parquet(folder / "trials.parquet")
    pd.DataFrame({"trial": [0], "test": [0.7], "twin_test": [0.75]}).to_parquet(folder / "test_grid.parquet")
    return folder
