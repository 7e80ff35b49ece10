"""One search in the calling process, on all the data that it is given. It leaves nothing on disk."""

import gc
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from data.errors import InputError
from data.preparing.prepare import prepare
from models.bundle.manifest import Manifest
from reports.records.trial_table import trial_table
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.execution.local import LocalExecutor
from search.inputs.sources import shard_subjects
from search.problems.problem import Problem, make_problems
from search.problems.trained_on import first_step
from search.selection.standings import Standings
from search.selection.winners import refit_costs, refit_plans
from search.storage.ledger import Ledger
from search.study.export import manifest_of
from search.tuning.budget import Clock, throttled, time_limit
from search.tuning.controller import Controller
from search.tuning.groups import make_groups
from search.tuning.speeds import measure
from search.tuning.training_scale import training_scale


@dataclass(frozen=True)
class Found:
    """The result of a search: the exported model's manifest and weights, and how it was found."""

    manifest: Manifest
    weights: list[bytes]
    trials: pd.DataFrame
    validation: float | None
    warnings: list[str]


def search_here(config: StudyConfig) -> Found:
    """Searches one subject's epochs in this process, and refits the chosen ensemble on all of them."""
    # Windows cannot delete a shard that is still mapped, as it is for as long as an error's traceback is kept.
    with tempfile.TemporaryDirectory(prefix="bci-search-", ignore_cleanup_errors=True) as scratch:
        found = _search_in(Path(scratch), config)
        # Reference cycles hold the last views of the shard.
        gc.collect()
    return found


def _search_in(scratch: Path, config: StudyConfig) -> Found:
    methods, started = build_catalogue(config, None), time.monotonic()
    shards = shard_subjects(config.model_copy(update={"cache": scratch, "out": scratch}), _quiet, _quiet, say=_quiet)
    problem, *others = make_problems(config, prepare(shards, reject=config.reject, holdout=False), methods)
    if others:
        raise InputError("window: a classifier has one window length. Compare lengths with one classifier each.")
    return _search(problem, config, Clock(started, 0.0, time_limit(config, [problem])))


def _quiet(*_: object) -> None:
    """An estimator prints nothing."""


def _search(problem: Problem, config: StudyConfig, clock: Clock) -> Found:
    executor, problems, ledger = LocalExecutor(), [problem], Ledger()
    # Timing the networks would take a good part of a short budget.
    speeds = measure(
        problems, executor.use(config.device), config.precision, executor.on_hardware, timed=False, grid=False
    )
    scale = training_scale(problems, config, speeds, executor.workers)
    settled = {"training_scale": scale, "precision": speeds.precision, "device": speeds.device}
    context, groups = executor.context(problems, settled), make_groups(problems, config)
    reserve = throttled(lambda: sum(refit_costs(problems, Standings(groups, ledger.records), config)))
    executor.explore(Controller(groups, config, scale, ledger, clock, reserve=reserve), context, clock.limit)
    plan = replace(refit_plans(problems, Standings(groups, ledger.records), config)[0], generator=None)
    ((_, _, answers),) = executor.refit(problems, [plan], context, clock.limit)
    outcome = plan.outcome(answers, dict)
    if outcome.exported is None:
        errors = [*outcome.failures, *(record.error for record in ledger.records if record.error)]
        raise RuntimeError(f"No pipeline could be fitted: {errors[0]}")
    chosen = plan.arms["exported"]
    return Found(
        manifest_of(
            problem, chosen, outcome.exported, config.model_dump(mode="json"), first_step(problem, None, scale)
        ),
        [content for _, content in outcome.exported],
        trial_table([record.model_dump(exclude={"log_p"}) for record in ledger.records], simulated=False),
        chosen.validation,
        list(dict.fromkeys(filter(None, [problem.subject.confound, *problem.subject.warnings]))),
    )
