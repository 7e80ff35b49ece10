"""Real trials, in this process."""

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

from data.epoching.window_set import Windows
from models.augmenters.noise import Noise
from models.classifiers.cca_logistic import CcaLogistic
from models.recipe import Recipe
from search.evaluation.cross_validation import CrossValidation
from search.evaluation.ensemble import members
from search.evaluation.scoring import calibrate
from search.execution.cache import WAIT, YOURS, SharedCache
from search.problems.key import ProblemKey
from search.tuning.trial import TrialConfig, TrialResult, pack
from tests.search.in_process import SMALL, InProcess
from tests.signals import simulated

GROUP = ProblemKey("1", 2.0)
NOISY = Recipe(classifier="cca_logistic", augmenter="noise", ratio=2)


def evaluate(study, recipe, folds=4, **proposal):
    evaluation = CrossValidation(study.context, GROUP, TrialConfig(recipe=recipe, **proposal), "")
    return [evaluation.advance() for _ in range(folds)][-1]


def test_validation_is_the_balanced_accuracy_of_real_held_out_windows(tmp_path):
    study = InProcess(tmp_path, simulator={**SMALL, "strength": 1})
    windows = study.context.windows(GROUP)
    predicted = np.empty_like(windows.y)
    for fold in range(4):
        held = (windows.index["fold"] == fold).to_numpy()
        fitted = CcaLogistic(sfreq=64, frequencies=(7, 11, None)).fit(windows.X[~held], windows.y[~held])
        predicted[held] = fitted.predict(windows.X[held])
    expected = balanced_accuracy_score(windows.y, predicted)
    assert 0.4 < expected < 1
    assert evaluate(study, NOISY.twin()).validation == pytest.approx(expected)
    assert evaluate(study, NOISY).twin_validation == pytest.approx(expected)


def test_an_augmenter_learns_from_each_folds_training_part_once(tmp_path, monkeypatch):
    study, seen, learn = InProcess(tmp_path), [], Noise.learn
    monkeypatch.setattr(Noise, "learn", lambda self, X, y: (seen.append(X), learn(self, X, y)))
    evaluate(study, NOISY)
    windows = study.context.windows(GROUP)
    assert len(seen) == 4
    for fold, X in enumerate(seen):
        np.testing.assert_array_equal(X, windows.X[windows.index["fold"] != fold])


def test_a_sweep_keeps_its_best_setting(tmp_path):
    study, recipe = InProcess(tmp_path), Recipe(classifier="linear_svm")
    best = evaluate(study, recipe, sweep=({"domain": "time"}, {"domain": "frequency"}))
    assert best.recipe.classifier_settings == {"domain": "frequency"}
    assert best.validation == evaluate(study, best.recipe).validation > evaluate(study, recipe).validation


def test_a_twin_has_as_many_tries_so_a_placebo_gains_nothing_from_a_sweep_on_noise(tmp_path):
    sweep, gains = tuple({"C": C, "domain": d} for C in (1e-3, 0.1, 10) for d in ("time", "frequency")), []
    for seed in range(8):
        study = InProcess(tmp_path, simulator={**SMALL, "strength": 0, "seed": seed})
        recipe = Recipe(classifier="kernel_svm", augmenter="placebo", ratio=1)
        own, plain = (evaluate(study, one, sweep=sweep) for one in (recipe, recipe.twin()))
        assert (own.twin_validation, own.baseline) == (plain.validation, plain.recipe)
        gains.append(own.validation - own.twin_validation)
    assert np.mean(gains) < 0.02


def test_a_generator_that_diverges_fails_its_trial_and_the_study_goes_on(tmp_path):
    space = {"dcgan": {"learning_rate": 1e30, "training_epochs": 5000}}
    records = InProcess(tmp_path, trials=3, augmenters="dcgan,noise", classifiers="cca_logistic", space=space).run()
    outcomes = [(r.recipe.augmenter, r.state) for r in records if r.arm == "augmented"]
    assert outcomes[:2] == [("noise", "complete"), ("dcgan", "failed")]
    assert len(outcomes) == 3
    assert all("the generator diverged" in r.error for r in records if r.state == "failed")


def test_pooling_lends_only_training_windows_and_no_copy_of_the_subjects_own(tmp_path):
    def arrays(recording):
        X = np.stack([recording.signal[:, onset : onset + 128] for onset in recording.onsets])
        return {"X": X, "y": np.array(recording.markers), "sfreq": 64}

    own, other = ([arrays(r) for r in simulated(n, **SMALL)] for n in (1, 2))
    study = InProcess(tmp_path, data={"1": own, "2": [own[0], *other]}, subjects=None)
    ((X, _),) = study.context._others(GROUP, study.problems[0].donors)
    lender = Windows.of(study.problems[1].subject.training_table(), 2.0)
    assert set(lender.index["recording"]) == {0, 1, 2}
    np.testing.assert_array_equal(X, lender.X[lender.index["recording"] > 0])


def test_the_smooth_score_is_zero_at_chance_and_blind_to_overconfidence():
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    evidence = rng.normal(2 * y - 1, 1)
    honest = np.stack([-evidence, evidence], axis=1)
    (plain_temperature, plain), (bold_temperature, bold) = calibrate(honest, y), calibrate(20 * honest, y)
    assert (plain_temperature, bold_temperature) == pytest.approx((1, 20), rel=0.1)
    assert bold == pytest.approx(plain)
    assert plain == pytest.approx(0.486, abs=0.04)  # the capacity of this binary channel, in bits
    assert abs(calibrate(rng.normal(size=(2000, 2)), y)[1]) < 0.01


def trial(number, evidence, classifier="tangent"):
    log_p = np.stack([-evidence, evidence], axis=1)
    temperature, score = calibrate(log_p, np.arange(len(evidence)) % 2)
    found = {"log_p": pack(log_p), "temperature": temperature, "scores": [score]}
    return TrialResult.model_construct(trial=number, recipe=Recipe(classifier=classifier), **found)


def chosen(pool, y, core=()):
    return members(pool, y, [record.scores[-1] for record in pool], core)


def test_the_exported_model_joins_trials_that_err_apart_and_leaves_out_a_copy_and_a_useless_one():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    first, second, useless = (skill * (2 * y - 1) + rng.normal(size=600) for skill in (0.9, 0.7, 0))
    pool = [trial(number, evidence) for number, evidence in enumerate((useless, second, first, first))]
    assert [record.trial for record in chosen(pool, y)] == [2, 1]


def test_the_portfolio_s_core_is_exported_unless_it_is_useless():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    best = 1.2 * (2 * y - 1) + rng.normal(size=600)
    evidence = {"best": best, "alike": 0.5 * best + 0.01 * rng.normal(size=600), "useless": rng.normal(size=600)}
    pool = [trial(number, one, name) for number, (name, one) in enumerate(evidence.items())]
    assert len(chosen(pool, y)) == 1
    assert {one.recipe.classifier for one in chosen(pool, y, [one.recipe for one in pool])} == {"best", "alike"}


def test_a_live_ensemble_passes_over_trials_that_are_too_slow():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    skills, seconds = {"a": 1.2, "b": 1.1, "c": 1.0, "d": 0.9}, (0.02, 0.003, 0.003, 0.001)
    pool = [trial(0, skill * (2 * y - 1) + rng.normal(size=600), name) for name, skill in skills.items()]
    pool = [one.model_copy(update={"window_seconds": own}) for one, own in zip(pool, seconds, strict=True)]

    def kinds(pool, live):
        return "".join(
            sorted(one.recipe.classifier for one in members(pool, y, [*skills.values()][: len(pool)], live=live))
        )

    assert (kinds(pool, False), kinds(pool, True), kinds(pool[:1], True)) == ("abcd", "bd", "a")


def test_the_exported_model_takes_two_of_a_classifier_and_six_in_all():
    rng, y = np.random.default_rng(0), np.arange(600) % 2
    skills = {"a": 1.2, "b": 1.0, "c": 0.8, "d": 0.6}
    pool = [trial(0, skill * (2 * y - 1) + rng.normal(size=600), name) for name, skill in [*skills.items()] * 5]
    assert "".join(record.recipe.classifier for record in chosen(pool, y)) == "aabbcc"


def test_the_shelf_is_bounded_and_drops_the_least_recently_used():
    cache = SharedCache(capacity=3000)
    for key in "ab":
        cache.put(key, key.encode() * 1000)
    cache.claim("a", "x")
    cache.put("c", b"c" * 1000)
    assert [cache.claim(key, "x")[:1] for key in "abc"] == [b"a", YOURS[:1], b"c"]


def test_only_one_worker_computes_an_entry_unless_it_dies():
    cache = SharedCache()
    assert [cache.claim("k", owner) for owner in "ab"] == [YOURS, WAIT]
    cache.release("a")
    assert cache.claim("k", "b") == YOURS
