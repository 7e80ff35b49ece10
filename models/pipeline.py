"""The one pipeline behind trials, the final refit and the exported model."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from models.classifiers.base import Classifier
from models.method import Catalogue, Task
from models.recipe import Recipe
from models.runtime import Diverged
from models.spectra import magnitude_spectra
from models.transfer import Labelled

Recall = Callable[[str, Callable[[], Any]], Any]
"""Returns a copy of what was stored under a key, or else computes it."""


def _always_compute(key: str, compute: Callable[[], Any]) -> Any:
    return compute()


@dataclass(frozen=True)
class Pipeline:
    """Fits recipes to one set of real windows. Nothing that it learns comes from anywhere else but `others`."""

    X: NDArray[np.float32]
    y: NDArray[np.int64]
    task: Task
    methods: Catalogue
    others: Callable[[], Sequence[Labelled]] = tuple
    """Fetches other subjects' training windows."""
    recall: Recall = _always_compute

    def augmenter(self, recipe: Recipe) -> Any:
        """The fitted augmenter. Recipes that differ only in ratio or classifier share a generator."""
        method = self.methods[recipe.augmenter]

        def fit() -> Any:
            augmenter = method.build(recipe.augmenter_settings, self.task)
            augmenter.fit(magnitude_spectra(self.X) if recipe.route == "frequency" else self.X, self.y)
            return augmenter

        key = json.dumps([recipe.augmenter, recipe.augmenter_settings], sort_keys=True)
        return self.recall(key, fit) if method.kind.network else fit()

    def synthesise(self, recipe: Recipe) -> Labelled | None:
        """`ratio` synthetic windows per real one, class by class; spectra on the frequency route."""
        if not recipe.augmented:
            return None
        counts = np.bincount(self.y)
        y = np.repeat(np.arange(len(counts)), np.maximum(1, np.round(recipe.ratio * counts)).astype(int))
        X = np.asarray(self.augmenter(recipe).sample(y), np.float32)
        expected = (len(y), self.X.shape[1], self.X.shape[2])
        if recipe.route != "frequency" and X.shape != expected:
            raise ValueError(f"{recipe.augmenter} returned windows of shape {X.shape} instead of {expected}")
        if not np.isfinite(X).all():
            raise Diverged(f"{recipe.augmenter} returned windows that are not finite")
        return X, y

    def fit(self, recipe: Recipe, synthetic: Labelled | None = None) -> Classifier:
        """Pass `synthetic` to use one result of `synthesise` for several classifiers."""
        classifier = self.methods[recipe.classifier].build(recipe.classifier_settings, self.task)
        parts = [(classifier.features(self.X), self.y, 1.0)]
        if synthetic := synthetic or self.synthesise(recipe):
            X, y = synthetic
            features = X if recipe.route == "frequency" else classifier.features(X)
            if recipe.synthetic_use == "pretrain":
                classifier.pretrained_on(features, y)
            else:
                parts.append((features, y, 1.0))
        if recipe.transfer == "pooled":
            pooled = self.methods[recipe.transfer].build(recipe.transfer_settings, self.task)
            X, y = pooled.adapt(self.X, self.others())
            parts.append((classifier.features(X), y, pooled.weight))
        return classifier.fit_features(
            np.concatenate([features for features, _, _ in parts]),
            np.concatenate([y for _, y, _ in parts]),
            np.concatenate([np.full(len(y), weight) for _, y, weight in parts]),
        )


def log_probabilities(classifier: Classifier, X: NDArray[np.float32]) -> NDArray[np.float64]:
    probabilities = classifier.predict_proba(X)
    if not np.isfinite(probabilities).all():
        raise Diverged("the classifier returned probabilities that are not finite")
    return np.log(np.maximum(probabilities, 1e-300))


def calibrated(log_p: NDArray[np.floating], temperature: float) -> NDArray[np.float64]:
    return softmax(np.asarray(log_p, np.float64) / temperature, axis=1)


def ensemble_probabilities(members: Sequence[tuple[Classifier, float]], X: NDArray[np.float32]) -> NDArray[np.float64]:
    """The mean over (classifier, temperature) pairs, as (n_windows, n_classes).

    Windows go through one at a time, so that a study and a live system get the very same numbers.
    """
    rows = [np.mean([calibrated(log_probabilities(c, x[None]), t)[0] for c, t in members], axis=0) for x in X]
    return np.reshape(rows, (len(X), len(members[0][0].classes_)))
