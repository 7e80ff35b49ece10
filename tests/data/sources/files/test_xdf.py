import numpy as np
import pytest

from data.errors import InputError
from tests.data.sources.files.planted import assert_planted, xdf, xdf_stream


def test_the_eeg_stream_is_found_among_others(read):
    assert_planted(read(xdf(), "run.xdf"))


def test_json_markers_are_reduced_to_an_obvious_label(read):
    recording = read(xdf(['{"id": 4, "label": "left"}', '{"x": 1}', "2.0"]), "run.xdf")
    assert recording.markers == ("left", '{"x": 1}', "2")


def test_markers_stay_on_their_samples_when_others_were_lost(read):
    recording = read(xdf(kept=np.r_[:180, 230:512]), "run.xdf")
    assert recording.onsets.tolist() == [64, 350]
    assert "no EEG" in recording.warnings[0]


def test_a_cut_off_file_keeps_its_whole_chunks(read):
    recording = read(xdf() + b"\x04\xff\xff\x00\x00\x03", "run.xdf")
    assert_planted(recording)
    assert "cut off" in recording.warnings[0]


def test_a_file_without_eeg_lists_its_streams(read):
    with pytest.raises(InputError, match=r"stream1 \(Markers\)"):
        read(b"XDF:" + xdf_stream(1, "Markers", [1.0], ["go"]), "run.xdf")
