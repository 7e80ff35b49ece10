"""Markers that are listed with their times, in arrays or in a second file, and further sets of labelled epochs."""

import datetime

import mne
import numpy as np
import pytest
from scipy.io import savemat

from data.errors import InputError
from data.sources.files import find_subjects, read_recording
from tests.data.sources.files.planted import (
    CHANNELS,
    EPOCHS,
    MARKERS,
    ONSETS,
    SFREQ,
    SIGNAL,
    assert_planted,
    raw,
    table,
)
from tests.data.sources.files.real_layouts import edf_by_hand, noise, records

AT, CODES = np.array(ONSETS) / SFREQ, np.array([1, 2, 1])
CLOCK = 5000 + np.arange(512) / SFREQ


def arrays(folder, **variables):
    savemat(folder / "run.mat", {"X": SIGNAL, "fs": SFREQ, "ch_names": np.array(CHANNELS, object), **variables})
    return folder / "run.mat"


@pytest.mark.parametrize(
    "variables",
    [
        {"onsets": AT, "y": CODES},
        {"times": AT, "labels": CODES},
        {"event_ms": AT * 1000, "event_id": CODES, "event_duration": [0.1, 0.2, 0.3]},
        {"stim_time": AT * 1000, "stim_type": CODES},
        {"event_samples": ONSETS, "event_names": np.array(MARKERS, object)},
        {"cue_onsets": AT, "cue_ends": AT + 0.2, "cues": CODES},
        {"events": np.c_[AT, CODES]},
        {"events": np.c_[CODES, AT]},
        {"events": np.c_[AT, CODES].T},
        {"markers": np.c_[AT, [0.5, 0.4, 0.3], CODES]},
        {"stims": np.c_[ONSETS, CODES, [0, 0, 0]]},
        {"log": np.c_[AT, CODES]},
        {"event": {"latency": np.array(ONSETS) + 1.2, "type": CODES}},
        {"timestamps": CLOCK, "marker_times": CLOCK[ONSETS], "markers": CODES},
        {"time_ms": CLOCK * 1000, "trigger_times": CLOCK[ONSETS] * 1000, "trigger_values": CODES},
        {"time_ms": (CLOCK - 5000) * 1000, "onsets": ONSETS, "y": CODES},
    ],
    ids=lambda variables: "-".join(variables),
)
def test_listed_events_are_placed_whatever_their_unit_and_layout(tmp_path, variables):
    assert_planted(read_recording(arrays(tmp_path, **variables)))


@pytest.mark.parametrize("names", [("onsets", "y"), ("event_times", "event_codes"), ("events",)])
def test_whole_seconds_are_not_read_as_samples(tmp_path, names):
    columns = [np.array([2, 6, 10, 14]), np.array([1, 2, 1, 2])]
    listed = dict(zip(names, columns if len(names) > 1 else [np.transpose(columns)], strict=True))
    recording = read_recording(arrays(tmp_path, X=noise(3, 16 * SFREQ), **listed))
    assert (recording.onsets / SFREQ).tolist() == [2, 6, 10, 14]


@pytest.mark.parametrize(
    ("variables", "unused"),
    [
        ({"left_onsets": AT, "right_onsets": AT[:2]}, ["left_onsets", "right_onsets"]),
        ({"event_times": AT + 9000.5, "event_codes": CODES}, ["event_times", "event_codes"]),
        ({"onsets": ONSETS, "y": CODES, "stims": np.c_[AT, CODES + 5]}, ["stims"]),
        ({"event_times": AT, "event_codes": CODES, "event_names": np.array([*"aba"], object)}, ["event_names"]),
        ({"X": EPOCHS, "y": [1, 2, 2, 1], "X_test": EPOCHS[:2]}, ["X_test"]),
        ({"X": EPOCHS, "y": [1, 2, 2, 1], "later": EPOCHS[:2], "true_labels": [1, 2]}, ["later", "true_labels"]),
    ],
)
def test_what_looks_like_markers_or_epochs_and_is_not_used_is_named(tmp_path, variables, unused):
    said = " ".join(note for note in read_recording(arrays(tmp_path, **variables)).notes if "not used" in note)
    assert [name for name in unused if name in said] == unused


FIRST, SECOND = noise(6, 3, 64), noise(6, 3, 64, seed=1)
ONE, TWO = [1, 2] * 3, [2, 1] * 3


@pytest.mark.parametrize(
    "variables",
    [
        {"X": FIRST, "y": ONE, "X_test": SECOND, "y_test": TWO},
        {"Xtest": SECOND, "Ytest": TWO, "Xtrain": FIRST, "Ytrain": ONE},
        {"train_data": FIRST, "train_labels": ONE, "test_data": SECOND, "test_labels": TWO},
        {"train": FIRST, "trainLabel": ONE, "test": SECOND, "testLabel": TWO},
        {"train": {"X": FIRST, "y": ONE, "fs": 128}, "test": {"X": SECOND, "y": TWO, "fs": 128}},
    ],
)
def test_each_set_of_labelled_epochs_is_a_recording(tmp_path, variables):
    savemat(tmp_path / "run.mat", variables)
    given = None if isinstance(variables.get("train"), dict) else 128
    recordings = find_subjects(tmp_path / "run.mat", sfreq=given)[0].load()
    first, second = sorted(recordings, key=lambda one: "test" in one.name)
    for one, epochs, labels in (first, FIRST, ONE), (second, SECOND, TWO):
        np.testing.assert_allclose(one.signal, np.hstack(epochs), atol=1e-4)
        assert (one.markers, one.sfreq) == (tuple(map(str, labels)), 128)


@pytest.mark.parametrize("other", ["filtered", "train"])
def test_another_version_or_a_share_of_the_same_epochs_is_not_a_recording(tmp_path, other):
    path = arrays(tmp_path, X=FIRST, y=ONE, **{f"X_{other}": np.tile(FIRST / 2, (2, 1, 1)), f"y_{other}": ONE * 2})
    (recording,) = find_subjects(path)[0].load()
    np.testing.assert_allclose(recording.signal, np.hstack(FIRST), atol=1e-4)
    assert f"not X_{other}" in recording.notes[-1]


def test_a_single_recording_names_the_other_set_and_markers_chooses_it(tmp_path):
    path = arrays(tmp_path, X=FIRST, y=ONE, X_test=SECOND[:4], y_test=TWO[:4])
    assert "not X_test with y_test" in read_recording(path).notes[-1]
    np.testing.assert_allclose(read_recording(path, markers="y_test").signal, np.hstack(SECOND[:4]), atol=1e-4)


def beside(folder, text, name="run_events.txt"):
    (folder / "run.csv").write_text(table("time,Oz,O1,O2", "{t},{eeg}"))
    (folder / name).write_text(text)
    return read_recording(folder / "run.csv")


@pytest.mark.parametrize(
    "template",
    ["{code},{at}", "{n};{sample};{code}", "{at} 0.{n}5 {code}", "{n}\t{code}\t{at}\t0.5", "{sample} 0 {code}"],
)
def test_a_table_of_markers_needs_no_header(tmp_path, template):
    lines = (template.format(n=n, at=AT[n], sample=ONSETS[n], code=CODES[n]) for n in range(3))
    assert_planted(beside(tmp_path, "\n".join(lines)))


def test_bcipys_offset_is_applied_and_an_older_correction_is_not_guessed(tmp_path):
    lines = "".join(f"{key} {kind} {3400 + at}\n" for key, kind, at in zip("ABC", "aba", AT, strict=True))
    assert_planted(beside(tmp_path, f"starting_offset offset -3400\n{lines}"), markers=tuple("aba"))
    recording = beside(tmp_path, "A a 0.5\nB b 0.7\nC a 0.9\noffset offset_correction 1.1\n")
    assert (recording.markers, "offset_correction" in recording.notes[0]) == ((), True)


@pytest.mark.parametrize(("header", "template"), [("", "{}"), ("onset\n", "{}"), ("onset,duration\n", "{},0.5")])
def test_times_without_labels_are_markers_of_one_kind(tmp_path, header, template):
    assert_planted(beside(tmp_path, header + "\n".join(map(template.format, AT))), markers=("event",) * 3)


def test_files_of_markers_that_are_not_used_are_named(tmp_path):
    (tmp_path / "run_labels.txt").write_text("1\n2\n1\n")
    (tmp_path / "run_onsets.txt").write_text("0.1\n0.5\n0.9\n")
    recording = beside(tmp_path, "".join(f"{at},{code}\n" for at, code in zip(AT, CODES, strict=True)))
    assert_planted(recording)
    assert "run_labels.txt is named like its markers" in recording.notes[0]
    assert "--markers run_onsets.txt" in recording.notes[1]


@pytest.mark.parametrize(("name", "start", "late"), [("run_events.EDF", "10.00.00", 0), ("evt.bdf", "09.59.58", 2)])
def test_a_file_of_annotations_counts_from_the_start_in_its_header(tmp_path, name, start, late):
    edf_by_hand(tmp_path / "run.edf", records(range(8)), signal_rate=100)
    edf_by_hand(tmp_path / name, records(range(9), [(1.5 + late, "é"), (4 + late, "b")]), start=start)
    (recording,) = find_subjects(tmp_path)[0].load()
    assert (recording.onsets.tolist(), recording.markers) == ([150, 400], ("é", "b"))
    assert recording.notes == ()


def test_a_file_of_annotations_under_another_name_is_named_and_can_be_chosen(tmp_path):
    edf_by_hand(tmp_path / "run.edf", records(range(8)), signal_rate=100)
    edf_by_hand(tmp_path / "scored.edf", records(range(8), [(1.5, "a"), (4, "b")]))
    assert "scored.edf: it has annotations and no signal" in find_subjects(tmp_path)[0].load()[0].notes[0]
    assert find_subjects(tmp_path, markers="scored.edf")[0].load()[0].markers == ("a", "b")
    with pytest.raises(InputError, match="annotations and no signal"):
        read_recording(tmp_path / "scored.edf")


@pytest.mark.parametrize("name", ["run-annot.fif", "run_annotations.csv"])
def test_annotations_that_mne_saved_are_read(tmp_path, name):
    made = raw(first_samp=1000, date=datetime.datetime(2024, 3, 5, 10, tzinfo=datetime.UTC))
    made.annotations.save(tmp_path / name)
    made.set_annotations(mne.Annotations([], [], [])).save(tmp_path / "run_raw.fif", verbose="error")
    assert_planted(read_recording(tmp_path / "run_raw.fif"), atol=1e-4)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_markers_beside_a_discontinuous_file_count_its_pauses(tmp_path, suffix):
    path = edf_by_hand(tmp_path / f"run{suffix}", records([*range(4), *range(6, 14)]), signal_rate=100, kind="D")
    (tmp_path / "run_events.csv").write_text("onset,label\n1,a\n7,b\n")
    recording = read_recording(path)
    assert (recording.onsets.tolist(), recording.bad_spans) == ([100, 500], ((400, 400),))
