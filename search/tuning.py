"""The one Ray Tune run: a searcher and a scheduler that pass every decision to the coordinator."""

import tempfile
import time
from typing import Any

from ray import tune
from ray.tune.schedulers import FIFOScheduler
from ray.tune.search import Searcher

from models.runtime import OutOfTime, time_limit
from search.coordinator import Coordinator
from search.evaluation import Evaluation
from search.records import Group, Progress, Proposal
from search.workbench import Workbench, use_one_thread

# Tune repeats a trial's configuration in every message, and JSON has no infinity.
_LONGEST_TRIAL = 1e9


class FoldByFold(tune.Trainable):
    """One step is one fold. The actor is reused from trial to trial, and keeps no state between them."""

    def setup(self, config: dict[str, Any], bench: Workbench) -> None:
        use_one_thread()
        self._bench = bench
        self.reset_config(config)

    def reset_config(self, new_config: dict[str, Any]) -> bool:
        group, proposal = Group(*new_config["group"]), Proposal.model_validate_json(new_config["proposal"])
        self._evaluation = Evaluation(self._bench, group, proposal, new_config["ticket"])
        self._deadline = time.monotonic() + new_config["seconds_left"]
        return True

    def step(self) -> dict[str, Any]:
        try:
            with time_limit(self._deadline - time.monotonic()):
                return {"progress": self._evaluation.advance().model_dump_json()}
        except OutOfTime:
            return {"progress": ""}


class _Routed:
    """Tune pickles its searcher and scheduler for restoring, which the ledger does instead."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_coordinator", "_shelf")}

    def save(self, checkpoint_path: str) -> None:
        """There is nothing that the ledger lacks."""


class _Searcher(_Routed, Searcher):
    def __init__(self, coordinator: Coordinator) -> None:
        super().__init__()
        self._coordinator = coordinator

    def suggest(self, trial_id: str) -> dict[str, Any] | str:
        assignment = self._coordinator.assign(trial_id)
        if assignment is None:
            return Searcher.FINISHED
        return {
            "ticket": trial_id,
            "group": list(assignment.lane.group),
            "proposal": assignment.proposal.model_dump_json(),
            "seconds_left": min(assignment.seconds_left, _LONGEST_TRIAL),
        }

    def on_trial_complete(self, trial_id: str, result: dict[str, Any] | None = None, error: bool = False) -> None:
        """The scheduler has already told the coordinator."""


class _Scheduler(_Routed, FIFOScheduler):
    def __init__(self, coordinator: Coordinator, shelf: Any) -> None:
        super().__init__()
        self._coordinator, self._shelf = coordinator, shelf

    def choose_trial_to_run(self, tune_controller: Any) -> Any:
        """The newest. An older one is waiting for its actor to start, and if it took the free actor instead,
        Tune would discard the starting one, again and again while trials are shorter than a start.
        """
        return next((trial for trial in reversed(tune_controller.get_trials()) if trial.status == "PENDING"), None)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        if not result["progress"]:
            self._coordinator.abandon(trial.trial_id)
            return self.STOP
        goes_on = self._coordinator.report(trial.trial_id, Progress.model_validate_json(result["progress"]))
        return self.CONTINUE if goes_on else self.STOP

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._shelf.release.remote(trial.trial_id)
        self._coordinator.fail(trial.trial_id, f"The worker was lost: {trial.get_pickled_error() or 'it died'}"[:2000])


def explore(coordinator: Coordinator, bench: Workbench, workers: int, gpus_per_worker: float) -> None:
    trainable = tune.with_resources(tune.with_parameters(FoldByFold, bench=bench), {"cpu": 1, "gpu": gpus_per_worker})
    with tempfile.TemporaryDirectory(prefix="bci-search-") as scratch:
        tune.Tuner(
            trainable,
            tune_config=tune.TuneConfig(
                search_alg=_Searcher(coordinator),
                scheduler=_Scheduler(coordinator, bench.shelf),
                num_samples=-1,
                max_concurrent_trials=workers,
                reuse_actors=True,
                trial_dirname_creator=lambda trial: trial.trial_id,
            ),
            run_config=tune.RunConfig(
                storage_path=scratch,
                verbose=0,
                checkpoint_config=tune.CheckpointConfig(checkpoint_at_end=False),
            ),
        ).fit()
