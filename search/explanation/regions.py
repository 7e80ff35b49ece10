"""Scores the probe on each region of the scalp alone. `reports.measures.regions` draws the conclusions."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from data.channels.regions import rows_by_region
from data.paradigms import PARADIGMS
from data.shards.window_set import Windows
from reports.measures.comparisons import standard_error
from reports.measures.statistics import VARIANCE_OF_FOLDS, Estimate
from search.explanation.probe import Probe
from search.problems.problem import Problem

SHARE_OF_BUDGET = 0.05


def explained(problems: Sequence[Problem]) -> list[Problem]:
    """Returns the problem of each subject's exported model, at the longest window."""
    longest = {one.key.subject: one for one in sorted(problems, key=lambda one: one.key.window) if one.exports}
    return [one for one in problems if longest.get(one.key.subject) is one]


def probe_of(problem: Problem) -> Probe:
    return Probe(Windows.of(problem.subject.training_table(), problem.key.window), problem.task)


def validation_of(estimate: Estimate) -> dict[str, float]:
    """Returns a cross-validated score with its effective sample size, as `reports.measures.regions` tests them."""
    return {"validation": estimate.value, "size": estimate.effective_size / VARIANCE_OF_FOLDS}


def region_rows(subject: str, probe: Probe, cohort: int = 1) -> list[dict[str, Any]]:
    """Returns one subject's rows of regions.json. `cohort` counts the subjects who are tested at the same time."""
    names, own = probe.task.channel_names, PARADIGMS[probe.task.paradigm].region
    regions = rows_by_region(names)
    scores = {region: probe.estimate(probe.predictions(rows)) for region, rows in regions.items()}
    rows = []
    for region, score in scores.items():
        lead: dict[str, float | None] = {"lead": None, "lead_error": None}
        if own in scores:
            error = standard_error([(score, scores[own])]) * math.sqrt(VARIANCE_OF_FOLDS)
            lead = {"lead": score.value - scores[own].value, "lead_error": error}
        about = {"own": region == own, "channels": [names[row] for row in regions[region]], "cohort": cohort}
        row = {"subject": subject, "region": region, **validation_of(score), "n_units": len(score.influences)}
        rows.append(row | lead | about)
    return rows


def score_regions(problems: Sequence[Problem], known: list[dict[str, Any]], seconds: float) -> list[dict[str, Any]]:
    """Adds the subjects that the `known` rows lack, for as long as the next one is likely to end within `seconds`."""
    chosen = [one for one in explained(problems) if one.subject.n_folds and rows_by_region(one.task.channel_names)]
    cohorts, done = Counter(one.arrival for one in chosen), {row["subject"] for row in known}
    rows, began = list(known), time.monotonic()
    for count, problem in enumerate(one for one in chosen if one.key.subject not in done):
        if count and (time.monotonic() - began) * (count + 1) / count > seconds:
            break
        rows += region_rows(problem.key.subject, probe_of(problem), cohorts[problem.arrival])
    return rows
