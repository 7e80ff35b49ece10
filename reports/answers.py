"""The report's first screen: how good the models are, and what to use, in words."""

import json

import pandas as pd

from reports.statistics import LEVEL
from reports.study import Study
from reports.text import listed, metric_name
from reports.trials import best_of, contenders
from reports.verdict import gain_in_words

_MOST_LISTED = 10


def _at(study: Study, window: float) -> str:
    return f"At {window:g} s: " * (len(study.info["windows"]) > 1)


def how_good(study: Study) -> list[str]:
    metric, chance = metric_name(study.info), 1 / len(study.info["classes"])
    if not study.tested:
        best = best_of(contenders(study.trials), []).sort_values(
            "subject", key=lambda names: names.map(study.info["subjects"].index)
        )
        scores = [f"{row.subject}: {row.validation:.2f}" for row in best.itertuples()]
        so_far = f" The best validation {metric} so far, which is optimistic: {listed(scores, _MOST_LISTED)}."
        return ["Not known yet: nothing has been scored on the test data." + so_far * bool(scores)]
    lines = []
    for window, rows in study.results[study.results["arm"] == "exported"].groupby("window"):
        each = [f"{r.subject}: {r.test:.2f} ({r.test_low:.2f} to {r.test_high:.2f})" for r in rows.itertuples()]
        above = int((rows["test_low"] > chance).sum())
        if len(rows) == 1:
            text = f"Test {metric}, with its 95% interval, for subject {each[0]}. Chance is {chance:.2f}"
            text += "." if above else ", and the model is not shown to be above it."
        else:
            text = (
                f"Mean test {metric} is {rows['test'].mean():.2f}, from {rows['test'].min():.2f} to "
                f"{rows['test'].max():.2f}; chance is {chance:.2f}. "
                f"{above} of {len(rows)} subjects are clearly above it. "
            )
            text += f"With 95% intervals, {'; '.join(each)}." if len(rows) <= _MOST_LISTED else "Each is in the table."
        lines.append(_at(study, window) + text)
    return [*(lines or ["No subject has a model."]), *study.spelling_words[:3]]


def what_to_use(study: Study) -> list[str]:
    if not study.tested:
        return ["Nothing yet. Run the search's command again to resume it; the models are exported at its end."]
    lines, chance = [], 1 / len(study.info["classes"])
    for verdict in study.verdicts:
        rows = study.results[(study.results["arm"] == "exported") & (study.results["window"] == verdict["window"])]
        if rows.empty:
            continue
        usable = rows[rows["test_low"] > chance]
        text = "None of these models is shown to work."
        if len(usable):
            text = f"The exported model in models/, which was chosen on validation alone. {_make_up(usable)}"
        if 0 < len(usable) < len(rows):
            weak = listed(list(rows["subject"][rows["test_low"] <= chance]), _MOST_LISTED)
            text += f" Do not rely on that of subject {weak}."
        if gain := verdict["exported_against_reference"]:
            finding = (
                "not clearly different" if gain["p"] >= LEVEL else "better" if gain["gain_points"] > 0 else "worse"
            )
            text += f" Against the fixed reference pipeline, the exported arm is {finding}: {gain_in_words(gain)}."
        lines.append(_at(study, verdict["window"]) + text)
    return lines or ["Nothing: no model was exported."]


def _make_up(rows: pd.DataFrame) -> str:
    if len(rows) == 1:
        return f"For subject {rows['subject'].item()} it is {rows['description'].item()}."
    members = [config.get("ensemble", [config]) for config in map(json.loads, rows["config"])]
    synthetic = sum(any("augmenter" in one for one in own) for own in members)
    borrowed = sum(any(one.get("transfer", "none") != "none" for one in own) for own in members)
    return (
        f"Of the {len(rows)} above chance, {synthetic} use synthetic windows and {borrowed} use other subjects' data."
    )
