"""One trial, fold by fold. A promoted trial keeps the folds that it has done."""

import json
import socket
import time

import numpy as np
from numpy.typing import NDArray

from models.pipeline import Pipeline, log_probabilities
from models.recipe import Recipe
from models.runtime import OutOfTime, check_time
from models.transfer import Labelled
from search.records import Group, Progress, Proposal, pack
from search.scoring import balanced_accuracy, calibrate
from search.workbench import Memory, Workbench, reseeded


class Evaluation:
    def __init__(self, bench: Workbench, group: Group, proposal: Proposal, owner: str) -> None:
        self._bench, self._group, self._memory = bench, group, Memory(bench.shelf, owner)
        self._windows = bench.windows(group)
        recipe = proposal.recipe
        self._variants = [
            recipe.model_copy(update={"classifier_settings": {**recipe.classifier_settings, **settings}})
            for settings in proposal.sweep
        ]
        self._folds: list[tuple[Pipeline, NDArray[np.intp]]] = []
        self._log_p: dict[tuple[int, str], NDArray[np.float32]] = {}
        self._progress = Progress(recipe=recipe, host=socket.gethostname())

    def advance(self) -> Progress:
        """Scores the next fold. A failure is returned, not raised, so that the worker lives on."""
        began = time.monotonic()
        try:
            self._next_fold()
        except OutOfTime:
            raise
        except Exception as error:
            self._progress.error = f"{type(error).__name__}: {error}"[:2000]
        self._progress.seconds += time.monotonic() - began
        self._progress.recalled_seconds = self._memory.recalled_seconds
        return self._progress

    def _next_fold(self) -> None:
        X, y, number = self._windows.X, self._windows.y, len(self._folds)
        training, held = self._windows.fold(number)
        pipeline = self._bench.pipeline(self._group, f"fold {number}", X[training], y[training], self._memory)
        self._folds.append((pipeline, held))
        with reseeded(pipeline.task.seed):
            synthetic = pipeline.synthesise(self._variants[0])
        for variant in self._variants:
            self._fold_log_p(number, variant, synthetic)

        rows = np.concatenate([held for _, held in self._folds])
        accuracies = [balanced_accuracy(self._so_far(variant), y[rows]) for variant in self._variants]
        best = self._variants[int(np.argmax(np.round(accuracies, 9)))]
        log_p, progress = self._so_far(best), self._progress
        progress.temperature, score = calibrate(log_p, y[rows])
        if best.augmented:
            twin = self._so_far(best.twin())
            progress.twin_validation = balanced_accuracy(twin, y[rows])
            progress.twin_temperature, _ = calibrate(twin, y[rows])
        progress.recipe, progress.validation = best, max(accuracies)
        progress.scores.append(score)
        if len(rows) == len(y):
            progress.log_p = pack(log_p[np.argsort(rows)])

    def _so_far(self, recipe: Recipe) -> NDArray[np.float32]:
        return np.concatenate([self._fold_log_p(number, recipe) for number in range(len(self._folds))])

    def _fold_log_p(self, number: int, recipe: Recipe, synthetic: Labelled | None = None) -> NDArray[np.float32]:
        """Plain scores go through the shelf, where they serve as the twins of augmented trials."""
        pipeline, held = self._folds[number]

        def compute() -> NDArray[np.float32]:
            check_time()
            with reseeded(pipeline.task.seed):
                return log_probabilities(pipeline.fit(recipe, synthetic), self._windows.X[held]).astype(np.float32)

        key = json.dumps(recipe.params(), sort_keys=True)
        if (number, key) not in self._log_p:
            self._log_p[number, key] = compute() if recipe.augmented else pipeline.recall(key, compute)
        return self._log_p[number, key]
