"""The one Ray Tune run. Tune supplies the workers, and every decision is the scheduler's.

A trial learns its configuration when it has a worker, not when Tune queues it. So trials can queue for nodes that
are yet to come without holding a configuration back, and the sampler always knows the latest results.

Starting a trial and taking a result cost Tune's driver milliseconds each, which would starve a cluster of short trials.
So one trial of Tune's runs one configuration after another for a while, and one step may run several folds.
"""

import math
import tempfile
import time
from typing import Any

import ray
from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from data.errors import InputError
from models.deadline import OutOfTime, time_limit
from search.evaluation.cross_validation import CrossValidation
from search.execution.context import WorkerContext
from search.execution.process import use_one_thread
from search.execution.ray_backend import internals
from search.execution.ray_backend.cache import RemoteCache
from search.execution.ray_backend.heartbeat import Watchdog, heartbeat
from search.execution.ray_backend.nodes import Cluster
from search.problems.key import ProblemKey
from search.tuning.scheduler import TrialScheduler
from search.tuning.trial import TrialConfig, TrialProgress

_FAILED_STARTS_ALLOWED = 3
# A worker reports before a fold that would take its step past this.
_STEP_SECONDS = 0.75
# After so long, a trial of Tune's takes no further configuration, and its core is free for other searches.
_TURN_SECONDS = 30.0


class FoldByFold(tune.Trainable):
    """One step is one fold, or several short ones. The actor is reused, and keeps no state from trial to trial."""

    def setup(self, config: dict[str, Any], context: WorkerContext) -> None:
        use_one_thread()
        self._context = context
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._evaluation: CrossValidation | None = None
        return True

    def begin(
        self,
        ticket: str,
        key: ProblemKey,
        proposal: TrialConfig,
        seconds_left: float,
        n_folds: int,
        bars: dict[int, float],
    ) -> None:
        """It goes on unasked only while its scores reach the `bars`. Whether it stops is for the scheduler to say."""
        self._n_folds, self._bars = n_folds, bars
        self._evaluation = CrossValidation(self._context, key, proposal, ticket)
        self._deadline, self._beat = time.monotonic() + seconds_left, heartbeat(self._context.cache, ticket)

    def step(self) -> dict[str, Any]:
        """Reports a line for each fold, and an empty one where it can do no more."""
        if self._evaluation is None:
            return {"progress": ""}
        lines, began = [], time.monotonic()
        try:
            with time_limit(self._deadline - began, self._beat):
                while True:
                    progress = self._evaluation.advance()
                    lines.append(progress.model_dump_json())
                    with_another = (time.monotonic() - began) / len(lines) * (len(lines) + 1)
                    if self._must_ask(progress) or with_another > _STEP_SECONDS:
                        break
        except OutOfTime:
            lines.append("")
        return {"progress": "\n".join(lines)}

    def _must_ask(self, progress: TrialProgress) -> bool:
        if progress.error is not None or progress.unlearned or len(progress.scores) == self._n_folds:
            return True
        return not progress.scores[-1] >= self._bars.get(len(progress.scores), -math.inf)


class _Dispatcher:
    """Stands between Tune's events and the scheduler. A ticket is Tune's name for a trial."""

    def __init__(self, scheduler: TrialScheduler, cluster: Cluster, cache: RemoteCache, patience: float) -> None:
        self._scheduler, self._cluster, self._cache = scheduler, cluster, cache
        self._watch = Watchdog(cache, patience)
        self._tickets: dict[str, float] = {}
        """When each was admitted."""
        self._actors: dict[str, Any] = {}
        self._known_actors: set[Any] = set()
        self._drained, self._failed_starts = False, 0

    @property
    def over(self) -> bool:
        return self._drained and not self._actors

    def admits(self, ticket: str) -> bool:
        if self._drained or len(self._tickets) >= self._cluster.wanted:
            return False
        self._tickets[ticket] = time.monotonic()
        return True

    def started(self, ticket: str, actor: Any) -> None:
        self._failed_starts = 0
        if actor not in self._known_actors:
            self._cluster.look()
            self._known_actors.add(actor)
        self._assign(ticket, actor)

    def _assign(self, ticket: str, actor: Any) -> bool:
        if not (assignment := self._scheduler.assign(ticket)):
            self._drained = True
            return False
        arm, bars = assignment.arm, self._scheduler.bars(assignment)
        actor.begin.remote(ticket, arm.key, assignment.proposal, assignment.seconds_left, arm.n_folds, bars)
        self._actors[ticket] = actor
        self._watch.saw(ticket)
        return True

    def goes_on(self, ticket: str, report: str) -> bool:
        if ticket in self._actors:
            self._watch.saw(ticket)
            if all(self._promoted(ticket, line) for line in report.split("\n")):
                return True
            actor, spare = self._actors.pop(ticket), len(self._tickets) > self._cluster.wanted
            if not spare and time.monotonic() - self._tickets[ticket] < _TURN_SECONDS and self._assign(ticket, actor):
                return True
        self._end(ticket)
        return False

    def _promoted(self, ticket: str, line: str) -> bool:
        if not line:
            self._scheduler.abandon(ticket)
            return False
        return self._scheduler.report(ticket, TrialProgress.model_validate_json(line))

    def lost(self, ticket: str, error: object) -> None:
        self._cluster.look()
        self._cache.release(ticket)
        if ticket in self._actors:
            self._scheduler.lose(ticket, f"The worker was lost: {error or 'it died'}"[:2000])
            self._drained = False
        elif ticket in self._tickets:
            self._failed_starts += 1
            if self._failed_starts > _FAILED_STARTS_ALLOWED * self._cluster.workers:
                raise OSError(f"No worker starts on {self._cluster.description}: {error}")
        self._end(ticket)

    def end_the_stuck(self) -> None:
        for ticket in self._watch.hung():
            self._scheduler.fail(ticket, self._watch.reason)
            self._kill(ticket)
        for ticket in self._scheduler.overdue():
            self._scheduler.abandon(ticket)
            self._kill(ticket)

    def _kill(self, ticket: str) -> None:
        ray.kill(self._actors[ticket])
        self._cache.release(ticket)
        self._end(ticket)

    def _end(self, ticket: str) -> None:
        self._tickets.pop(ticket, None)
        self._actors.pop(ticket, None)
        self._watch.forget(ticket)


class _Hook:
    """Tune pickles its searcher, scheduler and callbacks for restoring, which the ledger does instead."""

    def __init__(self, dispatcher: _Dispatcher) -> None:
        super().__init__()
        self._dispatcher = dispatcher

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_dispatcher"}

    def save(self, checkpoint_path: str) -> None:
        """There is nothing that the ledger lacks."""


class _Searcher(_Hook, Searcher):
    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        if self._dispatcher.over:
            return Searcher.FINISHED
        return {"ticket": trial_id} if self._dispatcher.admits(trial_id) else None

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        """Tune's scheduler has already told the dispatcher."""


class _Starts(_Hook, tune.Callback):
    def on_trial_start(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        self._dispatcher.started(trial.trial_id, internals.actor_of(trial))


class _Silence(internals.ProgressCallback):
    """Takes the place of Tune's own, which announces a trial that ends without a result even with `verbose=0`."""

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        """The study prints its own progress."""


class _Scheduler(_Hook, FIFOScheduler):
    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """Picks the newest. An older one is waiting for its actor to start, and if it took the free actor instead,
        Tune would discard the starting one, again and again while trials are shorter than a start.
        """
        self._dispatcher.end_the_stuck()
        internals.forget_finished(tune_controller)
        pending = [trial for trial in tune_controller.get_trials() if trial.status == "PENDING"]
        while pending and self._dispatcher.over:
            tune_controller.stop_trial(pending.pop())
        return pending[-1] if pending else None

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        return self.CONTINUE if self._dispatcher.goes_on(trial.trial_id, result["progress"]) else self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._dispatcher.lost(trial.trial_id, trial.get_pickled_error())


def explore(
    scheduler: TrialScheduler, context: WorkerContext, cluster: Cluster, cache: RemoteCache, patience: float
) -> None:
    """`patience` is the seconds for which a trial may show no progress."""
    dispatcher = _Dispatcher(scheduler, cluster, cache, patience)
    resources = {"cpu": 1, "gpu": cluster.gpus_per_worker}
    resources |= {"memory": cluster.memory_per_worker} if cluster.memory_per_worker else {}
    with (
        tempfile.TemporaryDirectory(prefix="bci-search-") as scratch,
        # The dispatcher limits the trials, and its limit follows the cluster.
        internals.environment(TUNE_MAX_PENDING_TRIALS_PG="1000000"),
        internals.quick_tune(private=cluster.private),
    ):
        tuner = tune.Tuner(
            tune.with_resources(tune.with_parameters(FoldByFold, context=context), resources),
            tune_config=tune.TuneConfig(
                search_alg=_Searcher(dispatcher),
                scheduler=_Scheduler(dispatcher),
                num_samples=-1,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: "trial",
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[_Starts(dispatcher), _Silence()],
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            ),
        )
        try:
            tuner.fit()
        except tune.TuneError as error:
            # Tune turns what its hooks raise, such as a full disk, into the text of a traceback.
            if isinstance(error.__context__, OSError | InputError):
                raise error.__context__ from None
            raise
