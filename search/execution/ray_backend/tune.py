"""The one Ray Tune run. Each of its trials is one configuration, and each step one validation fold of its group.

A process can run only one `Tuner`, with one searcher and one scheduler. Those here pass Tune's calls on to the
controller, which routes them to the `OptunaSearch` and the `ASHAScheduler` of the trial's group and arm.
"""

import tempfile
import time
from typing import Any

import ray
from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from data.errors import InputError
from models.runtime.deadline import OutOfTime, time_limit
from search.execution.ray_backend import internals
from search.execution.ray_backend.cache import RemoteCache
from search.execution.ray_backend.heartbeat import Watchdog, heartbeat
from search.execution.ray_backend.nodes import Cluster
from search.trials.context import WorkerContext
from search.trials.cross_validation import GroupValidation
from search.trials.process import use_one_thread
from search.trials.trial import Trial, TrialProgress
from search.tuning.controller import Controller

_FAILED_STARTS_ALLOWED = 3
# A trial that has waited this long for a node hands its configuration on, and stays only to keep requesting the node.
_LONGEST_WAIT = 20.0


class FoldByFold(tune.Trainable):
    """Cross-validates one trial, a fold at each step. The actor is reused, and keeps no state between trials."""

    validation = GroupValidation

    def setup(self, config: dict[str, Any], context: WorkerContext) -> None:
        use_one_thread()
        self._context = context
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        trial, owner = new_config["trial"], new_config["id"]
        self._folds = self.validation(self._context, trial, owner)
        self._deadline, self._beat = time.monotonic() + trial.seconds, heartbeat(self._context.cache, owner)
        return True

    def step(self) -> dict[str, Any]:
        """Scores the next fold, and returns a row for each problem, or no rows if the deadline came first."""
        try:
            with time_limit(self._deadline - time.monotonic(), self._beat):
                return {"rows": self._folds.advance()}
        except OutOfTime:
            return {"rows": []}


class _Supervisor:
    """Keeps as many trials going as the cluster has room for, and deals with those that wait, hang or die."""

    def __init__(self, controller: Controller, cluster: Cluster, cache: RemoteCache, patience: float) -> None:
        self._controller, self._cluster, self._cache = controller, cluster, cache
        self._watch = Watchdog(cache, patience)
        self._live: set[str] = set()
        self._waiting: dict[str, float] = {}
        """When each trial that has a configuration, but no worker yet, began to wait."""
        self._actors: dict[str, Any] = {}
        """The worker of each running trial that still has its configuration."""
        self._known_actors: set[Any] = set()
        self._failed_starts = 0

    @property
    def over(self) -> bool:
        return self._controller.over

    def suggest(self, trial_id: str) -> Trial | None:
        if len(self._live) < self._cluster.wanted and (trial := self._controller.suggest(trial_id)):
            self._live.add(trial_id)
            self._waiting[trial_id] = time.monotonic()
            return trial
        return None

    def started(self, trial_id: str, actor: Any) -> None:
        self._failed_starts = 0
        if actor not in self._known_actors:
            self._cluster.refresh()
            self._known_actors.add(actor)
        if self._waiting.pop(trial_id, None) is not None:
            self._actors[trial_id] = actor
            self._watch.saw(trial_id)

    def report(self, trial_id: str, rows: list[TrialProgress]) -> bool:
        """Passes a fold's rows to the controller, and says whether the trial goes on."""
        if trial_id in self._actors and not rows:
            self._controller.cut_short(trial_id)
        elif trial_id in self._actors and self._controller.report(trial_id, rows):
            self._watch.saw(trial_id)
            return True
        self._end(trial_id)
        return False

    def lost(self, trial_id: str, error: object) -> None:
        self._cluster.refresh()
        self._cache.release(trial_id)
        if trial_id in self._actors:
            self._controller.lose(trial_id, f"The worker was lost: {error or 'it died'}"[:2000])
        elif trial_id in self._waiting:
            self._controller.hand_on(trial_id)
            self._failed_starts += 1
            if self._failed_starts > _FAILED_STARTS_ALLOWED * self._cluster.workers:
                cause = error or "each died as it started, as when memory runs out or the installation is incomplete"
                raise OSError(f"No worker starts on {self._cluster.description}: {cause}")
        self._end(trial_id)

    def end_stuck_trials(self) -> None:
        for trial_id in self._watch.hung():
            self._controller.fail(trial_id, self._watch.reason)
            self._kill(trial_id)
        for trial_id in self._controller.overdue():
            self._controller.cut_short(trial_id)
            self._kill(trial_id)
        for trial_id, since in list(self._waiting.items()):
            if self._known_actors and time.monotonic() - since > _LONGEST_WAIT:
                self._controller.hand_on(trial_id)
                del self._waiting[trial_id]

    def _kill(self, trial_id: str) -> None:
        if trial_id in self._actors:
            ray.kill(self._actors[trial_id])
            self._cache.release(trial_id)
        self._end(trial_id)

    def _end(self, trial_id: str) -> None:
        self._live.discard(trial_id)
        self._waiting.pop(trial_id, None)
        self._actors.pop(trial_id, None)
        self._watch.forget(trial_id)


class _Hook:
    """A base for Tune's searcher, scheduler and callbacks, which leaves the supervisor out when Tune pickles them.

    Tune pickles them in order to restore a run, but a study resumes from its ledger instead.
    """

    def __init__(self, supervisor: _Supervisor) -> None:
        super().__init__()
        self._supervisor = supervisor

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_supervisor"}

    def save(self, checkpoint_path: str) -> None:
        """Saves nothing, since the ledger holds all that resuming needs."""


class _Searcher(_Hook, Searcher):
    def suggest(self, trial_id: str) -> dict[str, Any] | str | None:
        if trial := self._supervisor.suggest(trial_id):
            return {"id": trial_id, "trial": trial}
        return Searcher.FINISHED if self._supervisor.over else None

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        """Does nothing, since the scheduler has already passed the result on."""


class _StartCallback(_Hook, tune.Callback):
    def on_trial_start(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        self._supervisor.started(trial.trial_id, internals.actor_of(trial))


class _SilentProgress(internals.ProgressCallback):
    """Replaces Tune's progress callback, which announces a trial that ends without a result even with `verbose=0`."""

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        """Prints nothing, since the study prints its own progress."""


class _Scheduler(_Hook, FIFOScheduler):
    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """Picks the newest pending trial, after ending those that are stuck.

        An older one is waiting for its actor to start. If it took the free actor instead, Tune would discard the
        starting one, again and again for as long as trials are shorter than an actor's start.
        """
        self._supervisor.end_stuck_trials()
        internals.forget_finished(tune_controller)
        pending = [trial for trial in tune_controller.get_trials() if trial.status == "PENDING"]
        while pending and self._supervisor.over:
            tune_controller.stop_trial(pending.pop())
        return pending[-1] if pending else None

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        return self.CONTINUE if self._supervisor.report(trial.trial_id, result["rows"]) else self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._supervisor.lost(trial.trial_id, trial.get_pickled_error())


def explore(
    controller: Controller, context: WorkerContext, cluster: Cluster, cache: RemoteCache, patience: float
) -> None:
    """Runs the controller's trials in one Tune run. A trial may show no progress for `patience` seconds."""
    supervisor = _Supervisor(controller, cluster, cache, patience)
    resources = {"cpu": 1, "gpu": cluster.gpus_per_worker}
    resources |= {"memory": cluster.memory_per_worker} if cluster.memory_per_worker else {}
    with (
        tempfile.TemporaryDirectory(prefix="bci-search-", ignore_cleanup_errors=True) as scratch,
        # The supervisor limits the trials, and its limit follows the cluster.
        internals.environment(TUNE_MAX_PENDING_TRIALS_PG="1000000"),
        internals.quick_tune(private=cluster.private),
    ):
        tuner = tune.Tuner(
            tune.with_resources(tune.with_parameters(FoldByFold, context=context), resources),
            tune_config=tune.TuneConfig(
                search_alg=_Searcher(supervisor),
                scheduler=_Scheduler(supervisor),
                num_samples=-1,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: "trial",
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                callbacks=[_StartCallback(supervisor), _SilentProgress()],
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
