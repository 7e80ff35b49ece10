"""The trials that an arm runs before its sampler takes over: the portfolio, then every method once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from models.foreign import ForeignMethod
from models.portfolio import CORE, portfolio
from models.recipe import NONE, Recipe
from search.tuning.space import SearchSpace, preferring

PROTECTED_GENERATORS = 2
# Windows from a model are all new, so many at a low weight serve best. Variations of real ones start at one each.
_MODELLED_RATIO, _LARGER_RATIO, _MODELLED_WEIGHT = 4.0, 8.0, 0.3

Leader = Callable[[Sequence[str], bool], Recipe | None]
"""Gives the best plain recipe so far among these classifiers; if told to, preferring those without transfer."""


def _prefixed(method: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{method}.{name}": value for name, value in settings.items()}


def portfolio_in(space: SearchSpace) -> list[Recipe]:
    """Returns the portfolio as far as the space holds it, and then each of the user's own classifiers.

    Where the options leave few of those, each classifier that they do leave joins it.
    """
    names = space.classifiers_for(NONE)
    wishes = [wish for wish in portfolio(space.task) if wish["classifier"] in names]
    few, chosen = len(wishes) < CORE, {wish["classifier"] for wish in wishes}
    for name in (name for name in names if name not in chosen):
        kind = space.methods[name].kind
        if isinstance(space.methods[name], ForeignMethod) or (few and not (kind.network and wishes)):
            wishes.append({"classifier": name, **_prefixed(name, kind.known_good[0])})
    recipes = (space.draw(preferring(wish), augmented=False) for wish in wishes)
    return list({recipe.model_dump_json(): recipe for recipe in recipes}.values())


def first_classifiers(space: SearchSpace) -> Iterator[tuple[Recipe, bool]]:
    """Returns the plain arm's first trials, each with whether it is protected from ASHA.

    The exported model needs trials of several kinds, which ASHA would stop for being behind the best kind.
    """
    yield from ((recipe, not space.methods[recipe.classifier].kind.network) for recipe in portfolio_in(space))
    names = space.classifiers_for(NONE)
    wishes: list[tuple[float, dict[str, Any]]] = [
        (place, {"classifier": name, **_prefixed(name, settings)})
        for name in names
        for place, settings in enumerate(space.methods[name].kind.known_good)
    ]
    # The first classifier with other subjects' windows too, and the second once.
    for name, places in zip(names, ((0, 1, 2), (0.5,)), strict=False):
        kind = space.methods[name].kind
        pooled = {"classifier": name, "transfer": "pooled", **_prefixed("pooled", kind.known_good_pooling)}
        pairs = zip(places, kind.known_good, strict=False)
        wishes += [(place, {**pooled, **_prefixed(name, settings)}) for place, settings in pairs]
    for name in [name for name in names if "pretrain_pooled" in space.transfers_for(name)][:1]:
        known = {"classifier": name, **_prefixed(name, space.methods[name].kind.known_good[0])}
        wishes += [(1, {**known, "transfer": "pretrain_pooled"}), (2, {**known, "transfer": "pretrain_sequential"})]
    for _, wish in sorted(wishes, key=lambda pair: (pair[0], names.index(pair[1]["classifier"]))):
        yield space.draw(preferring(wish), augmented=False), False


@dataclass(frozen=True)
class FirstTry:
    """One of the augmented arm's. Its classifier's settings are left open until its turn, when more is known."""

    augmenter: str
    classifier: str | None
    """None takes the best so far."""
    protected: bool

    def recipe(self, space: SearchSpace, leader: Leader) -> Recipe:
        kind = space.methods[self.augmenter].kind
        names: Sequence[str] = [self.classifier] if self.classifier else space.classifiers_for(self.augmenter)
        # Some twenty trials will use it, and a network or other subjects' windows would leave no time for them all.
        names = space.without_networks(names) or names
        wishes: dict[str, Any] = {}
        if best := leader(names, not self.classifier):
            wishes = best.params()
        elif names:
            wishes = {"classifier": names[0], **_prefixed(names[0], space.methods[names[0]].kind.known_good[0])}
        if kind.modelled:
            most = _LARGER_RATIO if self.classifier else _MODELLED_RATIO
            ratio = max((one for one in space.ratios if one <= most), default=min(space.ratios))
            wishes |= {"ratio": ratio, "synthetic_weight": _MODELLED_WEIGHT}
        known = space.known_good(self.augmenter)
        return space.draw(
            preferring({**wishes, "augmenter": self.augmenter, **_prefixed(self.augmenter, known)}), augmented=True
        )


def first_tries(space: SearchSpace, rotation: int) -> list[FirstTry]:
    """Returns a cheap augmenter and the protected generators; the other generators and augmenters in turns; then each
    classifier with the first augmenter.

    Subjects start at different generators.
    """
    start = rotation * PROTECTED_GENERATORS % max(1, len(space.generators))
    generators = [*space.generators[start:], *space.generators[:start]]
    cheap = [name for name in space.augmenters if name not in (*generators, *space.controls)]
    first = [FirstTry(name, None, True) for name in (*cheap[:1], *generators[:PROTECTED_GENERATORS])]
    classifiers = [
        FirstTry(one.augmenter, name, not space.methods[name].kind.network)
        for one in first[:1]
        for name in space.classifiers_for(one.augmenter)
    ]
    others = [FirstTry(name, None, name in space.controls) for name in (*cheap[1:], *space.controls)]
    networks = [FirstTry(name, None, False) for name in generators[PROTECTED_GENERATORS:]]
    rest = [one for turn in zip_longest(networks, others[::2], others[1::2]) for one in turn if one]
    return [*first, *rest, *(classifiers if len(classifiers) > 1 else [])]
