"""Whole studies, held to the protocol."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest import mock

import mne
import numpy as np
import pandas as pd
import pytest
import ray

import models
import search
from data.errors import InputError
from data.preparing.prepared import Prepared
from data.shards.window_set import Windows
from models.recipe import Recipe
from search.cli.main import dispatch
from search.execution.ray_backend.cache import remote_cache
from search.execution.ray_backend.executor import RayExecutor
from search.problems.key import ProblemKey
from search.storage.folder import open_folder
from search.trials.context import WorkerContext
from search.trials.cross_validation import CrossValidation
from search.trials.trial import Proposal
from tests.search.in_process import SMALL, InProcess
from tests.signals import as_raw, simulated

pytestmark = pytest.mark.usefixtures("two_workers")

OPTIONS = {
    "interval": "0,3",
    "window": 2,
    "step": 1,
    "trials": 5,
    "workers": 1,
    "training_scale": 0.003,
    "refit_all": True,
}
OPTIONS |= {"augmenters": "noise,cvae,dcgan", "classifiers": "cca_logistic,tangent,cnn1d"}
OPTIONS["space"] = {"cvae": {"steps": 100}, "dcgan": {"steps": 100}}
RECORDINGS = {name: simulated(n, **{**SMALL, "strength": 1.2}) for n, name in enumerate(["../x", "=1+1"])}
REPEATABLE = ["subject", "arm", "trial", "state", "params", "budget", "validation", "twin_validation", "score"]


def raws(recordings=RECORDINGS):
    return {name: [as_raw(recording) for recording in own] for name, own in recordings.items()}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, fetch, fetched = tmp_path_factory.mktemp("protocol") / "study", Prepared.test_table, []

    def test_table(self):
        fetched.append({winner["subject"] for winner in json.loads((folder / "winners.json").read_text())})
        return fetch(self)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Prepared, "test_table", test_table)
        result = search.run(data=raws(), out=folder, **OPTIONS)
    result.winners_when_fetched = fetched
    return result


def test_the_test_data_is_fetched_only_after_the_winners_are_written(study):
    """Each subject's is fetched for the refits, and again for the history of the model of --refit-all."""
    assert study.winners_when_fetched == [set(RECORDINGS)] * 4


def test_permuting_the_test_labels_changes_no_trial_and_no_winner(study, tmp_path, without_ray):
    rng = np.random.default_rng(0)
    permuted = {
        name: [*own[:2], replace(own[2], markers=tuple(rng.permutation(own[2].markers)))]
        for name, own in RECORDINGS.items()
    }
    other = search.run(data=raws(permuted), out=tmp_path, **OPTIONS)
    pd.testing.assert_frame_equal(other.trials[REPEATABLE], study.trials[REPEATABLE], check_exact=True)
    assert other.winners == study.winners
    pd.testing.assert_frame_equal(other.predictions.drop(columns="label"), study.predictions.drop(columns="label"))
    assert other.results["test"].mean() < study.results["test"].mean() - 0.15


def test_a_loaded_bundle_reproduces_the_predictions(study):
    for name, folder in (("../x", "%2E.%2Fx"), ("=1+1", "=1+1")):
        found = models.load(study.folder / "models" / folder).predict_windows(as_raw(RECORDINGS[name][2]))
        expected = study.predictions.query("subject == @name and arm == 'exported'").reset_index(drop=True)
        pd.testing.assert_frame_equal(found, expected[list(found)], check_exact=True)


def test_the_study_has_every_arm_and_the_promised_files(study):
    results = pd.read_csv(study.folder / "results.csv")
    assert list(results)[:10] == "subject window arm metric validation test test_low test_high n_test config".split()
    assert set(results["subject"]) == {"../x", "'=1+1"}
    assert sorted(results["arm"]) == sorted(["reference", "portfolio", "plain", "augmented", "twin", "exported"] * 2)
    assert list(study.predictions)[:10] == "subject window arm recording onset label predicted p_7 p_11 p_rest".split()
    assert set(study.predictions["recording"]) == {"recording3"}
    columns = "subject window arm trial state augmenter ratio delay classifier transfer params budget validation"
    assert list(study.trials)[:17] == [*columns.split(), "twin_validation", "seconds", "host", "error"]
    assert study.trials["trial"].is_unique
    assert set(study.gains["split"]) == {"validation"}
    assert {"format_version", "config", "fingerprints", "split", "versions", "wall_seconds", "workers"} < set(
        study.info
    )


def test_the_twin_is_the_augmented_winner_without_its_augmenter(study):
    configs = study.results.set_index(["subject", "arm"])["config"].map(json.loads)["=1+1"]
    assert configs["twin"].items() < configs["augmented"].items()
    assert "augmenter" in configs["augmented"].keys() - configs["twin"].keys()


def test_refit_all_exports_another_model_marked_as_unscored(study):
    scored, unscored = (models.load(study.folder / kind / "=1+1") for kind in ("models", "models_refit_all"))
    raw = as_raw(RECORDINGS["=1+1"][2])
    assert (
        scored.info["scores"]["test"] == study.results.query("subject == '=1+1' and arm == 'exported'")["test"].item()
    )
    assert (unscored.info["scored"], unscored.info["scores"]) == (False, {})
    assert not np.allclose(scored.predict_proba(raw), unscored.predict_proba(raw))


def test_sample_writes_epochs_marked_as_synthetic(study, tmp_path):
    assert dispatch(["sample", str(study.folder), "--subjects", "=1+1", "--count", "4", "--out", str(tmp_path)]) == 0
    epochs = mne.read_epochs(tmp_path / "=1+1_2s_synthetic-epo.fif", verbose="error")
    assert epochs["rest"].get_data().shape == (4, 8, 128)
    assert epochs.metadata["synthetic"].all()
    assert epochs.info["description"].startswith("SYNTHETIC")
    assert 1e-8 < epochs.get_data().std() < 1e-4


def test_the_same_command_on_a_finished_study_does_nothing(study, capsys):
    before = {path: path.read_bytes() for path in study.folder.glob("*.*") if path.suffix != ".html"}
    search.run(data=raws(), out=study.folder, **OPTIONS)
    assert {path: path.read_bytes() for path in before} == before
    assert capsys.readouterr().out.count("cache hit") == 2


def test_more_trials_extend_a_study_and_the_report_owns_up(study, tmp_path, without_ray):
    folder = shutil.copytree(study.folder, tmp_path / "copy")
    extended = search.run(data=raws(), out=folder, **{**OPTIONS, "trials": 6, "test_grid": True})
    earlier = extended.trials.query("number < 5").reset_index(drop=True)
    pd.testing.assert_frame_equal(earlier[study.trials.columns], study.trials)
    assert earlier.drop(columns=study.trials.columns).isna().all(axis=None)  # the settings of methods drawn since
    assert len(extended.trials) == len(study.trials) + 4
    assert "looked at more than once" in (folder / "report.html").read_text()
    assert set(extended.gains["split"]) == {"validation", "test"}
    winner = next(w for w in extended.winners if w["arm"] == "augmented")
    cell = extended.test_grid.set_index("trial").loc[winner["trials"][0]]
    scores = extended.results.set_index(["subject", "arm"])["test"][winner["subject"]]
    assert cell[["test", "twin_test"]].tolist() == pytest.approx([scores["augmented"], scores["twin"]])


def test_other_settings_other_data_or_a_second_search_are_refused(study):
    with pytest.raises(InputError, match="with --seed 0, not 1"):
        search.run(data=raws(), out=study.folder, **OPTIONS, seed=1)
    with pytest.raises(InputError, match=r"other data: subject =1\+1's recording1"):
        search.run(data=raws({**RECORDINGS, "=1+1": simulated(5, **SMALL)}), out=study.folder, **OPTIONS)
    with open_folder(study.folder), pytest.raises(InputError, match="another search is running"):
        search.run(data=raws(), out=study.folder, **OPTIONS)


def test_on_pure_noise_the_test_score_stays_at_chance_and_no_gain_is_claimed(tmp_path, without_ray):
    noise = {**SMALL, "strength": 0, "rest": False, "epochs": 16, "recordings": 2}
    methods = {"classifiers": "cca_logistic,linear_svm,mdm", "augmenters": "noise,mixup,surrogate", "transfer": "none"}
    study = search.run(simulator=noise, subjects="1-6", interval="0,1", trials=10, out=tmp_path, **methods)
    means = study.results.groupby("arm")[["validation", "test"]].mean()
    assert (means["test"] - 0.5).abs().max() < 0.09
    assert means["validation"]["augmented"] > 0.58
    assert "No evidence that augmentation helps" in study.verdicts[0]["text"]
    assert study.verdicts[0]["augmented_against_plain"]["test"] == "Wilcoxon"


def test_a_planted_gain_is_found(tmp_path, without_ray):
    study = search.run(
        simulator={**SMALL, "rest": False, "epochs": 4, "recordings": 6, "strength": 5},
        subjects="1-6",
        interval="0,4.5",
        window=0.75,
        test="*[2-6]",
        channels="Oz",
        plugins={"oracle": {"kind": "augmenter", "path": "tests.search.own_methods:Oracle"}},
        augmenters="oracle",
        classifiers="kernel_svm",
        routes="time",
        transfer="none",
        ratios=10,
        trials=10,
        out=tmp_path,
    )
    (verdict,) = study.verdicts
    assert verdict["outcome"] == "helps"
    assert verdict["text"].startswith("Simulated data. Augmentation helps")
    assert study.gains.query("heatmap == 'subject_generator'")["gain_points"].mean() > 0
    assert (study.comparisons.query("against == 'plain'")["gain_points"] > 0).all()


@pytest.fixture
def context(tmp_path):
    local = InProcess(tmp_path).context
    with remote_cache() as cache:
        yield replace(local, cache=cache)


def test_a_worker_reads_the_windows_in_the_object_store_without_copying(tmp_path):
    table = InProcess(tmp_path, simulator={}).context.lending["1", 2.0, 0]()
    context = WorkerContext({ProblemKey("1", 2.0): RayExecutor(mock.MagicMock(), None).share(table)}, {}, {})

    def look(context):
        first, second = (context.windows(ProblemKey("1", 2.0)).X for _ in range(2))
        for line in Path("/proc/self/maps").read_text().splitlines():
            low, high = (int(address, 16) for address in line.split()[0].split("-"))
            if low <= first.ctypes.data and first.ctypes.data + first.nbytes <= high:
                return line, np.shares_memory(first, second), first.flags.writeable, first.sum()
        return None

    mapping, shared, writeable, total = ray.get(ray.remote(look).remote(context))
    assert "plasma" in mapping
    assert (shared, writeable) == (True, False)
    assert total == Windows.of(table, 2.0).X.sum()


def test_a_generator_is_trained_once_across_workers_and_a_cached_score_equals_an_uncached_one(context):
    def trial(context, classifier, ratio):
        from models.augmenters.generators.generator import GeneratorNetwork
        from search.trials.process import use_one_thread

        use_one_thread()
        trained, learn = [], GeneratorNetwork.learn
        GeneratorNetwork.learn = lambda self, X, y: (trained.append(1), learn(self, X, y))
        recipe = Recipe(classifier=classifier, augmenter="cvae", augmenter_settings={"domain": "time"}, ratio=ratio)
        evaluation = CrossValidation(context, ProblemKey("1", 2.0), Proposal(recipe=recipe), classifier)
        progress = [evaluation.advance() for _ in range(4)][-1]
        GeneratorNetwork.learn = learn
        return len(trained), progress.log_p, progress.twin_validation

    remote, variants = ray.remote(trial), [("cca_logistic", 1), ("linear_svm", 2)]
    cached = ray.get([remote.remote(context, *variant) for variant in variants])
    uncached = [trial(replace(context, cache=None), *variant) for variant in variants]
    assert (sum(one[0] for one in cached), sum(one[0] for one in uncached)) == (4, 8)
    assert [one[1:] for one in cached] == [one[1:] for one in uncached]
    assert all(one[1] for one in cached)
