"""Which configuration a lane tries next: known-good ones and then Optuna's, or a grid."""

import random
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import TrialState

from models.recipe import NONE, Recipe
from search.records import Proposal, Record, seed_from
from search.space import Choose, SearchSpace, closest, preferring

PROTECTED_GENERATORS = 2
_ATTEMPTS = 30
_GENERATOR, _REUSE = 1, 2


class Sampler(Protocol):
    def propose(self, number: int, taken: set[str]) -> Proposal | None:
        """A proposal whose key is not taken, or None if there is none left."""

    def tell(self, record: Record) -> None: ...


class Listed:
    """Goes through a fixed list."""

    def __init__(self, proposals: Sequence[Proposal]) -> None:
        self._remaining = iter(proposals)

    def propose(self, number: int, taken: set[str]) -> Proposal | None:
        return next((proposal for proposal in self._remaining if proposal.key not in taken), None)

    def tell(self, record: Record) -> None:
        """A list learns nothing."""


class Adaptive:
    """Tries every method once at known-good settings, then follows Optuna's TPE or random sampler.

    Augmented trials go in rounds of three. The first may be any augmenter. The second is a generator, since
    the cheap augmenters would else crowd them out untuned. The third keeps one of the best generators so
    far, which is already trained, and varies the rest.
    """

    def __init__(
        self,
        space: SearchSpace,
        *,
        augmented: bool,
        tpe: bool,
        seed: int,
        rotation: int,
        leader: Callable[[], Recipe | None],
        trial_of: Callable[[Recipe], Proposal],
    ) -> None:
        """`leader` gives the best plain recipe so far, with which each augmenter is first tried."""
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._space, self._augmented, self._leader = space, augmented, leader
        self._tpe, self._seed, self._trial_of = tpe, seed, trial_of
        contenders = tuple(name for name in space.augmenters if name not in space.controls)
        self._sampled = replace(space, augmenters=contenders or space.augmenters)
        self._untried = _first_augmenters(space, rotation) if augmented else []
        self._protected = [name for name in self._untried if name in space.generators][:PROTECTED_GENERATORS]
        self._known_good = iter(()) if augmented else (self._trial(*first) for first in _first_classifiers(space))
        self._trained: list[Record] = []
        self.study = optuna.create_study(direction="maximize")

    def propose(self, number: int, taken: set[str]) -> Proposal | None:
        if self._trained and number % 3 == _REUSE and not self._protected_pending():
            best = sorted(self._trained, key=lambda record: record.merit)[-3:]
            recipe = random.Random(seed_from(self._seed, number)).choice(best).recipe
            kept = {k: v for k, v in recipe.params().items() if k.partition(".")[0] in ("augmenter", recipe.augmenter)}
            if proposal := self._sample(self._sampled, number, taken, kept):
                return proposal
        if self._untried:
            name, leader = self._untried.pop(0), self._leader()
            known = _prefixed(name, self._space.methods[name].kind.known_good[0])
            choose = preferring({**(leader.params() if leader else {}), "augmenter": name, **known})
            protected = name in self._protected or name in self._space.controls
            return self._trial(self._space.draw(choose, augmented=True), protected)
        fresh = next((proposal for proposal in self._known_good if proposal.key not in taken), None)
        if not fresh and self._augmented and self._space.generators and number % 3 == _GENERATOR:
            fresh = self._sample(replace(self._space, augmenters=self._space.generators), number, taken, {})
        return fresh or self._sample(self._sampled, number, taken, {})

    def _trial(self, recipe: Recipe, protected: bool = False) -> Proposal:
        return self._trial_of(recipe).model_copy(update={"protected": protected})

    def _protected_pending(self) -> bool:
        return any(name in self._untried for name in self._protected)

    def _sample(self, space: SearchSpace, number: int, taken: set[str], kept: dict[str, Any]) -> Proposal | None:
        for attempt in range(_ATTEMPTS):
            # Seeded afresh each time, so that a resumed study goes on as an unbroken one would.
            seed = seed_from(self._seed, number, attempt)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if self._tpe and attempt < 3:
                    self.study.sampler = optuna.samplers.TPESampler(multivariate=True, group=True, seed=seed)
                else:
                    self.study.sampler = optuna.samplers.RandomSampler(seed)
                question = self.study.ask()
                proposal = self._trial(space.draw(_asking(question, kept), augmented=self._augmented))
                # Results come back through `tell` alone, live or from the ledger; samplers ignore this state.
                self.study.tell(question, state=TrialState.FAIL)
            if proposal.key not in taken:
                return proposal
        return None

    def tell(self, record: Record) -> None:
        name = record.recipe.augmenter
        if name in self._untried:
            self._untried.remove(name)
        if record.control:
            return
        if record.generator and record.scores:
            self._trained.append(record)
        values, distributions, choose = {}, {}, preferring(record.recipe.params())

        def note(name: str, distribution: BaseDistribution, default: Any) -> Any:
            key = _optuna_name(name, distribution)
            values[key], distributions[key] = choose(name, distribution, default), distribution
            return values[key]

        self._sampled.draw(note, augmented=self._augmented)
        if record.generator:
            note("augmenter", CategoricalDistribution(self._space.generators), None)
        complete = record.state == "complete"
        # A failure counts as pruned before its first rung, the worst rank, so that TPE steers away from it.
        rungs = {} if record.state == "failed" else dict(enumerate(record.scores, 1))
        self.study.add_trial(
            optuna.trial.create_trial(
                state=TrialState.COMPLETE if complete else TrialState.PRUNED,
                value=record.scores[-1] if complete else None,
                intermediate_values=rungs,
                params=values,
                distributions=distributions,
            )
        )


def _optuna_name(name: str, distribution: BaseDistribution) -> str:
    """Optuna needs one name for each set of choices."""
    return f"{name} of {distribution.choices}" if isinstance(distribution, CategoricalDistribution) else name


def _asking(trial: optuna.Trial, kept: dict[str, Any]) -> Choose:
    def choose(name: str, distribution: Any, default: Any) -> Any:
        if name in kept:
            return closest(distribution, kept[name])
        if isinstance(distribution, CategoricalDistribution):
            return trial.suggest_categorical(_optuna_name(name, distribution), distribution.choices)
        suggest: Any = trial.suggest_int if isinstance(distribution, IntDistribution) else trial.suggest_float
        value = suggest(name, distribution.low, distribution.high, step=distribution.step, log=distribution.log)
        return value if isinstance(value, int) else closest(distribution, float(f"{value:.3g}"), value)

    return choose


def _prefixed(method: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{method}.{name}": value for name, value in settings.items()}


def _first_classifiers(space: SearchSpace) -> Iterator[tuple[Recipe, bool]]:
    """Each with whether it is protected from ASHA."""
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
        # The exported model needs trials of every kind, which ASHA would stop for being behind the best kind.
        cheap = not space.methods[wish["classifier"]].kind.network
        yield space.draw(preferring(wish), augmented=False), cheap


def _first_augmenters(space: SearchSpace, rotation: int) -> list[str]:
    """A cheap one, the protected generators, then the rest in turns. Subjects start at different generators."""
    start = rotation * PROTECTED_GENERATORS % max(1, len(space.generators))
    generators = [*space.generators[start:], *space.generators[:start]]
    cheap = [name for name in space.augmenters if name not in (*generators, *space.controls)]
    order = [*cheap[:1], *generators[:PROTECTED_GENERATORS]]
    rest = [cheap[1:], generators[PROTECTED_GENERATORS:]]
    order += [kind[place] for place in range(len(space.augmenters)) for kind in rest if place < len(kind)]
    return [*order, *space.controls]
