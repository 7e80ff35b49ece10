"""One trial, fold by fold. A promoted trial keeps the folds that it has done."""

import json
import socket
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from data.parts import Windows
from models.classifiers.network import Curve
from models.lagged import shared_products
from models.pipeline import Pipeline, by_recording, log_probabilities
from models.recipe import NONE, Recipe
from models.runtime import OutOfTime, check_time
from models.transfer import Labelled
from search.records import Group, Progress, Proposal, pack
from search.scoring import calibrate, metric_of
from search.workbench import Memory, Workbench, reseeded


class _Result(NamedTuple):
    log_p: NDArray[np.float32]
    curve: Curve


class Evaluation:
    def __init__(self, bench: Workbench, group: Group, proposal: Proposal, owner: str) -> None:
        self._bench, self._group, self._memory = bench, group, Memory(bench.shelf, owner)
        recipe = proposal.recipe
        self._variants = [
            recipe.model_copy(update={"classifier_settings": {**recipe.classifier_settings, **settings}})
            for settings in proposal.sweep
        ]
        self._folds: list[tuple[Pipeline, Windows]] = []
        self._results: dict[tuple[int, str], _Result] = {}
        self._progress = Progress(recipe=recipe, host=socket.gethostname())

    @cached_property
    def _windows(self) -> Windows:
        return self._bench.windows(self._group)

    def advance(self) -> Progress:
        """Scores the next fold. A failure is returned, not raised, so that the worker lives on."""
        began = time.monotonic()
        try:
            with shared_products():
                self._next_fold()
        except OutOfTime:
            raise
        except Exception as error:
            self._progress.error = f"{type(error).__name__}: {error}"[:2000]
        self._progress.seconds += time.monotonic() - began
        self._progress.recalled_seconds = self._memory.recalled_seconds
        return self._progress

    def _next_fold(self) -> None:
        number = len(self._folds)
        self._folds.append(self._bench.fold(self._group, self._windows, number, self._memory))
        pipeline, _ = self._folds[number]
        with reseeded(pipeline.task.seed):
            synthetic = pipeline.synthesise(self._variants[0])
        for variant in self._variants:
            self._fold_result(number, variant, synthetic)

        rows = np.concatenate([held.index.index for _, held in self._folds])
        y, metric = self._windows.y[rows], metric_of(pipeline.task)
        scores = [metric(self._so_far(variant), y) for variant in self._variants]
        best = self._variants[int(np.argmax(np.round(scores, 9)))]
        log_p, progress = self._so_far(best), self._progress
        progress.temperature, smooth = calibrate(log_p, y)
        if best.augmented:
            twin = self._so_far(best.twin())
            progress.twin_validation = metric(twin, y)
            progress.twin_temperature, _ = calibrate(twin, y)
        elif best.transfer != NONE:
            alone = self._so_far(best.alone())
            progress.alone_validation = metric(alone, y)
            progress.alone_temperature, _ = calibrate(alone, y)
            progress.alone_curve = self._fold_result(0, best.alone()).curve
        progress.recipe, progress.validation, progress.curve = best, max(scores), self._fold_result(0, best).curve
        progress.scores.append(smooth)
        if len(rows) == len(self._windows.y):
            progress.log_p = pack(log_p[np.argsort(rows)])
            if pipeline.task.paradigm == "p300" and not log_p.argmax(1).any():
                progress.error = "It calls no flash a target, so it cannot win."

    def _so_far(self, recipe: Recipe) -> NDArray[np.float32]:
        return np.concatenate([self._fold_result(number, recipe).log_p for number in range(len(self._folds))])

    def _fold_result(self, number: int, recipe: Recipe, synthetic: Labelled | None = None) -> _Result:
        """Plain results go through the shelf, where they serve as the twins of other trials."""
        pipeline, held = self._folds[number]

        def compute() -> _Result:
            check_time()
            watched = (held.X, held.y) if number == 0 and not recipe.augmented else None
            with reseeded(pipeline.task.seed):
                fitted = pipeline.fit(recipe, synthetic, watched)
                log_p = by_recording(log_probabilities, fitted, held.X, held.index["recording"].to_numpy())
            return _Result(log_p.astype(np.float32), getattr(fitted, "curve", []))

        key = json.dumps(recipe.params(), sort_keys=True)
        if (number, key) not in self._results:
            self._results[number, key] = compute() if recipe.augmented else pipeline.recall(key, compute)
        return self._results[number, key]
