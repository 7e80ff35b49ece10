import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from reports.effort import effort, importance_table, progress_table
from reports.gains import gains_table
from reports.speller import averaging_table
from reports.statistics import auc, balanced_accuracy, holm, score_interval
from reports.verdict import NO_EVIDENCE, comparisons_table, verdicts
from tests.reports.studies import predictions, trials

INFO = {"metric": "balanced_accuracy", "windows": [2.0], "simulated": False}
NO_GRID = pd.DataFrame({"trial": [], "test": [], "twin_test": []})


def test_balanced_accuracy_is_scikit_learns_on_unequal_classes():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"subject": "1", "epoch": np.arange(90) // 3, "predicted": rng.choice(list("abc"), 90)})
    rows["label"] = np.repeat(list("abc"), [60, 21, 9])
    assert balanced_accuracy(rows).value == pytest.approx(balanced_accuracy_score(rows["label"], rows["predicted"]))


def test_the_interval_counts_epochs_and_not_windows():
    one, many = (balanced_accuracy(predictions({"1": {"x": 0.7}}, epochs=100, windows=n)).interval for n in (1, 9))
    assert one == pytest.approx(many)
    assert one == pytest.approx(stats.binom.interval(0.95, 100, 0.7) / np.float64(100), abs=0.011)


def test_a_perfect_score_is_not_certain():
    low, high = score_interval(balanced_accuracy(predictions({"1": {"x": 1}}, epochs=8)), 8)
    assert (low, high) == pytest.approx(tuple(stats.binomtest(8, 8).proportion_ci()))


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.5]).tolist() == pytest.approx([0.09, 0.04, 0.09, 0.5])


def verdict(gains, epochs=40):
    arms = {str(n): {"plain": 0.6, "twin": 0.5, "augmented": 0.6 + gain} for n, gain in enumerate(gains)}
    return verdicts(predictions(arms, epochs=epochs), INFO)[0]


def test_from_six_subjects_up_the_verdict_is_wilcoxons():
    gains = [0.025, 0.05, 0.075, 0.1, 0.125, 0.15]
    found = verdict(gains)
    gain = found["augmented_against_plain"]
    assert (found["outcome"], gain["test"], gain["p"]) == ("helps", "Wilcoxon", 2 / 64)
    assert (gain["gain_points"], gain["gain_percent"]) == pytest.approx((8.75, 100 * 0.0875 / 0.6))
    assert found["augmented_against_twin"]["gain_points"] == pytest.approx(18.75)
    assert verdict([-0.025, *gains[1:]])["outcome"] == "no_evidence"


@pytest.mark.parametrize(
    ("gains", "outcome"),
    [([0.2, 0.2], "helps"), ([0.025, 0], "no_evidence"), ([0] * 5, "no_evidence"), ([-0.3], "harms")],
)
def test_below_six_it_is_a_paired_bootstrap(gains, outcome):
    found = verdict(gains)
    assert (found["outcome"], found["augmented_against_plain"]["test"]) == (outcome, "paired bootstrap")
    assert found["text"].startswith(NO_EVIDENCE) == (outcome != "helps")


def test_without_a_difference_the_bootstrap_rarely_claims_one():
    rng, claims = np.random.default_rng(0), 0
    rows = predictions({"1": {"plain": 1, "augmented": 1}}, windows=3)
    for _ in range(100):
        guessed = rows.assign(predicted=np.repeat(rng.choice(["a", "b"], 80), 3))
        claims += verdicts(guessed, INFO)[0]["outcome"] != "no_evidence"
    assert claims <= 9


def test_claims_about_single_subjects_are_corrected():
    table = comparisons_table(predictions({name: {"plain": 0.5, "augmented": 0.625} for name in "abcdefgh"}))
    assert table["p"].max() < 0.05 < table["p_holm"].min()


def test_a_cell_is_the_mean_paired_difference_with_stopped_trials_and_without_failed_ones():
    rows = [
        {"validation": 0.9, "twin_validation": 0.8},
        {"validation": 0.2, "twin_validation": 0.4, "state": "stopped"},
    ]
    rows += [{"validation": 0.0, "state": "failed"}, {"validation": 0.99, "arm": "plain"}]
    cell = gains_table(trials(rows), NO_GRID).set_index("heatmap").loc["subject_generator"]
    assert (cell["row"], cell["column"], cell["split"], cell["n"]) == ("1", "vae", "validation", 2)
    assert (cell["gain_points"], cell["gain_percent"]) == pytest.approx((-5, 100 * (0.55 / 0.6 - 1)))
    assert (cell["low"], cell["high"]) == pytest.approx(stats.ttest_1samp([10, -20], 0).confidence_interval())


def test_many_trials_of_one_subject_do_not_narrow_a_cells_interval():
    def interval(repeats):
        rows = [{"subject": s, "validation": v} for s, v in (("1", 0.6), ("2", 0.7), ("3", 0.4))] * repeats
        return gains_table(trials(rows), NO_GRID).set_index("heatmap").loc["generator_ratio", ["low", "high"]].tolist()

    assert interval(20) == pytest.approx(interval(1))


def test_asha_saves_the_folds_that_stopped_trials_never_ran():
    rows = [
        {"validation": 0.5, "seconds": 8.0},
        {"validation": 0.5, "seconds": 2.0, "budget": 0.25, "state": "stopped"},
    ]
    found = effort(trials(rows), {"refit_seconds": 2, "wall_seconds": 8, "workers": 2})
    assert (found["seconds_saved_by_asha"], found["share_saved_by_asha"], found["busy_share"]) == (6, 6 / 16, 0.75)


def flash_rows(n_blocks, copies=1):
    rng = np.random.default_rng(0)
    target = np.arange(12 * n_blocks) % 6 == 0
    rows = pd.DataFrame({"subject": "1", "window": 0.8, "arm": "exported", "block": np.arange(len(target)) // 12})
    rows = rows.assign(label=np.where(target, "Target", "NonTarget"), p_Target=expit(rng.normal(1.0 * target)).round(2))
    return pd.concat([rows] * copies, ignore_index=True).reset_index(names="epoch")


def test_auc_is_scikit_learns_and_its_bootstrap_resamples_blocks():
    rows = flash_rows(40)
    estimate = auc(rows)
    assert estimate.value == pytest.approx(roc_auc_score(rows["label"], rows["p_Target"]))
    rng, blocks = np.random.default_rng(1), rows[["label", "p_Target"]].to_numpy().reshape(40, 12, 2)
    plain = [roc_auc_score(*np.concatenate(rng.choice(blocks, 40)).T.tolist()) for _ in range(200)]
    assert estimate.resampled.std() == pytest.approx(np.std(plain), rel=0.15)
    assert auc(flash_rows(40, copies=5)).interval == pytest.approx(estimate.interval)


def test_averaging_n_flashes_raises_auc_as_theory_says():
    found = averaging_table(flash_rows(2000)).set_index("flashes")["auc"]
    assert found[[1, 4, 9]].tolist() == pytest.approx(stats.norm.cdf(np.array([1, 2, 3]) / np.sqrt(2)), abs=0.015)


def test_importance_goes_to_the_parameter_that_moves_the_score_within_subjects():
    rng, rows = np.random.default_rng(0), []
    for number in range(400):
        subject, (used, idle) = number % 2, rng.random(2)
        params = json.dumps({"used": used, "idle": idle, "with_subject": subject})
        rows.append({"subject": str(subject), "params": params, "first_score": 5 * subject + used + 0.1 * rng.normal()})
    found = importance_table(trials(rows)).set_index("parameter")["importance"]
    assert found["used"] > 0.75
    assert found[["idle", "with_subject"]].max() < 0.02


def test_progress_counts_all_compute_but_only_complete_trials_scores():
    rows = [{"validation": 0.6}, {"validation": 0.9, "state": "stopped"}, {"validation": 0.7}, {"validation": 0.5}]
    assert progress_table(trials(rows))[["seconds", "best"]].to_numpy().tolist() == [[1, 0.6], [3, 0.7], [4, 0.7]]
