"""From the ledger to the results: write the winners down, and only then let the test data out."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from models.method import Catalogue
from reports.gains import cell_winners
from reports.results import ARMS
from reports.trials import trial_table
from search.config import StudyConfig
from search.export import export
from search.folder import StudyFolder
from search.lanes import Lane
from search.nodes import Cluster
from search.orders import Order, Outcome
from search.plan import Plan
from search.records import Group, Record
from search.refit_queue import refits
from search.scoring import gain_margin, metric_of
from search.speller import spelling_table
from search.winners import (
    best_by_classifier,
    best_generator,
    best_transfers,
    choose,
    classifier_pairs,
    likely_members,
    transfer_pairs,
)
from search.workbench import Workbench

Lanes = Mapping[Group, Mapping[str, Lane]]
# Starting the refits' workers, stopping Ray, the report and W&B.
_FIXED_SECONDS = 18.0
# Its bundle, and its figures.
_SECONDS_PER_SUBJECT = 2.5


def _records(lanes: Lanes) -> dict[int, Record]:
    return {r.trial: r for arms in lanes.values() for lane in arms.values() for r in lane.records}


def _trials(lanes: Lanes, config: StudyConfig) -> pd.DataFrame:
    return trial_table([r.model_dump(exclude={"log_p"}) for r in _records(lanes).values()], config.simulated)


def _cells(lanes: Lanes, config: StudyConfig) -> list[Record]:
    records = _records(lanes)
    if not (config.test_grid and records):
        return []
    chosen = cell_winners(_trials(lanes, config), config.preset)
    return [records[trial] for trial in sorted(set(chosen["trial"]))]


def reserve(lanes: Lanes, methods: Catalogue, config: StudyConfig, workers: int) -> float:
    """The wall time that the final test would take if the search ended now."""
    cells, costs = _cells(lanes, config), []
    for group, arms in lanes.items():
        leaders = [lane.best() for lane in arms.values()]
        needed = [
            *leaders,
            *likely_members(arms),
            *best_transfers(arms),
            *best_by_classifier(arms),
            best_generator(arms, methods),
        ]
        needed += [record for record in cells if record.group == group]
        distinct = {record.trial: record for record in needed if record}.values()
        n_folds = arms["reference"].n_folds
        costs += [record.seconds_a_fold * n_folds / (n_folds - 1) * (1 + config.refit_all) for record in distinct]
    return _FIXED_SECONDS + _SECONDS_PER_SUBJECT * len(lanes) + max([sum(costs) / workers, *costs])


def fix_winners(plans: Sequence[Plan], lanes: Lanes, config: StudyConfig, folder: StudyFolder) -> list[Order]:
    cells, orders = _cells(lanes, config), []
    for plan in plans:
        generator = best_generator(lanes[plan.group], plan.space.methods)
        orders.append(
            Order(
                group=plan.group,
                arms=choose(lanes[plan.group], _labels(plan, plan.subject.training), metric_of(plan.task)),
                contrasts=transfer_pairs(lanes[plan.group]) | classifier_pairs(lanes[plan.group]),
                cells={
                    r.trial: (r.recipe, r.baseline if r.recipe.augmented else r.recipe)
                    for r in cells
                    if r.group == plan.group
                },
                generator=generator.recipe if generator else None,
                refit_all=config.refit_all,
            )
        )
    folder.write_table("trials.parquet", _trials(lanes, config))
    folder.write_json("winners.json", [winner for order in orders for winner in _written(order)])
    return orders


def _written(order: Order) -> list[dict[str, Any]]:
    chosen = order.arms | order.contrasts
    return [{**order.group._asdict(), "arm": arm, **choice.written()} for arm, choice in chosen.items()]


def _labels(plan: Plan, rows: pd.DataFrame) -> np.ndarray:
    return np.array([plan.subject.classes.index(label) for label in rows["label"][rows["window"] == plan.group.window]])


def _test_scores(plan: Plan, own: np.ndarray, twin: np.ndarray) -> dict[str, float]:
    test, metric = plan.subject.test, metric_of(plan.task)
    y, blocks = _labels(plan, test), test["block"][test["window"] == plan.group.window]
    return {
        "test": metric(own, y),
        "twin_test": metric(twin, y),
        "test_margin": gain_margin(plan.task, (own, twin), y, blocks),
    }


def test_and_export(
    plans: Sequence[Plan],
    orders: Sequence[Order],
    bench: Workbench,
    cluster: Cluster,
    folder: StudyFolder,
    patience: float,
) -> Iterator[tuple[Plan, Outcome]]:
    """Yields each subject as it is done."""
    predictions, spellings, cells = {}, {}, []
    for plan, order, answers in refits(plans, orders, bench, cluster, patience):
        outcome = order.outcome(answers, partial(_test_scores, plan))
        test = plan.subject.test[plan.subject.test["window"] == plan.group.window]
        predictions[plan.group] = rows = _predictions(plan, test, outcome, folder.info["simulated"])
        spellings[plan.group] = spelling_table(rows[rows["arm"].isin(ARMS)], test, plan.grid)
        cells += outcome.cells
        export(plan, order, outcome, predictions[plan.group], _written(order), folder)
        yield plan, outcome
    rows = pd.concat([predictions[plan.group] for plan in plans])
    folder.write_table("predictions.parquet", rows[rows["arm"].isin(ARMS)])
    of_a_classifier = rows["arm"].str.startswith(("plain ", "augmented "))
    folder.write_table("classifier_predictions.parquet", rows[of_a_classifier])
    folder.write_table("transfer_predictions.parquet", rows[~(rows["arm"].isin(ARMS) | of_a_classifier)])
    if spelled := [spellings[plan.group] for plan in plans if len(spellings[plan.group])]:
        folder.write_table("spelling.parquet", pd.concat(spelled))
    scored = pd.DataFrame(cells, columns=["trial", "test", "twin_test", "test_margin"])
    folder.write_table("test_grid.parquet", scored.astype(float).astype({"trial": int}))


def _predictions(plan: Plan, rows: pd.DataFrame, outcome: Outcome, simulated: bool) -> pd.DataFrame:
    subject = plan.subject
    arms = list(outcome.probabilities)
    probabilities = np.reshape([outcome.probabilities[arm] for arm in arms], (-1, len(subject.classes)))
    rows = rows.iloc[np.tile(np.arange(len(rows)), len(arms))]
    return pd.DataFrame(
        {
            **plan.group._asdict(),
            "arm": np.repeat(np.array(arms, str), len(rows) // max(1, len(arms))),
            "recording": np.array(subject.recording_names)[rows["recording"]],
            "onset": rows["onset"].to_numpy(),
            "label": rows["label"].to_numpy(str),
            "predicted": np.array(subject.classes)[probabilities.argmax(1)],
            **{f"p_{name}": probabilities[:, column] for column, name in enumerate(subject.classes)},
            **{name: rows[name].to_numpy() for name in ("epoch", "block", "code")},
            "simulated": simulated,
        }
    )
