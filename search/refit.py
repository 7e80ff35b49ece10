"""A worker's last job for a subject: refit the winners on all the training data, and look at the test data."""

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from data.parts import Windows
from models.lagged import shared_products
from models.pipeline import Pipeline, blended, by_recording, log_probabilities, one_at_a_time
from models.recipe import Recipe
from models.runtime import time_limit
from models.storage import Stored, store
from search.generator_checks import check_generator
from search.records import Group
from search.scoring import metric_of
from search.space import reference_recipe
from search.watch import pulse
from search.winners import Choice
from search.workbench import Memory, Workbench, reseeded, use_one_thread

Weights = list[tuple[Stored, bytes]]


@dataclass(frozen=True)
class Order:
    group: Group
    arms: dict[str, Choice]
    transfers: dict[str, Choice]
    """The best plain trial of each kind of transfer, and each of those without it."""
    cells: dict[int, Recipe]
    """By trial: what --test-grid scores."""
    generator: Recipe | None
    refit_all: bool

    @property
    def owner(self) -> str:
        """Its name on the shelf."""
        return f"refit {self.group}"


@dataclass
class Outcome:
    probabilities: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    cells: list[dict[str, Any]] = field(default_factory=list)
    exported: Weights | None = None
    exported_on_all: Weights | None = None
    generator: tuple[Stored, bytes] | None = None
    generator_checks: dict[str, Any] | None = None
    failures: list[str] = field(default_factory=list)
    seconds: float = 0.0


class _Refits:
    """Fits each recipe once."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self._fitted: dict[str, Any] = {}

    def __call__(self, recipe: Recipe) -> Any:
        key = recipe.model_dump_json()
        if key not in self._fitted:
            with reseeded(self.pipeline.task.seed):
                self._fitted[key] = self.pipeline.fit(recipe)
        return self._fitted[key]

    def weights(self, choice: Choice) -> Weights:
        return [store(recipe.classifier, self(recipe), self.pipeline.task.paradigm) for recipe, _ in choice.members]


def refit_and_test(bench: Workbench, order: Order, test_table: pa.Table) -> Outcome:
    began = time.monotonic()
    use_one_thread()
    training, test = bench.windows(order.group), Windows.of(test_table, order.group.window)
    memory, outcome = Memory(bench.shelf, order.owner), Outcome()
    beat = pulse(bench.shelf, order.owner, at_once=True)
    refit = _Refits(bench.pipeline(order.group, "training", training, memory))
    task, recordings = refit.pipeline.task, test.index["recording"].to_numpy()

    def attempt(what: str, work: Any, *arguments: Any) -> None:
        try:
            beat()
            with shared_products(), time_limit(math.inf, beat):
                work(*arguments)
        except Exception as error:  # one failure must not cost the subject its other arms
            outcome.failures.append(f"{what} failed in the final refit ({type(error).__name__}: {error})")

    def test_arm(arm: str, choice: Choice) -> None:
        predict = one_at_a_time if arm == "exported" else log_probabilities
        members = [(by_recording(predict, refit(recipe), test.X, recordings), t) for recipe, t in choice.members]
        if arm == "exported":
            outcome.exported = refit.weights(choice)
        outcome.probabilities[arm] = blended(members)

    def test_cell(trial: int, recipe: Recipe) -> None:
        # There can be hundreds of augmented cells, so those are not kept.
        fitted = (_Refits(refit.pipeline) if recipe.augmented else refit)(recipe)
        own, twin = (
            metric_of(task)(by_recording(log_probabilities, one, test.X, recordings), test.y)
            for one in (fitted, refit(recipe.twin()))
        )
        outcome.cells.append({"trial": trial, "test": own, "twin_test": twin})

    def keep_generator(recipe: Recipe) -> None:
        outcome.generator = store(recipe.augmenter, refit.pipeline.augmenter(recipe), task.paradigm)
        pipeline, held = bench.fold(order.group, training, 0, memory)
        outcome.generator_checks = check_generator(pipeline, recipe, reference_recipe(task.paradigm), (held.X, held.y))

    def fit_on_all() -> None:
        everything = bench.pipeline(order.group, "all", training.followed_by(test), memory)
        outcome.exported_on_all = _Refits(everything).weights(order.arms["exported"])

    for arm, choice in (order.arms | order.transfers).items():
        attempt(f"the {arm} arm", test_arm, arm, choice)
    for trial, recipe in order.cells.items():
        attempt(f"trial {trial}", test_cell, trial, recipe)
    if order.generator:
        attempt("the best generator", keep_generator, order.generator)
    if order.refit_all and outcome.exported:
        attempt("--refit-all", fit_on_all)
    outcome.seconds = time.monotonic() - began
    return outcome
