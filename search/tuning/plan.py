"""The plan: the recipes that an arm tries whatever its sampler proposes."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any, NamedTuple

from models.plugins.estimators import PluginMethod
from models.portfolio import CORE, portfolio
from models.recipe import NONE, Recipe
from search.problems.space import SearchSpace

# Windows from a model are all new, so many at a low weight serve best. Variations of real ones start at one each.
_MODELLED_RATIO, _LARGER_RATIO, _MODELLED_WEIGHT = 4.0, 8.0, 0.3
# One draw of a control moves a score by about 3 points, so the mean of these has a standard error of half a point.
CONTROL_DRAWS = 32
_PRETRAINING = ("pretrain_pooled", "pretrain_sequential")


class Plan(NamedTuple):
    opening: list[Recipe]
    """The recipes that run before any sampled one."""
    later: list[Recipe]
    """The recipes that take turns with the sampler's."""


def portfolio_in(space: SearchSpace) -> list[Recipe]:
    """Returns the portfolio's recipes that the space holds, followed by each of the user's own classifiers.

    Where the options leave few of the portfolio's classifiers, the ones that they do leave fill it up.
    """
    names = space.classifiers_for(NONE)
    recipes = [recipe for recipe in portfolio(space.task) if recipe.classifier in names]
    few, chosen = len(recipes) < CORE, {recipe.classifier for recipe in recipes}
    for name in (name for name in names if name not in chosen):
        method = space.methods[name]
        if isinstance(method, PluginMethod) or (few and not (method.kind.network and recipes)):
            recipes.append(_known_good(space, name)[0])
    return _in_space(space, recipes)


def plain_plan(space: SearchSpace) -> Plan:
    """Returns the plain arm's plan: the portfolio, then pooled transfer and each classifier's known-good settings.

    Networks come last. Pretraining costs so much that it is planned only where pooling is not on offer, or a network
    is the first classifier. The sampler may always propose it.
    """
    names, opening = space.classifiers_for(NONE), portfolio_in(space)
    known, first = [_known_good(space, name) for name in names], space.methods[names[0]].kind
    transfers = [known[0][0].model_copy(update={"transfer": "pooled", "transfer_settings": first.known_good_pooling})]
    if first.network or "pooled" not in space.transfers:
        for name in [name for name in names if space.methods[name].kind.network][:1]:
            network = _known_good(space, name)[0]
            transfers += [network.model_copy(update={"transfer": kind}) for kind in _PRETRAINING]
    later = [one for one in _in_space(space, _interleaved(*known, transfers)) if one not in opening]
    return Plan(opening, sorted(later, key=lambda one: space.methods[one.classifier].kind.network))


def augmented_plan(space: SearchSpace, n_problems: int = 1) -> Plan:
    """Returns the augmented arm's plan: each augmenter, then each classifier, then further draws of the controls.

    Draws that share a twin share its luck, so a control's draws cycle through the plain arm's recipes.
    """
    plain = list(chain(*plain_plan(space)))
    cheap = [name for name in space.augmenters if name not in (*space.generators, *space.controls)]
    # Generators cost so much more that a short plan should end with them. The controls are needed for any verdict.
    names = [*cheap[:1], *space.generators[:1], *cheap[1:], *space.controls, *space.generators[1:]]
    opening = _in_space(space, (with_augmenter(_twins(space, name, plain)[0], name, space) for name in names))
    firsts = {twin.classifier: twin for twin in reversed(_twins(space, names[0], plain))}
    later = [with_augmenter(twin, names[0], space, _LARGER_RATIO) for twin in reversed(firsts.values())]
    for repeat in range(1, math.ceil(CONTROL_DRAWS / n_problems)):
        for control in space.controls:
            twins = _twins(space, control, plain)
            twins = [twin for twin in twins if _cost_rank(space, twin) == _cost_rank(space, twins[0])]
            later.append(with_augmenter(twins[repeat % len(twins)], control, space, repeat=repeat))
    return Plan(opening, [one for one in _in_space(space, later) if one not in opening])


def starting_with(plan: Plan, recipes: Sequence[Recipe], space: SearchSpace, *, augmented: bool) -> Plan:
    """Returns an arm's plan with those of an earlier study's recipes that the space holds, in turn with its opening."""
    usable = (
        one
        for one in recipes
        if one.augmented == augmented
        and one.augmenter in (NONE, *space.augmenters)
        and one.classifier in space.classifiers_for(one.augmenter, one.augmenter_settings.get("domain", "time"))
    )
    added = [one for one in _in_space(space, usable) if one not in plan.opening]
    return Plan(list(_interleaved(plan.opening, added)), [one for one in plan.later if one not in added])


def _twins(space: SearchSpace, augmenter: str, plain: Sequence[Recipe]) -> list[Recipe]:
    """Returns the plain recipes that can learn from this augmenter, the cheapest kinds first."""
    names = space.classifiers_for(augmenter, space.forms_for(augmenter)[0][1])
    return sorted((one for one in plain if one.classifier in names), key=lambda one: _cost_rank(space, one))


def _cost_rank(space: SearchSpace, recipe: Recipe) -> tuple[bool, bool]:
    return space.methods[recipe.classifier].kind.network, recipe.transfer != NONE


def with_augmenter(
    twin: Recipe, augmenter: str, space: SearchSpace, most: float = _MODELLED_RATIO, **settings: Any
) -> Recipe:
    """Adds an augmenter at its known-good settings. One with a model of the signal gets a ratio of up to `most`."""
    added = {"augmenter": augmenter, "augmenter_settings": {**space.known_good(augmenter), **settings}, "ratio": 1.0}
    if space.methods[augmenter].kind.modelled:
        ratio = max((one for one in space.ratios if one <= most), default=min(space.ratios))
        added |= {"ratio": ratio, "synthetic_weight": _MODELLED_WEIGHT}
    return twin.model_copy(update=added)


def _known_good(space: SearchSpace, classifier: str) -> list[Recipe]:
    return [Recipe(classifier=classifier, classifier_settings=one) for one in space.methods[classifier].kind.known_good]


def _interleaved(*lists: Iterable[Recipe]) -> Iterator[Recipe]:
    return (one for turn in zip_longest(*lists) for one in turn if one is not None)


def _in_space(space: SearchSpace, recipes: Iterable[Recipe]) -> list[Recipe]:
    """Returns the space's nearest recipe to each of these, without repeats."""
    return list({recipe.model_dump_json(): recipe for recipe in map(space.nearest, recipes)}.values())
