"""The training scale, from speeds that the tests make up."""

import pytest

from search.tuning.speeds import Speeds
from search.tuning.training_scale import grid_cost, training_scale
from tests.search.in_process import InProcess


def scale(tmp_path, step, workers=2, **options):
    study = InProcess(tmp_path, augmenters="cvae", classifiers="linear_svm", representations="samples", **options)
    config = study.config.model_copy(update={"training_scale": None})
    speeds = Speeds("cpu", "float32", 128, {("cvae", domain): step for domain in ("time", "frequency")})
    return training_scale(study.problems, config, speeds, workers), study, speeds


@pytest.mark.parametrize(
    ("step", "workers", "expected"), [(0.01, 2, 0.25), (0.02, 2, 0.12), (0.01, 4, 0.5), (1e-4, 2, 1)]
)
def test_a_complete_trial_takes_a_twelfth_of_a_subjects_time(tmp_path, step, workers, expected):
    # Four folds of one batch and 3,000 passes are 12,000 steps; 180 s on two workers leave 30 s for them.
    assert scale(tmp_path, step, workers, time_budget=180)[0] == pytest.approx(expected)


def test_with_trials_alone_the_number_of_workers_changes_nothing(tmp_path):
    assert scale(tmp_path, 0.01, 1, trials=5)[0] == scale(tmp_path, 0.01, 64, trials=5)[0] < 1


def test_a_preset_runs_as_published_unless_a_budget_scales_it_to_fit(tmp_path):
    assert scale(tmp_path, 0.1, preset="rosa2024")[0] == 1
    fitted, study, speeds = scale(tmp_path, 0.1, preset="rosa2024", time_budget=600)
    assert 0.6 < grid_cost(study.problems, study.config, speeds, fitted)[1] / (2 * 600) < 0.85
