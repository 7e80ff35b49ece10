"""The generators of the response against those of an earlier commit, in one run: their speed and their fidelity.

python -m tests.benchmarks.generators_since COMMIT [graz,kalunga,speller] [SEEDS]

A plain PyTorch loop of a conditional VAE, with that commit's 300 steps of 96 units, is timed beside them.
Each tree runs this file on a core of its own, so it imports only what both have.
The recordings are read from BCI_SEARCH_EEG, and no test window is read.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import nn

from models.pipeline import Pipeline, log_probabilities
from search.config.plugins import build_catalogue
from search.config.schema import StudyConfig
from search.evaluation.fidelity import fidelity, from_synthetic_alone, judge_of
from search.evaluation.scoring import metric_of
from search.execution.context import CacheAccess
from search.execution.process import use_one_thread
from search.problems.problem import make_problems
from search.problems.subjects import prepare_subjects
from search.tuning.space import preferring
from tests.benchmarks.accuracy import configuration
from tests.search.in_process import context_of

ROOT = Path(__file__).parents[2]


def plain_loop(n_values, n_classes):
    """Returns the processor seconds of the training alone, as one would first write it."""

    def network(n_inputs, n_outputs):
        hidden = nn.Linear(n_inputs + n_classes, 96), nn.LeakyReLU(0.2), nn.Linear(96, 96), nn.LeakyReLU(0.2)
        return nn.Sequential(*hidden, nn.Linear(96, n_outputs))

    began, encoder, decoder = time.process_time(), network(n_values, 32), network(16, n_values)
    adam = torch.optim.Adam([*encoder.parameters(), *decoder.parameters()])
    real, labels = torch.randn(96, n_values), torch.eye(n_classes)[torch.arange(96) % n_classes]
    for _ in range(300):
        mean, log_variance = encoder(torch.cat([real, labels], 1)).chunk(2, 1)
        codes = mean + torch.randn_like(mean) * (log_variance / 2).exp()
        error = (decoder(torch.cat([codes, labels], 1)) - real).abs().sum()
        adam.zero_grad()
        (error + (mean**2 + log_variance.exp() - 1 - log_variance).sum() / 2).backward()
        adam.step()
    return time.process_time() - began


def of_subject(problem, n_seeds):
    """Yields each generator's seed, fidelity and processor seconds a fit, at the settings that are tried first."""
    context = context_of([problem])
    windows, metric = context.windows(problem.key), metric_of(problem.task)
    folds = [context.fold(problem.key, windows, number, CacheAccess(None, "")) for number in range(problem.n_folds)]
    index = pd.concat([held.index for _, held in folds])
    recipes = [
        replace(problem.space, augmenters=(name,)).draw(preferring({}), augmented=True)
        for name in problem.space.generators
    ]
    judge = judge_of(problem.task, recipes[0])
    real = metric(np.concatenate([log_probabilities(one.fit(judge), held.X) for one, held in folds]), index["y"])
    for recipe in recipes:
        for seed in range(n_seeds):
            log_p, seconds = [], []
            for one, held in folds:
                pipeline = Pipeline(one.X, one.y, replace(one.task, seed=one.task.seed + seed), problem.space.methods)
                began = time.process_time()
                augmenter = pipeline.augmenter(recipe)
                seconds.append(time.process_time() - began)
                log_p.append(from_synthetic_alone(pipeline, recipe, augmenter, held.X))
            score = fidelity(metric(np.concatenate(log_p), index["y"]), real, index, problem.task)
            yield recipe.augmenter, seed, score, np.median(seconds)
    yield "plain loop", 0, None, min(plain_loop(int(augmenter.size_[0]), len(augmenter.classes_)) for _ in range(2))


def measure(path, names, n_seeds):
    use_one_thread()
    rows = []
    for name in names.split(","):
        config = StudyConfig(**configuration(name))
        for problem in make_problems(config, prepare_subjects(config, lambda *_: None), build_catalogue(config, None)):
            rows += [(name, problem.key.subject, *row) for row in of_subject(problem, int(n_seeds))]
    pd.DataFrame(rows, columns=["data", "subject", "generator", "seed", "fidelity", "seconds"]).to_csv(path)


def compare(commit, names="graz,kalunga,speller", n_seeds="2"):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        trees = {"then": folder, "now": str(ROOT)}
        runs = [
            subprocess.Popen(
                [sys.executable, "-P", __file__, "--measure", f"{folder}/{when}.csv", names, n_seeds],
                env=os.environ | {"PYTHONPATH": tree},
                cwd=tree,
            )
            for when, tree in trees.items()
        ]
        if any([run.wait() for run in runs]):  # noqa: C419
            sys.exit("A tree failed.")
        rows = pd.concat([pd.read_csv(f"{folder}/{when}.csv").assign(when=when) for when in trees])
    plain, rows = rows[rows["generator"] == "plain loop"], rows[rows["generator"] != "plain loop"]
    ours = rows.query("generator == 'cvae' and when == 'now'")["seconds"].mean()
    print(f"cvae's whole fit: {ours:.3f} s; the plain loop: {plain['seconds'].mean():.3f} s")
    for by in ("generator", "data", lambda _: "all"):
        table = rows.groupby([by, "when"])[["fidelity", "seconds"]].mean().unstack()
        table["times as fast", ""] = table["seconds", "then"] / table["seconds", "now"]
        print(table.round(3).to_string())
    print(rows.pivot_table("fidelity", ["data", "seed"], "when").round(3).to_string())


if __name__ == "__main__":
    measure(*sys.argv[2:]) if sys.argv[1] == "--measure" else compare(*sys.argv[1:])
