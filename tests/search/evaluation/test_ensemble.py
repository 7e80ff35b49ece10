"""Which trials make the exported model, and what each weighs."""

import numpy as np
import pytest

from models.pipeline import blended
from models.recipe import Recipe
from search.evaluation.ensemble import members, out_of_fold, proven, temperatures
from search.evaluation.scoring import calibrate
from search.tuning.trial import TrialResult, pack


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


def test_with_few_epochs_a_sampler_s_lucky_trials_seldom_join_and_a_truly_better_one_does():
    rng, y = np.random.default_rng(0), np.arange(30) % 2
    joined, better = [], []
    for _ in range(40):
        shared = rng.normal(size=30)
        skills = {**dict.fromkeys("abcdef", 0.5), **dict.fromkeys("ghijklmnop", 0.3), "z": 1.6}
        noises = 0.7 * shared + 0.7 * rng.normal(size=(len(skills), 30))
        pool = [
            trial(0, skill * (2 * y - 1) + noise, name)
            for (name, skill), noise in zip(skills.items(), noises, strict=True)
        ]
        kept = {one.recipe.classifier for one in proven(pool, [one.recipe for one in pool[:6]], len(y))}
        assert kept >= set("abcdef")
        joined.append(len(kept - set("abcdefz")) / 10)
        better.append("z" in kept)
    assert np.mean(joined) < 0.03
    assert np.mean(better) > 0.9


def test_with_many_epochs_a_trial_as_good_as_the_portfolio_may_join_and_without_a_portfolio_any_may():
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    skills = {"known": 1.0, "as good": 1.0, "poor": 0.3}
    pool = [trial(0, skill * (2 * y - 1) + rng.normal(size=2000), name) for name, skill in skills.items()]
    assert proven(pool, [pool[0].recipe], len(y)) == pool[:2]
    assert proven(pool, [], 10) == pool


def test_a_member_that_was_lucky_on_few_epochs_does_not_outvote_the_others():
    rng, y, fresh = np.random.default_rng(0), np.arange(20) % 2, np.arange(2000) % 2
    gains = []
    for _ in range(30):
        scales = np.array([0.1, 1, 10, 100])[:, None]
        pool = [trial(0, one) for one in scales * (0.5 * (2 * y - 1) + rng.normal(size=(4, 20)))]
        later = [np.stack([-one, one], 1) for one in scales * (0.5 * (2 * fresh - 1) + rng.normal(size=(4, 2000)))]
        drawn, own = (
            np.mean(blended(list(zip(later, heats, strict=True))).argmax(1) == fresh)
            for heats in (temperatures(pool, y, 10), [one.temperature for one in pool])
        )
        gains.append(drawn - own)
    assert np.mean(gains) > 0.01


def test_a_lone_member_or_one_with_very_many_epochs_keeps_its_own_temperature():
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    pool = [trial(0, skill * (2 * y - 1) + rng.normal(size=200)) for skill in (0.3, 1.0)]
    assert out_of_fold(pool[0], y).shape == (200, 2)
    assert temperatures(pool[:1], y, 5) == pytest.approx([pool[0].temperature])
    assert temperatures(pool, y, 1e6) == pytest.approx([one.temperature for one in pool], rel=1e-3)
