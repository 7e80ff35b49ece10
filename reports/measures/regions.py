"""Says where on the scalp the information lies, and whether the eyes or the muscles beat the paradigm's own region.

It works on the rows of regions.json. The report gives it every subject's rows, and a model card those of one subject.
"""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from reports.measures.comparisons import FEWEST_UNITS
from reports.measures.statistics import LEVEL, p_above
from reports.text import listed, subjects_in_words

SUSPECTS = {"eyes": "the eyes", "temporal": "the temporal muscles"}
_CHANNELS = {"eyes": "the channels round the eyes"}


class Finding(NamedTuple):
    sentence: str
    alarm: str | None
    """The claim that the score is probably not the brain's. Its second line is the command that tests it."""


def _channels(region: str) -> str:
    return _CHANNELS.get(region, f"the {region} channels")


def p_chance(rows: pd.DataFrame, chance: float) -> float:
    """Returns the p-value that the mean `validation` of these subjects' rows is above chance."""
    if not rows["size"].all():
        return 1.0
    return p_above(rows["validation"].mean(), len(rows) ** 2 / (1 / rows["size"]).sum(), chance)


def any_above_chance(records: Sequence[Mapping[str, Any]], chance: float) -> bool:
    """Says whether any of one subject's regions is. The paradigm's own is the planned test, and needs no correction."""
    return any(p_chance(pd.DataFrame([one]), chance) < LEVEL / (1 if one["own"] else len(records)) for one in records)


def _p_ahead(rows: pd.DataFrame, chance: float) -> float:
    """Returns the one-sided p-value that a region beats both chance and the paradigm's own region, over its rows."""
    rows = rows.dropna(subset="lead")
    if rows["n_units"].sum() < FEWEST_UNITS:
        return 1.0
    error, freedom = np.hypot.reduce(rows["lead_error"].to_numpy(float)) / len(rows), (rows["n_units"] - 1).sum()
    if len(rows) >= FEWEST_UNITS:
        error, freedom = max(error, rows["lead"].sem()), len(rows) - 1
    return max(float(stats.t.sf(rows["lead"].mean() / error, freedom)), p_chance(rows, chance) / 2)


def _ahead(rows: pd.DataFrame, chance: float, level: float) -> list[str]:
    """Returns those of the `SUSPECTS` that clearly beat the paradigm's own region."""
    return [name for name in SUSPECTS if _p_ahead(rows[rows["region"] == name], chance) < level / len(SUSPECTS)]


def _where(rows: pd.DataFrame, chance: float) -> str:
    scores = rows.groupby("region")["validation"].mean().sort_values(ascending=False, kind="stable")
    if len(scores) == 1:
        return f"The cap has only {_channels(scores.index[0])}, so regions of the scalp cannot be compared."
    above = [name for name in scores.index if p_chance(rows[rows["region"] == name], chance) < LEVEL / len(scores)]
    if not above:
        return "No region of the scalp is clearly above chance when it is validated alone."
    best, *others = above
    rest = "no other region is clearly above chance"
    if others:
        named = listed([f"{_channels(name)} ({scores[name]:.2f})" for name in others])
        rest = f"{named} are above chance too"
    return (
        f"The information lies most in {_channels(best)}, which alone score {scores[best]:.2f} on validation; {rest}."
    )


def finding_of(records: Sequence[Mapping[str, Any]], info: Mapping[str, Any]) -> Finding | None:
    """Returns what the regions' scores show, or None without any. Confounded subjects are left out.

    Half of the 5% of false alarms goes to the claim about the group, and half to those about its subjects.
    """
    rows = pd.DataFrame([one for one in records if one["subject"] not in info["confounded"]])
    if rows.empty:
        return None
    chance, subjects = 1 / len(info["classes"]), rows.groupby("subject", sort=False)
    each = {name: _ahead(own, chance, LEVEL / 2 / own["cohort"].iloc[0]) for name, own in subjects}
    singled_out = [name for name, suspects in each.items() if suspects]
    together = _ahead(rows, chance, LEVEL / 2) if len(each) > 1 else []
    if not (together or singled_out):
        return Finding(_where(rows, chance), None)
    whose = "The score" if together or len(each) == 1 else f"The score of {subjects_in_words(singled_out)}"
    judged = rows if together else rows[rows["subject"].isin(singled_out)]
    suspects = together or [name for name in SUSPECTS if any(name in own for own in each.values())]
    scores, own = judged.groupby("region")["validation"].mean(), judged["region"][judged["own"]].iloc[0]
    ahead = listed([f"{_channels(name)} ({scores[name]:.2f})" for name in suspects])
    alarm = (
        f"{whose} is probably not the brain's, but from {listed([SUSPECTS[name] for name in suspects])}: on "
        f"validation, {ahead} clearly beat {_channels(own)} ({scores[own]:.2f}). To leave out the eyes and the "
        f"temples, {search_with(_kept(judged), info)}"
    )
    return Finding(_where(rows, chance), alarm)


def _kept(rows: pd.DataFrame) -> list[str]:
    """Returns the channels outside the suspect regions that all of these subjects have."""
    first, *others = rows[~rows["region"].isin(list(SUSPECTS))].groupby("subject")["channels"].sum()
    return [name for name in first if all(name in own for own in others)]


def search_with(channels: Sequence[str], info: Mapping[str, Any]) -> str:
    """Says how to repeat the study with these channels. The command, or else the flag, is on a line of its own."""
    flag = f"--channels {shlex.quote(','.join(channels))}"
    return f"run:\n{info['command']} {flag}" if info.get("command") else f"search again in a new --out, with:\n{flag}"
