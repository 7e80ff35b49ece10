"""Ways of choosing a model, on a split nested inside the training data. No test window is read.

python -m tests.benchmarks.selection [kalunga physionet speller muse ssvep mi p300]

The last three are the simulator's. Each fold is held out in turn; the other folds give the trials' validation scores,
and what is chosen on those is refitted and scored on it. The trials are the first plain ones of a random search,
without networks.
"""

import sys
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from data.epoching.window_set import Windows
from models.lagged import shared_products
from models.pipeline import blended, log_probabilities
from models.portfolio import CORE
from models.registry import CLASSIFIERS
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.evaluation import ensemble
from search.evaluation.scoring import calibrate, metric_of
from search.execution.context import CacheAccess
from search.execution.process import use_one_thread
from search.problems.problem import make_problems
from search.problems.subjects import prepare_subjects
from search.tuning.arm import make_arms
from search.tuning.trial import TrialResult, pack
from tests.benchmarks.accuracy import DATA, configuration
from tests.search.in_process import context_of

TRIALS = 28


def predictions(context, problem, windows, recipe):
    """Log-probabilities (held, window, class), from a fit without the held fold and without the window's own."""
    folds = windows.index["fold"].to_numpy()
    found = np.zeros((problem.n_folds, len(folds), len(problem.task.frequencies)))
    for a, b in combinations_with_replacement(range(problem.n_folds), 2):
        rows = np.intersect1d(windows.fold(a)[0], windows.fold(b)[0])
        with shared_products():
            fitted = context.pipeline(problem.key, "nested", windows.take(rows), CacheAccess(None, "")).fit(recipe)
            for held, own in {(a, b), (b, a)}:
                found[held, folds == own] = log_probabilities(fitted, windows.X[folds == own])
    return found


def scores(context, problem, arm):
    windows, metric = Windows.of(problem.subject.training_table(), problem.key.window), metric_of(problem.task)
    recipes = [arm.start()[1].recipe for _ in range(TRIALS)]
    log_p = [predictions(context, problem, windows, recipe) for recipe in recipes]
    outer = {}
    for held in range(problem.n_folds):
        inner = windows.index["fold"].to_numpy() != held
        y, pool = windows.y[inner], []
        for number, (recipe, own) in enumerate(zip(recipes, log_p, strict=True)):
            temperature, score = calibrate(own[held, inner], y)
            found = {"log_p": pack(own[held, inner]), "validation": metric(own[held, inner], y), "scores": [score]}
            pool.append(TrialResult.model_construct(recipe=recipe, number=number, temperature=temperature, **found))
        ranked = sorted(pool, key=lambda record: -record.scores[-1])
        for way, chosen in {
            "reference": pool[:1],
            "best trial": [max(ranked, key=lambda record: record.validation)],
            "best eight": ranked[:8],
            "exported": ensemble.members(pool, y, [one.scores[-1] for one in pool], arm.portfolio[:CORE]),
        }.items():
            mean = blended([(log_p[one.number][held, ~inner], one.temperature) for one in chosen])
            outer.setdefault(way, []).append(metric(mean, windows.y[~inner]))
    return {way: np.mean(values) for way, values in outer.items()}


def main(names):
    use_one_thread()
    for name in names:
        options = configuration(name) if name in DATA else {"paradigm": name, "simulator": {"strength": 0.6}}
        methods = build_catalogue(StudyConfig(**options), None)
        cheap = [one for one in CLASSIFIERS[options["paradigm"]] if not methods[one].kind.network]
        config = StudyConfig(**options, classifiers=cheap, augmenters="none", delays="0,1,2", sampler="random")
        subjects = prepare_subjects(config, lambda *_: None)
        problems = make_problems(config, subjects, methods)
        context, arms = context_of(problems), make_arms(problems, config, 1.0)
        table = pd.DataFrame([scores(context, problem, arms[problem.key]["plain"]) for problem in problems])
        print(f"{name}: " + ", ".join(f"{way} {score:.3f}" for way, score in table.mean().items()), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or [*DATA, "ssvep", "mi", "p300"])
