"""A control's heatmap cell is a mean over many twins, at a small share of the time."""

from collections import Counter

import pytest

from search.tuning.controls import MOST_DRAWS, SHARE
from tests.search.in_process import InProcess, scored_by
from tests.search.tuning.test_returns import ticking
from tests.search.tuning.test_scheduler import WorkClock

OPTIONS = {"augmenters": "noise,copy,placebo", "classifiers": "linear_svm,kernel_svm,cnn1d", "sampler": "random"}


def run(folder, control_seconds, seconds=700, **options):
    def cost(assignment):
        return control_seconds if assignment.proposal.recipe.augmenter in ("copy", "placebo") else 1.0

    clock = WorkClock(seconds)
    return InProcess(folder, clock=clock, **OPTIONS | options).run(
        scored_by(lambda assignment: 0.5, ticking(clock, cost))
    )


def test_cheap_controls_are_drawn_with_many_plain_recipes_of_every_classifier_but_the_networks(tmp_path):
    records = run(tmp_path, 0.01)
    plain = [record.recipe for record in records if record.arm == "plain"]
    for control in ("copy", "placebo"):
        own = [record.recipe for record in records if record.recipe.augmenter == control]
        assert Counter(one.classifier for one in own) == dict.fromkeys(("linear_svm", "kernel_svm"), MOST_DRAWS // 2)
        assert len({one.augmenter_settings["repeat"] for one in own}) == MOST_DRAWS
        assert len({one.twin().model_dump_json() for one in own}) >= MOST_DRAWS // 3
        assert all(one.twin() in plain for one in own)


def test_dear_controls_keep_to_their_share_of_the_arm(tmp_path):
    records = [record for record in run(tmp_path, 1.0) if record.arm == "augmented"]
    spent = sum(record.seconds for record in records if record.control)
    assert spent / sum(record.seconds for record in records) == pytest.approx(SHARE, abs=0.03)


def test_controls_are_drawn_as_often_where_every_recipe_has_transfer(tmp_path):
    records = run(tmp_path, 0.01, 1400, transfer="pooled", subjects="1,2")
    draws = Counter((record.subject, record.recipe.augmenter) for record in records if record.control)
    assert list(draws.values()) == [MOST_DRAWS] * 4
