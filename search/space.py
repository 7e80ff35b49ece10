"""The conditional space of one subject and window length. It can only yield combinations that can run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution

from data.errors import InputError
from models.classifiers.base import DomainClassifier
from models.classifiers.network import Network
from models.method import Catalogue, Method, Task
from models.recipe import NONE, Recipe
from models.registry import CLASSIFIERS, TRANSFER
from search.config import ROUTES, StudyConfig

Choose = Callable[[str, BaseDistribution, Any], Any]
"""Picks a value, given a parameter's name as in `Recipe.params`, its distribution and its default."""

# Where a route makes its synthetic windows, and where it classifies.
_DOMAINS = dict(zip(ROUTES, [("time", "time"), ("time", "frequency"), ("frequency", "frequency")], strict=True))


@dataclass(frozen=True)
class SearchSpace:
    methods: Catalogue
    classifiers: tuple[str, ...]
    augmenters: tuple[str, ...]
    ratios: tuple[float, ...]
    delays: tuple[int, ...]
    transfers: tuple[str, ...]
    routes: tuple[str, ...]
    synthetic_uses: tuple[str, ...]

    @classmethod
    def of(cls, config: StudyConfig, methods: Catalogue, task: Task, *, has_others: bool) -> "SearchSpace":
        transfers = (NONE, *TRANSFER) if config.transfer is None or "all" in config.transfer else config.transfer
        space = cls(
            methods=methods,
            classifiers=_narrowed(config.classifiers, config.offered("classifier"), methods, task),
            augmenters=_narrowed(config.augmenters, config.offered("augmenter"), methods, task),
            ratios=config.ratios,
            delays=config.delays,
            transfers=transfers if has_others else (NONE,),
            routes=ROUTES if config.routes is None or "all" in config.routes else config.routes,
            # A network cannot be pretrained on synthetic targets alone.
            synthetic_uses=("mix",) if task.paradigm == "p300" else ("mix", "pretrain"),
        )
        if not space.classifiers_for(NONE):
            raise InputError(
                f"--classifiers {','.join(space.classifiers)} cannot run with --routes {','.join(space.routes)} and "
                f"--transfer {','.join(space.transfers)}. Widen one of them."
            )
        usable = tuple(name for name in space.augmenters if space.domains_for(name))
        if unusable := [name for name in config.augmenters or () if name in space.augmenters and name not in usable]:
            raise InputError(
                f"--augmenters {unusable[0]} can feed none of --classifiers {','.join(space.classifiers)} on "
                f"--routes {','.join(space.routes)}. Add a classifier that learns from such windows."
            )
        possible = {name for classifier in space.classifiers for name in space.transfers_for(classifier)}
        return replace(space, augmenters=usable, transfers=tuple(t for t in space.transfers if t in possible))

    @property
    def generators(self) -> tuple[str, ...]:
        return tuple(name for name in self.augmenters if self.methods[name].kind.network)

    @property
    def controls(self) -> tuple[str, ...]:
        return tuple(name for name in self.augmenters if self.methods[name].kind.control)

    def domains_for(self, augmenter: str) -> list[str]:
        """The domains in which an augmenter can make something that a classifier here can use."""
        offered = ("time", "frequency") if self.methods[augmenter].kind.network else ("time",)
        return [domain for domain in offered if self.classifiers_for(augmenter, domain)]

    def classifiers_for(self, augmenter: str, domain: str = "time") -> list[str]:
        def fits(name: str) -> bool:
            kind = self.methods[name].kind
            if not (self._classifier_domains(name, augmenter, domain) and self.transfers_for(name)):
                return False
            return augmenter == NONE or (
                kind.learns and (self.methods[augmenter].kind.keeps_phase or not kind.needs_phase)
            )

        return [name for name in self.classifiers if fits(name)]

    def transfers_for(self, classifier: str) -> list[str]:
        kind = self.methods[classifier].kind
        return [
            name for name in self.transfers if {NONE: True, "pooled": kind.pools}.get(name, issubclass(kind, Network))
        ]

    def _classifier_domains(self, classifier: str, augmenter: str, domain: str) -> list[str]:
        spectral = issubclass(self.methods[classifier].kind, DomainClassifier)
        wanted = {_DOMAINS[route][1] for route in self.routes if augmenter == NONE or _DOMAINS[route][0] == domain}
        return [one for one in (("time", "frequency") if spectral else ("time",)) if one in wanted]

    def draw(self, choose: Choose, *, augmented: bool) -> Recipe:
        """Asks `choose` for each parameter in turn; what it may answer depends on its earlier answers."""

        def pick(name: str, choices: Sequence[Any], default: Any = None) -> Any:
            return choose(name, CategoricalDistribution(choices), default)

        made: dict[str, Any] = {}
        augmenter, domain = NONE, "time"
        if augmented:
            augmenter = pick("augmenter", self.augmenters)
            made = {"augmenter": augmenter, "augmenter_settings": self.settings(augmenter, choose)}
            if augmenter in self.generators:
                domain = pick(f"{augmenter}.domain", self.domains_for(augmenter))
                made["augmenter_settings"]["domain"] = domain
            made["ratio"] = pick("ratio", self.ratios, 1.0)
        classifier = pick("classifier", self.classifiers_for(augmenter, domain))
        kind, narrowed = self.methods[classifier].kind, {}
        if issubclass(kind, DomainClassifier):
            narrowed["domain"] = CategoricalDistribution(self._classifier_domains(classifier, augmenter, domain))
        if "delay" in kind.space:
            narrowed["delay"] = CategoricalDistribution(self.delays)
        made["classifier_settings"] = self.settings(classifier, choose, **narrowed)
        if augmented and issubclass(kind, Network):
            made["synthetic_use"] = pick("synthetic_use", self.synthetic_uses)
        made["transfer"] = pick("transfer", self.transfers_for(classifier), NONE)
        if made["transfer"] != NONE:
            made["transfer_settings"] = self.settings(made["transfer"], choose)
        return Recipe(classifier=classifier, **made)

    def settings(self, name: str, choose: Choose, **narrowed: BaseDistribution) -> dict[str, Any]:
        method = self.methods[name]
        defaults, chosen = method.defaults(), dict[str, Any]()
        for setting, distribution in {**method.space, **narrowed}.items():
            if method.kind.reads(setting, chosen):
                chosen[setting] = choose(f"{name}.{setting}", distribution, defaults.get(setting))
        return chosen


def reference_recipe(paradigm: str) -> Recipe:
    """The fixed pipeline to beat: the paradigm's first classifier, at its defaults."""
    method = Method.built_in(next(iter(CLASSIFIERS[paradigm])), paradigm)
    defaults = method.defaults()
    settings = {name: defaults[name] for name in method.space if method.kind.reads(name, defaults)}
    return Recipe(classifier=method.name, classifier_settings=settings)


def _narrowed(asked: Sequence[str] | None, offered: Sequence[str], methods: Catalogue, task: Task) -> tuple[str, ...]:
    """The default space, everything that can run for `all`, or exactly the names given."""
    if asked is None or "all" in asked:
        possible = [name for name in offered if methods[name].kind.refusal(task) is None]
        kinds = {name: methods[name].kind for name in possible}
        return tuple(name for name, kind in kinds.items() if asked or (kind.affordable and kind.suits(task)))
    names = tuple(name for name in asked if name != NONE)
    for name in names:
        if reason := methods[name].kind.refusal(task):
            raise InputError(f"{name} cannot run here: {reason}.")
    return names


def closest(distribution: BaseDistribution, *wishes: Any) -> Any:
    """The first wish that the distribution allows; else its first choice, or the middle of its range."""
    if isinstance(distribution, CategoricalDistribution):
        allowed = (choice for wish in wishes for choice in distribution.choices if choice == wish)
        return next(allowed, distribution.choices[0])
    spread: Any = distribution
    for wish in wishes:
        if isinstance(wish, int | float) and spread.low <= wish <= spread.high:
            return type(spread.low)(wish)
    return type(spread.low)((spread.low * spread.high) ** 0.5 if spread.log else (spread.low + spread.high) / 2)


def preferring(params: dict[str, Any]) -> Choose:
    """Takes these values where they are possible, and defaults for the rest."""
    return lambda name, distribution, default: closest(
        distribution, *([params[name]] if name in params else []), default
    )
