"""results.csv and folds.csv: each arm's test score, from its predictions."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from scipy import stats

from reports.measures.statistics import LEVEL, METRICS, VARIANCE_OF_FOLDS, p_above
from reports.records.schema import ALL_DATA, ARMS, EVERYONE
from reports.text import listed

_COLUMNS = (
    "subject window arm metric validation test test_low test_high n_test config "
    "n_test_epochs description simulated n_test_blocks p_chance confounded"
)


def _winners_of(winners: Sequence[Mapping[str, Any]]) -> dict[tuple[str, float, str], dict[int, Mapping[str, Any]]]:
    """Indexes the winners by subject, window length and arm, and then by outer fold."""
    by_arm: dict[tuple[str, float, str], dict[int, Mapping[str, Any]]] = {}
    for winner in winners:
        by_arm.setdefault((winner["subject"], winner["window"], winner["arm"]), {})[winner["fold"]] = winner
    return by_arm


def predictions_by_winner(
    predictions: pd.DataFrame, winners: Sequence[Mapping[str, Any]], by: Sequence[str] = ()
) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yields a winner and its predictions for each subject, window length, arm and combination of `by`.

    Where the predictions pool several outer folds, the winner is that of the search on all the data, with the folds'
    mean validation score.
    """
    chosen = _winners_of(winners)
    for (subject, window, arm, *_), rows in predictions.groupby(["subject", "window", "arm", *by], sort=False):
        own = chosen.get((subject, window, arm)) or chosen.get((EVERYONE, window, arm))
        if own:
            folds = [own[fold] for fold in rows["fold"].unique()]
            winner = folds[0] if "fold" in by else own.get(ALL_DATA, folds[0])
            validation = pd.Series([fold["validation"] for fold in folds], dtype=float).mean()
            yield {**winner, "subject": subject, "validation": validation}, rows


def _row(winner: Mapping[str, Any], rows: pd.DataFrame, info: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a winner's row of the results: its test score, interval and p-value against chance."""
    members, chance = json.loads(winner["config"]).get("ensemble"), 1 / len(info["classes"])
    row = {
        **winner,
        **{"n_test": len(rows), "n_test_epochs": rows["epoch"].nunique()},
        **{name: info[name] for name in ("metric", "simulated")},
        "confounded": winner["subject"] in info.get("confounded", {}),
        "description": describe_ensemble(members) if members else winner["description"],
    }
    if info["metric"] == "auc" and rows["label"].nunique() < 2:
        return row
    estimate = METRICS[info["metric"]](rows)
    (low, high), p = estimate.interval, estimate.p_above(chance)
    if rows["fold"].nunique() > 1:
        p = p_above(estimate.value, estimate.effective_size / VARIANCE_OF_FOLDS, chance)
        low = low if p < LEVEL else min(low, chance)
    scores = {"test": estimate.value, "test_low": low, "test_high": high}
    return {
        **row,
        **scores,
        "n_test_blocks": len(estimate.influences),
        "p_chance": math.nan if row["confounded"] else p,
    }


def results_table(
    predictions: pd.DataFrame, winners: Sequence[Mapping[str, Any]], info: Mapping[str, Any]
) -> pd.DataFrame:
    """Returns results.csv: a row for each subject, window length and arm, with a subject's outer folds pooled."""
    found = predictions_by_winner(predictions[predictions["arm"].isin(ARMS)], winners)
    return _in_order([_row(winner, rows, info) for winner, rows in found], winners, info, _COLUMNS.split())


def folds_table(
    predictions: pd.DataFrame, winners: Sequence[Mapping[str, Any]], info: Mapping[str, Any]
) -> pd.DataFrame:
    """Returns folds.csv: the results of each outer fold. A fold that lacks a class is scored on those that it has."""
    found = predictions_by_winner(predictions, winners, ["fold"])
    table = [
        {"fold": 0, **_row(winner, rows, info), "recordings": ", ".join(dict.fromkeys(rows.get("recording", ())))}
        for winner, rows in found
    ]
    columns = _COLUMNS.split()[:-3]
    return _in_order(table, winners, info, [*columns[:2], "fold", *columns[2:], "recordings", "confounded"])


def _in_order(
    table: list[dict[str, Any]], winners: Sequence[Mapping[str, Any]], info: Mapping[str, Any], columns: list[str]
) -> pd.DataFrame:
    subjects = {name: place for place, name in enumerate(info["subjects"])}
    windows, arms = (list(dict.fromkeys(one[name] for one in winners)) for name in ("window", "arm"))

    def place(row: Mapping[str, Any]) -> tuple[int, ...]:
        fold = row["fold"] if "fold" in columns else 0
        return subjects[row["subject"]], windows.index(row["window"]), fold, arms.index(row["arm"])

    return pd.DataFrame(sorted(table, key=place), columns=columns).astype({"confounded": bool})


def bundle_scores(results: pd.DataFrame) -> dict[str, Any]:
    """Returns the scores that a bundle stores, from its rows of the results.

    A model that serves several subjects gets their mean, with a t interval.
    """
    columns = ["metric", "validation", "test", "test_low", "test_high", "n_test"]
    if results.empty:
        return {}
    scores = results[columns].to_dict("records")[0]
    if len(results) > 1:
        mean, error = float(results["test"].mean()), float(results["test"].sem())
        # The subjects' spread can be small by luck, and their own intervals still count.
        own = math.hypot(*(results["test_high"] - results["test_low"]) / 2) / len(results)
        margin = max(own, float(stats.t.ppf(1 - LEVEL / 2, len(results) - 1)) * error)
        scores |= {"validation": float(results["validation"].mean()), "n_test": int(results["n_test"].sum())}
        scores |= {"test": mean, "test_low": max(0.0, mean - margin), "test_high": min(1.0, mean + margin)}
    return {name: None if pd.isna(value) else value for name, value in scores.items()}


def describe_ensemble(members: Sequence[Mapping[str, Any]]) -> str:
    """Describes an ensemble by its members: `3 tangent, 2 mdm (1 with pooled transfer)`."""
    classifiers = Counter(member["classifier"] for member in members)
    extras = Counter(f"{member['transfer']} transfer" for member in members if member.get("transfer", "none") != "none")
    extras += Counter(f"{member['augmenter']} windows" for member in members if "augmenter" in member)
    text = ", ".join(f"{count} {name}" for name, count in classifiers.most_common())
    return text + (f" ({listed([f'{count} with {name}' for name, count in extras.items()])})" if extras else "")
