"""A control's heatmap cell is a mean over many draws and twins, and takes little of the time."""

from collections import Counter

import pytest

from search.tuning.plan import CONTROL_DRAWS
from tests.search.in_process import InProcess, WorkClock, by_luck, scored_by

OPTIONS = {"augmenters": "noise,copy,placebo", "classifiers": "linear_svm,kernel_svm,cnn1d", "sampler": "random"}


def test_controls_are_drawn_with_every_classifier_but_the_networks(tmp_path):
    records = InProcess(tmp_path, trials=220, **OPTIONS).run(scored_by(by_luck))
    plain = [record.recipe for record in records if record.arm == "plain"]
    for control in ("copy", "placebo"):
        own = [record for record in records if record.recipe.augmenter == control]
        assert {record.state for record in own} == {"complete"}
        assert {record.recipe.classifier for record in own} == {"linear_svm", "kernel_svm"}
        assert len({record.recipe.augmenter_settings["repeat"] for record in own}) == CONTROL_DRAWS
        assert all(record.recipe.twin() in plain for record in own)


@pytest.mark.parametrize("transfer", ["none,pooled", "pooled"])
def test_a_group_shares_the_draws(tmp_path, transfer):
    records = InProcess(tmp_path, trials=70, subjects="1-4", transfer=transfer, **OPTIONS).run(scored_by(by_luck))
    draws = Counter((record.subject, record.recipe.augmenter) for record in records if record.control)
    assert list(draws.values()) == [CONTROL_DRAWS // 4] * 8


def test_dear_controls_leave_the_sampler_half_of_the_time(tmp_path):
    def seconds(fold):
        return 5.0 if fold.recipe.augmenter in ("copy", "placebo") else 1.0

    records = InProcess(tmp_path, clock=WorkClock(1200), **OPTIONS).run(scored_by(by_luck, seconds))
    sampled = sum(record.seconds for record in records if record.origin == "sampler")
    assert 0.5 < sampled / sum(record.seconds for record in records) < 0.7


def test_a_control_cannot_win(tmp_path):
    study = InProcess(tmp_path, trials=5, augmenters="noise,copy,placebo")
    records = study.run(scored_by(lambda one: 0.5 if one.recipe.augmenter == "noise" else 0.9))
    assert {r.recipe.augmenter for r in records if r.control and r.state == "complete"} == {"copy", "placebo"}
    assert study.standings.winner(study.problems[0].key, "augmented").recipe.augmenter == "noise"
