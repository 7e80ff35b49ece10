"""One epoch a class, which leaves nothing to validate on."""

import numpy as np
import pytest

import models
import search
from reports.page.methods import paragraph
from tests.search.in_process import SMALL, no_workers

QUICK = {"wandb": "disabled", "trials": 4, "representations": "response", "training_scale": 0.01}


@pytest.fixture(autouse=True)
def _in_process():
    with no_workers():
        yield


@pytest.mark.figures
@pytest.mark.parametrize(("paradigm", "default", "least"), [("ssvep", "likelihood", 0.9), ("mi", "tangent", 0.5)])
def test_one_epoch_a_class_takes_the_defaults_and_says_so(paradigm, default, least, tmp_path):
    simulator = {**SMALL, "epochs": 1, "recordings": 12, "strength": 8}
    study = search.run(
        paradigm=paradigm,
        subjects="1-2",
        simulator=simulator,
        test="simulated-[2-9],simulated-1?",
        out=tmp_path,
        **QUICK,
    )
    assert study.trials.empty
    assert set(study.results["arm"]) == {"reference", "portfolio", "plain", "augmented", "twin", "exported"}
    assert study.results["validation"].isna().all()
    exported = study.results.query("arm == 'exported'")
    assert exported["config"].str.contains(default).all()
    assert exported["test"].mean() > least
    assert "taken from the defaults" in paragraph(study)
    assert "taken from the defaults" in (tmp_path / "report.html").read_text()
    assert models.load(tmp_path / "models/1").info["scores"]["validation"] is None


def test_calibration_1_is_validated_on_other_subjects_and_reads_no_more_of_its_own(tmp_path):
    def run(name, scrambled):
        rng, data = np.random.default_rng(0), {}
        for subject in "abc":
            y = np.tile([7, 11], 12)
            X = 10 * rng.normal(size=(24, 2, 64)) + 6 * np.sin(2 * np.pi * y[:, None] * np.arange(64) / 64)[:, None]
            if scrambled and subject == "a":
                X[2:16] = X[2:16, ::-1, ::-1]
            data[subject] = [{"X": X[rows], "y": y[rows], "sfreq": 64} for rows in (slice(16), slice(16, 24))]
        options = {"classifiers": "likelihood,cca_logistic", "augmenters": "noise", "calibration": "1", **QUICK}
        return search.run(data=data, out=tmp_path / name, **options).repeats[1]

    short, scrambled = run("whole", False), run("scrambled", True)
    assert short.info["unvalidated"] == dict.fromkeys("abc", "other subjects")
    assert short.trials.query("state == 'complete'")["transfer"].eq("pooled").any()
    assert short.results.query("arm == 'exported'")["test"].mean() > 0.8
    for table, columns in (("trials", ["params", "validation"]), ("predictions", ["arm", "p_7"])):
        own, other = (getattr(study, table).query("subject == 'a'")[columns] for study in (short, scrambled))
        assert own.equals(other)
    assert not short.trials.query("subject == 'b'")["score"].equals(scrambled.trials.query("subject == 'b'")["score"])


def test_a_speller_is_calibrated_from_one_target(tmp_path):
    options = {
        "simulator": {"epochs": 2, "repetitions": 2},
        "classifiers": "shrinkage_lda,xdawn",
        "augmenters": "noise",
    }
    study = search.run(paradigm="p300", subjects="1", calibration="1", out=tmp_path, **options, **QUICK)
    assert study.repeats[1].info["unvalidated"] == {"1": "the defaults"}
    assert np.isfinite(study.repeats[1].predictions["p_Target"]).all()
