"""Chooses each subject's six arms from the ledger, on validation alone."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from models.pipeline import Vote, soft_vote
from models.portfolio import portfolio, reference_recipe
from models.recipe import NONE, Recipe
from reports.measures.results import describe_ensemble
from reports.records.schema import ARMS
from search.problems.key import ProblemKey
from search.problems.problem import Problem
from search.selection import ensemble
from search.selection.standings import Standings
from search.trials.scoring import metric_of
from search.trials.trial import TrialResult
from search.tuning.groups import Group
from search.tuning.plan import augmented_plan, portfolio_in


@dataclass(frozen=True)
class Choice:
    """The recipes that one arm refits, with their votes, their trials and their validation score."""

    members: tuple[tuple[Recipe, Vote], ...]
    trials: tuple[int, ...]
    validation: float | None

    @classmethod
    def of(cls, record: TrialResult) -> "Choice":
        return cls(((record.recipe, Vote(record.temperature)),), (record.trial,), record.validation)

    @classmethod
    def untried(cls, recipe: Recipe) -> "Choice":
        return cls(((recipe, Vote(1.0)),), (), None)

    @classmethod
    def against(cls, record: TrialResult) -> "Choice":
        """Returns the trial's twin, or for a plain trial the same recipe without transfer."""
        temperature, validation = (
            (record.twin_temperature, record.twin_validation)
            if record.recipe.augmented
            else (record.alone_temperature, record.alone_validation)
        )
        return cls(((record.baseline, Vote(temperature)),), (record.trial,), validation)

    def written(self) -> dict[str, Any]:
        """Returns the choice's fields in winners.json."""
        params = [recipe.params() for recipe, _ in self.members]
        return {
            "trials": list(self.trials),
            "weights": [vote.weight for _, vote in self.members],
            "validation": self.validation,
            "config": json.dumps(params[0] if len(params) == 1 else {"ensemble": params}),
            "description": self.members[0][0].describe() if len(params) == 1 else describe_ensemble(params),
        }


def default_arms(problem: Problem) -> dict[str, Choice]:
    """Returns default arms for a problem that has too few epochs to validate on."""
    plain = portfolio_in(problem.space)[0]
    recipes = {"reference": reference_recipe(problem.task), "portfolio": plain, "plain": plain}
    if set(problem.space.augmenters) - set(problem.space.controls):
        first = augmented_plan(problem.space).opening[0]
        recipes |= {"augmented": first, "twin": first.twin()}
    return {arm: Choice.untried(recipe) for arm, recipe in (recipes | {"exported": plain}).items()}


def choose(group: Group, standings: Standings) -> dict[ProblemKey, dict[str, Choice]]:
    """Returns the choice of each arm for each of the group's problems. An arm with no complete trial is left out."""
    if not group.n_folds:
        return {problem.key: default_arms(problem) for problem in group.problems}
    chosen: dict[ProblemKey, dict[str, Choice]] = {problem.key: {} for problem in group.problems}
    for arm, pool_of in (("exported", candidates), ("portfolio", portfolio_trials)):
        for key, choice in _ensembles(group, standings, pool_of).items():
            chosen[key][arm] = choice
    for key, own in chosen.items():
        for arm in ("reference", "plain", "augmented"):
            if winner := standings.winner(key, arm):
                own |= {arm: Choice.of(winner)} | ({"twin": Choice.against(winner)} if arm == "augmented" else {})
    return {key: {arm: own[arm] for arm in ARMS if arm in own} for key, own in chosen.items()}


def _ensembles(
    group: Group, standings: Standings, pool_of: Callable[[Standings, ProblemKey], list[TrialResult]]
) -> dict[ProblemKey, Choice]:
    """Runs ensemble selection for each problem, over the trials that `pool_of` gives it."""
    libraries = [
        (one, ensemble.Library(ensemble.quick_enough(pool) if one.live else pool, one.labels(one.validated)))
        for one in group.problems
        if (pool := pool_of(standings, one.key))
    ]
    if not libraries:
        return {}
    shared, chosen = ensemble.select([library for _, library in libraries]), {}
    n_epochs = sum(problem.n_validation_epochs for problem, _ in libraries)
    # Where the options leave none of the usual classifiers, those that fill the portfolio are not known to work.
    usual = {recipe.classifier for recipe in portfolio(group.space.task)}
    for problem, library in libraries:
        known = [one.proposed for one in portfolio_trials(standings, problem.key) if one.recipe.classifier in usual]
        weights = ensemble.weigh(library, shared, {name: 1 / len(known) for name in known}, n_epochs, live=problem.live)
        votes = dict(zip(weights, map(Vote, library.temperatures(weights), weights.values()), strict=True))
        mean = soft_vote([(library.log_p[name], vote) for name, vote in votes.items()])
        chosen[problem.key] = Choice(
            tuple((library.records[name].recipe, vote) for name, vote in votes.items()),
            tuple(library.records[name].trial for name in votes),
            metric_of(problem.task)(mean, library.y),
        )
    return chosen


def portfolio_trials(standings: Standings, key: ProblemKey) -> list[TrialResult]:
    """Returns the problem's complete trials of the portfolio, which are all that there would be with no search."""
    return [one for one in standings.contenders(key, "plain") if one.recipe in standings.group_of[key].portfolio]


def candidates(standings: Standings, key: ProblemKey) -> list[TrialResult]:
    """Returns the trials that may join the exported ensemble: plain ones, and augmented ones that beat their twins.

    An augmenter with a model of the signal must also have a measured fidelity.
    """
    plain, reference, augmented = (standings.contenders(key, arm) for arm in ("plain", "reference", "augmented"))
    proven = (r for r in augmented if r.fidelity is not None or not (r.generator or r.modelled))
    return [*(plain or reference), *(r for r in proven if (r.validation or 0) > (r.twin_validation or 0))]


def likely_members(standings: Standings, key: ProblemKey) -> list[TrialResult]:
    """Returns a quick guess at the exported ensemble's members, to estimate the time of refitting them."""
    return sorted(candidates(standings, key), key=lambda record: -record.scores[-1])[: ensemble.MOST_MEMBERS]


def best_transfers(standings: Standings, key: ProblemKey) -> list[TrialResult]:
    """Returns the best complete plain trial of each kind of transfer."""
    records = (r for r in standings.contenders(key, "plain") if r.recipe.transfer != NONE)
    return list({record.recipe.transfer: record for record in sorted(records, key=lambda r: r.merit)}.values())


def best_by_classifier(standings: Standings, key: ProblemKey) -> list[TrialResult]:
    """Returns the best plain and the best augmented trial of each classifier that both arms tried."""
    best = {
        (record.recipe.classifier, arm): record
        for arm in ("plain", "augmented")
        for record in sorted(standings.rows(key, arm), key=lambda one: one.merit)
        if record.state != "failed" and not (record.control or record.unlearned)
    }
    return [record for (name, _), record in best.items() if {(name, "plain"), (name, "augmented")} <= best.keys()]


def contrasts(standings: Standings, key: ProblemKey) -> dict[str, Choice]:
    """Returns further pairs to score on the test data: with and without transfer, and each classifier in both arms."""
    pairs: dict[str, Choice] = {}
    for record in best_transfers(standings, key):
        pairs |= {
            record.recipe.transfer: Choice.of(record),
            f"without {record.recipe.transfer}": Choice.against(record),
        }
    return pairs | {f"{r.arm} {r.recipe.classifier}": Choice.of(r) for r in best_by_classifier(standings, key)}


def best_generator(standings: Standings, key: ProblemKey) -> TrialResult | None:
    """Returns the best trial for `bci-search sample`, preferring an augmenter with a model of the signal.

    Generated spectra have no phase, so they are left out.
    """
    methods, records = standings.group_of[key].space.methods, standings.contenders(key, "augmented")
    fitting = (r for r in records if methods[r.recipe.augmenter].kind.storable and r.route != "frequency")
    return max(fitting, key=lambda record: (record.generator or record.modelled, record.merit), default=None)
