"""What a reader must know before quoting the numbers, and the data's warnings in brief."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from reports.analysis import fidelity
from reports.analysis.chance import units_needed
from reports.analysis.ranking import did_not_learn
from reports.text import listed, subjects_in_words, unit_name

_MOST_LISTED = 10
_COSTS_DATA = re.compile(r"left out|\bare dropped|\bdrops\b|are cut to|only channels that all have")
_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")


def confounds(info: Mapping[str, Any]) -> list[str]:
    """Returns the warnings about confounded subjects, which are shown before any score."""
    subjects: dict[str, list[str]] = {}
    for subject, warning in info.get("confounded", {}).items():
        subjects.setdefault(warning, []).append(subject)
    return [f"{_whose(names, info)}: {warning}" for warning, names in subjects.items()]


def warnings_in_brief(info: Mapping[str, Any]) -> list[str]:
    """Returns the data's warnings with repeats merged, starting with those that say that data was left out.

    Warnings that differ only in their subjects, files and numbers count as repeats.
    """
    alike: dict[str, list[tuple[str, str]]] = {}
    longest_first = sorted(info["subjects"], key=len, reverse=True)
    for warning in info["warnings"]:
        subject = next((name for name in longest_first if warning.startswith(f"Subject {name}, ")), "")
        alike.setdefault(_NUMBER.sub("0", warning.split(": ", 1)[-1]), []).append((subject, warning))
    lines = []
    for group in alike.values():
        (_, first), *more = group
        messages = {warning.split(": ", 1)[-1] for _, warning in group}
        subjects = list(dict.fromkeys(subject for subject, _ in group))
        if len(subjects) > 1 and len(messages) == 1:
            lines.append(f"{_whose(subjects, info)}: {messages.pop()}")
        elif more:
            whose = _whose(subjects, info)
            others = "is 1 more warning" if len(more) == 1 else f"are {len(more)} more warnings"
            lines.append(f"{first} There {others} like this, for {whose[0].lower()}{whose[1:]}.")
        else:
            lines.append(first)
    return sorted(lines, key=lambda line: not _COSTS_DATA.search(line))


def _whose(subjects: list[str], info: Mapping[str, Any]) -> str:
    if len(subjects) == 1:
        return f"Subject {subjects[0]}"
    return "Every subject" if len(subjects) == len(info["subjects"]) else f"Subjects {listed(subjects, _MOST_LISTED)}"


def subjects_of(rows: pd.DataFrame, info: Mapping[str, Any]) -> str:
    """Names the subjects of these rows of the results, with their window lengths if the study has several."""
    names = [f"{r.subject} at {r.window:g} s" if len(info["windows"]) > 1 else r.subject for r in rows.itertuples()]
    return subjects_in_words(names)


def remarks(standing: pd.DataFrame, trials: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    """Returns the remarks on what failed, is missing or is untested, and on models that may be at chance."""
    lines = list(info.get("failures", []))
    if missing := info.get("missing"):
        lines.append(f"The study leaves out {subjects_in_words(list(missing))}, whose data could not be downloaded.")
    lines += unvalidated(info) + _in_one_block(info)
    if len(weak := standing[standing["standing"] == "not_shown"]):
        lines.append(f"The exported model is not shown to be above chance for {subjects_of(weak, info)}.")
    if len(few := standing[standing["standing"] == "too_few"]):
        lines.append(
            f"There is too little test data to tell a model from chance for {subjects_of(few, info)}. That takes at "
            f"least {units_needed(len(standing), info)} test {unit_name(info)}."
        )
    if untested := _untested(trials, info):
        methods = "1 method is" if len(untested) == 1 else f"{len(untested)} methods are"
        lines.append(f"{methods} untested, with no trial that ran on every fold: {listed(untested, _MOST_LISTED)}.")
    lines += fidelity.cautions(trials)
    if len(failed := trials[trials["state"] == "failed"]):
        lines.append(
            f"{len(failed)} of {len(trials)} trials failed. The first error was: {failed['error'].iloc[0][:300]}"
        )
    if info["config"].get("adapt"):
        lines.append(
            f"With --adapt, {_adapting_methods(info)} to the unlabelled windows that are scored, as they come."
        )
    if info["config"].get("start_from"):
        lines.append(
            "The search began with an earlier study's recipes, which were chosen without this one's test data."
        )
    if info.get("test_looks", 1) > 1:
        lines.append(
            f"The test data has been looked at more than once ({info['test_looks']} times), because the study was "
            "extended after its results were known."
        )
    return lines


def _in_one_block(info: Mapping[str, Any]) -> list[str]:
    subjects: dict[str, list[str]] = {}
    for subject, classes in info.get("in_one_block", {}).items():
        subjects.setdefault(listed(classes), []).append(subject)
    return [
        f"{_whose(names, info)}: class {name} comes in one block of time, so drift may help to tell it from the "
        "others. The other classes are interleaved, so the scores are kept."
        for name, names in subjects.items()
    ]


def _adapting_methods(info: Mapping[str, Any]) -> str:
    return "tsmnet and the searched covariance classifiers adapt" if "references" in info else "tsmnet adapts"


def unvalidated(info: Mapping[str, Any]) -> list[str]:
    """Says where the configuration came from, for the subjects who had nothing to validate on."""
    sources: dict[str, list[str]] = {}
    for subject, source in info.get("unvalidated", {}).items():
        sources.setdefault(source, []).append(subject)
    return [
        f"{_whose(names, info)} had a single training epoch of a class and so nothing to validate on: the "
        f"configuration was taken from {source}."
        for source, names in sources.items()
    ]


def _untested(trials: pd.DataFrame, info: Mapping[str, Any]) -> list[str]:
    """Returns the methods with no complete trial, less the generators that never learned, which are named apart."""
    if trials.empty and info.get("unvalidated"):
        return []
    complete = trials[trials["state"] == "complete"]
    known = {*complete["augmenter"][~did_not_learn(complete)], *complete["classifier"], *fidelity.never_learned(trials)}
    return [name for kind in ("augmenters", "classifiers") for name in info["space"][kind] if name not in known]
