"""Test score against seconds of search, for the portfolio alone, random search, and TPE with ASHA.

python -m tests.benchmarks.budget OUT [--data kalunga,physionet] [--seconds 32]

It searches the plain arm of the first outer fold of --evaluation cross-session, in one process a strategy. The
exported model is then chosen again from the trials that had ended by each moment, refitted, and scored on that fold.
"""

import argparse
import time
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from data.epoching.window_set import Windows
from models.pipeline import blended, log_probabilities
from models.recipe import Recipe
from reports.figures.drawing import BLUE, GREY, STYLE, VERMILION, finish, legend_of, new_figure
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.evaluation.scoring import metric_of
from search.evaluation.selection import choose
from search.evaluation.standings import Standings
from search.execution.context import CacheAccess
from search.execution.local import LocalExecutor
from search.execution.process import use_one_thread
from search.problems.problem import make_problems
from search.problems.subjects import prepare_subjects
from search.storage.ledger import Ledger
from search.tuning.budget import Clock
from search.tuning.controller import Controller
from search.tuning.groups import make_groups
from search.tuning.speeds import Speeds
from search.tuning.training_scale import training_scale
from tests.benchmarks.accuracy import configuration
from tests.benchmarks.standings import TITLES

STRATEGIES = {"random search": {"sampler": "random", "scheduler": "none"}, "TPE with ASHA": {}}
PORTFOLIO = "the portfolio alone"


def curve(name, strategy, seconds):
    use_one_thread()
    options = configuration(
        name, evaluation="cross-session", augmenters="none", test=None, exhaust=True, **STRATEGIES[strategy]
    )
    config, executor, ledger = StudyConfig(**options), LocalExecutor(), Ledger()
    subjects = prepare_subjects(config, lambda *_: None, say=lambda _: None)
    problems = [one for one in make_problems(config, subjects, build_catalogue(config, None)) if one.key.fold == 0]
    scale = training_scale(problems, config, Speeds("cpu", "float32", 1, {}), 2)
    context = executor.context(problems, {"training_scale": scale, "precision": "float32", "device": "cpu"})
    groups, clock = make_groups(problems, config), Clock(time.monotonic(), 0, seconds * len(problems))
    executor.explore(Controller(groups, config, scale, ledger, clock, reserve=float), context, clock.limit)
    tests = {one.key: Windows.of(one.subject.test_table(), one.key.window) for one in problems}

    @cache
    def predicted(key, recipe):
        pipeline = context.pipeline(key, "training", context.windows(key), CacheAccess(executor.cache, "refit"))
        return log_probabilities(pipeline.fit(Recipe.model_validate_json(recipe)), tests[key].X)

    def score(ended):
        then, scores = Standings(groups, (record for record in ledger.records if record.elapsed <= ended)), []
        chosen = {key: arms for group in groups for key, arms in choose(group, then).items()}
        for problem in problems:
            members = chosen[problem.key]["exported"].members
            mean = blended([(predicted(problem.key, one.model_dump_json()), vote) for one, vote in members])
            scores.append(metric_of(problem.task)(mean, tests[problem.key].y))
        return [ended / len(problems), np.mean(scores)]

    first = max(r.elapsed for r in ledger.records if r.arm == "plain" and r.recipe in groups[0].portfolio)
    rows = [[strategy, *score(ended)] for ended in np.geomspace(first, clock.limit, 5)]
    table = pd.DataFrame([[PORTFOLIO, *rows[0][1:]], *rows], columns=["strategy", "seconds", "score"])
    return table.assign(data=name, trials=len(ledger.records) / len(problems))


def draw(table):
    names = list(dict.fromkeys(table["data"]))
    with matplotlib.rc_context(STYLE):
        figure = new_figure(7.5, 3.1)
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            own = table[table["data"] == name]
            axes.axhline(own.query("strategy == @PORTFOLIO")["score"].mean(), color=GREY, ls="--", label=PORTFOLIO)
            for strategy, colour in zip(STRATEGIES, (VERMILION, BLUE), strict=True):
                rows = own[own["strategy"] == strategy]
                axes.plot(rows["seconds"], rows["score"], "o-", color=colour, label=strategy)
            middle = own["score"].mean()
            axes.set(title=TITLES[name], xlabel="processor seconds a subject", ylim=(middle - 0.06, middle + 0.06))
        figure.axes[0].set_ylabel("test balanced accuracy")
        legend_of(figure, "outside lower center", ncols=3)
        return finish(figure, "budget", "The exported model against the time searched", table, False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", default="kalunga,physionet")
    parser.add_argument("--seconds", type=float, default=32, help="of processor time a subject")
    arguments = parser.parse_args()
    runs = [(name, strategy, arguments.seconds) for name in arguments.data.split(",") for strategy in STRATEGIES]
    table = pd.concat(Parallel(2)(delayed(curve)(*run) for run in runs))
    print(table.round(3).to_string(index=False))
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.out / "budget.csv", index=False)
    (arguments.out / "budget.png").write_bytes(draw(table).png)


if __name__ == "__main__":
    main()
