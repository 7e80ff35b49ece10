"""`Executor`, the interface between a study and whatever runs its trials and refits."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pyarrow as pa

from data.errors import InputError
from search.problems.problem import Problem
from search.selection.refit_plan import RefitPlan
from search.trials.cache import Cache
from search.trials.context import Fetch, Gathered, WorkerContext
from search.trials.refit import RefitJob, RefitResult
from search.tuning.controller import Controller

Item = TypeVar("Item")
Result = TypeVar("Result")
Refitted = tuple[Problem, RefitPlan, list[tuple[RefitJob, RefitResult]]]


class Executor(ABC):
    """Supplies the workers. An executor makes no choices, so with one worker all of them give the same study."""

    description: str
    """Where the work runs, worded to follow "Running on"."""
    cache: Cache

    @property
    @abstractmethod
    def workers(self) -> int:
        """Returns how many trials can run at once, at present."""

    @abstractmethod
    def use(self, device: str) -> str:
        """Chooses the device on which networks train, given `auto`, `cpu` or `cuda`, and returns `cpu` or `cuda`."""

    @abstractmethod
    def share(self, table: pa.Table) -> Fetch:
        """Puts a table where workers can reach it, and returns the function with which they fetch it."""

    @abstractmethod
    def on_hardware(self, function: Callable[[Sequence[Item]], Result], items: Sequence[Item]) -> list[Result]:
        """Splits `items` into parts, and calls `function` on each with one thread of the workers' hardware."""

    @abstractmethod
    def explore(self, controller: Controller, context: WorkerContext, patience: float) -> None:
        """Runs the controller's trials until it has no more. A trial may show no progress for `patience` seconds."""

    @abstractmethod
    def refit(
        self, problems: Sequence[Problem], plans: Sequence[RefitPlan], context: WorkerContext, patience: float
    ) -> Iterator[Refitted]:
        """Runs each plan's jobs, the only ones to get test data, and yields each problem when its last job ends."""

    def context(self, problems: Sequence[Problem], info: Mapping[str, Any]) -> WorkerContext:
        """Shares the training windows, and returns the workers' context. Under `holdout`, test windows stay on disk."""
        parts = (one for problem in problems for one in (problem.subject, problem.lender, problem.stand_ins))
        prepared, tables = {id(one): one for one in parts if one}, dict[int, Fetch]()
        if all(problem.exports for problem in problems):
            tables = {identity: self.share(one.training_table()) for identity, one in prepared.items()}
        else:
            # Outer folds overlap, so each shard is shared once, and a fold is a list of its rows.
            shards = {shard.key: shard for one in prepared.values() for shard in one.shards}
            whole = {key: self.share(shard.table()) for key, shard in shards.items()}
            for identity, one in prepared.items():
                index = self.share(one.index_of(one.training))
                tables[identity] = Gathered(index, [whole[shard.key] for shard in one.shards])
        settled: dict[str, Any] = {
            "training_scale": info["training_scale"],
            "precision": info["precision"],
            "device": info["device"],
        }
        return WorkerContext(
            training={problem.key: tables[id(problem.subject)] for problem in problems},
            tasks={problem.key: replace(problem.task, **settled) for problem in problems},
            methods=problems[0].space.methods,
            donors={problem.key: problem.donors for problem in problems},
            lending={problem.key: tables[id(problem.lender)] for problem in problems},
            stand_ins={
                one.key: (tables[id(one.stand_ins)], tuple(one.stand_ins.training["subject"].unique()))
                for one in problems
                if one.stand_ins
            },
            cache=self.cache,
        )


def no_gpu_error(where: str, cause: str) -> InputError:
    """Returns the error for a study that needs a GPU and has none."""
    return InputError(
        f"This study trains on cuda, and would run on {where}, but {cause}. Run it where there is a GPU that this "
        "build of PyTorch supports, or start a new study with --device cpu."
    )
