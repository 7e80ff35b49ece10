from collections import Counter

import mne
import numpy as np
import pandas as pd
import pyxdf

from data.sources.files import find_subjects, read_recording

MUSE = ("TP9", "AF7", "AF8", "TP10", "Right AUX")


def first_subject(eeg, folder):
    return find_subjects(eeg / "exports" / folder)[0].load()


def test_muse_files_match_pandas_at_exactly_256_hz(eeg):
    for recording in first_subject(eeg, "muse-ssvep"):
        frame = pd.read_csv(eeg / "exports/muse-ssvep" / recording.name)
        np.testing.assert_array_equal(recording.signal, frame[list(MUSE)].to_numpy(np.float32).T)
        np.testing.assert_array_equal(recording.onsets, np.flatnonzero(frame["Marker0"]))
        assert (recording.sfreq, recording.channels, recording.warnings) == (256, MUSE, ())


def test_muse_sessions_are_days_in_order(eeg):
    _, subject = find_subjects(eeg / "exports/muse-p300")
    days = [(recording.day, recording.sfreq) for recording in subject.load()]
    assert days == [("session1", 256)] * 5 + [("session2", 256)] * 3


def test_gdf_and_fif_copies_of_one_recording_agree(eeg):
    (gdf,), (fif,) = first_subject(eeg, "openvibe-gdf"), first_subject(eeg, "fif-with-event-file")
    np.testing.assert_allclose(gdf.signal, fif.signal, rtol=1e-5)
    codes = {"33024": "1", "33025": "2", "33026": "3", "33027": "4"}
    assert tuple(codes[marker] for marker in gdf.markers if marker in codes) == fif.markers
    assert Counter(fif.markers) == dict.fromkeys("1234", 8)


def test_speller_states_give_one_marker_per_flash_and_no_channel(eeg):
    for recording in first_subject(eeg, "bci2000-speller-edf"):
        raw = mne.io.read_raw_edf(eeg / "exports/bci2000-speller-edf" / recording.name, verbose="error")
        begin, kind = np.rint(raw.get_data(["StimulusBegin", "StimulusType"]))
        flashes = np.flatnonzero(np.diff(begin, prepend=0) == 1)
        np.testing.assert_array_equal(recording.onsets, flashes)
        assert recording.markers == tuple(np.where(kind[flashes], "Target", "NonTarget"))
        assert (len(recording.channels), recording.day) == (16, None)


def test_xdf_markers_agree_with_pyxdf(eeg):
    path = eeg / "exports/lsl-xdf/sub01_calibration.xdf"
    markers, _, signal = pyxdf.load_xdf(path)[0]
    recording = read_recording(path)
    onset = recording.onsets[recording.markers.index("STIM_ON_10")]
    assert onset == np.argmin(np.abs(signal["time_stamps"] - markers["time_stamps"][4]))
    assert (recording.sfreq, recording.channels[0]) == (250, "Pz")


def test_openvep_epochs_keep_their_interval(eeg):
    recordings = first_subject(eeg, "openvep-npz")
    assert [(r.interval, len(set(r.markers))) for r in recordings] == [((-0.2, 1.2), 32)] * 5


def test_physionet_matches_mne(eeg):
    root = eeg / "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0"
    subjects = find_subjects(root, include=["*R04.edf", "*R08.edf", "*R12.edf"])
    recordings = subjects[0].load()
    assert (len(subjects), [recording.name[-6:-4] for recording in recordings]) == (10, ["04", "08", "12"])
    raw = mne.io.read_raw_edf(root / recordings[0].name, verbose="error")
    np.testing.assert_allclose(recordings[0].signal, raw.get_data(units="uV"), atol=1e-4)
    np.testing.assert_array_equal(recordings[0].onsets, mne.events_from_annotations(raw)[0][:, 0])
