"""The schemes of --evaluation, in whole studies."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

import models
import search
from data.errors import InputError
from search.cli.main import dispatch
from tests.search.in_process import no_workers

SCHEMES = ["cross-session", "within-session", "cross-subject"]
EACH_SCHEME = [pytest.param(name, marks=[pytest.mark.slow] * (name == "within-session")) for name in SCHEMES]
SPACE = {
    "classifiers": "cca_logistic",
    "augmenters": "cvae",
    "space": {"cvae": {"steps": 30}},
    "ratios": "1",
    "representations": "response",
}
TRIAL = ["subject", "fold", "arm", "number", "params", "state", "validation", "twin_validation", "fidelity"]


def recording(seed, strength=4.0, count=5):
    rng = np.random.default_rng(seed)
    hertz = np.concatenate([rng.permutation([7, 11]) for _ in range(count)])
    waves = np.sin(2 * np.pi * (hertz[:, None] * np.arange(64) / 64 + rng.random((len(hertz), 1))))
    return {"X": 10 * rng.normal(size=(len(hertz), 2, 64)) + strength * waves[:, None], "y": hertz, "sfreq": 64}


def people(recordings=2, **signal):
    return {name: [recording([place, n], **signal) for n in range(recordings)] for place, name in enumerate("abc")}


def run(out, data, evaluation, **options):
    with no_workers():
        fixed = {"trials": 2, "wandb": "disabled", "sampler": "grid", "transfer": "none,pooled", **SPACE}
        return search.run(data=data, evaluation=evaluation, out=out, **fixed | options)


@pytest.fixture(scope="module", params=EACH_SCHEME)
def study(request, tmp_path_factory):
    return run(tmp_path_factory.mktemp("study"), people(strength=9), request.param)


def scheme(study):
    return study.info["config"]["evaluation"]


def test_every_epoch_is_tested_once_and_a_subject_s_folds_are_pooled(study):
    results, folds = (pd.read_csv(study.folder / f"{name}.csv") for name in ("results", "folds"))
    assert not results.duplicated(["subject", "arm"]).any()
    for (subject, arm), rows in study.predictions.query("arm in ('plain', 'exported')").groupby(["subject", "arm"]):
        assert len(rows) == len(rows.drop_duplicates(["recording", "onset"])) == 20
        assert rows["fold"].nunique() == dict(zip(SCHEMES, (2, 5, 1), strict=True))[scheme(study)]
        own = f"subject == {subject!r} and arm == {arm!r}"
        assert results.query(own)["test"].item() == pytest.approx(balanced_accuracy_score(rows.label, rows.predicted))
        each = {fold: balanced_accuracy_score(part.label, part.predicted) for fold, part in rows.groupby("fold")}
        assert folds.query(own).set_index("fold")["test"].to_dict() == pytest.approx(each)
    assert "standard deviation of" in (study.folder / "report.html").read_text()


def test_the_exported_model_is_of_all_the_data_and_says_that_its_score_is_the_procedure_s(study):
    names = ["everyone"] if scheme(study) == "cross-subject" else ["a", "b", "c"]
    assert sorted(path.name for path in (study.folder / "models").iterdir()) == names
    folder, new = study.folder / "models" / names[0], recording(99, strength=9)
    assert sum(map(len, study.info["split"][names[0]]["fold_epochs"])) == 60 // len(names)
    assert "score of the procedure" in (folder / "README.md").read_text()
    exported = study.results.query("arm == 'exported'")["test"]
    assert models.load(folder).info["scores"]["test"] == pytest.approx(exported[: 4 - len(names)].mean())
    assert (models.load(folder).predict(new["X"]) == new["y"].astype(str)).mean() >= 0.9
    assert dispatch(["sample", str(study.folder), "--count", "2"]) == (
        0 if (study.folder / "generators").exists() else 2
    )


@pytest.mark.filterwarnings("ignore")
def test_moabb_analyses_its_results(study):
    from moabb.analysis.meta_analysis import compute_dataset_statistics, find_significant_differences

    table = pd.read_csv(study.folder / "moabb_results.csv")
    exported = table[table["pipeline"] == "bci-search exported"]
    assert set(exported["samples_test"]) == {20}
    assert set(exported["samples"]) == {dict(zip(SCHEMES, (10, 16, 40), strict=True))[scheme(study)]}
    p, _ = find_significant_differences(compute_dataset_statistics(table))
    assert 0 < p.loc["bci-search exported", "bci-search reference"] <= 1


def test_scrambling_a_fold_s_test_data_changes_none_of_its_trials_or_winners(study, tmp_path):
    data, rng = people(strength=9), np.random.default_rng(77)
    tested = study.predictions.query("arm == 'plain' and fold == 1")
    for (subject, name), rows in tested.groupby(["subject", "recording"]):
        own, epochs = data[subject][int(name[-1]) - 1], rows["epoch"].to_numpy() % 10
        own["X"][epochs], own["y"][epochs] = 10 * rng.normal(size=own["X"][epochs].shape), own["y"][epochs][::-1]
    scrambled = run(tmp_path, data, scheme(study))
    before, after = (one.trials.query("fold == 1")[TRIAL] for one in (study, scrambled))
    assert before["arm"].eq("augmented").any()
    assert before["params"].str.contains("pooled").any() == (scheme(study) != "cross-subject")
    pd.testing.assert_frame_equal(before, after)
    assert [w for w in study.winners if w["fold"] == 1] == [w for w in scrambled.winners if w["fold"] == 1]
    assert not study.trials.query("fold == 0")[TRIAL].equals(scrambled.trials.query("fold == 0")[TRIAL])


@pytest.mark.parametrize("evaluation", EACH_SCHEME)
def test_noise_stays_at_chance_although_two_subjects_share_a_recording(evaluation, tmp_path):
    data = people(strength=0, count=20)
    data["b"][0], data["c"][1] = data["a"][1], data["a"][0]
    # The kernel would recall any window that it had been trained on.
    space = {"kernel_svm": {"C": 1000.0, "kernel": "rbf"}, "pooled": {"weight": 1.0}, **SPACE["space"]}
    study = run(
        tmp_path, data, evaluation, classifiers="kernel_svm", space=space, transfer="pooled", trials=1, routes="time"
    )
    assert abs(study.results.query("arm != 'reference'").groupby("arm")["test"].mean() - 0.5).max() < 0.12
    assert "above" not in set(study.standing["standing"])


def test_a_killed_study_resumes_to_the_same_trials(study, tmp_path, monkeypatch):
    from search.storage.ledger import Ledger

    append = Ledger.append

    def dying(ledger, record):
        append(ledger, record)
        if len(ledger.records) == len(study.trials) // 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Ledger, "append", dying)
        run(tmp_path, people(strength=9), scheme(study))
    assert dispatch(["report", str(tmp_path)]) == 0
    pd.testing.assert_frame_equal(run(tmp_path, people(strength=9), scheme(study)).predictions, study.predictions)


def test_calibration_shortens_each_outer_fold_and_keeps_its_test_data(tmp_path):
    study = run(tmp_path, {"a": people()["a"]}, "cross-session", calibration="3", augmenters="none", transfer="none")
    short, whole = (json.loads((path / "study.json").read_text()) for path in (tmp_path / "calibration/3", tmp_path))
    for own, full in zip(short["outer_folds"]["a"], whole["outer_folds"]["a"], strict=True):
        assert (own["test_epochs"], sum(map(len, own["fold_epochs"]))) == (full["test_epochs"], 6)
    assert set(study.calibration["epochs_per_class"]) == {"3", "all"}


@pytest.mark.parametrize(
    ("evaluation", "data", "options", "message"),
    [
        ("cross-session", {"a": recording(0)}, {}, "neither two days.*Use --evaluation within-session"),
        ("cross-subject", {"a": people()["a"]}, {}, "at least 3 subjects.*Use --evaluation cross-session"),
        ("within-session", {"a": recording(0, count=2)}, {}, "too few .* for 5 runs. Use --evaluation holdout"),
        ("cross-session", people(), {"test": "recording2"}, "Leave out --test"),
        ("cross-subject", people(), {"calibration": "2"}, "uses no calibration"),
    ],
)
def test_a_scheme_that_the_data_cannot_support_is_refused(evaluation, data, options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(tmp_path, data, evaluation, **options)
