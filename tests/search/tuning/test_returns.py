"""The search starts with the portfolio, learns from other subjects, and ends once it has stopped paying."""

import math
from collections import Counter

import pytest

from search.tuning.arm import experience_for
from search.tuning.returns import LEAST_PATIENCE, MOST_PATIENCE
from tests.search.in_process import SMALL, InProcess, scored_by
from tests.search.tuning.test_scheduler import WorkClock

PLAIN = {"augmenters": "none", "classifiers": "likelihood,cca_logistic,tangent", "transfer": "none,pooled"}


def ticking(clock, cost=lambda assignment: 1.0):
    def seconds(assignment):
        clock.now += cost(assignment)
        return cost(assignment)

    return seconds


def test_every_subject_has_its_portfolio_before_anything_else_is_tried(tmp_path):
    study = InProcess(tmp_path, subjects="1,2", trials=8)
    records, portfolio = study.run(scored_by(lambda assignment: 0.5)), study.arms["1", 2.0, 0]["plain"].portfolio
    assert len({recipe.classifier for recipe in portfolio}) >= 3
    first = [record for record in records if record.arm != "reference"][: 2 * len(portfolio)]
    assert all(record.recipe in portfolio and record.state == "complete" for record in first)


def test_a_problem_ends_when_it_stops_paying_and_one_that_pays_gets_the_time(tmp_path):
    clock = WorkClock(500)
    study = InProcess(tmp_path, subjects="1,2", clock=clock, stop_early_after=0.0, sampler="random", **PLAIN)

    def score(assignment):
        return 0.2 + 0.005 * assignment.number * (assignment.arm.key.subject == "2")

    counts = Counter(record.subject for record in study.run(scored_by(score, ticking(clock))) if record.arm == "plain")
    assert counts["1"] <= study.arms["1", 2.0, 0]["plain"].sampler.opening + MOST_PATIENCE
    assert counts["2"] > counts["1"] + 20


def test_without_gains_the_search_ends_long_before_its_budget(tmp_path):
    clock = WorkClock(5000)
    study = InProcess(tmp_path, clock=clock, stop_early_after=0.0, sampler="random", **PLAIN)
    study.run(scored_by(lambda assignment: 0.5, ticking(clock)))
    assert study.scheduler.settled == set(study.arms)
    assert clock.now < 300


def test_a_rise_that_few_epochs_give_by_luck_does_not_prolong_the_search_and_with_many_it_does(tmp_path):
    def waited(epochs):
        clock, options = WorkClock(120), {**PLAIN, "simulator": {**SMALL, "epochs": epochs}}
        study = InProcess(tmp_path / str(epochs), clock=clock, stop_early_after=0.0, sampler="random", **options)
        lucky = study.arms["1", 2.0, 0]["plain"].sampler.opening + 3
        study.run(scored_by(lambda assignment: 0.5 + 0.06 * (assignment.number == lucky), ticking(clock)))
        return len(sampled(study, "plain"))

    assert [waited(epochs) for epochs in (4, 24)] == [LEAST_PATIENCE, LEAST_PATIENCE + 4]


def sampled(study, arm):
    search = study.arms["1", 2.0, 0][arm]
    return [record for record in search.records[search.sampler.opening :] if not record.control]


def test_the_longer_the_budget_the_longer_an_arm_waits_for_a_gain(tmp_path):
    def waited(budget):
        clock = WorkClock(budget)
        study = InProcess(tmp_path / str(budget), clock=clock, stop_early_after=0.0, sampler="random", **PLAIN)
        study.run(scored_by(lambda assignment: 0.5, ticking(clock)))
        return len(sampled(study, "plain"))

    assert [waited(budget) for budget in (120, 240, 5000)] == [LEAST_PATIENCE, 16, MOST_PATIENCE]


@pytest.mark.parametrize("paying", ["plain", "augmented"])
def test_the_arm_that_pays_goes_on_and_the_plain_one_never_has_fewer_trials(tmp_path, paying):
    clock, options = WorkClock(120), {**PLAIN, "augmenters": "noise,scale"}
    study = InProcess(tmp_path, clock=clock, stop_early_after=0.0, sampler="random", **options)

    def score(assignment):
        return 0.2 + 0.01 * min(assignment.number, 60) * (assignment.arm.name == paying)

    counts = Counter(record.arm for record in study.run(scored_by(score, ticking(clock, lambda _: 0.1))))
    assert counts[paying] > 60
    if paying == "plain":
        assert len(sampled(study, "augmented")) == LEAST_PATIENCE
    else:
        assert counts["augmented"] <= counts["plain"] <= counts["augmented"] + 1


@pytest.mark.parametrize("stop_early_after", [None, 0.0])
def test_a_plain_arm_that_favours_a_dear_network_gets_half_the_time_and_no_more(tmp_path, stop_early_after):
    clock, options = WorkClock(200), {"classifiers": "linear_svm,cnn1d", "augmenters": "noise,scale"}

    def favoured(assignment):
        return (assignment.proposal.recipe.classifier == "cnn1d") == (assignment.arm.name == "plain")

    def cost(assignment):
        return (
            2.0
            if assignment.proposal.recipe.classifier == "cnn1d"
            else 0.5
            if assignment.arm.name == "augmented"
            else 0.02
        )

    def score(assignment):
        """Only the augmented arm goes on paying."""
        return 0.5 + 0.05 * favoured(assignment) + 0.01 * assignment.number * (assignment.arm.name == "augmented")

    study = InProcess(tmp_path, clock=clock, stop_early_after=stop_early_after, **options)
    study.run(scored_by(score, ticking(clock, cost)))
    plain, augmented = (study.arms["1", 2.0, 0][arm] for arm in ("plain", "augmented"))
    assert plain.seconds == pytest.approx(augmented.seconds, rel=0.1)
    assert plain.started >= augmented.started


def test_every_augmenter_is_tried_in_a_minute_where_transfer_leads_but_is_dear(tmp_path):
    clock = WorkClock(120)

    def pools(assignment):
        return assignment.proposal.recipe.transfer != "none"

    study = InProcess(tmp_path, subjects="1,2", clock=clock)
    records = study.run(scored_by(lambda a: 0.5 + 0.05 * pools(a), ticking(clock, lambda a: 1.0 if pools(a) else 0.1)))
    for problem in study.problems:
        tried = {record.recipe.augmenter for record in records if record.key == problem.key}
        assert tried >= set(problem.space.augmenters)


def test_a_sampled_trial_that_costs_as_much_as_dozens_gets_one_fold_however_well_it_starts(tmp_path):
    clock = WorkClock(200)

    def dear(assignment):
        return assignment.number == 20

    study = InProcess(tmp_path, clock=clock, sampler="random", **PLAIN)
    records = study.run(scored_by(lambda a: 0.5 + 0.1 * dear(a), ticking(clock, lambda a: 15.0 if dear(a) else 0.3)))
    assert [(r.number, r.budget) for r in records if r.state == "stopped"] == [(20, 0.25)]


def test_a_dear_classifier_that_never_comes_near_gets_few_trials(tmp_path):
    clock = WorkClock(400)

    def dear(assignment):
        return assignment.proposal.recipe.classifier == "tangent"

    study = InProcess(tmp_path, clock=clock, sampler="random", **PLAIN)
    records = study.run(scored_by(lambda a: 0.1 if dear(a) else 0.5, ticking(clock, lambda a: 4.0 if dear(a) else 0.5)))
    sampled = records[study.arms["1", 2.0, 0]["plain"].sampler.opening + 1 :]
    assert sum(record.recipe.classifier == "tangent" for record in sampled) < len(sampled) / 8


def by_penalty(assignment):
    return 0.5 - 0.05 * abs(math.log10(assignment.proposal.recipe.classifier_settings["C"]) + 1.7)


def test_what_a_sampler_finds_for_one_subject_is_tried_on_the_others_unless_transfer_is_off(tmp_path):
    def shared(transfer):
        options = {**PLAIN, "classifiers": "cca_logistic", "transfer": transfer}
        study = InProcess(tmp_path / transfer, subjects="1,2", trials=24, **options)
        tried = Counter(r.proposed for r in study.run(scored_by(by_penalty)) if r.number >= 8 and r.arm == "plain")
        return sum(count > 1 for count in tried.values())

    assert shared("none,pooled") >= 3
    assert shared("none") == 0


def test_the_fewer_the_epochs_the_more_a_score_leans_on_everyone_s(tmp_path):
    study = InProcess(tmp_path, subjects="1-4", trials=3, **PLAIN)

    def score(assignment):
        """The first recipe is the best for everyone but subject 1."""
        return (
            (0.4, 0.5, 0.3)[assignment.number] if assignment.arm.key.subject == "1" else 0.6 - 0.2 * assignment.number
        )

    study.run(scored_by(score))
    experience, pool = experience_for(study.problems[0], study.arms), study.arms["1", 2.0, 0]["plain"].records
    few, many = (experience.expected(pool, epochs) for epochs in (2, 200))
    assert few[0] > few[1]
    assert many[0] < many[1]
