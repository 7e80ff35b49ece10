"""`bci-search calibrate`."""

import pytest

import search
from search.cli.main import dispatch
from tests.search.lab.conftest import contents, make_study, record


def test_a_new_person_gets_a_model_and_an_honest_expectation(study, tmp_path):
    before = contents(study.folder)
    record(tmp_path / "dana/run.npz", 60, n=120)
    made = search.calibrate(study, tmp_path / "dana", tmp_path / "model")
    later = search.score(made.folder, record(tmp_path / "later.npz", 61, n=400))
    assert later.score > 0.75
    assert made.expected == pytest.approx(later.score, abs=0.1)
    assert (made.model.info["subject"], made.warnings, later.warnings) == ("dana", [], [])
    assert made.evidence in (made.folder / "README.md").read_text()
    assert contents(study.folder) == before
    assert search.update(made.folder, tmp_path / "later.npz", tmp_path / "updated").old_score.score == later.score
    theirs = search.score(made.folder, study.folder.parent / "data/ben/day1/run.npz")
    assert "recipes were chosen with this data" in theirs.warnings[0]


def test_noise_is_not_expected_to_work(study, tmp_path):
    paths = [record(tmp_path / f"{seed}.npz", seed, []) for seed in range(100, 106)]
    expected = [search.calibrate(study, path, path.with_suffix("")).expected for path in paths]
    assert sum(expected) / len(expected) < 0.57


def test_one_epoch_a_class_borrows_and_the_curve_says_what_more_would_add(tmp_path, capsys):
    study = make_study(tmp_path, calibration="1,4")
    path = record(tmp_path / "ana.npz", 62, n=2)
    capsys.readouterr()
    assert dispatch(["calibrate", str(study.folder), "--data", str(path), "--out", str(tmp_path / "model")]) == 0
    said, curve = (
        capsys.readouterr().out,
        study.calibration.query("arm == 'exported'").groupby("epochs_per_class")["test"].mean(),
    )
    assert "With as few, other subjects had" in said
    assert (
        f"{100 * (curve['4'] - curve['1']):+.0f} points at 4 and {100 * (curve['all'] - curve['1']):+.0f} points at 40"
        in said
    )
    assert search.score(tmp_path / "model", record(tmp_path / "later.npz", 63, n=400)).low > 0.5
    assert "(pooled)" in (tmp_path / "model/README.md").read_text()


def test_a_subject_of_the_study_neither_votes_nor_lends_to_themself(study, tmp_path):
    made = search.calibrate(study, study.folder.parent / "data/ben", tmp_path / "model", include="*day[12]*")
    assert "in the study, as subject ben, whose trials and data are left out" in made.warnings[0]
    assert set(made.model.manifest.history[0].lenders) == {"ana", "cem"}
    assert search.score(made.folder, study.folder.parent / "data/ben/day3").warnings == []
