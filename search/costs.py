"""What training will cost on the workers' hardware, and the training scale that fits a budget."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np
import ray
import torch

from models.classifiers.network import Network
from models.method import Catalogue, Method, Task
from models.recipe import SAMPLES
from models.registry import CLASSIFIERS
from models.runtime import best_precision
from search.nodes import Cluster
from search.opening import PROTECTED_GENERATORS
from search.plan import Plan
from search.records import Proposal
from search.workbench import one_thread, use_one_thread

_PROBE_WINDOWS = 36
_PROBE_STEPS = 5
_SHORTEST_SECONDS, _ENOUGH_SECONDS = 1e-4, 0.1
# Without timing, seconds on 512 samples: of a generator's step, of fitting a classifier to a window, and of a pass.
_NOMINAL_STEP = {"time": 0.015, "frequency": 0.03}
_NOMINAL_WINDOW = 0.0005
_NOMINAL_PASS = 0.0005
_SECONDS_PER_TRIAL = 0.15
# A generator of the response costs about the same whatever the windows are.
_RESPONSE_FIT = 1.0
_SMALLEST_SCALE = 0.001


@dataclass(frozen=True)
class Speeds:
    device: str
    precision: str
    n_times: int
    seconds: Mapping[tuple[str, str], float]
    """Of one step of a generator, by its name and domain; and of fitting a classifier to one window, by its
    name and the forms that `_time_classifier` gives."""

    def step(self, generator: str, domain: str, n_times: int) -> float:
        return self._scaled((generator, domain), _NOMINAL_STEP[domain], n_times)

    def window(self, classifier: str, delay: int, passes: int, n_times: int) -> float:
        fixed, each = ((classifier, f"p={delay}{part}") for part in ("", ", a pass"))
        return self._scaled(fixed, _NOMINAL_WINDOW, n_times) + passes * self._scaled(each, _NOMINAL_PASS, n_times)

    def _scaled(self, probe: tuple[str, str], nominal: float, n_times: int) -> float:
        return n_times * (self.seconds[probe] / self.n_times if probe in self.seconds else nominal / 512)


def measure(plans: Sequence[Plan], precision: str, cluster: Cluster, *, timed: bool, grid: bool) -> Speeds:
    """With `timed` off nothing is timed, so that the training scale can be repeated."""
    plan = max(plans, key=lambda one: one.task.n_channels * one.task.n_times)
    space, probes = plan.space, list[tuple[str, str | int]]()
    if timed:
        probes = [
            (name, domain) for name in space.generators for domain in space.domains_for(name, SAMPLES)[: 1 + grid]
        ]
        # A user's classifier may fail, and should do so in a trial, where that is recorded.
        for name in space.classifiers:
            kind = space.methods[name].kind
            if name in CLASSIFIERS[plan.task.paradigm] and (grid or issubclass(kind, Network)):
                delays = sorted(space.delays) if "delay" in kind.space else [0]
                probes += [(name, delay) for delay in (delays if grid else delays[:1])]
    task = replace(plan.task, device="cuda" if cluster.gpus_per_worker else "cpu")
    if cluster.private and not cluster.gpus_per_worker:
        # This process has the workers' hardware, and has already paid for the imports.
        with one_thread():
            answers = [_probe(space.methods, task, precision, probes)]
    else:
        remote, shares = cluster.task(_probe_on_worker), min(cluster.workers, 4)
        jobs = [remote.remote(space.methods, task, precision, probes[i::shares]) for i in range(shares)]
        answers = ray.get(jobs)
    seconds = {key: value for _, _, timings in answers for key, value in timings.items()}
    precisions = {found for _, found, _ in answers}
    return Speeds(answers[0][0], precisions.pop() if len(precisions) == 1 else "float32", plan.task.n_times, seconds)


def _probe_on_worker(*arguments: Any) -> Any:
    use_one_thread()
    return _probe(*arguments)


def _probe(
    methods: Catalogue, task: Task, precision: str, probes: Sequence[tuple[str, str | int]]
) -> tuple[str, str, dict[tuple[str, str], float]]:
    """A probe is a generator and its domain, or a classifier and its delay."""
    device, seconds = task.device, {}
    precision = best_precision(device) if precision == "auto" else precision
    task = replace(task, precision=precision, training_scale=1)
    for name, form in probes:
        if isinstance(form, str):
            seconds[name, form] = _time_generator(methods[name], task, form)
        else:
            seconds |= _time_classifier(methods[name], task, form)
    return device, precision, seconds


def _noise(task: Task, n_values: int) -> tuple[np.ndarray, np.ndarray]:
    count = max(_PROBE_WINDOWS, 2 * len(task.frequencies))
    X = np.random.default_rng(0).random((count, task.n_channels, n_values), np.float32)
    return X, np.arange(count) % len(task.frequencies)


def _time_generator(method: Method, task: Task, domain: str) -> float:
    X, y = _noise(task, task.n_times if domain == "time" else task.n_times // 2 + 1)
    generator = method.build({**method.kind.known_good[0], "domain": domain}, task)
    objective = generator.objective(generator, generator.shape(task.n_channels, X.shape[-1], len(task.frequencies)))
    batch = [torch.tensor(array[: generator.batch_size], device=task.device) for array in (X.swapaxes(1, 2).copy(), y)]
    return _mean_seconds(lambda: objective.step(*batch)[0].item(), _PROBE_STEPS, task.device)


def _time_classifier(method: Method, task: Task, delay: int) -> dict[tuple[str, str], float]:
    X, y = _noise(task, task.n_times)

    def fit(training_epochs: int, repeats: int) -> float:
        wanted = {"delay": delay, "training_epochs": training_epochs, "initialisations": 1}
        classifier = method.build({name: wanted[name] for name in wanted.keys() & method.defaults()}, task)
        return _mean_seconds(lambda: classifier.fit(X, y), repeats, task.device) / len(X)

    once = fit(1, 2)
    # A quick network's passes would be lost in the noise of building it, so it gets more of them.
    more = int(np.clip(_ENOUGH_SECONDS / (once * len(X)) * 2, 2, 20))
    each = min(once, max(once / 20, (fit(1 + more, 1) - once) / more)) if issubclass(method.kind, Network) else 0.0
    return {(method.name, f"p={delay}"): once - each, (method.name, f"p={delay}, a pass"): each}


def _mean_seconds(work: Callable[[], object], repeats: int, device: str) -> float:
    """Of several runs, leaves out the first, which pays for warming up.

    Workers are starting meanwhile, so on a processor only this thread's own time counts.
    """
    clock, times = time.thread_time if device == "cpu" else time.monotonic, list[float]()
    while len(times) < repeats and sum(times[1:]) < _ENOUGH_SECONDS:
        began = clock()
        work()
        times.append(clock() - began)
    return max(_SHORTEST_SECONDS, fmean(times[1:] or times))


def _training_seconds(
    plan: Plan, speeds: Speeds, name: str, settings: Mapping[str, Any], *, refit: bool = False
) -> float:
    """Of one generator at training scale 1: on every fold, and with `refit` on all the training data too."""
    method, task = plan.space.methods[name], replace(plan.task, training_scale=1)
    generator, probed = (method.build({**method.kind.known_good[0], **own}, task) for own in (settings, {}))
    sizes = [min(plan.class_sizes)] * 2 if task.paradigm == "p300" else plan.class_sizes
    in_a_fold = [math.ceil(size * (1 - 1 / plan.n_folds)) for size in sizes]
    batches = plan.n_folds * generator.batches_per_pass(in_a_fold) + refit * generator.batches_per_pass(sizes)
    step = speeds.step(name, generator.domain, task.n_times) * generator.step_cost() / probed.step_cost()
    return generator.passes() * batches * step


def _fitting_seconds(plan: Plan, speeds: Speeds, name: str, settings: Mapping[str, Any], scale: float) -> float:
    """Of one classifier on all of the subject's real training windows."""
    method, passes = plan.space.methods[name], 0
    if issubclass(method.kind, Network):
        network = method.build(settings, replace(plan.task, training_scale=scale))
        passes = network.passes() * len(network.seeds())
    return sum(plan.class_sizes) * speeds.window(name, settings.get("delay", 0), passes, plan.task.n_times)


def generator_scale(plans: Sequence[Plan], speeds: Speeds, core_seconds: float) -> float:
    """The scale at which generators of samples finish and leave time to search; 1 if there are none.

    An average one's complete trial takes a twelfth of an average subject's time, and the dearest subject can finish
    its dearest protected generators in half of its time.
    """
    share, costs = core_seconds / len(plans), []
    for plan in plans:
        domains = {name: plan.space.domains_for(name, SAMPLES) for name in plan.space.generators}
        seconds = [_training_seconds(plan, speeds, name, {"domain": own[0]}) for name, own in domains.items() if own]
        costs += [sorted(seconds)] if seconds else []
    if not costs:
        return 1.0
    dearest = max(sum(seconds[-PROTECTED_GENERATORS:]) for seconds in costs)
    return min(share / 12 / fmean(map(fmean, costs)), share / 2 / dearest)


def fitted_scale(plans: Sequence[Plan], speeds: Speeds, core_seconds: float) -> float:
    """At most `generator_scale`. A trial of the dearest classifier network takes a fortieth of a subject's time."""
    share, scales = core_seconds / len(plans), [generator_scale(plans, speeds, core_seconds)]
    for plan in plans:
        space = plan.space
        for name in (name for name in space.classifiers if issubclass(space.methods[name].kind, Network)):
            settings = {"delay": min(space.delays)} if "delay" in space.methods[name].space else {}
            scales.append(share / 40 / (_fitting_seconds(plan, speeds, name, settings, 1) * (plan.n_folds - 1)))
    return _rounded(min(scales))


def grid_seconds(plan: Plan, proposals: Sequence[Proposal], speeds: Speeds, scale: float, *, test_grid: bool) -> float:
    """Core time of a grid on one subject and window length, with its refits."""
    recipes = [p.recipe for p in proposals if p.recipe.augmenter in plan.space.generators]
    generators = {(r.augmenter, str(r.augmenter_settings)): r for r in recipes}.values()
    training = sum(
        scale * _training_seconds(plan, speeds, r.augmenter, r.augmenter_settings, refit=test_grid)
        if r.representation == SAMPLES
        else _RESPONSE_FIT * (plan.n_folds + test_grid)
        for r in generators
    )
    fitting = 0.0
    for proposal in proposals:
        recipe = proposal.recipe
        once = _fitting_seconds(plan, speeds, recipe.classifier, recipe.classifier_settings | proposal.sweep[0], scale)
        windows = 1 if plan.space.methods[recipe.classifier].kind.network else 1 + recipe.ratio
        fitting += once * windows * (len(proposal.sweep) * (plan.n_folds - 1) + test_grid)
    return training + fitting + _SECONDS_PER_TRIAL * len(proposals)


def largest_scale(cost: Callable[[float], float], core_seconds: float) -> float:
    """The largest scale, down from 1 in steps of a tenth, whose cost fits."""
    scale = 1.0
    while scale > _SMALLEST_SCALE and cost(scale) > core_seconds:
        scale *= 0.9
    return _rounded(scale)


def _rounded(scale: float) -> float:
    return float(f"{min(1.0, max(_SMALLEST_SCALE, scale)):.2g}")
