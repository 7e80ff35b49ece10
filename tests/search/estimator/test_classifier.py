import gc
import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import mne
import numpy as np
import psutil
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

import models
from data.errors import InputError
from search import SearchClassifier
from search.estimator.labels import strongest_flickers

QUICK = {"trials": 2, "augmenters": "none", "classifiers": "cca_logistic,tangent"}


def flickers(seed=0, hertz=(17, 8.6, 0), count=8):
    """Labels count from 0, and their flickers are not in order."""
    rng, y = np.random.default_rng(seed), np.tile(np.arange(len(hertz)), count)
    phases = 2 * np.pi * (np.array(hertz)[y, None] * np.arange(256) / 128 + rng.random((len(y), 1)))
    return 10 * rng.normal(size=(len(y), 3, 256)) + 6 * (np.sin(phases) * (np.array(hertz)[y, None] > 0))[:, None], y


def as_epochs(X, y):
    events = np.column_stack([1000 * np.arange(len(y)), 0 * y, y + 1])
    info = mne.create_info(["Oz", "O1", "O2"], 128, "eeg")
    return mne.EpochsArray(X * 1e-6, info, events, tmin=1, event_id={"17": 1, "8.6": 2, "rest": 3}, verbose="error")


def test_it_is_cloned_cross_validated_pickled_and_saved(tmp_path):
    (X, y), (new, answers) = flickers(), flickers(1)
    classifier = SearchClassifier("ssvep", 128, events={0: "17", 1: "8.6", 2: "rest"}, **QUICK)
    assert clone(classifier).set_params(trials=3, sfreq=64).get_params() == {
        **classifier.get_params(),
        **{"trials": 3, "sfreq": 64},
    }
    with pytest.raises(NotFittedError):
        classifier.predict(X)
    assert cross_val_score(classifier, X, y, cv=2).min() > 0.8
    probabilities = classifier.fit(X, y).predict_proba(new)
    assert (probabilities.argmax(1) == answers).mean() > 0.9
    assert np.array_equal(pickle.loads(pickle.dumps(classifier)).predict_proba(new), probabilities)
    model = models.load(classifier.save(tmp_path / "model"))
    columns = [model.classes.index(name) for name in classifier.class_names_]
    np.testing.assert_allclose(model.predict_proba(new)[:, columns], probabilities, atol=1e-6)
    assert not model.info["scored"]
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="something other than a bundle"):
        classifier.save(tmp_path)


def test_epochs_name_the_flickers_of_numbered_labels_also_when_scikit_learn_splits_them():
    X, y = flickers()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The labels do not say")
        assert SearchClassifier(**QUICK).fit(as_epochs(X, y), y).class_names_ == ["17", "8.6", "rest"]
        assert cross_val_score(SearchClassifier(**QUICK), as_epochs(X, y), y, cv=2, error_score="raise").min() > 0.8


def test_flickers_that_nothing_names_are_found_with_a_warning():
    X, y = flickers(hertz=(17, 8.6))
    assert strongest_flickers(X, y, 128) == pytest.approx([17, 8.6], abs=0.11)
    with pytest.warns(UserWarning, match="taken from the training data"):
        assert SearchClassifier(sfreq=128, **QUICK).fit(X, y).score(*flickers(1, (17, 8.6))) > 0.9


def test_the_rarer_p300_label_is_the_target():
    rng, y = np.random.default_rng(0), np.tile([7, 9, 9, 9, 9], 60)
    X = 5 * rng.normal(size=(len(y), 2, 64)) + (y == 7)[:, None, None] * 8 * np.hanning(64)
    fitted = SearchClassifier("p300", 80, trials=1, augmenters="none").fit(X[:200], y[:200])
    assert fitted.class_names_ == ["Target", "NonTarget"]
    assert fitted.score(X[200:], y[200:]) > 0.9


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({"sfreq": None}, None, "Give sfreq"),
        ({"out": "x"}, None, "option of a whole study"),
        ({"trails": 3}, None, "Did you mean trials"),
        ({"events": {0: "17"}}, None, "does not name the label 1"),
        ({}, ["a", "b", "c"] * 8, "label a is no class"),
        ({}, [17] * 24, "only the label 17"),
        ({}, [17, 9], "one label for each of the 24"),
    ],
)
def test_bad_input_is_refused_in_words(options, labels, message):
    X, y = flickers()
    with pytest.raises(InputError, match=message):
        SearchClassifier(**{"sfreq": 128, **QUICK, **options}).fit(X, y if labels is None else labels)


def test_it_starts_no_ray_imports_no_wandb_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setenv("BCI_SEARCH_CACHE", str(tmp_path / "cache"))
    program = (
        "import sys, numpy as np, psutil, ray, search\n"
        "X, y = np.random.default_rng(0).normal(size=(16, 2, 100)), ['a', 'b'] * 8\n"
        "fitted = search.SearchClassifier('mi', 100, 2).fit(X, y)\n"
        "print(fitted.predict(X)[0] in 'ab', ray.is_initialized(), psutil.Process().children(), 'wandb' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "True False [] False\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("classifier", ["tangent", "eegnet"])
def test_no_shard_is_still_mapped_when_it_is_deleted_which_windows_would_refuse(monkeypatch, request, classifier):
    unlink, mapped = os.unlink, {}

    def noting(path, **options):
        if str(path).endswith(".arrow"):
            mapped[path] = any(one.path.endswith(Path(path).name) for one in psutil.Process().memory_maps())
        unlink(path, **options)

    monkeypatch.setattr(os, "unlink", noting)
    # A collection that came by chance would hide a view that only a reference cycle holds.
    request.addfinalizer(gc.enable)
    gc.disable()
    X, y = np.random.default_rng(0).normal(size=(16, 2, 100)), ["a", "b"] * 8
    SearchClassifier("mi", 100, trials=2, classifiers=classifier, augmenters="none", training_scale=0.02).fit(X, y)
    assert list(mapped.values()) == [False]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("epochs", [False, True])
def test_moabb_evaluates_it_on_kalunga(moabb_data, tmp_path, epochs):
    from moabb.datasets import Kalunga2016
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import SSVEP

    dataset = Kalunga2016()
    dataset.subject_list = [4]
    options = {"hdf5_path": str(tmp_path), "n_splits": 2, "return_epochs": epochs, "random_state": 0}
    evaluation = WithinSessionEvaluation(SSVEP(n_classes=4), [dataset], **options)
    assert evaluation.process({"search": SearchClassifier("ssvep", 256, **QUICK)})["score"].item() > 0.7


@pytest.mark.filterwarnings("ignore")
def test_moabb_evaluates_it_on_physionet(moabb_data, tmp_path):
    from moabb.datasets import PhysionetMI
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    dataset = PhysionetMI()
    dataset.subject_list = [1]
    options = {"hdf5_path": str(tmp_path), "n_splits": 3, "return_epochs": True, "random_state": 0}
    classifier = SearchClassifier("mi", trials=3, augmenters="none")
    results = WithinSessionEvaluation(LeftRightImagery(), [dataset], **options).process({"search": classifier})
    assert results["score"].item() > 0.6
