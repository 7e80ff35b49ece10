"""What a proposal costs is bounded, whatever the history and the number of workers."""

import math
from statistics import fmean
from unittest import mock

import optuna

from search.tuning import budget
from search.tuning.budget import Allowance
from search.tuning.questions import MOST_REMEMBERED
from tests.search.in_process import InProcess, scored_by

ONE = {"augmenters": "none", "classifiers": "cca_logistic", "transfer": "none", "scheduler": "none"}


def error(recipe):
    return abs(math.log10(recipe.classifier_settings["C"]) + 1.3)


def by_penalty(assignment):
    return 0.9 - 0.1 * error(assignment.proposal.recipe)


def test_the_history_is_bounded_and_keeps_an_early_best(tmp_path):
    study = InProcess(tmp_path, trials=3 * MOST_REMEMBERED, sampler="random", **ONE)
    study.run(scored_by(lambda assignment: 0.99 if assignment.number == 5 else by_penalty(assignment)))
    kept = study.arms["1", 2.0, 0]["plain"].sampler.history.study
    assert len(kept.get_trials(states=[optuna.trial.TrialState.COMPLETE])) <= MOST_REMEMBERED
    assert kept.best_value == 0.99


def test_tpe_samples_only_the_groups_that_the_recipe_reads(tmp_path):
    study = InProcess(tmp_path, trials=41, augmenters="none", transfer="none")
    study.run(scored_by(lambda assignment: 0.5), most=41)
    original = optuna.samplers.TPESampler.sample_relative
    with mock.patch.object(optuna.samplers.TPESampler, "sample_relative", autospec=True, side_effect=original) as asked:
        history = study.arms["1", 2.0, 0]["plain"].sampler.history
        recipe = history.ask(study.problems[0].space, {"classifier": "tangent"}, 0, augmented=False, tpe=True)
    names = {name.partition(" ")[0] for call in asked.call_args_list for name in call.args[3]}
    assert "tangent.C" in names
    assert names <= recipe.params().keys()


def test_without_time_for_tpe_variations_of_the_best_still_close_in(tmp_path):
    def late_error(sampler):
        study = InProcess(tmp_path / sampler, trials=80, sampler=sampler, **ONE)
        records = study.run(scored_by(by_penalty))
        assert (study.arms["1", 2.0, 0]["plain"].sampler.varied > 40) == (sampler == "tpe")
        return fmean(error(record.recipe) for record in records[-40:])

    with (
        mock.patch.object(Allowance, "used_up", True),
        mock.patch.object(optuna.samplers.TPESampler, "sample_relative", side_effect=AssertionError),
    ):
        assert late_error("tpe") < 0.7 * late_error("random")


def test_an_allowance_holds_work_to_its_share_and_without_one_there_is_no_limit(monkeypatch):
    def share_taken(allowance):
        clock = mock.Mock(now=0.0)
        monkeypatch.setattr(budget, "time", mock.Mock(monotonic=lambda: clock.now))
        worked = 0
        for _ in range(2000):
            if allowance.used_up:
                clock.now += 0.125
                continue
            with allowance.spending():
                clock.now, worked = clock.now + 0.125, worked + 1
        return worked / 2000

    assert 0.14 < share_taken(Allowance(0.15, 2.0)) < 0.16
    assert share_taken(Allowance()) == 1
