"""Markers that would be doubled, merged, lost or not found."""

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

from data.errors import InputError
from data.sources.files import find_subjects, read_recording
from tests.data.sources.files import planted
from tests.data.sources.files.planted import CHANNELS, CODES, MARKERS, ONSETS, SIGNAL, assert_planted, columns
from tests.data.sources.files.test_mne_formats import BRAINVISION, export

HELD = np.convolve(CODES, np.ones(10, int))[:512]
SPARSE = [code or "" for code in CODES]
OTHER = np.roll(HELD, 40) * 7


def saved(folder, suffix, **channels):
    """The planted EEG and these channels, in any kind of format."""
    path, names = folder / f"run{suffix}", [*CHANNELS, *channels]
    everything = np.vstack([SIGNAL, *channels.values()])
    if suffix == ".csv":
        path.write_text(columns(**channels))
    elif suffix in (".edf", ".bdf"):
        planted.edf(path, channels)
    elif suffix == ".xdf":
        stream = planted.xdf_stream(1, "EEG", np.arange(512) / 256, everything.T, rate=256, labels=names)
        path.write_bytes(b"XDF:" + stream)
    elif suffix == ".npz":
        np.savez(path, X=everything, ch_names=names, fs=256)
    else:
        savemat(path, {"X": SIGNAL, "ch_names": np.array(CHANNELS, object), "fs": 256, **channels})
    return path


FORMATS = [".csv", ".edf", ".bdf", ".xdf", ".npz", ".mat"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("at", "brief"), [(0, [1]), (0, [2, 2]), (9, [2]), (0, [1, 2])])
def test_bits_that_settle_late_are_one_marker(tmp_path, suffix, at, brief):
    codes = np.where(HELD == 2, 3, HELD)
    codes[200 + at : 200 + at + len(brief)] = brief
    recording = read_recording(saved(tmp_path, suffix, Status=codes))
    assert_planted(recording, atol=0.01, markers=("1", "3", "1"))
    assert "settle late" in recording.notes[0]


def test_a_brief_code_that_is_not_on_the_way_to_the_next_is_kept(read):
    codes = HELD.copy()
    codes[199] = 4
    assert read(columns(marker=codes)).markers == ("1", "4", "2", "1")


@pytest.mark.parametrize("name", ["Status", "Trigger"])
@pytest.mark.parametrize("state", [0xFE00, 0xFF00, 0x100000, 0x1CF000, 0x4000, 0xF0])
def test_a_devices_state_is_no_part_of_a_marker(tmp_path, name, state):
    codes = HELD + state + 0x10000 * (np.arange(512) < 30)
    assert_planted(read_recording(saved(tmp_path, ".bdf", **{name: codes})), atol=0.01)


def test_a_response_line_does_not_change_or_repeat_the_code_that_it_overlaps(tmp_path):
    codes = HELD + 0xFE00
    codes[204:230] += 0x100
    recording = read_recording(saved(tmp_path, ".bdf", Status=codes))
    assert (recording.onsets.tolist(), recording.markers) == ([64, 200, 204, 400], ("1", "2", "256", "1"))


def test_held_graz_codes_keep_their_upper_bits(read):
    assert set(read(columns(marker=HELD + 768)).markers) == {"768", "769", "770"}


def test_of_columns_that_mark_the_same_moments_the_one_with_the_classes_is_used(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text(columns(MarkerType=[code and 1 for code in SPARSE], MarkerValueInt=SPARSE))
    assert_planted(recording := read_recording(path))
    assert "MarkerType marks the same moments" in recording.notes[0]
    assert read_recording(path, markers="markertype").markers == ("1", "1", "1")


def test_headers_in_capitals_and_a_constant_remark_change_no_marker(read):
    assert_planted(read(columns(MARKERTYPE=np.sign(CODES), MARKERVALUEINT=CODES, RAWCQ=SIGNAL[0])))
    assert_planted(read(columns(Remarks=["checked"] * 512, Aux=CODES)))


def test_a_flag_on_some_markers_neither_vanishes_nor_doubles_them(read):
    assert_planted(read(columns(stim=np.sign(CODES), target=HELD // 2)), markers=("1", "1/target", "1"))


@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_pulses_on_a_noisy_input_are_markers(tmp_path, suffix):
    path = saved(tmp_path, suffix, DC1=5 * np.sign(HELD) + SIGNAL[0] / 1000)
    assert_planted(read_recording(path), atol=0.01, markers=("1", "1", "1"))


def test_columns_that_mark_other_moments_are_both_used(read):
    assert read(columns(marker=HELD, trigger=OTHER)).markers == ("1", "7", "2", "14", "1", "7")


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("name", ["DC3", "Ch4", "Aux1"])
def test_markers_are_found_by_their_content(tmp_path, suffix, name):
    recording = read_recording(saved(tmp_path, suffix, **{name: HELD}))
    assert_planted(recording, atol=0.01)
    assert recording.marker_sources == (name,)
    assert name in " ".join(recording.warnings + recording.notes)


@pytest.mark.parametrize("suffix", FORMATS)
def test_two_candidates_are_named_and_the_option_settles_it(tmp_path, suffix):
    path = saved(tmp_path, suffix, Aux1=OTHER, Aux2=HELD)
    recording = read_recording(path)
    assert recording.markers == ()
    assert "Aux1, Aux2 is not used. --markers" in recording.notes[0]
    assert_planted(read_recording(path, markers="aux2"), atol=0.01)
    with pytest.raises(InputError, match=r"^run\.\w+: it has no cue, which --markers asks for.*Aux1, Aux2"):
        read_recording(path, markers="cue")


@pytest.mark.parametrize("late", [13, 60])
def test_a_column_without_a_name_that_starts_late_holds_markers(read, late):
    recording = read(columns(**{"": [""] * late + list(CODES[late:])}))
    assert_planted(recording)
    assert "no name" in recording.notes[0]


def test_openbcis_marker_mode_writes_to_an_auxiliary_column(read):
    text = planted.table("%OpenBCI Raw EEG Data\n%Sample Rate = 256 Hz", "{i}, {eeg}, 0.{i}, {code}, 0, 0, {clock}")
    recording = read(text, "run.txt")
    assert (recording.onsets.tolist(), recording.markers, len(recording.channels)) == (ONSETS, MARKERS, 4)


def test_an_eeglab_epoch_is_named_after_its_event_at_zero(tmp_path):
    planted.epochs().export(path := tmp_path / "cut.set", verbose="error")
    variables = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    events, epochs = [], []
    for number, label in enumerate(planted.LABELS):
        own = [("fixation", -16), (label, 0), ("press", 16)][number % 2 : 2 + number // 2]
        kinds, samples = zip(*own, strict=True)
        epochs.append((np.array(kinds, object), np.array([sample / 0.256 for sample in samples], object)))
        events += [(kind, 64.0 * number + 33 + sample, number + 1) for kind, sample in own]
    variables["event"] = np.array(events, [("type", object), ("latency", object), ("epoch", object)])
    variables["epoch"] = np.array(epochs, [("eventtype", object), ("eventlatency", object)])
    savemat(path, variables)
    planted.assert_planted_epochs(recording := read_recording(path), tmin=-0.125)
    assert "fixation, press" in recording.warnings[0]


def test_a_column_of_epochs_metadata_can_be_the_markers(tmp_path):
    epochs = planted.epochs()
    with mne.use_log_level("error"):
        epochs.metadata = pd.DataFrame({"hertz": [10, 12, 12, 10]})
        epochs.save(tmp_path / "cut-epo.fif")
    assert read_recording(tmp_path / "cut-epo.fif", markers="hertz").markers == ("10", "12", "12", "10")


def test_a_control_character_in_a_brainvision_comment_loses_nothing(tmp_path):
    path = export(tmp_path / "run.vhdr")
    with path.with_suffix(".vmrk").open("ab") as file:
        file.write(b"; A comma is written as \x01\n")
    assert_planted(read_recording(path), atol=0.01, markers=BRAINVISION)


@pytest.mark.parametrize(
    ("header", "cells", "option", "markers"),
    [
        ("trial_type\tvalue", ["start\t9", "n/a\t2", "n/a\t1"], None, ("start", "2", "1")),
        ("trial_type\tvalue", ["left\t1", "right\t2", "n/a\t1"], None, ("left", "right", "left")),
        ("trial_type\tvalue", ["left\t1", "right\t2", "left\tn/a"], None, ("left", "right", "left")),
        ("trial_type\tvalue", ["left\t1", "right\t2", "left\t1"], "value", MARKERS),
        ("side\tnote", ["left\ta", "right\tb", "left\tc"], None, ("left", "right", "left")),
    ],
)
def test_half_typed_bids_rows_are_all_kept(tmp_path, header, cells, option, markers):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    planted.edf(folder / "sub-01_task-a_eeg.edf", {})
    lines = [f"{onset / 256}\t0\t{row}" for onset, row in zip(ONSETS, cells, strict=True)]
    (folder / "sub-01_task-a_events.tsv").write_text("\n".join([f"onset\tduration\t{header}", *lines]))
    assert_planted(find_subjects(tmp_path, markers=option)[0].load()[0], atol=0.01, markers=markers)


LONG = 50 + np.arange(7500) / 250
CUES = np.arange(200, 7400, 237)


def xdf(stamps, *, kind="Markers", rate=0):
    eeg = np.random.default_rng(0).normal(0, 10, (len(stamps), 3))
    cues = planted.xdf_stream(2, kind, LONG[CUES], np.c_[np.arange(len(CUES)) // 2 % 2 + 1], rate=rate)
    return b"XDF:" + planted.xdf_stream(1, "EEG", stamps, eeg, rate=250, labels=CHANNELS) + cues


@pytest.mark.parametrize(("kind", "rate"), [("Markers", 10_000), ("Markers", 1), ("Unity", 250)])
def test_a_sparse_stream_has_a_marker_at_each_sample_whatever_rate_it_declares(read, kind, rate):
    recording = read(xdf(LONG, kind=kind, rate=rate), "run.xdf")
    assert (recording.onsets.tolist(), recording.markers[:4]) == (CUES.tolist(), ("1", "1", "2", "2"))


@pytest.mark.parametrize("chunk", [1, 10, 32])
@pytest.mark.parametrize("lost", [0, 60])
def test_jitter_moves_no_marker_and_hides_no_gap(read, chunk, lost):
    jitter = np.random.default_rng(chunk).uniform(-0.03, 0.03, 7500).repeat(chunk)[:7500]
    kept = np.r_[:3100, 3100 + lost : 7500]
    recording = read(xdf((LONG + jitter)[kept]), "run.xdf")
    np.testing.assert_allclose(recording.onsets, np.searchsorted(kept, CUES), atol=1)
    assert any("skip" in warning for warning in recording.warnings) == bool(lost)


@pytest.mark.parametrize(("first", "jump"), [(900, 2e5), (900, -40), (0, 2e5), (7480, 2e5), (7480, -40)])
def test_timestamps_that_jump_away_are_put_back(read, first, jump):
    stamps = LONG.copy()
    stamps[first : first + 20] += jump
    assert read(xdf(stamps), "run.xdf").onsets.tolist() == CUES.tolist()
