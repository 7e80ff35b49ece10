"""The one Ray Tune run. Tune supplies the workers, and every decision is the coordinator's.

A trial learns its configuration when it has a worker, not when Tune queues it. So trials can queue for nodes that
are yet to come without holding a configuration back, and the sampler always knows the latest results.
"""

import contextlib
import math
import os
import tempfile
import time
from typing import Any
from unittest import mock

import ray
from ray import tune
from ray.tune.execution import class_cache
from ray.tune.progress_reporter import TrialProgressCallback
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from data.errors import InputError
from models.runtime import OutOfTime, time_limit
from search.coordinator import Coordinator
from search.evaluation import Evaluation
from search.nodes import Cluster
from search.records import Group, Progress, Proposal
from search.watch import Watch, pulse
from search.workbench import Workbench, use_one_thread

_FAILED_STARTS_ALLOWED = 3


class FoldByFold(tune.Trainable):
    """One step is one fold. The actor is reused from trial to trial, and keeps no state between them."""

    def setup(self, config: dict[str, Any], bench: Workbench) -> None:
        use_one_thread()
        self._bench = bench
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        self._evaluation: Evaluation | None = None
        return True

    def begin(self, ticket: str, group: Group, proposal: Proposal, seconds_left: float) -> None:
        self._evaluation = Evaluation(self._bench, group, proposal, ticket)
        self._deadline, self._beat = time.monotonic() + seconds_left, pulse(self._bench.shelf, ticket)

    def step(self) -> dict[str, Any]:
        if self._evaluation is None:
            return {"progress": ""}
        try:
            with time_limit(self._deadline - time.monotonic(), self._beat):
                return {"progress": self._evaluation.advance().model_dump_json()}
        except OutOfTime:
            return {"progress": ""}


class _Dispatcher:
    """Between Tune's events and the coordinator. A ticket is Tune's name for a trial."""

    def __init__(self, coordinator: Coordinator, cluster: Cluster, shelf: Any, patience: float) -> None:
        self._coordinator, self._cluster, self._shelf = coordinator, cluster, shelf
        self._watch = Watch(shelf, patience)
        self._tickets: set[str] = set()
        self._actors: dict[str, Any] = {}
        self._known_actors: set[Any] = set()
        self._drained, self._failed_starts = False, 0

    @property
    def over(self) -> bool:
        return self._drained and not self._actors

    def admits(self, ticket: str) -> bool:
        if self._drained or len(self._tickets) >= self._cluster.wanted:
            return False
        self._tickets.add(ticket)
        return True

    def started(self, ticket: str, actor: Any) -> None:
        self._failed_starts = 0
        if actor not in self._known_actors:
            self._cluster.look()
            self._known_actors.add(actor)
        if assignment := self._coordinator.assign(ticket):
            actor.begin.remote(ticket, assignment.lane.group, assignment.proposal, assignment.seconds_left)
            self._actors[ticket] = actor
            self._watch.saw(ticket)
        else:
            self._drained = True

    def goes_on(self, ticket: str, progress: str) -> bool:
        if ticket in self._actors:
            self._watch.saw(ticket)
            if not progress:
                self._coordinator.abandon(ticket)
            elif self._coordinator.report(ticket, Progress.model_validate_json(progress)):
                return True
        self._end(ticket)
        return False

    def lost(self, ticket: str, error: object) -> None:
        self._cluster.look()
        self._shelf.release.remote(ticket)
        if ticket in self._actors:
            self._coordinator.lose(ticket, f"The worker was lost: {error or 'it died'}"[:2000])
            self._drained = False
        elif ticket in self._tickets:
            self._failed_starts += 1
            if self._failed_starts > _FAILED_STARTS_ALLOWED * self._cluster.workers:
                raise OSError(f"No worker starts on {self._cluster.description}: {error}")
        self._end(ticket)

    def end_the_stuck(self) -> None:
        for ticket in self._watch.hung():
            self._coordinator.fail(ticket, self._watch.reason)
            self._kill(ticket)
        for ticket in self._coordinator.overdue():
            self._coordinator.abandon(ticket)
            self._kill(ticket)

    def _kill(self, ticket: str) -> None:
        ray.kill(self._actors[ticket])
        self._shelf.release.remote(ticket)
        self._end(ticket)

    def _end(self, ticket: str) -> None:
        self._tickets.discard(ticket)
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
        """The scheduler has already told the coordinator."""


class _Starts(_Hook, tune.Callback):
    def on_trial_start(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        self._dispatcher.started(trial.trial_id, trial.temporary_state.ray_actor)


class _Silence(TrialProgressCallback):
    """Takes the place of Tune's own, which announces a trial that ends without a result even with `verbose=0`."""

    def on_trial_complete(self, iteration: int, trials: list[Any], trial: Any, **info: Any) -> None:
        """The study prints its own progress."""


class _Scheduler(_Hook, FIFOScheduler):
    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """The newest. An older one is waiting for its actor to start, and if it took the free actor instead,
        Tune would discard the starting one, again and again while trials are shorter than a start.
        """
        self._dispatcher.end_the_stuck()
        _forget_finished(tune_controller._tune_controller)
        pending = [trial for trial in tune_controller.get_trials() if trial.status == "PENDING"]
        while pending and self._dispatcher.over:
            tune_controller.stop_trial(pending.pop())
        return pending[-1] if pending else None

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        return self.CONTINUE if self._dispatcher.goes_on(trial.trial_id, result["progress"]) else self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._dispatcher.lost(trial.trial_id, trial.get_pickled_error())


def _forget_finished(controller: Any) -> None:
    """Tune would keep every trial, look through them all at each step, and serialise them all at the end."""
    finished = {trial for trial in controller.get_trials() if trial.is_finished()}
    controller.get_trials()[:] = [trial for trial in controller.get_trials() if trial not in finished]
    for kept in ("_live_trials", "_stopped_trials", "_failed_trials", "_trials_to_cache"):
        getattr(controller, kept).difference_update(finished)


def explore(coordinator: Coordinator, bench: Workbench, cluster: Cluster, patience: float = math.inf) -> None:
    """`patience` is the seconds for which a trial may show no progress."""
    dispatcher = _Dispatcher(coordinator, cluster, bench.shelf, patience)
    resources = {"cpu": 1, "gpu": cluster.gpus_per_worker}
    # The dispatcher limits the trials, and its limit follows the cluster.
    unlimited = mock.patch.dict(os.environ, TUNE_MAX_PENDING_TRIALS_PG="1000000")
    # For its usage reports, which are off, Tune would import W&B and every other logger that it knows.
    untagged = mock.patch("ray.air._internal.usage.tag_callbacks")
    # An actor with variables of its own cannot have a worker that is warm. A private Ray's workers inherit them.
    warm = mock.patch.multiple(class_cache, DEFAULT_ENV_VARS={}, ENV_VARS_TO_PROPAGATE=())
    environment = warm if cluster.private else contextlib.nullcontext()
    with tempfile.TemporaryDirectory(prefix="bci-search-") as scratch, unlimited, untagged, environment:
        tuner = tune.Tuner(
            tune.with_resources(tune.with_parameters(FoldByFold, bench=bench), resources),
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
