"""Chooses each subject's five arms from the ledger, on validation alone."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.method import Catalogue
from models.recipe import NONE, Recipe
from reports.results import make_up
from search import ensemble
from search.lanes import Lane
from search.records import Record
from search.scoring import Metric


@dataclass(frozen=True)
class Choice:
    """What one arm refits."""

    members: tuple[tuple[Recipe, float], ...]
    """Each with the temperature that calibrated its validation predictions."""
    trials: tuple[int, ...]
    validation: float | None

    @classmethod
    def of(cls, records: Sequence[Record], validation: float | None) -> "Choice":
        return cls(tuple((r.recipe, r.temperature) for r in records), tuple(r.trial for r in records), validation)

    def written(self) -> dict[str, Any]:
        params = [recipe.params() for recipe, _ in self.members]
        return {
            "trials": list(self.trials),
            "validation": self.validation,
            "config": json.dumps(params[0] if len(params) == 1 else {"ensemble": params}),
            "description": self.members[0][0].describe() if len(params) == 1 else make_up(params),
        }


def choose(lanes: Mapping[str, Lane], y: NDArray[np.int64], metric: Metric) -> dict[str, Choice]:
    """An arm without a complete trial is left out. `y` labels the training windows."""
    best = {arm: record for arm, lane in lanes.items() if (record := lane.best())}
    arms = {arm: Choice.of([record], record.validation) for arm, record in best.items()}
    if winner := best.get("augmented"):
        arms["twin"] = Choice(((winner.baseline, winner.twin_temperature),), (winner.trial,), winner.twin_validation)
    if pool := candidates(lanes):
        members = ensemble.members(pool, y)
        mean = np.mean([ensemble.out_of_fold(record, y) for record in members], axis=0)
        arms["exported"] = Choice.of(members, metric(mean, y))
    return arms


def best_transfers(lanes: Mapping[str, Lane]) -> list[Record]:
    """The best complete plain trial of each kind of transfer."""
    records = (r for r in lanes["plain"].records if r.state == "complete" and r.recipe.transfer != NONE)
    return list({record.recipe.transfer: record for record in sorted(records, key=lambda r: r.merit)}.values())


def transfer_pairs(lanes: Mapping[str, Lane]) -> dict[str, Choice]:
    """What shows the gain from other subjects apart from that of synthetic windows."""
    pairs: dict[str, Choice] = {}
    for record in best_transfers(lanes):
        pairs[record.recipe.transfer] = Choice.of([record], record.validation)
        pairs[f"without {record.recipe.transfer}"] = Choice(
            ((record.baseline, record.alone_temperature),), (record.trial,), record.alone_validation
        )
    return pairs


def best_by_classifier(lanes: Mapping[str, Lane]) -> list[Record]:
    """For each classifier that both arms tried, the best trial of each, from the highest rung that it reached."""
    best = {
        (record.recipe.classifier, arm): record
        for arm in ("plain", "augmented")
        for record in sorted(lanes[arm].records if arm in lanes else [], key=lambda one: one.merit)
        if record.state != "failed" and not (record.control or record.unlearned)
    }
    return [record for (name, _), record in best.items() if {(name, "plain"), (name, "augmented")} <= best.keys()]


def classifier_pairs(lanes: Mapping[str, Lane]) -> dict[str, Choice]:
    """What shows where augmentation helps."""
    return {f"{r.arm} {r.recipe.classifier}": Choice.of([r], r.validation) for r in best_by_classifier(lanes)}


def candidates(lanes: Mapping[str, Lane]) -> list[Record]:
    """For the exported model: the complete plain trials, and the augmented ones that beat their own twins.

    One that draws from a model must also be shown to have learned, which an empty fidelity does not show.
    """
    plain, reference, augmented = (
        sorted((r for r in lanes[arm].records if r.can_win), key=lambda r: r.number) if arm in lanes else []
        for arm in ("plain", "reference", "augmented")
    )
    proven = (r for r in augmented if r.fidelity is not None or not (r.generator or r.modelled))
    return [*(plain or reference), *(r for r in proven if (r.validation or 0) > (r.twin_validation or 0))]


def likely_members(lanes: Mapping[str, Lane]) -> list[Record]:
    """A quick guess at the exported model, for the cost of its refit."""
    likely: list[Record] = []
    for record in sorted(candidates(lanes), key=lambda record: -record.scores[-1]):
        if sum(one.recipe.classifier == record.recipe.classifier for one in likely) < ensemble.MOST_OF_A_CLASSIFIER:
            likely.append(record)
    return likely[: ensemble.MOST_MEMBERS]


def best_generator(lanes: Mapping[str, Lane], methods: Catalogue) -> Record | None:
    """The best to sample from, preferring a model of the signal. Generated spectra have no phase, and cannot serve."""
    records = lanes["augmented"].records if "augmented" in lanes else []
    fitting = (r for r in records if r.can_win and methods[r.recipe.augmenter].kind.storable and r.route != "frequency")
    return max(fitting, key=lambda record: (record.generator or record.modelled, record.merit), default=None)
