"""What training will cost on the workers' hardware, and the training scale that fits a budget."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
import ray
import torch

from models.method import Catalogue, Task
from models.recipe import Recipe
from models.registry import CLASSIFIERS
from models.runtime import best_device, best_precision
from search.cluster import Cluster
from search.plan import Plan
from search.records import Proposal
from search.samplers import PROTECTED_GENERATORS
from search.workbench import use_one_thread

_PROBE_WINDOWS = 36
_PROBE_STEPS = 5
# Without timing, seconds on 512 samples: of a generator's step, and of fitting a classifier to a window.
_NOMINAL_STEP = {"time": 0.015, "frequency": 0.03}
_NOMINAL_WINDOW = 0.0005
_SECONDS_PER_TRIAL = 0.15
_SMALLEST_SCALE = 0.001


@dataclass(frozen=True)
class Speeds:
    device: str
    precision: str
    n_times: int
    seconds: Mapping[tuple[str, str], float]
    """By method and domain: of one step of a generator, or of fitting a classifier to one window."""

    def step(self, generator: str, domain: str, n_times: int) -> float:
        return self._scaled((generator, domain), _NOMINAL_STEP[domain], n_times)

    def window(self, classifier: str, n_times: int) -> float:
        return self._scaled((classifier, "time"), _NOMINAL_WINDOW, n_times)

    def _scaled(self, probe: tuple[str, str], nominal: float, n_times: int) -> float:
        return n_times * (self.seconds[probe] / self.n_times if probe in self.seconds else nominal / 512)


def measure(plans: Sequence[Plan], precision: str, cluster: Cluster, *, timed: bool, grid: bool) -> Speeds:
    """Asks the workers. With `timed` off nothing is timed, so that the training scale can be repeated."""
    plan = max(plans, key=lambda one: one.task.n_channels * one.task.n_times)
    space, probes = plan.space, []
    if timed:
        probes = [(name, domain) for name in space.generators for domain in space.domains_for(name)[: 1 + grid]]
        # A user's classifier may fail, and should do so in a trial, where that is recorded.
        probes += [(name, "time") for name in space.classifiers if grid and name in CLASSIFIERS]
    remote = cluster.task(_probe)
    shares = min(cluster.workers, 4)
    answers = ray.get([remote.remote(space.methods, plan.task, precision, probes[i::shares]) for i in range(shares)])
    seconds = {key: value for _, _, timings in answers for key, value in timings.items()}
    precisions = {found for _, found, _ in answers}
    return Speeds(answers[0][0], precisions.pop() if len(precisions) == 1 else "float32", plan.task.n_times, seconds)


def _probe(
    methods: Catalogue, task: Task, precision: str, probes: Sequence[tuple[str, str]]
) -> tuple[str, str, dict[tuple[str, str], float]]:
    use_one_thread()
    device = best_device()
    task = replace(task, device=device, precision=best_precision(device) if precision == "auto" else precision)
    return (
        device,
        task.precision,
        {probe: _time(methods, replace(task, training_scale=0), *probe) for probe in probes},
    )


def _time(methods: Catalogue, task: Task, name: str, domain: str) -> float:
    n_classes = len(task.frequencies)
    n_values = task.n_times if domain == "time" else task.n_times // 2 + 1
    X = np.random.default_rng(0).random((max(_PROBE_WINDOWS, n_classes), task.n_channels, n_values), np.float32)
    y = np.arange(len(X)) % n_classes
    method = methods[name].build({}, task)
    if not hasattr(method, "objective"):
        return _mean_seconds(lambda: method.fit(X, y), 2) / len(X)
    method.domain = domain
    objective = method.objective(method, method.shape(task.n_channels, n_values, n_classes))
    batch = [torch.tensor(array[: method.batch_size], device=task.device) for array in (X.swapaxes(1, 2).copy(), y)]
    return _mean_seconds(lambda: objective.step(*batch)[0].item(), _PROBE_STEPS)


def _mean_seconds(work: Callable[[], object], repeats: int) -> float:
    """Leaves out the first run, which pays for warming up."""
    times = []
    for _ in range(repeats):
        began = time.monotonic()
        work()
        times.append(time.monotonic() - began)
    return fmean(times[1:])


def _training_seconds(plan: Plan, speeds: Speeds, name: str, domain: str) -> float:
    """Of one generator on every fold, at training scale 1."""
    generator = plan.space.methods[name].build({}, replace(plan.task, training_scale=1))
    sizes = [math.ceil(size * (1 - 1 / plan.n_folds)) for size in plan.class_sizes]
    steps = plan.n_folds * generator.passes() * generator.batches_per_pass(sizes)
    return steps * speeds.step(name, domain, plan.task.n_times)


def fitted_scale(plans: Sequence[Plan], speeds: Speeds, core_seconds: float) -> float:
    """The scale at which generators finish and leave time to search.

    An average generator's complete trial takes a twelfth of an average subject's time, and the dearest
    subject can finish its dearest protected generators in half of its time.
    """
    share = core_seconds / len(plans)
    costs = [
        sorted(_training_seconds(plan, speeds, name, plan.space.domains_for(name)[0]) for name in plan.space.generators)
        for plan in plans
        if plan.space.generators
    ]
    if not costs:
        return _rounded(share / 2000)
    dearest = max(sum(seconds[-PROTECTED_GENERATORS:]) for seconds in costs)
    return _rounded(min(share / 12 / fmean(map(fmean, costs)), share / 2 / dearest))


def grid_seconds(plan: Plan, proposals: Sequence[Proposal], speeds: Speeds, scale: float) -> float:
    """Core time of a grid on one subject and window length, with a refit of every cell."""
    generators = {_generator(p.recipe) for p in proposals if p.recipe.augmenter in plan.space.generators}
    training = sum(_training_seconds(plan, speeds, name, domain) for name, domain, _ in generators)
    windows = sum(plan.class_sizes) * (plan.n_folds - 1)
    fitting = sum(
        len(p.sweep) * windows * (1 + p.recipe.ratio) * speeds.window(p.recipe.classifier, plan.task.n_times)
        for p in proposals
    )
    return training * scale * (1 + 1 / (plan.n_folds - 1)) + fitting + _SECONDS_PER_TRIAL * len(proposals)


def _generator(recipe: Recipe) -> tuple[str, str, str]:
    return recipe.augmenter, recipe.augmenter_settings["domain"], str(recipe.augmenter_settings)


def largest_scale(cost: Callable[[float], float], core_seconds: float) -> float:
    """The largest scale, down from 1 in steps of a tenth, whose cost fits."""
    scale = 1.0
    while scale > _SMALLEST_SCALE and cost(scale) > core_seconds:
        scale *= 0.9
    return _rounded(scale)


def _rounded(scale: float) -> float:
    return float(f"{min(1.0, max(_SMALLEST_SCALE, scale)):.2g}")
