"""Asks Optuna for a recipe, at a cost that grows neither with the space nor with the history."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from models.recipe import Recipe
from search.tuning.space import Choose, SearchSpace, closest, preferring
from search.tuning.trial import TrialResult

# Once it holds the most, the study keeps only its best and its latest trials.
MOST_REMEMBERED, _BEST, _LATEST = 120, 20, 60


class _GroupByGroup(optuna.samplers.RandomSampler):
    """TPE with `multivariate` and `group`, which samples a group only when one of its parameters is asked for.

    Optuna's own samples all of them, and a recipe reads a sixth. A parameter that no trial has had is drawn at random.
    """

    def __init__(self, groups: Mapping[str, dict[str, BaseDistribution]], seed: int) -> None:
        super().__init__(seed)
        self._groups, self._answers = groups, dict[str, Any]()
        self._tpe = optuna.samplers.TPESampler(multivariate=True, constant_liar=False, seed=seed)

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if param_name not in self._answers and param_name in self._groups:
            self._answers |= self._tpe.sample_relative(study, trial, self._groups[param_name])
        if param_name in self._answers:
            return self._answers[param_name]
        return super().sample_independent(study, trial, param_name, param_distribution)


class History:
    """One arm's Optuna study. It learns from `tell` alone, live or from the ledger, and not from being asked."""

    def __init__(self) -> None:
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self.study = optuna.create_study(direction="maximize")
        self._told: list[FrozenTrial] = []

    def ask(self, space: SearchSpace, kept: Mapping[str, Any], seed: int, *, augmented: bool, tpe: bool) -> Recipe:
        """Returns a recipe that has the `kept` parameters."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.study.sampler = _GroupByGroup(self._groups, seed) if tpe else optuna.samplers.RandomSampler(seed)
            question = self.study.ask()
            recipe = space.draw(_asking(question, kept), augmented=augmented)
            # Samplers ignore this state.
            self.study.tell(question, state=TrialState.FAIL)
        return recipe

    def tell(self, record: TrialResult, redraw: Callable[[Choose], object]) -> None:
        """`redraw` asks for each of the record's parameters, and so shows their distributions."""
        values, distributions, choose = {}, {}, preferring(choices_of(record.recipe))

        def note(name: str, distribution: BaseDistribution, default: Any) -> Any:
            key = _optuna_name(name, distribution)
            values[key], distributions[key] = choose(name, distribution, default), distribution
            return values[key]

        redraw(note)
        complete = record.can_win
        # A failure counts as pruned before its first rung, the worst rank, so that TPE steers away from it.
        rungs = {} if record.state == "failed" or record.unlearned else dict(enumerate(record.scores, 1))
        trial = optuna.trial.create_trial(
            state=TrialState.COMPLETE if complete else TrialState.PRUNED,
            value=record.scores[-1] if complete else None,
            intermediate_values=rungs,
            params=values,
            distributions=distributions,
        )
        self._told.append(trial)
        self.study.add_trial(trial)
        self.__dict__.pop("_groups", None)
        if len(self._told) > MOST_REMEMBERED:
            self._forget()

    def _forget(self) -> None:
        older = (trial for trial in self._told[:-_LATEST] if trial.value is not None)
        self._told = [*sorted(older, key=lambda trial: trial.value or 0.0)[-_BEST:], *self._told[-_LATEST:]]
        self.study = optuna.create_study(direction="maximize")
        self.study.add_trials(self._told)

    @cached_property
    def _groups(self) -> dict[str, dict[str, BaseDistribution]]:
        """Gives for each parameter all those that the same trials had."""
        places, distributions = dict[str, list[int]](), dict[str, BaseDistribution]()
        for place, trial in enumerate(self._told):
            distributions |= trial.distributions
            for name in trial.distributions:
                places.setdefault(name, []).append(place)
        groups, found = dict[tuple[int, ...], dict[str, BaseDistribution]](), {}
        for name in sorted(name for name in places if not distributions[name].single()):
            found[name] = groups.setdefault(tuple(places[name]), {})
            found[name][name] = distributions[name]
        return found


def choices_of(recipe: Recipe) -> dict[str, Any]:
    """Returns its parameters, and the representation even where they leave that unsaid."""
    return {f"{recipe.augmenter}.representation": recipe.representation, **recipe.params()}


def _optuna_name(name: str, distribution: BaseDistribution) -> str:
    """Optuna needs one name for each set of choices."""
    return f"{name} of {distribution.choices}" if isinstance(distribution, CategoricalDistribution) else name


def _asking(trial: optuna.Trial, kept: Mapping[str, Any]) -> Choose:
    def choose(name: str, distribution: Any, default: Any) -> Any:
        if name in kept:
            return closest(distribution, kept[name])
        if isinstance(distribution, CategoricalDistribution):
            return trial.suggest_categorical(_optuna_name(name, distribution), distribution.choices)
        suggest: Any = trial.suggest_int if isinstance(distribution, IntDistribution) else trial.suggest_float
        value = suggest(name, distribution.low, distribution.high, step=distribution.step, log=distribution.log)
        return value if isinstance(value, int) else closest(distribution, float(f"{value:.3g}"), value)

    return choose
