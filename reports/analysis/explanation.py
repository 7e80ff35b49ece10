"""Puts the findings of `bci-search explain` into words and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reports.measures.regions import search_with
from reports.records.schema import BY_BAND, BY_CHANNEL, GROUP
from reports.text import counted, listed

# A score is poor if it has come less than this share of the way from chance to 1. For two classes, that is 0.7.
_POOR = 0.4
_CHANNELS_NAMED = 3


@dataclass(frozen=True)
class Explained:
    """What the report says of one subject, or of the group. Only a poor subject has `causes`."""

    subject: str
    sentences: list[str]
    causes: list[dict[str, Any]]
    days: list[dict[str, Any]]


def importance_table(panels: pd.DataFrame, panel: str, column: str) -> pd.DataFrame:
    """Returns channels.csv or bands.csv: each subject's importances, the largest first."""
    rows = panels[(panels["panel"] == panel) & (panels["subject"] != GROUP)]
    ordered = [own.sort_values("value", ascending=False) for _, own in rows.groupby("subject", sort=False)]
    table = pd.concat(ordered or [rows], ignore_index=True)[["subject", "series", "value"]]
    return table.set_axis(["subject", column, "importance"], axis=1)


def in_words(
    findings: Sequence[Mapping[str, Any]], panels: pd.DataFrame, standing: pd.DataFrame, info: Mapping[str, Any]
) -> list[Explained]:
    """Returns the group's explanation, and then each subject's. `standing` only decides who counts as poor."""
    chance, explained = 1 / len(info["classes"]), []
    for one in sorted(findings, key=lambda one: one["subject"] != GROUP):
        tested = standing[standing["subject"] == one["subject"]]
        lowest = min([one.get("validation", 1.0), *tested["test"]])
        poor = lowest < chance + _POOR * (1 - chance) or not one["responds"]
        sentences = _sentences(one, panels[panels["subject"] == one["subject"]], info)
        explained.append(Explained(one["subject"], sentences, one["causes"] * poor, one["days"]))
    return explained


def _sentences(finding: Mapping[str, Any], panels: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    if not finding["validated"]:
        if finding["subject"] == GROUP:
            return ["No two subjects with the same channels could be validated, so the group has no set of electrodes."]
        return ["There are too few epochs to validate on, so only the response is shown."]
    if not finding["responds"]:
        return ["No set of channels is clearly above chance, so the maps may show nothing but noise."]
    sentences = ["The classes are confounded with time, which these maps may show."] * (
        finding["subject"] in info["confounded"]
    )
    channels, bands = (
        panels[(panels["panel"] == name) & (panels["value"] > 0)].nlargest(_CHANNELS_NAMED, "value")["series"].tolist()
        for name in (BY_CHANNEL, BY_BAND)
    )
    if channels and bands:
        sentences.append(f"The model relies most on {listed(channels)}, and on {bands[0]}.")
    if not (smallest := finding["smallest"]):
        return [*sentences, "No set of electrodes that is chosen inside the folds is clearly above chance."]
    if len(smallest["channels"]) == panels["x"][panels["along"] == "electrodes"].max():
        return [*sentences, "No smaller set of electrodes comes within two points of the whole cap."]
    count = len(smallest["channels"])
    return [
        *sentences,
        f"With {counted(count, 'electrode')} the validation score is {smallest['validation']:.2f}, against "
        f"{smallest['of_all']:.2f} with all. To use {'it' if count == 1 else 'them'}, "
        + search_with(smallest["channels"], info),
    ]
