"""The grid: every combination of what the flags and the `space` section list, with defaults for the rest."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from models.augmenters.cdcgan2d import PUBLISHED_WIDTH
from models.foreign import ForeignMethod
from models.recipe import Recipe
from search.config import StudyConfig
from search.presets import PRESETS, Preset
from search.records import Proposal
from search.space import SearchSpace, closest

_AXES = {"augmenter", "ratio", "classifier", "transfer", "delay", "domain"}
_CONTROLS = ("placebo", "copy")


def grid(space: SearchSpace, config: StudyConfig, scale: float, *, augmented: bool) -> list[Proposal]:
    """In a shuffled order, so that a grid cut short is fair; trials that share a generator stay together."""
    preset = PRESETS.get(config.preset or "")
    recipes = list(_combinations(space, config, augmented))
    runs = [list(run) for _, run in groupby(recipes, lambda r: (r.augmenter, r.augmenter_settings) if augmented else r)]
    random.Random(config.seed).shuffle(runs)
    recipes = [recipe for run in runs for recipe in run]
    if preset is None:
        return [Proposal(recipe=recipe) for recipe in recipes]
    if augmented and preset.controls:
        recipes += _control_draws(space, config)
    if "width" not in config.space.get("cdcgan2d", {}):
        recipes = [_with_scaled_width(recipe, scale) for recipe in recipes]
    return [Proposal(recipe=recipe, sweep=_sweep(preset, recipe, config, scale)) for recipe in recipes]


def _combinations(space: SearchSpace, config: StudyConfig, augmented: bool) -> Iterator[Recipe]:
    """Counts through the space like an odometer whose wheels depend on those before them."""
    listed = {f"{method}.{setting}" for method, entries in config.space.items() for setting in entries}
    own = {name for name, method in space.methods.items() if isinstance(method, ForeignMethod)}
    positions: list[int] = []
    sizes: list[int] = []

    def choose(name: str, distribution: BaseDistribution, default: Any) -> Any:
        method, _, setting = name.rpartition(".")
        if not (
            isinstance(distribution, CategoricalDistribution) and (setting in _AXES or name in listed or method in own)
        ):
            return closest(distribution, default)
        if len(sizes) == len(positions):
            positions.append(0)
        sizes.append(len(distribution.choices))
        return distribution.choices[positions[len(sizes) - 1]]

    while True:
        sizes.clear()
        yield space.draw(choose, augmented=augmented)
        while positions and positions[-1] + 1 == sizes[len(positions) - 1]:
            positions.pop()
        if not positions:
            return
        positions[-1] += 1


def _control_draws(space: SearchSpace, config: StudyConfig) -> list[Recipe]:
    """As many draws of each control as there are contenders, so that their best has had as many chances.

    Generated spectra are compared with the draws that are classified as spectra.
    """
    routes = tuple("time_frequency" if route == "frequency" else route for route in space.routes)
    controls = replace(space, augmenters=_CONTROLS, routes=routes)
    return [
        recipe.model_copy(update={"augmenter_settings": {"repeat": repeat}})
        for repeat in range(len(space.augmenters) - len(space.controls))
        for recipe in _combinations(controls, config, augmented=True)
    ]


def _with_scaled_width(recipe: Recipe, scale: float) -> Recipe:
    """Fewer passes alone would not bring `cdcgan2d` within reach of a processor."""
    if recipe.augmenter != "cdcgan2d":
        return recipe
    width = max(2, round(PUBLISHED_WIDTH * min(1, scale)))
    return recipe.model_copy(update={"augmenter_settings": {**recipe.augmenter_settings, "width": width}})


def _sweep(preset: Preset, recipe: Recipe, config: StudyConfig, scale: float) -> tuple[dict[str, Any], ...]:
    if recipe.classifier in config.space:
        return ({},)
    if recipe.classifier == "cnn1d":
        count = max(1, round(preset.initialisations * scale))
        return tuple({"initialisations": 1, "first_initialisation": number} for number in range(count))
    return tuple(dict(settings) for settings in preset.sweeps.get(recipe.classifier, ({},)))
