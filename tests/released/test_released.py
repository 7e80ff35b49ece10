"""Studies and bundles that a released bci-search wrote still open, whole, and give what they gave."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import models
import search
from reports.build import FIGURES, build
from search.cli.main import dispatch
from tests.released.write import STUDIES, TRIALS_BEFORE_THE_INTERRUPTION
from tests.search.in_process import no_workers
from tests.signals import as_raw, simulated

pytestmark = pytest.mark.figures

FORMAT_1 = Path(__file__).parent / "format_1"
every_paradigm = pytest.mark.parametrize("name", ["ssvep", "mi", "p300"])


def copy_of(name, tmp_path):
    return shutil.copytree(FORMAT_1 / name, tmp_path / name)


def ledger(folder):
    return (folder / "ledger.jsonl").read_text().splitlines()


@pytest.mark.parametrize(
    "bundle", sorted(FORMAT_1.glob("bundles/*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_a_bundle_of_each_classifier_predicts_as_it_did(bundle):
    if bundle.name == "recurrence_resnet":
        pytest.importorskip("transformers")
    stored = np.load(bundle.parent.with_suffix(".npz"))
    np.testing.assert_allclose(models.load(bundle).predict_proba(stored["windows"]), stored[bundle.name], atol=1e-4)


@every_paradigm
def test_a_studys_model_gives_the_studys_predictions(name):
    recording = simulated(1, name, **STUDIES[name]["simulator"])[-1]
    found = models.load(FORMAT_1 / name / "models/1").predict_windows(as_raw(recording))
    expected = pd.read_parquet(FORMAT_1 / name / "predictions.parquet").query("subject == '1' and arm == 'exported'")
    pd.testing.assert_frame_equal(found, expected[list(found)].reset_index(drop=True), atol=1e-5)


@every_paradigm
def test_its_generator_samples_as_it_did(name, tmp_path):
    assert dispatch(["sample", str(FORMAT_1 / name), "--subjects", "1", "--count", "2", "--out", str(tmp_path)]) == 0
    (file,) = tmp_path.iterdir()
    expected = np.load(FORMAT_1 / f"{name}-synthetic.npy")
    np.testing.assert_allclose(mne.read_epochs(file, verbose="error").get_data(), expected, atol=1e-3 * expected.std())


@every_paradigm
def test_its_report_has_the_same_scores_and_gains(name, tmp_path):
    folder = build(copy_of(name, tmp_path)).folder
    for table, columns in (
        ("results.csv", ["subject", "arm", "validation", "test", "n_test", "config"]),
        ("gains.csv", ["heatmap", "row", "column", "gain_points", "n"]),
        ("comparisons.csv", ["subject", "arm", "against", "gain_points"]),
    ):
        pd.testing.assert_frame_equal(*(pd.read_csv(one / table)[columns] for one in (folder, FORMAT_1 / name)))
    assert "Each subject's best generator" in (folder / "report.html").read_text()
    assert "more training than their twins" in (folder / "report.html").read_text()
    assert list(folder.glob("figures/generator_1_*.png"))


@every_paradigm
def test_its_command_leaves_a_finished_study_alone_and_more_trials_extend_it(name, tmp_path, monkeypatch):
    monkeypatch.setattr("reports.build.FIGURES", dict.fromkeys(FIGURES, ()))
    folder, before = copy_of(name, tmp_path), ledger(FORMAT_1 / name)
    with no_workers():
        search.run(**STUDIES[name], out=folder)
        assert ledger(folder) == before
        study = search.run(**{**STUDIES[name], "trials": 4}, out=folder)
    assert ledger(folder)[: len(before)] == before
    assert len(study.trials) == len(before) + 2 * len(study.info["subjects"])
    assert "failed" not in set(study.trials["state"])
    assert (study.info["test_looks"], study.info["failures"]) == (2, [])
    assert models.load(folder / "models/1").classes == tuple(study.info["classes"])


def test_an_interrupted_study_reports_and_then_resumes_in_its_own_space(tmp_path):
    folder, before = copy_of("interrupted", tmp_path), ledger(FORMAT_1 / "interrupted")
    assert len(build(folder).trials) == len(before) == TRIALS_BEFORE_THE_INTERRUPTION
    with no_workers():
        study = search.run(**STUDIES["interrupted"], out=folder)
    assert ledger(folder)[: len(before)] == before
    assert study.trials.groupby("arm").size().to_dict() == {"reference": 1, "plain": 5, "augmented": 5}
    assert study.finished
    assert study.info["test_looks"] == 1
    space = json.loads((FORMAT_1 / "interrupted/study.json").read_text())["space"]
    assert space.items() <= study.info["space"].items()
