"""Sets up the lanes of a study, and the training scale that they share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from models.recipe import Recipe
from search import costs
from search.budget import default_seconds, time_limit
from search.config import REPRESENTATIONS, StudyConfig
from search.costs import Speeds
from search.grid import grid, trial_of
from search.lanes import Lane
from search.plan import Plan
from search.records import Group, Proposal, seed_from
from search.samplers import Adaptive, Listed, Sampler
from search.space import reference_recipe

# Of a time budget, the part that a grid is planned to fill.
_GRID_SHARE = 0.8


def make_lanes(plans: Sequence[Plan], config: StudyConfig, scale: float) -> dict[Group, dict[str, Lane]]:
    return {plan.group: _lanes(plan, place, config, scale) for place, plan in enumerate(plans)}


def _searched_arms(plan: Plan) -> list[str]:
    return ["plain", "augmented"] if plan.space.augmenters else ["plain"]


def _lanes(plan: Plan, place: int, config: StudyConfig, scale: float) -> dict[str, Lane]:
    reference = reference_recipe(config.paradigm)
    lanes = {"reference": Lane(plan.group, "reference", plan.n_folds, Listed([Proposal(recipe=reference)]), 1)}

    def leader(classifiers: Sequence[str]) -> Recipe | None:
        tried = (
            record for record in lanes["plain"].records if record.scores and record.recipe.classifier in classifiers
        )
        best = max(tried, key=lambda record: record.merit, default=None)
        return best.recipe if best else None

    for arm in _searched_arms(plan):
        sampler: Sampler
        if config.sampler == "grid":
            sampler = Listed(grid(plan.space, config, scale, augmented=arm == "augmented"))
        else:
            sampler = Adaptive(
                plan.space,
                augmented=arm == "augmented",
                tpe=config.sampler == "tpe",
                seed=seed_from(config.seed, *plan.group, arm),
                rotation=place,
                leader=leader,
                trial_of=partial(trial_of, plan.space, config, scale),
            )
        lanes[arm] = Lane(plan.group, arm, plan.n_folds, sampler, config.trials or math.inf)
    return lanes


def grid_cost(plans: Sequence[Plan], config: StudyConfig, speeds: Speeds, scale: float) -> tuple[int, float]:
    """The number of trials in the grid, and the core seconds that they are expected to take."""
    count, seconds = 0, 0.0
    for plan in plans:
        for arm in _searched_arms(plan):
            proposals = grid(plan.space, config, scale, augmented=arm == "augmented")[: config.trials]
            count += len(proposals)
            seconds += costs.grid_seconds(plan, proposals, speeds, scale, test_grid=config.test_grid)
    return count, seconds


def _core_seconds(plans: Sequence[Plan], config: StudyConfig, workers: int) -> float:
    """Without a time limit the scale must not depend on the machine, so it is that of the default on two cores."""
    n_subjects = len({plan.group.subject for plan in plans})
    limit = time_limit(config, n_subjects)
    return limit * workers if math.isfinite(limit) else 2 * default_seconds(config, n_subjects)


def with_samples_if_they_can_learn(
    plans: Sequence[Plan], config: StudyConfig, workers: int, *, gpu: bool
) -> list[Plan]:
    """Adds the published layers to the default space on a GPU, or where the budget allows all their passes."""
    if config.representations or config.preset:
        return list(plans)
    wider = [replace(plan, space=replace(plan.space, representations=REPRESENTATIONS)) for plan in plans]
    nominal = Speeds("cpu", "float32", 1, {})
    affordable = costs.generator_scale(wider, nominal, _core_seconds(plans, config, workers)) >= 1
    return wider if gpu or affordable else list(plans)


def training_scale(plans: Sequence[Plan], config: StudyConfig, speeds: Speeds, workers: int) -> float:
    """As given; else the published passes for a preset with no time limit; else fitted to the budget."""
    if config.training_scale is not None or (config.preset and config.time_budget is None):
        return config.training_scale or 1.0
    core_seconds = _core_seconds(plans, config, workers)
    if config.sampler == "grid":
        return costs.largest_scale(lambda scale: grid_cost(plans, config, speeds, scale)[1], _GRID_SHARE * core_seconds)
    return costs.fitted_scale(plans, speeds, core_seconds)
