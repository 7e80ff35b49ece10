"""From the ledger to the results: write the winners down, and only then let the test data out."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from models.method import Catalogue
from reports.analysis.trials import trial_table
from reports.schema import ARMS
from search.config.schema import StudyConfig
from search.evaluation.cells import cell_winners
from search.evaluation.refit_plan import RefitPlan, TestResult
from search.evaluation.scoring import gain_margin, metric_of
from search.evaluation.selection import (
    best_by_classifier,
    best_generator,
    best_transfers,
    choose,
    classifier_pairs,
    likely_members,
    transfer_pairs,
)
from search.evaluation.spelling import spelling_table
from search.execution.base import Refitted
from search.problems.problem import Problem
from search.storage.export import export
from search.storage.folder import StudyFolder
from search.tuning.arm import Searches
from search.tuning.trial import TrialResult

# Starting the refits' workers, stopping Ray, the report and W&B.
_FIXED_SECONDS = 18.0
# Its bundle, and its figures.
_SECONDS_PER_SUBJECT = 2.5


def _records(arms: Searches) -> dict[int, TrialResult]:
    return {r.trial: r for own in arms.values() for arm in own.values() for r in arm.records}


def _trials(arms: Searches, config: StudyConfig) -> pd.DataFrame:
    return trial_table([r.model_dump(exclude={"log_p"}) for r in _records(arms).values()], config.simulated)


def _cells(arms: Searches, config: StudyConfig) -> list[TrialResult]:
    return cell_winners(_records(arms).values(), config.preset) if config.test_grid else []


def reserve(arms: Searches, methods: Catalogue, config: StudyConfig, workers: int) -> float:
    """Returns the wall time that the final test would take if the search ended now."""
    cells, costs = _cells(arms, config), []
    for key, own in arms.items():
        leaders = [arm.best() for arm in own.values()]
        needed = [
            *leaders,
            *likely_members(own),
            *best_transfers(own),
            *best_by_classifier(own),
            best_generator(own, methods),
        ]
        needed += [record for record in cells if record.key == key]
        distinct = {record.trial: record for record in needed if record}.values()
        n_folds = own["reference"].n_folds
        costs += [record.seconds_a_fold * n_folds / (n_folds - 1) * (1 + config.refit_all) for record in distinct]
    return _FIXED_SECONDS + _SECONDS_PER_SUBJECT * len(arms) + max([sum(costs) / workers, *costs])


def fix_winners(
    problems: Sequence[Problem], arms: Searches, config: StudyConfig, folder: StudyFolder
) -> list[RefitPlan]:
    cells, plans = _cells(arms, config), []
    for problem in problems:
        generator = best_generator(arms[problem.key], problem.space.methods)
        plans.append(
            RefitPlan(
                key=problem.key,
                arms=choose(arms[problem.key], _labels(problem, problem.subject.training), metric_of(problem.task)),
                contrasts=transfer_pairs(arms[problem.key]) | classifier_pairs(arms[problem.key]),
                cells={
                    r.trial: (r.recipe, r.baseline if r.recipe.augmented else r.recipe)
                    for r in cells
                    if r.key == problem.key
                },
                generator=generator.recipe if generator else None,
                refit_all=config.refit_all,
            )
        )
    folder.write_table("trials.parquet", _trials(arms, config))
    folder.write_json("winners.json", [winner for plan in plans for winner in _written(plan)])
    return plans


def _written(plan: RefitPlan) -> list[dict[str, Any]]:
    chosen = plan.arms | plan.contrasts
    return [{**plan.key._asdict(), "arm": arm, **choice.written()} for arm, choice in chosen.items()]


def _labels(problem: Problem, rows: pd.DataFrame) -> np.ndarray:
    return np.array(
        [problem.subject.classes.index(label) for label in rows["label"][rows["window"] == problem.key.window]]
    )


def _test_scores(problem: Problem, own: np.ndarray, twin: np.ndarray) -> dict[str, float]:
    test, metric = problem.subject.test, metric_of(problem.task)
    y, blocks = _labels(problem, test), test["block"][test["window"] == problem.key.window]
    return {
        "test": metric(own, y),
        "twin_test": metric(twin, y),
        "test_margin": gain_margin(problem.task, (own, twin), y, blocks),
    }


def test_and_export(
    problems: Sequence[Problem], refitted: Iterable[Refitted], folder: StudyFolder
) -> tuple[float, list[str]]:
    """Writes each problem's bundle as it comes, then the tables. Returns the refits' seconds and what failed."""
    predictions, spellings, cells = {}, {}, []
    seconds, failures = 0.0, []
    for problem, plan, answers in refitted:
        outcome = plan.outcome(answers, partial(_test_scores, problem))
        test = problem.subject.test[problem.subject.test["window"] == problem.key.window]
        predictions[problem.key] = rows = _predictions(problem, test, outcome, folder.info["simulated"])
        spellings[problem.key] = spelling_table(rows[rows["arm"].isin(ARMS)], test, problem.grid)
        cells += outcome.cells
        export(problem, plan, outcome, predictions[problem.key], _written(plan), folder)
        seconds += outcome.seconds
        failures += [f"Subject {problem.key.subject}, {failure}." for failure in outcome.failures]
    rows = pd.concat([predictions[problem.key] for problem in problems])
    folder.write_table("predictions.parquet", rows[rows["arm"].isin(ARMS)])
    of_a_classifier = rows["arm"].str.startswith(("plain ", "augmented "))
    folder.write_table("classifier_predictions.parquet", rows[of_a_classifier])
    folder.write_table("transfer_predictions.parquet", rows[~(rows["arm"].isin(ARMS) | of_a_classifier)])
    if spelled := [spellings[problem.key] for problem in problems if len(spellings[problem.key])]:
        folder.write_table("spelling.parquet", pd.concat(spelled))
    scored = pd.DataFrame(cells, columns=["trial", "test", "twin_test", "test_margin"])
    folder.write_table("test_grid.parquet", scored.astype(float).astype({"trial": int}))
    return seconds, failures


def _predictions(problem: Problem, rows: pd.DataFrame, outcome: TestResult, simulated: bool) -> pd.DataFrame:
    subject = problem.subject
    arms = list(outcome.probabilities)
    probabilities = np.reshape([outcome.probabilities[arm] for arm in arms], (-1, len(subject.classes)))
    rows = rows.iloc[np.tile(np.arange(len(rows)), len(arms))]
    return pd.DataFrame(
        {
            "subject": problem.key.subject,
            "window": problem.key.window,
            "arm": np.repeat(np.array(arms, str), len(rows) // max(1, len(arms))),
            "recording": np.array(subject.recording_names)[rows["recording"]],
            "onset": rows["onset"].to_numpy(),
            "label": rows["label"].to_numpy(str),
            "predicted": np.array(subject.classes)[probabilities.argmax(1)],
            **{f"p_{name}": probabilities[:, column] for column, name in enumerate(subject.classes)},
            **{name: rows[name].to_numpy() for name in ("epoch", "block", "code")},
            "simulated": simulated,
            "fold": problem.key.fold,
        }
    )
