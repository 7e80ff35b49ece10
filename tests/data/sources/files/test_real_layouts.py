"""What `bci-search inspect` says of files in the layouts that real programs write."""

import json
import re
from collections import Counter

import pytest

from search.cli.main import dispatch
from tests.data.sources.files import real_layouts
from tests.data.sources.files.real_layouts import CYTON_ONSETS, MOTOR

CYTON = [f"EXG Channel {n}" for n in range(8)]
NUMBERED = [f"Ch{n}" for n in range(1, 6)]
TWICE, THRICE = {"1": 2, "2": 2}, {"1": 3, "2": 3}
# Each layout's rate, channels, markers and first onsets.
EXPECTED = {
    "bcipy_triggers": (300, MOTOR, {"nontarget": 16, "target": 4}, [300, 375, 450, 525]),
    "brainflow_through_pandas": (250, CYTON, TWICE, CYTON_ONSETS),
    "edf_discontinuous": (128, MOTOR, {"left": 2, "right": 2}, [256, 768, 1536, 2048]),
    "electrode_nearly_flat": (128, NUMBERED, {}, []),
    "emotiv_names_in_title": (128, ["AF3", "T7", "Pz", "T8", "AF4"], TWICE, [100, 400, 700, 1000]),
    "frequencies_from_mu_band": (100, MOTOR, {"1": 12, "2": 12}, [100, 550, 1000, 1450]),
    "mat_train_and_test": (100, MOTOR, {"0": 20, "1": 20}, [0, 100, 200, 300]),
    "muse_clock_settles": (256, ["TP9", "AF7", "AF8", "TP10"], THRICE, [80, 400, 720, 1040]),
    "neuracle_evt_bdf": (250, MOTOR, THRICE, [250, 1000, 1750, 2500]),
    "npz_events_in_seconds": (125, MOTOR, THRICE, [131, 506, 881, 1256]),
    "openvibe_mat_stims": (125, MOTOR, {"769": 3, "770": 3}, [131, 506, 881, 1256]),
    "rows_each_sent_double": (250, CYTON, TWICE, CYTON_ONSETS),
    "xdf_biosemi_status_bits": (256, MOTOR, {"1": 4, "2": 4}, [200, 480, 760, 1040]),
    "xdf_name_for_label": (100, MOTOR, THRICE, [100, 380, 660, 940]),
    "xdf_spectrum_typed_eeg": (100, NUMBERED[:4], THRICE, [100, 380, 660, 940]),
}
WITHOUT_A_RATE = ("electrode_nearly_flat", "mat_train_and_test")


def inspected(capsys, path, *options):
    assert dispatch(["inspect", str(path), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("layout", EXPECTED)
def test_inspect_finds_the_rate_channels_and_markers(tmp_path, capsys, layout):
    sfreq, channels, markers, onsets = EXPECTED[layout]
    options = ["--sfreq", str(sfreq)] if layout in WITHOUT_A_RATE else []
    found = inspected(capsys, getattr(real_layouts, layout)(tmp_path), *options)
    recordings = found["subjects"][0]["recordings"]
    assert [(one["sfreq"], one["channels"]) for one in recordings] == [(sfreq, channels)] * len(recordings)
    assert Counter(marker for one in recordings for _, marker in one["markers"]) == markers
    assert [onset for onset, _ in recordings[0]["markers"][:4]] == onsets
    assert not re.search("[12]=[0-9]", found["command"] or "")
    assert not any(re.search("skip|not used", text) for one in recordings for text in one["warnings"])


def test_a_files_test_epochs_are_the_test_data(tmp_path, capsys):
    path = real_layouts.mat_train_and_test(tmp_path).rename(tmp_path / "train_and_test.mat")
    assert dispatch(["inspect", str(path), "--sfreq", "100", "--events", "0=left,1=right"]) == 0
    assert "tested on train_and_test.mat:x_test (" in capsys.readouterr().out


def test_the_suggested_command_keeps_the_chosen_stream(tmp_path, capsys):
    found = inspected(capsys, real_layouts.xdf_spectrum_typed_eeg(tmp_path), "--eeg-stream", "stream1")
    assert "--eeg-stream stream1" in found["command"]
    assert found["subjects"][0]["recordings"][0]["warnings"] == []
