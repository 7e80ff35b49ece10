"""Keeps the workers supplied with the final test's jobs, and deals with those that hang or die."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import ray

from models.method import Catalogue
from search.nodes import Cluster
from search.orders import Order
from search.plan import Plan
from search.refit import Done, Job, refit_and_test
from search.watch import Watch
from search.workbench import Workbench

_MOST_ATTEMPTS = 4


@dataclass(eq=False)
class _Subject:
    plan: Plan
    order: Order
    waiting: list[Job]
    running: int = 0
    test_table: Any = None
    answers: list[tuple[Job, Done]] = field(default_factory=list)


def _dearness(job: Job, methods: Catalogue) -> tuple[bool, ...]:
    names = (job.recipe.augmenter, job.recipe.classifier)
    return tuple(name in methods and methods[name].kind.network for name in names)


def refits(
    plans: Sequence[Plan], orders: Sequence[Order], bench: Workbench, cluster: Cluster, patience: float
) -> Iterator[tuple[Plan, Order, list[tuple[Job, Done]]]]:
    """Yields each subject as its last job ends.

    A worker stays with one subject, whose jobs may share a generator, and joins another's only when none is left
    unattended. Large subjects and dear jobs go first, so that no worker is left with a long one at the end.
    """
    remote, shared = cluster.task(refit_and_test).options(max_retries=0), ray.put(bench)
    subjects = [
        _Subject(plan, order, sorted(order.jobs(), key=lambda job: _dearness(job, bench.methods)))
        for plan, order in sorted(zip(plans, orders, strict=True), key=lambda pair: -sum(pair[0].class_sizes))
    ]
    running: dict[Any, tuple[_Subject, Job]] = {}
    watch, attempts = Watch(bench.shelf, patience), Counter[str]()
    while subjects:
        while len(running) < cluster.workers and (needy := [one for one in subjects if one.waiting]):
            subject = min(needy, key=lambda one: one.running)
            subject.test_table = subject.test_table or ray.put(subject.plan.subject.test_table())
            job = subject.waiting.pop()
            running[remote.remote(shared, job, subject.test_table)] = subject, job
            subject.running += 1
            attempts[job.owner] += 1
            watch.expect(job.owner)
        for subject in [one for one in subjects if not (one.waiting or one.running)]:
            subjects.remove(subject)
            cluster.look()
            yield subject.plan, subject.order, subject.answers
        (ready, _), hung = ray.wait(list(running), timeout=1), watch.hung()
        for reference, (subject, job) in list(running.items()):
            if reference not in ready and job.owner not in hung:
                continue
            del running[reference]
            subject.running -= 1
            watch.forget(job.owner)
            if reference not in ready:
                ray.cancel(reference, force=True)
                subject.answers.append((job, Done.failed(job, watch.reason.removesuffix("."))))
            else:
                try:
                    subject.answers.append((job, ray.get(reference)))
                except ray.exceptions.RayError as error:
                    if attempts[job.owner] < _MOST_ATTEMPTS:
                        subject.waiting.append(job)
                    else:
                        subject.answers.append((job, Done.failed(job, f"the worker was lost: {type(error).__name__}")))
            # Another job may be waiting for a generator that this one had begun.
            ray.get(bench.shelf.release.remote(job.owner))
