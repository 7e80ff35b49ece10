import mne
import numpy as np
import pytest
import requests
from moabb.datasets.fake import FakeDataset
from moabb.paradigms import SSVEP

from data.epoching.windows import cut
from data.errors import InputError
from data.sources.files import read_recording
from data.sources.moabb import default_events, moabb_subjects, open_dataset
from tests.signals import prepared


@pytest.fixture(scope="module")
def kalunga():
    return open_dataset("kalunga2016", "ssvep")


def test_epochs_are_moabbs_own(moabb_data, kalunga):
    recording = moabb_subjects(kalunga)[0].load()[0]
    X, labels, _ = SSVEP(n_classes=4, fmin=None, fmax=None).get_data(kalunga, [1])
    assert list(recording.markers) == list(labels[:32])
    np.testing.assert_allclose(cut(recording.signal, range(8), recording.onsets + 512, 513), X[:32], rtol=1e-5)


@pytest.mark.parametrize("options", [{"stim": True}, {"stim": False, "annotations": True}])
def test_markers_are_found_with_or_without_a_stimulus_channel(options):
    dataset = FakeDataset(
        event_list=("13", "17"), paradigm="ssvep", n_subjects=1, n_sessions=2, n_runs=1, seed=1, **options
    )
    dataset.interval = [0.5, 1.5]
    recordings = moabb_subjects(dataset)[0].load()
    raw = dataset._get_single_subject_data(1)["0"]["0"]
    events = mne.find_events(raw) if options["stim"] else mne.events_from_annotations(raw)[0]
    assert recordings[0].onsets.tolist() == events[:, 0].tolist()
    assert [recording.day for recording in recordings] == ["0", "1"]


@pytest.mark.parametrize(
    ("name", "paradigm", "fingerprint"),
    [("Kalunga2016", "ssvep", "cf31b0c6211ba89c"), ("PhysionetMI", "mi", "164875aeaae56790")],
)
def test_recordings_keep_the_fingerprints_that_stored_studies_hold(moabb_data, name, paradigm, fingerprint):
    assert moabb_subjects(open_dataset(name, paradigm))[0].load()[-1].fingerprint().startswith(fingerprint)


def test_the_recording_that_two_subjects_share_is_found(moabb_data, kalunga, tmp_path):
    subjects = moabb_subjects(kalunga)
    first, third, seventh = prepared(tmp_path, {n: subjects[int(n) - 1].load() for n in "137"}, interval=(1, 5))
    assert (first.shared, third.shared, seventh.shared) == ({}, {"7": {0}}, {"3": {1}})
    assert seventh.files(seventh.training) == ["session-0/run-1"]


def test_one_recording_in_two_formats_is_a_copy(moabb_data, eeg, kalunga, tmp_path):
    gdf = read_recording(next((eeg / "exports/openvibe-gdf").rglob("*.gdf")))
    fif = read_recording(next((eeg / "exports/fif-with-event-file").rglob("*_raw.fif")))
    events = {"33025": "13", "33027": "17", "2": "13", "4": "17"}
    assert any("duplicate of" in warning for warning in prepared(tmp_path, [gdf, fif], events=events).warnings)


def test_a_failed_download_names_the_subject_and_the_place(kalunga, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise requests.ConnectionError("no network")

    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr("moabb.datasets.download.retrieve", refuse)
    with pytest.raises(InputError, match=rf"subject 8.*no network.*save it as {tmp_path}.*subject08_run1_raw.fif"):
        moabb_subjects(kalunga)[7].load()


@pytest.mark.parametrize(
    ("name", "message"),
    [("Kalunga", "Did you mean Kalunga2016"), ("PhysionetMI", "of imagery, not of ssvep")],
)
def test_a_wrong_dataset_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        open_dataset(name, "ssvep")


def test_targets_named_for_their_place_get_the_datasets_frequency(kalunga):
    assert default_events(open_dataset("Chen2017SingleFlicker", "ssvep"))["north"] == "15Hz_north"
    assert default_events(kalunga) is None
