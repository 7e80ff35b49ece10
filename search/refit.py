"""A worker's last jobs: refit one of a subject's winners on all the training data, and look at the test data."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data.parts import Windows
from models.lagged import shared_products
from models.pipeline import Pipeline, by_recording, log_probabilities, one_at_a_time
from models.recipe import Recipe
from models.runtime import time_limit
from models.storage import Stored, store
from search.fidelity import judge_of
from search.generator_checks import check_generator
from search.records import Group
from search.watch import pulse
from search.workbench import Memory, Workbench, reseeded, use_one_thread

Saved = tuple[Stored, bytes]
Step = Literal["predictions", "live_predictions", "weights", "weights_on_all", "generator", "generator_checks"]


@dataclass(frozen=True)
class Job:
    """All that is wanted of one recipe, so that it is fitted once."""

    group: Group
    recipe: Recipe
    steps: tuple[Step, ...]

    @property
    def owner(self) -> str:
        """Its name on the shelf."""
        return f"refit {self.group} {self.recipe.model_dump_json()}"


@dataclass
class Done:
    values: dict[Step, Any] = field(default_factory=dict)
    errors: dict[Step, str] = field(default_factory=dict)
    seconds: float = 0.0

    @classmethod
    def failed(cls, job: Job, error: str) -> "Done":
        return cls(errors=dict.fromkeys(job.steps, error))


class _Refit:
    """Has a method for each step."""

    def __init__(self, bench: Workbench, job: Job, test: Windows) -> None:
        self._bench, self._group, self._recipe, self._test = bench, job.group, job.recipe, test
        self._training, self._memory = bench.windows(job.group), Memory(bench.shelf, job.owner)
        self._pipeline = bench.pipeline(job.group, "training", self._training, self._memory)
        self._paradigm = self._pipeline.task.paradigm

    def _fit(self, pipeline: Pipeline) -> Any:
        with reseeded(pipeline.task.seed):
            return pipeline.fit(self._recipe)

    @cached_property
    def _fitted(self) -> Any:
        return self._fit(self._pipeline)

    def _predict(self, predict: Callable[..., NDArray[np.float64]]) -> NDArray[np.float64]:
        return by_recording(predict, self._fitted, self._test.X, self._test.index["recording"].to_numpy())

    def predictions(self) -> NDArray[np.float64]:
        return self._predict(log_probabilities)

    def live_predictions(self) -> NDArray[np.float64]:
        return self._predict(one_at_a_time)

    def weights(self) -> Saved:
        return store(self._recipe.classifier, self._fitted, self._paradigm)

    def weights_on_all(self) -> Saved:
        everything = self._bench.pipeline(self._group, "all", self._training.followed_by(self._test), self._memory)
        return store(self._recipe.classifier, self._fit(everything), self._paradigm)

    def generator(self) -> Saved:
        return store(self._recipe.augmenter, self._pipeline.augmenter(self._recipe), self._paradigm)

    def generator_checks(self) -> dict[str, Any]:
        pipeline, held = self._bench.fold(self._group, self._training, 0, self._memory)
        return check_generator(pipeline, self._recipe, judge_of(pipeline.task, self._recipe), (held.X, held.y))


def refit_and_test(bench: Workbench, job: Job, test_table: pa.Table) -> Done:
    began, done = time.monotonic(), Done()
    use_one_thread()
    beat = pulse(bench.shelf, job.owner, at_once=True)
    refit = _Refit(bench, job, Windows.of(test_table, job.group.window))
    for step in job.steps:
        try:
            beat()
            with shared_products(), time_limit(math.inf, beat):
                done.values[step] = getattr(refit, step)()
        except Exception as error:  # one failure must not cost the subject its other arms
            done.errors[step] = f"{type(error).__name__}: {error}"
    done.seconds = time.monotonic() - began
    return done
