"""The executor that runs one trial after another in the calling process."""

import time
from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from models.deadline import OutOfTime, time_limit
from models.runtime import best_device
from search.evaluation.cross_validation import CrossValidation
from search.evaluation.refit import refit_and_test
from search.evaluation.refit_plan import RefitPlan
from search.execution.base import Executor, Item, Refitted, Result, no_gpu
from search.execution.cache import SharedCache
from search.execution.context import Fetch, WorkerContext
from search.execution.process import one_thread
from search.problems.problem import Problem
from search.tuning.scheduler import TrialScheduler

_TICKET = "local"


class LocalExecutor(Executor):
    """Starts at once, and a debugger can step into a trial. It cannot end a trial that hangs, nor outlive a crash."""

    description = "this process"

    def __init__(self) -> None:
        self.cache = SharedCache()

    @property
    def workers(self) -> int:
        return 1

    def use(self, device: str) -> str:
        if device == "cuda" and best_device() != "cuda":
            raise no_gpu(self.description, "PyTorch finds no GPU")
        return best_device() if device == "auto" else device

    def share(self, table: pa.Table) -> Fetch:
        return lambda: table

    def on_hardware(self, function: Callable[[Sequence[Item]], Result], items: Sequence[Item]) -> list[Result]:
        with one_thread():
            return [function(items)]

    def explore(self, scheduler: TrialScheduler, context: WorkerContext, patience: float) -> None:
        with one_thread():
            while trial := scheduler.assign(_TICKET):
                folds = CrossValidation(context, trial.arm.key, trial.proposal, _TICKET)
                try:
                    with time_limit(trial.began + trial.seconds_left - time.monotonic()):
                        while scheduler.report(_TICKET, folds.advance()):
                            pass
                except OutOfTime:
                    scheduler.abandon(_TICKET)

    def refit(
        self, problems: Sequence[Problem], plans: Sequence[RefitPlan], context: WorkerContext, patience: float
    ) -> Iterator[Refitted]:
        for problem, plan in zip(problems, plans, strict=True):
            table = problem.subject.test_table()
            with one_thread():
                answers = [(job, refit_and_test(context, job, table)) for job in plan.jobs()]
            yield problem, plan, answers
