"""Runs the scheduler and real trials in this process, one after another, without Ray."""

import math
import os
import time
from dataclasses import replace
from unittest import mock

from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.evaluation.cross_validation import CrossValidation
from search.execution.local import LocalExecutor
from search.problems.problem import make_problems
from search.problems.subjects import prepare_subjects
from search.storage.ledger import Ledger
from search.tuning.arm import make_arms
from search.tuning.budget import Clock
from search.tuning.scheduler import TrialScheduler

SMALL = {"sfreq": 64, "epochs": 4, "frequencies": [7, 11], "strength": 3}


def no_workers():
    """Whole studies run in this process, for tests that are not about Ray. Starting it takes longer than they do."""
    return mock.patch.dict(os.environ, BCI_SEARCH_EXECUTOR="local")


def context_of(problems, training_scale=1.0):
    """What a worker would get, without a cache."""
    settled = {"training_scale": training_scale, "precision": "float32", "device": "cpu"}
    return replace(LocalExecutor().context(problems, settled), cache=None)


class InProcess:
    def __init__(self, folder, *, clock=None, reserve=0.0, stop_early_after=None, **options):
        self.config = config = StudyConfig(**{"simulator": SMALL, "subjects": "1", "training_scale": 0.002, **options})
        subjects, methods = prepare_subjects(config, lambda *_: None), build_catalogue(config, None)
        self.problems = make_problems(config, subjects, methods)
        self.context = context_of(self.problems, config.training_scale)
        folder.mkdir(exist_ok=True)
        self.ledger, self.arms = (
            Ledger(folder / "ledger.jsonl"),
            make_arms(self.problems, config, config.training_scale),
        )
        self.scheduler = TrialScheduler(
            self.arms,
            methods,
            self.ledger,
            clock or Clock(time.monotonic(), 0, math.inf),
            asha=config.scheduler == "asha",
            scale_fitted=True,
            reserve=lambda: reserve,
            on_record=lambda record: None,
            stop_early_after=stop_early_after,
        )

    def run(self, evaluate=None, most=math.inf):
        """`evaluate` stands in for the workers: it maps an assignment to a function that advances it."""
        while len(self.ledger.records) < most and (assignment := self.scheduler.assign("ticket")):
            if evaluate:
                advance = evaluate(assignment)
            else:
                advance = CrossValidation(self.context, assignment.arm.key, assignment.proposal, "").advance
            while self.scheduler.report("ticket", advance()):
                pass
        return self.ledger.records


def scored_by(score, seconds=lambda assignment: 1.0):
    """A stand-in for the workers, whose every fold scores `score(assignment)`."""

    def evaluate(assignment):
        def advance():
            progress = assignment.progress
            progress.scores.append(score(assignment))
            progress.validation = progress.scores[-1]
            progress.seconds += seconds(assignment)
            return progress

        return advance

    return evaluate
