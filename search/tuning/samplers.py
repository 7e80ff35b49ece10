"""Which configuration an arm tries next: known-good ones and then Optuna's, or a grid."""

import random
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import TrialState

from models.recipe import Recipe
from search.problems.key import seed_from
from search.tuning import controls
from search.tuning.opening import Leader, first_classifiers, first_tries
from search.tuning.space import Choose, SearchSpace, closest, preferring
from search.tuning.trial import TrialConfig, TrialResult

_ATTEMPTS = 30
_GENERATOR, _REUSE = 1, 2


class Sampler(Protocol):
    opening: int
    """How many of its first trials are fixed in advance."""

    def propose(self, number: int, taken: set[str]) -> TrialConfig | None:
        """Returns a proposal whose key is not taken, or None if there is none left."""

    def tell(self, record: TrialResult) -> None: ...

    def untried(self, number: int) -> list[str]:
        """Returns the augmenters of the opening trials from this number on."""


class GridSampler:
    """Goes through a fixed list."""

    def __init__(self, proposals: Sequence[TrialConfig]) -> None:
        self._remaining, self.opening = iter(proposals), len(proposals)

    def propose(self, number: int, taken: set[str]) -> TrialConfig | None:
        return next((proposal for proposal in self._remaining if proposal.key not in taken), None)

    def tell(self, record: TrialResult) -> None:
        """A list learns nothing."""

    def untried(self, number: int) -> list[str]:
        return []


class OptunaSampler:
    """Tries every method once at known-good settings, then follows Optuna's TPE or random sampler.

    With TPE, every second plain trial is the most promising of the other subjects' that this one has not tried.
    The controls get a share of the augmented arm. Its other trials go in rounds of three.
    The first may be any augmenter. The second is a generator, since
    the cheap augmenters would else crowd them out untuned. The third keeps one of the best models of the signal so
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
        leader: Leader,
        trial_of: Callable[[Recipe], TrialConfig],
        promising: Callable[[], Sequence[Recipe]] = tuple,
        plain: Callable[[], Sequence[TrialResult]] = tuple,
        timed: bool = False,
    ) -> None:
        """`plain` gives this problem's plain trials. Only where it is `timed` may their seconds decide anything."""
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._space, self._augmented, self._leader = space, augmented, leader
        self._tpe, self._seed, self._trial_of = tpe, seed, trial_of
        contenders = tuple(name for name in space.augmenters if name not in space.controls)
        self._sampled = replace(space, augmenters=contenders or space.augmenters)
        self._first_tries = first_tries(space, rotation) if augmented else []
        known_good = [] if augmented else [self._trial(*first) for first in first_classifiers(space)]
        self._known_good, self._promising = iter(known_good), promising
        self.opening = len(self._first_tries) + len({proposal.key for proposal in known_good})
        self._trained: list[TrialResult] = []
        self._plain, self._timed = plain, timed
        self._controls: list[TrialResult] = []
        self._spent = defaultdict[bool, float](float)
        """By whether it went to a control."""
        self.study = optuna.create_study(direction="maximize")

    def propose(self, number: int, taken: set[str]) -> TrialConfig | None:
        if number < len(self._first_tries):
            first = self._first_tries[number]
            opening = self._trial(first.recipe(self._space, self._leader), first.protected)
            if opening.key not in taken:
                return opening
        if self._augmented and self._spent[True] < controls.SHARE * sum(self._spent.values()):
            draws = map(self._trial, controls.further_draws(self._space, self._plain(), self._controls))
            if draw := next((proposal for proposal in draws if proposal.key not in taken), None):
                return draw
        if self._trained and number % 3 == _REUSE:
            of_each = {r.recipe.augmenter: r for r in sorted(self._trained, key=lambda record: record.merit)}
            best = sorted(of_each.values(), key=lambda record: record.merit)[-3:]
            recipe = random.Random(seed_from(self._seed, number)).choice(best).recipe
            kept = {k: v for k, v in _choices(recipe).items() if k.partition(".")[0] in ("augmenter", recipe.augmenter)}
            if proposal := self._sample(self._sampled, number, taken, kept):
                return proposal
        fresh = next((proposal for proposal in self._known_good if proposal.key not in taken), None)
        if not fresh and self._augmented and self._space.generators and number % 3 == _GENERATOR:
            fresh = self._sample(replace(self._space, augmenters=self._space.generators), number, taken, {})
        if not fresh and self._tpe and not self._augmented and number % 2:
            borrowed = (self._space.draw(preferring(one.params()), augmented=False) for one in self._promising())
            fresh = next((proposal for proposal in map(self._trial, borrowed) if proposal.key not in taken), None)
        return fresh or self._sample(self._sampled, number, taken, {})

    def untried(self, number: int) -> list[str]:
        return [first.augmenter for first in self._first_tries[number:]]

    def _trial(self, recipe: Recipe, protected: bool = False) -> TrialConfig:
        return self._trial_of(recipe).model_copy(update={"protected": protected})

    def _sample(self, space: SearchSpace, number: int, taken: set[str], kept: dict[str, Any]) -> TrialConfig | None:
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

    def tell(self, record: TrialResult) -> None:
        self._spent[record.control] += record.seconds if self._timed else record.work
        if record.control:
            self._controls.append(record)
            return
        if record.modelled and record.scores and not record.unlearned:
            self._trained.append(record)
        values, distributions, choose = {}, {}, preferring(_choices(record.recipe))

        def note(name: str, distribution: BaseDistribution, default: Any) -> Any:
            key = _optuna_name(name, distribution)
            values[key], distributions[key] = choose(name, distribution, default), distribution
            return values[key]

        self._sampled.draw(note, augmented=self._augmented)
        if record.generator:
            note("augmenter", CategoricalDistribution(self._space.generators), None)
        complete = record.can_win
        # A failure counts as pruned before its first rung, the worst rank, so that TPE steers away from it.
        rungs = {} if record.state == "failed" or record.unlearned else dict(enumerate(record.scores, 1))
        self.study.add_trial(
            optuna.trial.create_trial(
                state=TrialState.COMPLETE if complete else TrialState.PRUNED,
                value=record.scores[-1] if complete else None,
                intermediate_values=rungs,
                params=values,
                distributions=distributions,
            )
        )


def _choices(recipe: Recipe) -> dict[str, Any]:
    """Returns its parameters, and the representation even where they leave that unsaid."""
    return {f"{recipe.augmenter}.representation": recipe.representation, **recipe.params()}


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
