"""The time that a study gets when nobody names one."""

from dataclasses import replace

import pytest

from search.tuning.budget import time_limit
from tests.search.in_process import InProcess


def seconds_a_problem(tmp_path, megabytes=1, **options):
    study = InProcess(tmp_path, subjects="1,2", **options)
    task = study.problems[0].task
    sizes = (round(megabytes * 1e6 / (4 * task.n_channels * task.n_times)),)
    problems = [replace(problem, class_sizes=sizes) for problem in study.problems]
    config = study.config.model_copy(update={"data": "recordings"})
    return time_limit(config, problems) - time_limit(config, problems[:1])


@pytest.mark.parametrize(("megabytes", "expected"), [(1, 15), (16, 30), (100, 60)])
def test_without_augmenters_a_problem_gets_the_time_that_pays_and_more_if_it_is_large(tmp_path, megabytes, expected):
    assert seconds_a_problem(tmp_path, megabytes, augmenters="none") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [{}, {"augmenters": "none", "classifiers": "cnn1d"}, {"augmenters": "none", "exhaust": True}],
    ids=str,
)
def test_a_verdict_chosen_classifiers_or_a_thorough_search_get_a_minute(tmp_path, options):
    assert seconds_a_problem(tmp_path, **options) == 60
