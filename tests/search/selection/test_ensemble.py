"""Which trials make the exported model, and what each weighs."""

import numpy as np
import pytest

from models.pipeline import Vote, soft_vote
from search.selection.ensemble import Library, quick_enough, select, weigh
from search.trials.scoring import calibrate
from search.trials.trial import TrialResult, pack

Y = np.arange(600) % 2
MANY_EPOCHS = 10**9


def library(evidence, y=Y, seconds=()):
    pool = [
        TrialResult.model_construct(
            proposed=name, log_p=pack(np.stack([-one, one], 1)), window_seconds=dict(seconds).get(name)
        )
        for name, one in evidence.items()
    ]
    return Library(quick_enough(pool), y)


def of_skill(seed, y=Y, **skills):
    rng = np.random.default_rng(seed)
    return {name: skill * (2 * y - 1) + rng.normal(size=len(y)) for name, skill in skills.items()}


def test_trials_that_err_apart_join_and_a_copy_and_a_useless_one_do_not():
    evidence = of_skill(0, first=0.9, second=0.6, useless=0)
    weights = select([library({**evidence, "copy": 50 * evidence["first"]})])
    assert weights.keys() == {"first", "second"}
    assert weights["first"] > weights["second"]
    assert sum(weights.values()) == 1


def test_a_subject_has_half_of_its_own_choice_and_half_of_the_group_s():
    others = [library(of_skill(seed, own=-0.5, shared=2)) for seed in range(5)]
    own = library(of_skill(9, own=2, shared=0))
    weights = weigh(own, select([own, *others]), {}, MANY_EPOCHS, live=False)
    assert weights == pytest.approx({"own": 0.5, "shared": 0.5})


def test_a_subject_never_gets_a_recipe_that_is_not_among_its_own_candidates():
    own, other = library(of_skill(0, plain=1)), library(of_skill(1, plain=1, augmented=2))
    assert "augmented" in select([own, other])
    assert weigh(own, select([own, other]), {}, MANY_EPOCHS, live=False) == {"plain": 1}


def test_the_fewer_the_epochs_the_more_the_portfolio_weighs():
    own = library(of_skill(0, found=2, known=0))
    few, many = (weigh(own, select([own]), {"known": 1.0}, n_epochs, live=False)["known"] for n_epochs in (10, 2000))
    assert few > 0.7
    assert many < 0.1


def test_a_live_ensemble_passes_over_trials_that_are_too_slow_unless_there_is_no_other():
    evidence, seconds = of_skill(0, a=1.2, b=1.1, c=1.0, d=0.9), {"a": 0.02, "b": 0.005, "c": 0.005, "d": 0.005}

    def kept(evidence, live):
        own = library(evidence, seconds=seconds if live else ())
        return "".join(sorted(weigh(own, select([own]), {}, MANY_EPOCHS, live=live)))

    assert (kept(evidence, False), kept(evidence, True), kept({"a": evidence["a"]}, True)) == ("abcd", "bc", "a")


def test_a_member_that_was_lucky_on_few_epochs_does_not_outvote_the_others():
    y, skills, gains = Y[:20], dict.fromkeys("abcd", 0.5), []
    for seed in range(100):
        own, later = library(of_skill(seed, y, **skills), y), library(of_skill(100 + seed, **skills))
        alike, apart = (
            np.mean(soft_vote(list(zip(later.log_p.values(), map(Vote, heats), strict=True))).argmax(1) == Y)
            for heats in (own.temperatures(skills), [calibrate(one, y)[0] for one in own.log_p.values()])
        )
        gains.append(alike - apart)
    assert np.mean(gains) > 3 * np.std(gains) / np.sqrt(len(gains))


def test_a_lone_member_keeps_its_own_temperature():
    own = library({"only": 7 * of_skill(0, only=1)["only"]})
    assert own.temperatures({"only": 1}) == pytest.approx([calibrate(own.log_p["only"], Y)[0]], rel=0.02)


def test_weights_count_in_the_vote():
    sure = np.log([[0.9, 0.1]])
    assert soft_vote([(sure, Vote(1, 0.75)), (sure[:, ::-1], Vote(1, 0.25))])[0] == pytest.approx([0.7, 0.3])
