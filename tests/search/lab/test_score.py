"""`bci-search score`, and the labels of `predict`."""

import io
import json
import shutil
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score, confusion_matrix

import search
from data.checks.sketches import found_in, sketches_of
from data.epoching.preprocessing import Preprocessing
from data.errors import InputError
from search.cli.main import dispatch
from tests.search.lab.conftest import CHANNELS, record
from tests.signals import simulated


def places(study, day):
    return str(study.folder / "models/ana"), str(study.folder.parent / f"data/ana/day{day}/run.npz")


def test_the_test_recording_scores_as_in_the_study(study, capsys):
    assert dispatch(["score", *places(study, 3), "--json"]) == 0
    found, row = json.loads(capsys.readouterr().out), study.standing.set_index("subject").loc["ana"]
    assert [found[name] for name in ("score", "low", "high", "n")] == pytest.approx(
        [row.test, row.test_low, row.test_high, row.n_test]
    )
    assert (found["metric"], found["warnings"]) == ("balanced_accuracy", [])


def test_predict_gives_the_labels_from_which_scikit_learn_gets_the_score(study, capsys):
    model, path = places(study, 3)
    assert dispatch(["predict", model, path]) == 0
    table, found = pd.read_csv(io.StringIO(capsys.readouterr().out)), search.score(model, path)
    assert list(table["label"]) == list(np.load(path)["y"])
    assert 0.6 < found.score == pytest.approx(balanced_accuracy_score(table["label"], table["predicted"]))
    assert found.confusions.to_numpy().tolist() == confusion_matrix(table["label"], table["predicted"]).tolist()


def test_a_training_recording_is_known_in_another_name_unit_and_format(study, tmp_path, capsys):
    (model, path), new = places(study, 1), record(tmp_path / "day1/run.npz", 99)
    stored = np.load(path)
    events = np.c_[np.arange(40) * 200, np.zeros(40, int), stored["y"] == "right"]
    info = mne.create_info(list(CHANNELS), 128.0, "eeg")
    epochs = mne.EpochsArray(stored["X"] * 1e-6, info, events, event_id={"left": 0, "right": 1}, verbose="error")
    epochs[:30].save(tmp_path / "copy-epo.fif", verbose="error")
    assert search.score(model, [tmp_path / "copy-epo.fif", new]).recordings["trained_on"].tolist() == [30, 0]
    assert search.score(model, epochs).recordings["trained_on"].tolist() == [40]
    assert dispatch(["score", model, path]) == 0
    assert "the model was trained on 40 of its 40 epochs" in capsys.readouterr().out


def test_windows_of_mains_and_flicker_are_not_taken_for_each_other():
    steps, rng = Preprocessing(inputs=("a",), channels=("a",), sfreq=256, band=(3, 90)), np.random.default_rng(0)
    seconds = np.arange(512) / 256
    X = rng.normal(size=(2000, 1, 512)) + 100 * np.sin(2 * np.pi * 50 * seconds) + 5 * np.sin(2 * np.pi * 13 * seconds)
    sketches = sketches_of(X.astype(np.float32), steps)
    assert not found_in(sketches[:1000], sketches[1000:]).any()
    assert found_in(sketches_of(X.round(2).astype(np.float32), steps), sketches).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ("C3", "C4", "O1", "O2")}, "no channel Cz, P3"),
        ({"change": lambda X, y: (X[y == 0], y[y == 0])}, "no usable epoch of class right"),
        ({"sfreq": 64.0}, "its rate is 64 Hz, and the model's training data had 128 Hz"),
    ],
)
@pytest.mark.parametrize("command", ["score", "update", "calibrate"])
def test_other_channels_rates_and_classes_are_refused(study, tmp_path, capsys, command, options, message):
    path, out = str(record(tmp_path / "new.npz", 50, **options)), ["--out", str(tmp_path / "out")]
    model = places(study, 3)[0]
    arguments = {
        "score": [model, path],
        "update": [model, path, *out],
        "calibrate": [str(study.folder), "--data", path, *out],
    }
    assert dispatch([command, *arguments[command]]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_folder_of_several_people_is_refused(study):
    with pytest.raises(InputError, match="holds several subjects"):
        search.score(places(study, 3)[0], study.folder.parent / "data")


@pytest.mark.parametrize("paradigm", ["ssvep", "p300"])
def test_continuous_recordings_score_as_in_the_study(tmp_path, capsys, paradigm):
    (tmp_path / "data").mkdir()
    for number, one in enumerate(simulated(paradigm=paradigm, epochs=4, sfreq=128, strength=0.7), 1):
        raw = mne.io.RawArray(one.signal * 1e-6, mne.create_info(list(one.channels), one.sfreq, "eeg"), verbose="error")
        raw.set_annotations(mne.Annotations(one.onsets / one.sfreq, 0, list(one.markers)))
        raw.save(last := tmp_path / "data" / f"run{number}_raw.fif", verbose="error")
    options = {"interval": "0,2", "window": 1, "step": 0.5} if paradigm == "ssvep" else {}
    quick = {"trials": 1, "augmenters": "none", "executor": "local"}
    study = search.run(paradigm=paradigm, data=tmp_path / "data", out=tmp_path / "study", **quick, **options)
    found, row = search.score(model := study.folder / "models/data", last), study.standing.iloc[0]
    assert (found.score, found.low, found.high) == pytest.approx((row.test, row.test_low, row.test_high))
    capsys.readouterr()
    dispatch(["predict", str(model), str(last)])
    labels = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype={"label": str})["label"]
    assert list(labels) == list(study.predictions.query("arm == 'exported'")["label"])
    assert (
        search.update(model, last, tmp_path / "new").model.manifest.history[-1].recordings[0].n_epochs == found.n_epochs
    )


def test_none_of_the_commands_imports_ray(study, tmp_path):
    model, path = places(study, 3)
    shutil.copy(path, tmp_path / "day.npz")
    program = (
        "import search, sys; model, study, day, out = sys.argv[1:]; search.score(model, day); "
        "search.update(model, day, out + '/a'); search.calibrate(study, day, out + '/b'); "
        "sys.exit('ray' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program, model, study.folder, tmp_path / "day.npz", tmp_path], check=True)
