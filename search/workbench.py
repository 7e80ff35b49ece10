"""What a worker needs for any trial or refit: references to the training data, the methods and the cache."""

import contextlib
import json
import pickle
import random
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import ray
import torch
from threadpoolctl import threadpool_limits

from data.parts import Windows
from models.method import Catalogue, Task
from models.pipeline import Pipeline
from models.runtime import check_time, seeded
from models.transfer import Labelled
from search.paradigms import PARADIGMS
from search.records import Group, seed_from
from search.shelf import WAIT, YOURS


@cache
def use_one_thread() -> None:
    """Trials run side by side, a core each; and sums come out the same on every worker."""
    threadpool_limits(1)
    torch.set_num_threads(1)
    torch.backends.cudnn.deterministic = True


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The same for a while, in a process that may be the user's own."""
    before = torch.get_num_threads()
    try:
        with threadpool_limits(1), torch.random.fork_rng(devices=[]):
            torch.set_num_threads(1)
            yield
    finally:
        torch.set_num_threads(before)


@contextlib.contextmanager
def reseeded(seed: int) -> Iterator[None]:
    """For users' methods that draw from the global generators, which a reused worker has advanced."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    with seeded(seed, "cpu"):
        yield


@dataclass
class Memory:
    """One trial's use of the shelf. Only this study's own workers write what it unpickles."""

    shelf: Any
    owner: str
    recalled_seconds: float = 0.0

    def recall(self, place: str, key: str, compute: Callable[[], Any]) -> Any:
        if self.shelf is None:
            return compute()
        began = time.monotonic()
        while (found := ray.get(self.shelf.claim.remote(place + key, self.owner))) == WAIT:
            check_time()
            time.sleep(0.05)
        if found != YOURS:
            seconds, value = pickle.loads(found)
            self.recalled_seconds += max(0.0, seconds - (time.monotonic() - began))
            return value
        began = time.monotonic()
        try:
            value = compute()
        except BaseException:
            self.shelf.release.remote(self.owner)
            raise
        self.shelf.put.remote(place + key, pickle.dumps((time.monotonic() - began, value)))
        return value


@dataclass(frozen=True)
class Workbench:
    training: Mapping[str, Any]
    """A reference to each subject's table in the object store. A worker fetches only those that it uses."""
    tasks: Mapping[Group, Task]
    methods: Catalogue
    donors: Mapping[str, Mapping[str, list[int]]] = field(default_factory=dict)
    """For each subject, who may lend it windows, and which of their recordings are copies of its own."""
    shelf: Any = None
    lending: Mapping[str, Any] = field(default_factory=dict)
    """References like `training`, for subjects that lend more than they train on."""

    def windows(self, group: Group) -> Windows:
        return Windows.of(ray.get(self.training[group.subject]), group.window)

    def pipeline(self, group: Group, part: str, windows: Windows, memory: Memory) -> Pipeline:
        """`part` names the windows, such as a fold's. Every recipe gets the same seed on the same part."""
        task = self.tasks[group]
        return Pipeline(
            windows.X,
            windows.y,
            replace(task, seed=seed_from(task.seed, *group, part)),
            self.methods,
            others=cache(partial(self._others, group)),
            recall=partial(memory.recall, json.dumps([*group, part])),
            days=windows.index["day"].to_numpy(),
            recall_for_subject=partial(memory.recall, json.dumps(group)),
            subject_seed=seed_from(task.seed, *group),
        )

    def fold(self, group: Group, windows: Windows, number: int, memory: Memory) -> tuple[Pipeline, Windows]:
        """The pipeline of a fold's training part, and the windows that it is validated on."""
        training, held = windows.fold(number)
        return self.pipeline(group, f"fold {number}", windows.take(training), memory), windows.take(held)

    def _others(self, group: Group) -> list[Labelled]:
        donors, lent = self.donors[group.subject], []
        most = PARADIGMS[self.tasks[group].paradigm].lent_windows
        for donor, copies in donors.items():
            windows = (
                Windows.of(ray.get(self.lending[donor]), group.window)
                if donor in self.lending
                else self.windows(Group(donor, group.window))
            )
            rows = np.flatnonzero(~windows.index["recording"].isin(copies))
            rows = np.random.default_rng(0).permutation(rows)[: most // len(donors)]
            lent.append((windows.X[np.sort(rows)], windows.y[np.sort(rows)]))
        return lent
