"""The executor that runs one trial after another in the calling process."""

from collections.abc import Callable, Iterator, Sequence

import pyarrow as pa

from models.runtime.deadline import OutOfTime, time_limit
from models.runtime.devices import best_device
from search.execution.base import Executor, Item, Refitted, Result, no_gpu_error
from search.problems.problem import Problem
from search.selection.refit_plan import RefitPlan
from search.trials.cache import SharedCache
from search.trials.context import Fetch, WorkerContext
from search.trials.cross_validation import GroupValidation
from search.trials.process import one_thread
from search.trials.refit import refit_and_test
from search.tuning.controller import Controller

_TRIAL_ID = "local"


class LocalExecutor(Executor):
    """Runs trials in this process, so it starts at once and a debugger can step into a trial.

    Unlike Ray, it cannot end a trial that hangs or survive one that crashes.
    """

    description = "this process"

    def __init__(self) -> None:
        self.cache = SharedCache()

    @property
    def workers(self) -> int:
        return 1

    def use(self, device: str) -> str:
        if device == "cuda" and best_device() != "cuda":
            raise no_gpu_error(self.description, "PyTorch finds no GPU that it can use")
        return best_device() if device == "auto" else device

    def share(self, table: pa.Table) -> Fetch:
        return lambda: table

    def on_hardware(self, function: Callable[[Sequence[Item]], Result], items: Sequence[Item]) -> list[Result]:
        with one_thread():
            return [function(items)]

    def explore(self, controller: Controller, context: WorkerContext, patience: float) -> None:
        with one_thread():
            while trial := controller.suggest(_TRIAL_ID):
                folds = GroupValidation(context, trial, _TRIAL_ID)
                try:
                    with time_limit(trial.seconds):
                        while controller.report(_TRIAL_ID, folds.advance()):
                            pass
                except OutOfTime:
                    controller.cut_short(_TRIAL_ID)

    def refit(
        self, problems: Sequence[Problem], plans: Sequence[RefitPlan], context: WorkerContext, patience: float
    ) -> Iterator[Refitted]:
        for problem, plan in zip(problems, plans, strict=True):
            table = problem.subject.test_table()
            with one_thread():
                answers = [(job, refit_and_test(context, job, table)) for job in plan.jobs()]
            yield problem, plan, answers
