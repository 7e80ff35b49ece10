"""Ways of choosing a subject's model, compared on stored validation predictions. No test data is read.

python -m tests.benchmarks.replay OUT [--data kalunga,graz] [--trials 100]

It records so many random recipes without networks for each set, unless OUT has them. Then each way chooses on all the
validation folds but one, and is scored on that one. The recordings are read from BCI_SEARCH_EEG.
"""

import argparse
import math
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from models.pipeline import Vote, soft_vote
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.execution.local import LocalExecutor
from search.inputs.subjects import prepare_subjects
from search.problems.problem import make_problems
from search.selection import arms, ensemble
from search.selection.standings import Standings
from search.storage.ledger import Ledger
from search.trials.scoring import calibrate, metric_of
from search.trials.trial import pack, unpack
from search.tuning.budget import Clock
from search.tuning.controller import Controller
from search.tuning.groups import make_groups
from tests.benchmarks.accuracy import configuration

SETS = "kalunga,nakanishi,graz,physionet,muse,mamem,mtc"


def recorded(name, out, trials):
    """Returns the set's groups, and the ledger of their random recipes."""
    config = StudyConfig(**configuration(name, sampler="random", scheduler="none", augmenters="none", trials=trials))
    problems = make_problems(config, prepare_subjects(config, lambda *_: None), build_catalogue(config, None))
    space = problems[0].space
    quick = tuple(name for name in space.classifiers if not space.methods[name].kind.network)
    problems = [replace(problem, space=replace(problem.space, classifiers=quick)) for problem in problems]
    groups, ledger, executor = make_groups(problems, config), Ledger(out / f"{name}.jsonl"), LocalExecutor()
    controller = Controller(groups, config, 1.0, ledger, Clock(time.monotonic(), 0, math.inf), reserve=float)
    context = executor.context(problems, {"training_scale": 1.0, "precision": "float32", "device": "cpu"})
    executor.explore(controller, context, math.inf)
    return groups, ledger.records


def without_fold(problem, records, fold):
    """Returns the labels of the other folds, and the problem's complete trials as if those were all."""
    kept = (problem.at_its_window(problem.validated)["fold"] != fold).to_numpy()
    y, rows = problem.labels(problem.validated)[kept], []
    for record in (one for one in records if one.key == problem.key and one.can_win):
        log_p = unpack(record.log_p, len(problem.subject.classes))[kept]
        found = {"log_p": pack(log_p), "validation": metric_of(problem.task)(log_p, y)}
        rows.append(record.model_copy(update=found | {"scores": [calibrate(log_p, y)[1]]}))
    return y, rows


def ways(group, standings, labels):
    """Yields each way's name, a problem, and the votes of the recipes that it chooses."""
    libraries = {
        one.key: ensemble.Library(arms.candidates(standings, one.key), labels[one.key]) for one in group.problems
    }
    shared = ensemble.select(list(libraries.values()))
    n_epochs = sum(problem.n_validation_epochs for problem in group.problems)
    for problem in group.problems:
        key, own = problem.key, libraries[problem.key]
        portfolio = [record.proposed for record in arms.portfolio_trials(standings, key)]
        chosen = {
            "portfolio, averaged": dict.fromkeys(portfolio, 1 / len(portfolio)),
            "own best": {max(standings.contenders(key, "plain"), key=lambda record: record.merit).proposed: 1},
            "winner": {standings.winner(key, "plain").proposed: 1},
            "own ensemble": ensemble.select([own]),
            "group's ensemble": {name: weight for name, weight in shared.items() if name in own.records},
            "exported": ensemble.weigh(
                own, shared, {name: 1 / len(portfolio) for name in portfolio}, n_epochs, live=True
            ),
        }
        for way, weights in chosen.items():
            yield way, problem, dict(zip(weights, map(Vote, own.temperatures(weights), weights.values()), strict=True))


def replayed(group, records, ways=ways):
    """Returns each way's score on each problem, over the folds that it did not see."""
    whole = {(record.key, record.proposed): record for record in records if record.arm == "plain"}
    found = {}
    for fold in range(group.n_folds):
        parts = {problem.key: without_fold(problem, records, fold) for problem in group.problems}
        standings = Standings([group], [row for _, rows in parts.values() for row in rows])
        for way, problem, votes in ways(group, standings, {key: y for key, (y, _) in parts.items()}):
            n_classes = len(problem.subject.classes)
            mean = soft_vote([(unpack(whole[problem.key, name].log_p, n_classes), one) for name, one in votes.items()])
            held = (problem.at_its_window(problem.validated)["fold"] == fold).to_numpy()
            found.setdefault((way, problem.key), np.zeros_like(mean))[held] = mean[held]
    problems = {problem.key: problem for problem in group.problems}
    return [
        (way, metric_of(problems[key].task)(mean, problems[key].labels(problems[key].validated)))
        for (way, key), mean in found.items()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", default=SETS)
    parser.add_argument("--trials", type=int, default=100)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    table = {}
    for name in arguments.data.split(","):
        groups, records = recorded(name, arguments.out, arguments.trials)
        scores = pd.DataFrame([row for group in groups for row in replayed(group, records)], columns=["way", "score"])
        table[name] = scores.groupby("way", sort=False)["score"].mean()
    print(pd.DataFrame(table).assign(mean=lambda rows: rows.mean(axis=1)).round(3).to_string())


if __name__ == "__main__":
    main()
