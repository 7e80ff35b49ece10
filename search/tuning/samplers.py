"""Which configuration an arm tries next: known-good ones and then Optuna's, or a grid."""

import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from optuna.distributions import CategoricalDistribution

from models.recipe import NONE, Recipe
from search.problems.key import seed_from
from search.tuning import controls
from search.tuning.budget import Allowance
from search.tuning.experience import Standing
from search.tuning.opening import Leader, first_classifiers, first_tries
from search.tuning.questions import History, choices_of
from search.tuning.space import Choose, SearchSpace, preferring
from search.tuning.trial import TrialConfig, TrialResult

_ATTEMPTS, _INFORMED_ATTEMPTS = 30, 3
# A variation keeps this share of its parent's parameters.
_INHERITED = 0.7
_GENERATOR, _REUSE = 1, 2


class Sampler(Protocol):
    opening: int
    """How many of its first trials are fixed in advance."""
    varied: int
    """How many of its proposals were variations, since TPE had no time."""

    def propose(self, number: int, taken: set[str], *, quick: bool = False) -> TrialConfig | None:
        """Returns a proposal whose key is not taken, or None if there is none left.

        A `quick` one avoids networks and transfer.
        """

    def tell(self, record: TrialResult) -> None: ...

    def untried(self, number: int) -> list[str]:
        """Returns the augmenters of the opening trials from this number on."""


class GridSampler:
    """Goes through a fixed list."""

    def __init__(self, proposals: Sequence[TrialConfig]) -> None:
        self._remaining, self.opening, self.varied = iter(proposals), len(proposals), 0

    def propose(self, number: int, taken: set[str], *, quick: bool = False) -> TrialConfig | None:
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

    While TPE has used up its `allowance`, a random variation of one of the best trials takes its place.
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
        promising: Callable[[], Sequence[TrialResult]],
        plain: Callable[[], Sequence[TrialResult]],
        standing: Standing,
        timed: bool,
        allowance: Allowance,
    ) -> None:
        """`plain` gives this problem's plain trials, and `standing` holds this arm's best.

        The budget is in seconds where it is `timed`, else in trials.
        """
        self._space, self._augmented, self._leader = space, augmented, leader
        self._tpe, self._seed, self._trial_of = tpe, seed, trial_of
        contenders = tuple(name for name in space.augmenters if name not in space.controls)
        self._sampled = replace(space, augmenters=contenders or space.augmenters)
        alone = (NONE,) if NONE in space.transfers else space.transfers
        self._quick = replace(space, classifiers=space.without_networks(space.classifiers), transfers=alone)
        self._first_tries = first_tries(space, rotation) if augmented else []
        known_good = [] if augmented else [self._trial(*first) for first in first_classifiers(space)]
        self._known_good, self._promising = iter(known_good), promising
        self.opening = len(self._first_tries) + len({proposal.key for proposal in known_good})
        self._trained: dict[str, TrialResult] = {}
        self._standing, self.varied = standing, 0
        self._plain, self._timed = plain, timed
        self._controls: list[TrialResult] = []
        self._spent = defaultdict[bool, float](float)
        """By whether it went to a control."""
        self.history, self._allowance = History(), allowance

    def propose(self, number: int, taken: set[str], *, quick: bool = False) -> TrialConfig | None:
        if number < len(self._first_tries):
            first = self._first_tries[number]
            opening = self._trial(first.recipe(self._space, self._leader), first.protected)
            if opening.key not in taken:
                return opening
        if self._augmented and self._spent[True] < controls.SHARE * sum(self._spent.values()):
            draws = map(self._trial, controls.further_draws(self._space, self._plain(), self._controls))
            if draw := next((proposal for proposal in draws if proposal.key not in taken), None):
                return draw
        turn = (number - len(self._controls)) % 3
        if self._trained and turn == _REUSE:
            best = sorted(self._trained.values(), key=lambda record: record.merit)[-3:]
            recipe = random.Random(seed_from(self._seed, number)).choice(best).recipe
            kept = {
                k: v for k, v in choices_of(recipe).items() if k.partition(".")[0] in ("augmenter", recipe.augmenter)
            }
            if proposal := self._sample(self._sampled, number, taken, kept):
                return proposal
        fresh = next((proposal for proposal in self._known_good if proposal.key not in taken), None)
        if not fresh and quick and self._quick.classifiers_for(NONE):
            fresh = self._sample(self._quick, number, taken, {})
        if not fresh and self._augmented and self._space.generators and turn == _GENERATOR:
            fresh = self._sample(replace(self._space, augmenters=self._space.generators), number, taken, {})
        if not fresh and self._tpe and not self._augmented and number % 2:
            untried = (one.recipe for one in self._promising() if one.proposed not in taken)
            borrowed = (self._space.draw(preferring(one.params()), augmented=False) for one in untried)
            fresh = next(
                (proposal for proposal in map(self._sampled_trial, borrowed) if proposal.key not in taken), None
            )
        return fresh or self._sample(self._sampled, number, taken, {})

    def untried(self, number: int) -> list[str]:
        return [first.augmenter for first in self._first_tries[number:]]

    def _trial(self, recipe: Recipe, protected: bool = False) -> TrialConfig:
        return self._trial_of(recipe).model_copy(update={"protected": protected})

    def _sampled_trial(self, recipe: Recipe) -> TrialConfig:
        return self._trial_of(recipe).model_copy(update={"origin": "sampler"})

    def _sample(self, space: SearchSpace, number: int, taken: set[str], kept: dict[str, Any]) -> TrialConfig | None:
        for attempt in range(_ATTEMPTS):
            # Seeded afresh each time, so that a resumed study goes on as an unbroken one would.
            seed, informed = seed_from(self._seed, number, attempt), self._tpe and attempt < _INFORMED_ATTEMPTS
            varies = informed and self._allowance.used_up
            if informed and not varies:
                with self._allowance.spending():
                    recipe = self.history.ask(space, kept, seed, augmented=self._augmented, tpe=True)
            else:
                near = self._near_the_best(seed) if varies else {}
                recipe = self.history.ask(space, near | kept, seed, augmented=self._augmented, tpe=False)
            if (proposal := self._sampled_trial(recipe)).key not in taken:
                self.varied += varies
                return proposal
        return None

    def _near_the_best(self, seed: int) -> dict[str, Any]:
        """Returns most of the parameters of one of the best trials."""
        rng = random.Random(seed)
        choices = choices_of(rng.choice(self._standing.best).recipe) if self._standing.best else {}
        return {name: value for name, value in choices.items() if rng.random() < _INHERITED}

    def tell(self, record: TrialResult) -> None:
        self._spent[record.control] += record.seconds if self._timed else 1
        if record.control:
            self._controls.append(record)
            return
        if record.modelled and record.scores and not record.unlearned:
            rivals = [self._trained.get(record.recipe.augmenter, record), record]
            self._trained[record.recipe.augmenter] = max(rivals, key=lambda one: one.merit)

        def redraw(choose: Choose) -> None:
            self._sampled.draw(choose, augmented=self._augmented)
            if record.generator:
                choose("augmenter", CategoricalDistribution(self._space.generators), None)

        self.history.tell(record, redraw)
