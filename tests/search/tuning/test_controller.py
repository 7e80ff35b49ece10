"""What is tried, stopped and written down, with stand-ins for the workers."""

import math
from collections import Counter

import numpy as np
import pytest
from optuna.trial import TrialState

from data.errors import InputError
from search.storage.ledger import Ledger
from search.tuning.plan import plain_plan
from tests.search.in_process import InProcess, by_luck, scored_by

SVM = {"classifiers": "linear_svm", "augmenters": "none"}


def of_arm(records, arm, subject="1"):
    return [record for record in records if record.arm == arm and record.subject == subject]


def test_the_portfolio_comes_first_and_every_trial_has_a_row_for_each_subject(tmp_path):
    records = InProcess(tmp_path, trials=4, subjects="1,2").run(scored_by(by_luck))
    assert [r.recipe.describe() for r in of_arm(records, "plain")] == [
        "likelihood",
        "waveform",
        "cca_logistic",
        "tangent",
    ]
    assert Counter((r.subject, r.arm) for r in records) == {
        (subject, arm): count for subject in "12" for arm, count in (("reference", 1), ("plain", 4), ("augmented", 4))
    }
    assert [r.proposed for r in records[::2]] == [r.proposed for r in records[1::2]]
    assert len({record.trial for record in records}) == len(records)


def test_the_plan_is_not_halved_and_fills_every_cell_of_subject_and_augmenter(tmp_path):
    study = InProcess(tmp_path, trials=30, subjects="1,2")
    records = study.run(scored_by(lambda one: -one.number))
    assert {r.state for r in records if r.origin == "plan"} == {"complete"}
    assert {r.stopped_by for r in records if r.origin == "sampler"} == {"asha"}
    for subject in "12":
        complete = {r.recipe.augmenter for r in of_arm(records, "augmented", subject) if r.state == "complete"}
        assert complete == set(study.problems[0].space.augmenters)


def test_asha_halves_by_the_mean_of_the_group(tmp_path):
    def score(fold):
        """The first subject prefers what the group does not."""
        return -by_luck(fold) if fold.subject == "1" else by_luck(fold)

    records = InProcess(tmp_path, trials=60, subjects="1-3", sampler="random", **SVM).run(scored_by(score))
    own = of_arm(records, "plain", "2")
    complete, stopped = ([r.scores[0] for r in own if r.state == state] for state in ("complete", "stopped"))
    assert 8 <= len(complete) <= 30
    assert np.mean(complete) > np.mean(stopped) + 0.2
    assert {r.budget for r in own if r.state == "stopped"} == {0.25, 0.5}


def test_rungs_are_per_group_so_a_hard_subject_on_its_own_keeps_its_trials(tmp_path):
    study = InProcess(tmp_path, trials=40, subjects="1,2", sampler="random", transfer="none", **SVM)
    records = study.run(scored_by(lambda one: by_luck(one) / 10 + (one.subject == "1")))
    for subject in "12":
        assert 5 <= sum(r.state == "complete" for r in of_arm(records, "plain", subject)) <= 20


def test_optuna_is_told_that_stopped_trials_were_pruned(tmp_path):
    study = InProcess(tmp_path, trials=40, augmenters="none")
    states = Counter(r.state for r in of_arm(study.run(scored_by(by_luck)), "plain"))
    told = Counter(trial.state for trial in study.controller.races[study.groups[0]][1].sampler.study.trials)
    assert (told[TrialState.PRUNED], told[TrialState.COMPLETE]) == (states["stopped"], states["complete"])
    assert states["stopped"] > 0


def test_tpe_closes_in_where_random_does_not(tmp_path):
    def score(fold):
        return -abs(math.log10(fold.recipe.classifier_settings["C"]) - 2)

    def late_scores(sampler):
        records = InProcess(tmp_path / sampler, trials=50, sampler=sampler, **SVM).run(scored_by(score))
        return np.median([r.scores[0] for r in records[-25:]])

    assert late_scores("tpe") > -1 > late_scores("random")


def test_tpe_does_not_settle_on_one_classifier(tmp_path):
    study = InProcess(tmp_path, trials=130, classifiers="likelihood,waveform,cca_logistic", augmenters="none")
    records = study.run(scored_by(lambda one: by_luck(one) / 10 + (one.recipe.classifier == "waveform")))
    late = Counter(record.recipe.classifier for record in records[-100:])
    assert late.most_common(1)[0][0] == "waveform"
    assert min(late["likelihood"], late["cca_logistic"]) >= 8


def test_every_dimension_is_searched(tmp_path):
    study = InProcess(tmp_path, trials=120, classifiers="cnn1d,tangent", augmenters="cvae,dcgan,ddpm")
    sampled = [r.recipe for r in of_arm(study.run(scored_by(by_luck)), "augmented") if r.origin == "sampler"]
    networks = [recipe.classifier_settings for recipe in sampled if recipe.classifier == "cnn1d"]
    assert len({recipe.augmenter for recipe in sampled}) == 3
    assert len({recipe.ratio for recipe in sampled}) >= 4
    assert len({recipe.classifier_settings.get("delay") for recipe in sampled}) >= 4
    assert len({settings["learning_rate"] for settings in networks}) > 10
    for setting in ("latent_size", "learning_rate"):
        assert len({recipe.augmenter_settings[setting] for recipe in sampled}) > 20


def test_a_complete_augmented_trial_s_twin_joins_the_plain_arm(tmp_path):
    records = InProcess(tmp_path, trials=40, classifiers="linear_svm", augmenters="noise").run(scored_by(by_luck))
    twins = [r.recipe.twin() for r in of_arm(records, "augmented")[:25] if r.can_win]
    plain = [r.recipe for r in of_arm(records, "plain")]
    assert len({twin.model_dump_json() for twin in twins}) > 2
    assert all(twin in plain for twin in twins)


def test_a_small_space_ends_the_search_without_repeats(tmp_path):
    records = InProcess(tmp_path, trials=30, classifiers="cca", augmenters="none").run(scored_by(by_luck))
    assert sorted(r.recipe.classifier_settings["harmonics"] for r in of_arm(records, "plain")) == [1, 2, 3, 4, 5]


def test_a_stopped_trial_cannot_win(tmp_path):
    study = InProcess(tmp_path, trials=2, **SVM)
    records = study.run(scored_by(lambda one: [0.5, 0.5, 0.1, 0.1][one.fold] if one.number == 0 else 0.4))
    assert records[-1].state == "stopped"
    assert study.standings.winner(study.problems[0].key, "plain").validation == 0.1


@pytest.mark.parametrize("sampler", ["tpe", "random", "grid"])
def test_a_resumed_search_goes_on_as_an_unbroken_one(tmp_path, sampler):
    def essence(records):
        return [(r.trial, r.subject, r.proposed, r.state, r.scores) for r in records]

    options = {"trials": 36, "subjects": "1,2", "sampler": sampler, "augmenters": "noise,vae,dcgan,copy"}
    unbroken = InProcess(tmp_path / "a", **options).run(scored_by(by_luck))
    for most in (14, 60, 90):
        assert len(InProcess(tmp_path / "b", **options).run(scored_by(by_luck), most=most)) == most
    assert essence(InProcess(tmp_path / "b", **options).run(scored_by(by_luck))) == essence(unbroken)


def test_a_finished_trial_is_on_disk_at_once_and_a_torn_one_is_dropped_with_all_its_rows(tmp_path):
    records = InProcess(tmp_path, trials=5, subjects="1,2").run(scored_by(by_luck), most=4)
    path = tmp_path / "ledger.jsonl"
    whole = path.read_bytes()
    for torn in (whole[:50], whole[: whole.index(b"\n") + 50]):
        path.write_bytes(whole + torn)
        assert Ledger(path).records == records
        assert path.read_bytes() == whole
    path.write_bytes(whole[20:])
    with pytest.raises(InputError, match="line 1 is damaged"):
        Ledger(path)


@pytest.mark.parametrize(("paradigm", "generator"), [("ssvep", "ddpm"), ("mi", "ddpm"), ("p300", "cvae")])
def test_a_setting_is_searched_in_another_range_for_each_representation(tmp_path, paradigm, generator):
    options = {"augmenters": generator, "representations": "response,samples", "simulator": {"epochs": 6}}
    records = InProcess(tmp_path, paradigm=paradigm, trials=30, **options).run(scored_by(by_luck))
    sampled = [one.recipe for one in of_arm(records, "augmented") if one.origin == "sampler"]
    assert {recipe.representation for recipe in sampled} == {"response", "samples"}


def test_a_recipe_of_the_plan_is_not_halved_when_the_sampler_happens_on_it_first(tmp_path):
    study = InProcess(tmp_path, trials=80, augmenters="none")
    records = of_arm(study.run(scored_by(lambda one: -one.number)), "plain")
    later = plain_plan(study.problems[0].space).later
    assert [one.state for one in records if one.recipe in later] == ["complete"] * len(later)
