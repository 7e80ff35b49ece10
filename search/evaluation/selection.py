"""Chooses each subject's six arms from the ledger, on validation alone."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from models.method import Catalogue
from models.pipeline import blended
from models.portfolio import core_size, portfolio, reference_recipe
from models.recipe import NONE, Recipe
from reports.analysis.results import make_up
from reports.schema import ARMS
from search.evaluation import ensemble
from search.evaluation.scoring import metric_of
from search.problems.problem import Problem
from search.tuning.arm import ArmSearch, Searches, experience_for
from search.tuning.opening import first_tries, portfolio_in
from search.tuning.trial import TrialResult


@dataclass(frozen=True)
class Choice:
    """What one arm refits."""

    members: tuple[tuple[Recipe, float], ...]
    """Each with the temperature that calibrates its predictions."""
    trials: tuple[int, ...]
    validation: float | None

    @classmethod
    def of(cls, records: Sequence[TrialResult], validation: float | None) -> "Choice":
        return cls(tuple((r.recipe, r.temperature) for r in records), tuple(r.trial for r in records), validation)

    def written(self) -> dict[str, Any]:
        params = [recipe.params() for recipe, _ in self.members]
        return {
            "trials": list(self.trials),
            "validation": self.validation,
            "config": json.dumps(params[0] if len(params) == 1 else {"ensemble": params}),
            "description": self.members[0][0].describe() if len(params) == 1 else make_up(params),
        }


def by_default(problem: Problem) -> dict[str, Choice]:
    """Returns the arms of a problem that has nothing to validate on."""
    plain = portfolio_in(problem.space)[0]
    recipes = {"reference": reference_recipe(problem.task), "portfolio": plain, "plain": plain}
    for first in [one for one in first_tries(problem.space, 0) if one.augmenter not in problem.space.controls][:1]:
        augmented = first.recipe(problem.space, lambda names, _: plain if plain.classifier in names else None)
        recipes |= {"augmented": augmented, "twin": augmented.twin()}
    return {arm: Choice(((recipe, 1.0),), (), None) for arm, recipe in (recipes | {"exported": plain}).items()}


def choose(problem: Problem, searches: Searches) -> dict[str, Choice]:
    """An arm without a complete trial is left out."""
    if not problem.n_folds:
        return by_default(problem)
    arms = searches[problem.key]
    best = {arm: record for arm, search in arms.items() if (record := search.best())}
    chosen = {arm: Choice.of([record], record.validation) for arm, record in best.items()}
    if winner := best.get("augmented"):
        chosen["twin"] = Choice(((winner.baseline, winner.twin_temperature),), (winner.trial,), winner.twin_validation)
    if pool := candidates(arms):
        chosen["exported"] = _exported(problem, searches, pool)
    if pool := of_the_portfolio(arms):
        chosen["portfolio"] = _exported(problem, searches, pool)
    return {arm: chosen[arm] for arm in ARMS if arm in chosen}


def of_the_portfolio(arms: Mapping[str, ArmSearch]) -> list[TrialResult]:
    """Returns the candidates that there would be with no search."""
    found = (r for r in arms["plain"].records if r.can_win and r.recipe in arms["plain"].portfolio)
    return sorted(found, key=lambda record: record.number)


def _exported(problem: Problem, searches: Searches, pool: Sequence[TrialResult]) -> Choice:
    opening, y = searches[problem.key]["plain"].portfolio, problem.labels(problem.validated)
    pool = ensemble.proven(pool, opening, problem.n_validation_epochs)
    expected = experience_for(problem, searches).expected(pool, problem.epochs_a_class)
    # Where the options leave none of the usual classifiers, those that fill the portfolio are not known to work.
    usual = {wish["classifier"] for wish in portfolio(problem.task)}
    core = [recipe for recipe in opening[: core_size(problem.task)] if recipe.classifier in usual]
    members = ensemble.members(pool, y, expected, core, live=problem.live)
    pairs = list(zip(members, ensemble.temperatures(members, y, problem.epochs_a_class), strict=True))
    mean = blended([(ensemble.out_of_fold(record, y), temperature) for record, temperature in pairs])
    return Choice(
        tuple((record.recipe, temperature) for record, temperature in pairs),
        tuple(record.trial for record in members),
        metric_of(problem.task)(mean, y),
    )


def best_transfers(arms: Mapping[str, ArmSearch]) -> list[TrialResult]:
    """Returns the best complete plain trial of each kind of transfer."""
    records = (r for r in arms["plain"].records if r.state == "complete" and r.recipe.transfer != NONE)
    return list({record.recipe.transfer: record for record in sorted(records, key=lambda r: r.merit)}.values())


def transfer_pairs(arms: Mapping[str, ArmSearch]) -> dict[str, Choice]:
    """Returns what shows the gain from other subjects apart from that of synthetic windows."""
    pairs: dict[str, Choice] = {}
    for record in best_transfers(arms):
        pairs[record.recipe.transfer] = Choice.of([record], record.validation)
        pairs[f"without {record.recipe.transfer}"] = Choice(
            ((record.baseline, record.alone_temperature),), (record.trial,), record.alone_validation
        )
    return pairs


def best_by_classifier(arms: Mapping[str, ArmSearch]) -> list[TrialResult]:
    """Returns for each classifier that both arms tried, the best trial of each, from the highest rung that it
    reached."""
    best = {
        (record.recipe.classifier, arm): record
        for arm in ("plain", "augmented")
        for record in sorted(arms[arm].records if arm in arms else [], key=lambda one: one.merit)
        if record.state != "failed" and not (record.control or record.unlearned)
    }
    return [record for (name, _), record in best.items() if {(name, "plain"), (name, "augmented")} <= best.keys()]


def classifier_pairs(arms: Mapping[str, ArmSearch]) -> dict[str, Choice]:
    """Returns what shows where augmentation helps."""
    return {f"{r.arm} {r.recipe.classifier}": Choice.of([r], r.validation) for r in best_by_classifier(arms)}


def candidates(arms: Mapping[str, ArmSearch]) -> list[TrialResult]:
    """Returns the exported model's candidates: the complete plain trials, and the augmented ones that beat their own
    twins.

    One that draws from a model must also be shown to have learned, which an empty fidelity does not show.
    """
    plain, reference, augmented = (
        sorted((r for r in arms[arm].records if r.can_win), key=lambda r: r.number) if arm in arms else []
        for arm in ("plain", "reference", "augmented")
    )
    proven = (r for r in augmented if r.fidelity is not None or not (r.generator or r.modelled))
    return [*(plain or reference), *(r for r in proven if (r.validation or 0) > (r.twin_validation or 0))]


def likely_members(arms: Mapping[str, ArmSearch]) -> list[TrialResult]:
    """Returns a quick guess at the exported model, for the cost of its refit."""
    likely: list[TrialResult] = []
    for record in sorted(candidates(arms), key=lambda record: -record.scores[-1]):
        if sum(one.recipe.classifier == record.recipe.classifier for one in likely) < ensemble.MOST_OF_A_CLASSIFIER:
            likely.append(record)
    return likely[: ensemble.MOST_MEMBERS]


def best_generator(arms: Mapping[str, ArmSearch], methods: Catalogue) -> TrialResult | None:
    """Returns the best to sample from, preferring a model of the signal.

    Generated spectra have no phase, and cannot serve.
    """
    records = arms["augmented"].records if "augmented" in arms else []
    fitting = (r for r in records if r.can_win and methods[r.recipe.augmenter].kind.storable and r.route != "frequency")
    return max(fitting, key=lambda record: (record.generator or record.modelled, record.merit), default=None)
