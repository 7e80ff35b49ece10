"""Runs the coordinator and real trials in this process, one after another, without Ray."""

import contextlib
import math
import time
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

from data.parts import Windows
from search.budget import Clock
from search.catalogue import build_catalogue
from search.config import StudyConfig
from search.coordinator import Coordinator
from search.evaluation import Evaluation
from search.ledger import Ledger
from search.lineup import make_lanes
from search.plan import make_plans
from search.refit import refit_and_test
from search.shelf import Shelf
from search.sources import prepare_subjects
from search.workbench import Workbench

SMALL = {"sfreq": 64, "epochs": 4, "frequencies": [7, 11], "strength": 3}


class LocalBench(Workbench):
    def windows(self, group):
        return Windows.of(self.training[group.subject], group.window)


class _Direct:
    """An actor's handle, whose calls return their results."""

    def __init__(self, actor):
        self._actor = actor

    def __getattr__(self, name):
        return SimpleNamespace(remote=getattr(self._actor, name))


def _explore(coordinator, bench, *_):
    while assignment := coordinator.assign("ticket"):
        advance = Evaluation(bench, assignment.lane.group, assignment.proposal, "ticket").advance
        while coordinator.report("ticket", advance()):
            pass


def _refits(plans, orders, bench, *_):
    for plan, order in zip(plans, orders, strict=True):
        yield plan, order, [(job, refit_and_test(bench, job, plan.subject.test_table())) for job in order.jobs()]


@contextlib.contextmanager
def no_workers():
    """Whole studies run in this process, for tests that are not about Ray. Starting it takes longer than they do."""
    cluster = SimpleNamespace(description="this process", workers=1, private=True, gpus_per_worker=0, nodes=[])
    cluster.wait_until_warm, cluster.use = lambda: None, lambda device: "cpu"
    store = SimpleNamespace(put=lambda value: value, get=lambda value: value)
    with (
        mock.patch.multiple(
            "search.study",
            connect=lambda *_: contextlib.nullcontext(cluster),
            _shelf=lambda: contextlib.nullcontext(_Direct(Shelf())),
            explore=_explore,
            ray=store,
        ),
        mock.patch("search.workbench.ray", store),
        mock.patch("search.final.refits", _refits),
    ):
        yield


class InProcess:
    def __init__(self, folder, *, clock=None, reserve=0.0, **options):
        self.config = config = StudyConfig(**{"simulator": SMALL, "subjects": "1", "training_scale": 0.002, **options})
        subjects, methods = prepare_subjects(config, lambda *_: None), build_catalogue(config, None)
        self.plans = make_plans(config, subjects, methods)
        self.bench = LocalBench(
            training={subject.name: subject.training_table() for subject in subjects},
            tasks={plan.group: replace(plan.task, training_scale=config.training_scale) for plan in self.plans},
            methods=methods,
            donors={plan.subject.name: plan.donors for plan in self.plans},
        )
        folder.mkdir(exist_ok=True)
        self.ledger, self.lanes = Ledger(folder / "ledger.jsonl"), make_lanes(self.plans, config, config.training_scale)
        self.coordinator = Coordinator(
            self.lanes,
            methods,
            self.ledger,
            clock or Clock(time.monotonic(), 0, math.inf),
            asha=config.scheduler == "asha",
            scale_fitted=True,
            reserve=lambda: reserve,
            on_record=lambda record: None,
        )

    def run(self, evaluate=None, most=math.inf):
        """`evaluate` stands in for the workers: it maps an assignment to a function that advances it."""
        while len(self.ledger.records) < most and (assignment := self.coordinator.assign("ticket")):
            if evaluate:
                advance = evaluate(assignment)
            else:
                advance = Evaluation(self.bench, assignment.lane.group, assignment.proposal, "").advance
            while self.coordinator.report("ticket", advance()):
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
