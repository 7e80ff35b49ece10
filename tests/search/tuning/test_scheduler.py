"""Scheduling, with stand-ins for the workers."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from optuna.trial import TrialState

from data.errors import InputError
from models.recipe import Recipe
from search.problems.key import ProblemKey, seed_from
from search.storage.ledger import Ledger
from search.tuning.forecast import Forecast
from tests.search.in_process import InProcess, scored_by


def by_luck(assignment):
    return seed_from(assignment.proposal.key) / 2**31


def essence(records):
    return sorted((r.trial, r.proposed, r.state, r.scores) for r in records)


def test_the_portfolio_comes_first(tmp_path):
    records = InProcess(tmp_path, trials=4, subjects="1,2").run(scored_by(by_luck))
    plain = [r.recipe.describe() for r in records if r.arm == "plain" and r.subject == "1"]
    assert plain == ["likelihood", "waveform", "cca_logistic", "tangent"]
    assert Counter((r.subject, r.arm) for r in records) == {
        (subject, arm): count for subject in "12" for arm, count in (("reference", 1), ("plain", 4), ("augmented", 4))
    }


def test_the_portfolio_finishes_however_badly_it_starts_and_the_other_known_settings_need_not(tmp_path):
    study = InProcess(tmp_path, trials=8, classifiers="likelihood,cca_logistic,tangent,cnn1d", augmenters="none")
    records = [r for r in study.run(scored_by(lambda one: -one.number)) if r.arm == "plain"]
    assert [r.state for r in records] == ["complete"] * 4 + ["stopped"] * 4
    assert "cnn1d" in {r.recipe.classifier for r in records[4:]}


def test_every_subject_completes_two_generators_however_badly_they_start(tmp_path):
    records = InProcess(tmp_path, trials=12, subjects="1,2").run(scored_by(lambda one: -one.number))
    complete = {(r.subject, r.recipe.augmenter) for r in records if r.generator and r.state == "complete"}
    assert complete == {("1", "dcgan"), ("1", "cvae"), ("2", "cdcgan"), ("2", "vae")}


def test_rungs_are_per_subject_so_a_hard_subject_keeps_its_trials(tmp_path):
    def score(assignment):
        return by_luck(assignment) / 10 + (assignment.arm.key.subject == "1")

    methods = {"classifiers": "linear_svm", "augmenters": "none", "transfer": "none"}
    records = InProcess(tmp_path, trials=40, subjects="1,2", sampler="random", **methods).run(scored_by(score))
    for subject in "12":
        states = Counter(r.state for r in records if r.subject == subject and r.arm == "plain")
        assert 5 <= states["complete"] <= 20
    assert {r.budget for r in records if r.state == "stopped"} == {0.25, 0.5}


def test_optuna_is_told_that_stopped_trials_were_pruned(tmp_path):
    study = InProcess(tmp_path, trials=40, augmenters="none")
    states = Counter(r.state for r in study.run(scored_by(by_luck)) if r.arm == "plain")
    told = Counter(trial.state for trial in study.arms[ProblemKey("1", 2.0)]["plain"].sampler.history.study.trials)
    assert (told[TrialState.PRUNED], told[TrialState.COMPLETE]) == (states["stopped"], states["complete"])
    assert states["stopped"] > 0


def test_tpe_closes_in_where_random_does_not(tmp_path):
    def score(assignment):
        return -abs(math.log10(assignment.proposal.recipe.classifier_settings["C"]) - 2)

    def late_scores(sampler):
        study = InProcess(tmp_path / sampler, trials=50, classifiers="linear_svm", augmenters="none", sampler=sampler)
        return np.median([r.scores[0] for r in study.run(scored_by(score))[-25:]])

    assert late_scores("tpe") > -1 > late_scores("random")


def test_trained_generators_are_often_asked_for_again(tmp_path):
    records = InProcess(tmp_path, trials=60).run(scored_by(by_luck))
    models = [
        (r.recipe.augmenter, r.recipe.augmenter_settings) for r in records if r.arm == "augmented" and not r.control
    ]
    turns = range(29, len(models), 3)
    assert len(turns) >= 6
    for turn in turns:
        assert models[turn] in models[:turn]
    assert len({models[turn][0] for turn in turns}) > 1
    assert len({r.proposed for r in records if r.arm != "reference"}) == 120


def test_a_small_space_ends_the_search_without_repeats(tmp_path):
    records = InProcess(tmp_path, trials=30, classifiers="cca", augmenters="none").run(scored_by(by_luck))
    assert sorted(r.recipe.classifier_settings["harmonics"] for r in records if r.arm == "plain") == [1, 2, 3, 4, 5]


def test_a_control_cannot_win(tmp_path):
    study = InProcess(tmp_path, trials=5, augmenters="noise,copy,placebo")
    records = study.run(scored_by(lambda one: 0.5 if one.proposal.recipe.augmenter == "noise" else 0.9))
    assert {r.recipe.augmenter for r in records if r.control and r.state == "complete"} == {"copy", "placebo"}
    assert study.arms[ProblemKey("1", 2.0)]["augmented"].best().recipe.augmenter == "noise"


def test_a_stopped_trial_cannot_win(tmp_path):
    def score(assignment):
        return [0.5, 0.5, 0.1, 0.1][len(assignment.progress.scores)] if assignment.number == 0 else 0.4

    study = InProcess(tmp_path, trials=2, classifiers="linear_svm", augmenters="none")
    assert study.run(scored_by(score))[-1].state == "stopped"
    assert study.arms[ProblemKey("1", 2.0)]["plain"].best().validation == 0.1


class WorkClock:
    """Time passes only while trials run."""

    def __init__(self, limit):
        self.limit, self.now = limit, 0.0

    def elapsed(self):
        return self.now

    def remaining(self):
        return self.limit - self.now


def test_time_is_shared_fairly_between_subjects_that_gain_alike_and_the_final_test_keeps_its_share(tmp_path):
    clock = WorkClock(600)

    def seconds(assignment):
        cost = 3.0 if assignment.arm.key.subject == "1" else 1.0
        clock.now += cost
        return cost

    records = InProcess(tmp_path, subjects="1,2", clock=clock, reserve=100).run(
        scored_by(lambda one: 0.5 + by_luck(one) / 1000, seconds)
    )
    assert 496 < clock.now <= 500
    for subject in "12":
        assert sum(r.seconds for r in records if r.subject == subject) == pytest.approx(250, abs=15)
        arms = Counter(r.arm for r in records if r.subject == subject)
        assert arms["plain"] >= arms["augmented"]
        augmented = sum(r.seconds for r in records if r.subject == subject and r.arm == "augmented")
        assert 0.45 < augmented / 250 < 0.7


def timed(tmp_path, limit, cost, **options):
    """The records, and the seconds that went on trials which left none. `cost` gives a recipe's seconds a fold."""
    clock = WorkClock(limit)

    def seconds(assignment):
        clock.now += cost(assignment.proposal.recipe)
        return cost(assignment.proposal.recipe)

    records = InProcess(tmp_path, clock=clock, augmenters="none", **options).run(scored_by(by_luck, seconds))
    return records, clock.now - sum(r.seconds for r in records)


def test_the_last_seconds_go_to_trials_that_can_finish(tmp_path):
    options = {"classifiers": "linear_svm,kernel_svm", "sampler": "random", "scheduler": "none", "transfer": "none"}
    records, wasted = timed(tmp_path, 140, lambda recipe: 20 if recipe.classifier == "kernel_svm" else 1, **options)
    assert Counter(r.recipe.classifier for r in records)["kernel_svm"] == 1
    assert (sum(r.seconds for r in records), wasted) == (140, 0)


def test_a_trial_that_proves_too_slow_gives_way_after_one_fold(tmp_path):
    options = {"classifiers": "linear_svm,cca", "scheduler": "none", "transfer": "none", "trials": 3}
    records, wasted = timed(tmp_path, 70, lambda recipe: 20 if recipe.classifier == "cca" else 1, **options)
    assert [r.recipe.classifier for r in records if r.arm == "plain"] == ["linear_svm"] * 3
    assert wasted == 20


def test_a_grid_keeps_its_order_up_to_the_deadline(tmp_path):
    options = {"classifiers": "mdm,tangent", "sampler": "grid", "scheduler": "none"}
    whole, cut = (
        [
            r.proposed
            for r in timed(tmp_path / str(limit), limit, lambda one: 1 + 9 * (one.classifier == "mdm"), **options)[0]
        ]
        for limit in (10_000, 60)
    )
    assert 2 < len(cut) < len(whole)
    assert cut == whole[: len(cut)]


def test_a_generator_is_forecast_by_its_fastest_trial_unless_it_is_trained_already():
    def recipe(augmenter, **settings):
        return Recipe(classifier="mdm", augmenter=augmenter, augmenter_settings=settings, ratio=1)

    def note(recipe, seconds, state="complete"):
        forecast.note(SimpleNamespace(recipe=recipe, state=state, generator=recipe.augmented, seconds_a_fold=seconds))

    forecast = Forecast()
    assert forecast.seconds_a_fold(recipe("vae"), generator=True) == 0
    note(Recipe(classifier="mdm"), 1)
    note(recipe("vae", latent_size=8), 9)
    note(recipe("vae", latent_size=16), 7, "stopped")
    note(recipe("vae", latent_size=32), 0.1, "failed")
    note(recipe("dcgan"), 5)
    asked = [recipe("vae", latent_size=8), recipe("vae", latent_size=16), recipe("cvae")]
    assert [forecast.seconds_a_fold(one, generator=True) for one in asked] == [1, 7, 5]


def test_with_no_time_left_every_arm_still_gets_one_trial(tmp_path):
    records = InProcess(tmp_path, subjects="1,2", clock=WorkClock(0)).run(scored_by(by_luck))
    assert [r.state for r in records] == ["complete"] * 6


@pytest.mark.parametrize("sampler", ["tpe", "random", "grid"])
def test_a_resumed_search_goes_on_as_an_unbroken_one(tmp_path, sampler):
    options = {"trials": 36, "sampler": sampler, "augmenters": "noise,vae,dcgan,copy"}
    unbroken = InProcess(tmp_path / "a", **options).run(scored_by(by_luck))
    for most in (7, 45):
        assert len(InProcess(tmp_path / "b", **options).run(scored_by(by_luck), most=most)) == most
    assert essence(InProcess(tmp_path / "b", **options).run(scored_by(by_luck))) == essence(unbroken)


def test_a_finished_trial_is_on_disk_at_once_and_a_torn_one_is_dropped(tmp_path):
    records = InProcess(tmp_path, trials=5).run(scored_by(by_luck), most=3)
    path = tmp_path / "ledger.jsonl"
    whole = path.read_bytes()
    path.write_bytes(whole + whole[:50])
    assert Ledger(path).records == records
    assert path.read_bytes() == whole
    path.write_bytes(whole[20:])
    with pytest.raises(InputError, match="line 1 is damaged"):
        Ledger(path)
