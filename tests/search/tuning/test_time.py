"""How the time is shared out, and when a search ends. Stand-ins for the workers move the clock."""

from collections import Counter

import pytest

from search.tuning.race import PATIENCE
from tests.search.in_process import InProcess, WorkClock, by_luck, scored_by

PLAIN = {"augmenters": "none", "classifiers": "likelihood,cca_logistic,tangent", "sampler": "random"}


def seconds_of(records, **wanted):
    return sum(r.seconds for r in records if all(getattr(r, name) == value for name, value in wanted.items()))


def test_groups_share_the_time_fairly_and_the_final_test_keeps_its_share(tmp_path):
    study = InProcess(tmp_path, subjects="1,2", transfer="none", clock=WorkClock(900), reserve=100)
    records = study.run(scored_by(by_luck, lambda fold: 3.0 if fold.subject == "1" else 1.0))
    assert study.clock.now == pytest.approx(800, abs=6)
    for subject in "12":
        assert seconds_of(records, subject=subject) == pytest.approx(400, abs=25)
        arms = Counter(r.arm for r in records if r.subject == subject)
        assert arms["plain"] >= arms["augmented"]


def test_with_no_time_left_every_arm_still_gets_one_trial(tmp_path):
    records = InProcess(tmp_path, subjects="1,2", clock=WorkClock(0)).run(scored_by(by_luck))
    assert [r.state for r in records] == ["complete"] * 6


def test_every_subject_has_its_portfolio_before_a_second_augmenter_is_tried(tmp_path):
    study = InProcess(tmp_path, subjects="1,2", transfer="none", trials=8)
    records, portfolio = study.run(scored_by(by_luck)), study.groups[0].portfolio
    last = max(place for place, r in enumerate(records) if r.arm == "plain" and r.recipe in portfolio)
    assert Counter(r.arm for r in records[: last + 1]) == {"reference": 2, "plain": 2 * len(portfolio), "augmented": 2}


def test_a_short_budget_shortens_the_plan_alike_for_everyone_and_leaves_the_sampler_half(tmp_path):
    study = InProcess(tmp_path, subjects="1,2", clock=WorkClock(200))
    records = study.run(scored_by(by_luck, lambda fold: 1.0 if fold.recipe.augmented else 0.1))
    planned = [{r.recipe.augmenter for r in records if r.origin == "plan" and r.subject == one} for one in "12"]
    assert planned[0] == planned[1]
    assert 3 < len(planned[0]) < len(study.problems[0].space.augmenters)
    assert seconds_of(records, arm="augmented", origin="sampler") > 0.42 * seconds_of(records, arm="augmented")


def test_a_group_ends_when_it_stops_paying_and_one_that_pays_gets_the_time(tmp_path):
    study = InProcess(tmp_path, subjects="1,2", transfer="none", clock=WorkClock(1200), **PLAIN)
    records = study.run(scored_by(lambda one: 0.2 + 0.002 * one.number * (one.subject == "2")))
    counts = Counter(record.subject for record in records if record.origin == "sampler")
    assert counts["1"] == PATIENCE
    assert counts["2"] > 1.5 * PATIENCE
    assert [study.controller.settled(group) for group in study.groups] == [True, False]


@pytest.mark.parametrize("exhaust", [False, True])
def test_without_gains_the_search_ends_before_its_budget_unless_told_otherwise(tmp_path, exhaust):
    study = InProcess(tmp_path, clock=WorkClock(700), exhaust=exhaust, **PLAIN)
    study.run(scored_by(lambda fold: 0.5))
    assert (study.clock.now > 690) == exhaust


def test_a_sampled_trial_that_costs_as_much_as_dozens_gets_one_fold_however_well_it_starts(tmp_path):
    study = InProcess(tmp_path, clock=WorkClock(200), **PLAIN)
    records = study.run(scored_by(lambda one: one.number / 100, lambda one: 15.0 if one.number == 20 else 0.3), most=40)
    assert [(r.number, r.budget, r.stopped_by) for r in records if r.state == "stopped"] == [(20, 0.25, "time")]


def test_a_dear_classifier_gets_fewer_trials_at_random_than_a_cheap_one(tmp_path):
    study = InProcess(tmp_path, clock=WorkClock(600), exhaust=True, scheduler="none", **PLAIN)
    records = study.run(scored_by(by_luck, lambda one: 2.0 if one.recipe.classifier == "tangent" else 0.1))
    counts = Counter(record.recipe.classifier for record in records if record.origin == "sampler")
    assert counts["tangent"] < 0.6 * min(counts["likelihood"], counts["cca_logistic"])


def test_a_grid_keeps_its_order_up_to_the_deadline_and_an_extension_runs_the_trial_that_was_cut(tmp_path):
    def proposed(folder, limit):
        options = {"classifiers": "mdm,tangent", "sampler": "grid", "scheduler": "none", "augmenters": "none"}
        study = InProcess(tmp_path / folder, clock=WorkClock(limit), **options)
        records = study.run(scored_by(by_luck, lambda one: 1 + 9 * (one.recipe.classifier == "mdm")))
        return [(record.proposed, record.state) for record in records]

    whole, cut = proposed("whole", 10_000), proposed("cut", 70)
    assert 2 < len(cut) < len(whole)
    assert cut == whole[: len(cut)]
    assert proposed("cut", 10_000) == whole
