"""From the ledger to the winners, which are written down before any test data is let out."""

from collections.abc import Mapping, Sequence

import pandas as pd

from reports.analysis.trials import trial_table
from search.config.schema import StudyConfig
from search.evaluation.cells import cell_winners
from search.evaluation.refit_plan import RefitPlan
from search.evaluation.selection import (
    best_by_classifier,
    best_generator,
    best_transfers,
    choose,
    classifier_pairs,
    likely_members,
    of_the_portfolio,
    transfer_pairs,
)
from search.problems.problem import Problem
from search.storage.folder import StudyFolder
from search.tuning.arm import ArmSearch, Searches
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


def reserve(problems: Sequence[Problem], arms: Searches, config: StudyConfig, workers: int) -> float:
    """Returns the wall time that the final test would take if the search ended now."""
    exporting = _SECONDS_PER_SUBJECT * sum(problem.exports for problem in problems)
    costs = refit_costs(problems, arms, config)
    return _FIXED_SECONDS + exporting + max([sum(costs) / workers, *costs])


def refit_costs(problems: Sequence[Problem], arms: Searches, config: StudyConfig) -> list[float]:
    """Returns the seconds of each refit that would be needed."""
    cells, costs = _cells(arms, config), []
    for problem in problems:
        own = arms[problem.key]
        needed = [*likely_members(own), best_generator(own, problem.space.methods) if problem.exports else None]
        if problem.tested:
            needed += [*(arm.best() for arm in own.values()), *best_transfers(own), *best_by_classifier(own)]
            needed += of_the_portfolio(own)
            needed += [record for record in cells if record.key == problem.key]
        distinct = {record.trial: record for record in needed if record}.values()
        n_folds = max(2, problem.n_folds)
        costs += [_seconds_a_fit(record, own) * n_folds / (n_folds - 1) * (1 + config.refit_all) for record in distinct]
    return costs


def _seconds_a_fit(record: TrialResult, arms: Mapping[str, ArmSearch]) -> float:
    """A refit trains its generator anew, but needs no twin, and finds a pretrained network in the cache."""
    if record.recipe.pretrains:
        alike = (
            one for one in arms["plain"].records if one.scores and one.recipe.classifier == record.recipe.classifier
        )
        return min((one.seconds_a_fold for one in alike), default=record.seconds_a_fold)
    return record.seconds_a_fold if record.generator else record.seconds / len(record.scores)


def plan_for(
    problem: Problem, arms: Searches, cells: Sequence[TrialResult] = (), *, refit_all: bool = False
) -> RefitPlan:
    own = arms[problem.key]
    # A generator's checks need validation windows of the subject's own.
    generator = best_generator(own, problem.space.methods) if problem.exports and problem.subject.n_folds else None
    tested = [record for record in cells if record.key == problem.key and problem.tested]
    return RefitPlan(
        key=problem.key,
        arms=choose(problem, arms),
        contrasts=transfer_pairs(own) | classifier_pairs(own) if problem.tested else {},
        cells={r.trial: (r.recipe, r.baseline if r.recipe.augmented else r.recipe) for r in tested},
        generator=generator.recipe if generator else None,
        refit_all=refit_all,
        tested=problem.tested,
        exports=problem.exports,
    )


def fix_winners(
    problems: Sequence[Problem], arms: Searches, config: StudyConfig, folder: StudyFolder
) -> list[RefitPlan]:
    cells = _cells(arms, config)
    plans = [plan_for(one, arms, cells, refit_all=config.refit_all) for one in problems]
    folder.write_table("trials.parquet", _trials(arms, config))
    folder.write_json("winners.json", [winner for plan in plans for winner in plan.written()])
    return plans
