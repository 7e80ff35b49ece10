"""The least that a trial is likely to take, so that none starts which the deadline would cut short."""

import math

from models.recipe import Recipe
from search.tuning.trial import TrialResult


class Forecast:
    """Of one subject and window length, from the fastest trial so far with the same classifier or generator."""

    def __init__(self) -> None:
        self._classifiers: dict[tuple[str, bool], float] = {}
        self._generators: dict[str, float] = {}
        self._trained: set[str] = set()

    def note(self, record: TrialResult) -> None:
        recipe = record.recipe
        if record.state == "failed":
            return
        if record.generator:
            fastest = self._generators.get(recipe.augmenter, math.inf)
            self._generators[recipe.augmenter] = min(fastest, record.seconds_a_fold)
            if record.state == "complete":
                self._trained.add(_generator_of(recipe))
        else:
            key = recipe.classifier, recipe.augmented
            self._classifiers[key] = min(self._classifiers.get(key, math.inf), record.seconds_a_fold)

    def seconds_a_fold(self, recipe: Recipe, *, generator: bool) -> float:
        """Returns a forecast, or 0 where nothing is known."""
        plain = self._classifiers.get((recipe.classifier, False), 0.0)
        fitting = self._classifiers.get((recipe.classifier, recipe.augmented), plain)
        if not generator or _generator_of(recipe) in self._trained:
            return fitting
        return max(fitting, self._generators.get(recipe.augmenter, min(self._generators.values(), default=0.0)))


def _generator_of(recipe: Recipe) -> str:
    return f"{recipe.augmenter} {sorted(recipe.augmenter_settings.items())}"
