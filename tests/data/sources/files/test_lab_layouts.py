"""The layouts of toolboxes, datasets and devices, and the files that lie beside them."""

import numpy as np
import pytest
from scipy.io import savemat

from data.errors import InputError
from data.sources.files import find_subjects, read_recording
from tests.data.sources.files import planted
from tests.data.sources.files.planted import CHANNELS, CODES, EPOCHS, MARKERS, ONSETS, SIGNAL, assert_planted, table
from tests.data.sources.files.test_delimited import NUMBERED, assert_openbci
from tests.data.sources.files.test_marker_faults import HELD

FLASHES = ("NonTarget", "Target", "NonTarget")
NAMES = np.array(CHANNELS, object)
STATES = {"StimulusCode": HELD * 3, "StimulusType": HELD == 2, "Flashing": HELD > 0}
UNMARKED = table("time,Oz,O1,O2", "{t},{eeg}", start=6000)


def read_mat(folder, variables, **options):
    savemat(folder / "run.mat", variables)
    return read_recording(folder / "run.mat", **options)


def cells(arrays):
    made = np.empty(len(arrays), object)
    made[:] = list(arrays)
    return made


def fieldtrip(**changes):
    times = cells([np.arange(-32, 32) / 256] * 4)
    return {
        "trial": cells(EPOCHS),
        "time": times,
        "label": NAMES,
        "fsample": 256,
        "trialinfo": np.c_[[1, 2, 2, 1]],
    } | changes


def test_gtec_calls_the_signal_y(tmp_path):
    recording = read_mat(tmp_path, {"y": SIGNAL.T, "trig": np.c_[np.where(CODES == 1, -1, CODES // 2)], "fs": 256})
    assert_planted(recording, channels=NUMBERED, markers=("-1", "1", "-1"))


def test_gtecs_simulink_array_has_time_and_the_trigger_among_its_rows(tmp_path):
    recording = read_mat(tmp_path, {"y": np.vstack([np.arange(512) / 256, SIGNAL, HELD])})
    assert_planted(recording, channels=("Ch2", "Ch3", "Ch4"))


def test_bci2000_states_beside_the_signal_are_flashes(tmp_path):
    recording = read_mat(tmp_path, {"signal": SIGNAL.T, **STATES}, sfreq=256)
    assert_planted(recording, channels=NUMBERED, markers=FLASHES)
    assert recording.flashes.codes.tolist() == [3, 6, 3]


def test_bci2000_characters_on_the_first_axis_are_joined(tmp_path):
    states = {name: values.reshape(2, 256) for name, values in STATES.items()}
    recording = read_mat(tmp_path, {"Signal": SIGNAL.T.reshape(2, 256, 3), **states, "TargetChar": "AB"}, sfreq=256)
    assert_planted(recording, channels=NUMBERED, markers=FLASHES)


def test_bci2000s_export_has_structs_of_states_and_parameters(tmp_path):
    parameters = {"SamplingRate": {"Value": "256Hz", "NumericValue": 256}, "ChannelNames": {"Value": NAMES}}
    assert_planted(
        read_mat(tmp_path, {"signal": SIGNAL.T, "states": STATES, "parameters": parameters}), markers=FLASHES
    )


@pytest.mark.parametrize(
    "marked",
    [{"mrk": {"pos": np.add(ONSETS, 1), "y": [1, 2, 1]}}, {"events": np.c_[ONSETS, [0, 0, 0], [1, 2, 1]]}],
    ids=["positions", "rows"],
)
def test_markers_may_be_listed_beside_a_signal_of_any_name(tmp_path, marked):
    assert_planted(read_mat(tmp_path, {"cnt": SIGNAL.T, "nfo": {"fs": 256, "clab": NAMES}, **marked}))


@pytest.mark.parametrize("info", [np.c_[[1, 2, 2, 1]], np.c_[[0.4, 0.5, 0.3, 0.7], [1, 2, 2, 1]]], ids=["one", "two"])
def test_a_fieldtrip_struct_gives_epochs_round_their_cues(tmp_path, info):
    recording = read_mat(tmp_path, {"clean": fieldtrip(trialinfo=info)})
    planted.assert_planted_epochs(recording, tmin=-0.125, markers=("1", "2", "2", "1"))
    assert recording.channels == CHANNELS


def test_fieldtrip_trials_of_other_lengths_are_cut_to_what_all_cover(tmp_path):
    trials = [np.c_[np.ones((3, 8)), EPOCHS[0]], *EPOCHS[1:]]
    times = [np.arange(-40, 32) / 256, *[np.arange(-32, 32) / 256] * 3]
    recording = read_mat(tmp_path, {"data": fieldtrip(trial=cells(trials), time=cells(times))})
    planted.assert_planted_epochs(recording, tmin=-0.125, markers=("1", "2", "2", "1"))


@pytest.mark.parametrize("axes", [(1, 2, 3, 0), (2, 3, 1, 0), (2, 3, 0, 1), (0, 1, 2, 3)])
def test_four_axes_give_each_targets_epochs_block_by_block(tmp_path, axes):
    blocks = np.random.default_rng(0).normal(0, 20, (2, 5, 3, 64))
    recording = read_mat(tmp_path, {"data": {"EEG": blocks.transpose(axes), "suppl_info": {"srate": 256}}})
    assert recording.markers == tuple("12345" * 2)
    np.testing.assert_allclose(recording.signal, np.hstack(blocks.reshape(10, 3, 64)), atol=1e-4)


def test_labels_of_an_unknown_name_are_found_and_can_be_chosen(tmp_path):
    variables = {"X": EPOCHS, "fs": 256, "side": [1, 2, 2, 1], "hand": [5, 5, 6, 6]}
    recording = read_mat(tmp_path, variables)
    assert (recording.markers, "hand" in recording.notes[0]) == (("1", "2", "2", "1"), True)
    assert read_mat(tmp_path, variables, markers="hand").markers == ("5", "5", "6", "6")


def test_brainflow_tables_without_a_marker_column_or_transposed_are_read(read):
    lines = planted.rows("{i},{eeg},0.0,0.{i},0.1,0.9,0,0,0,0,0,{t},{code}", start=1.7e9)
    assert_openbci(read("\n".join(line.rpartition(",")[0] for line in lines)), [])
    assert_openbci(read("\n".join(map(",".join, zip(*(line.split(",") for line in lines), strict=True)))), ONSETS)


def test_an_unknown_table_with_a_row_per_channel_is_refused(read):
    with pytest.raises(InputError, match="one row per sample"):
        read("\n".join(",".join(map(str, row)) for row in SIGNAL), sfreq=256)


def marker_rows(header, template):
    rows = [template.format(n=n, s=n / 256, t=6000 + n / 256, m=m) for n, m in zip(ONSETS, MARKERS, strict=True)]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("signal", "markers", "text"),
    [
        ("run_ExG.csv", "run_Marker.csv", marker_rows("TimeStamp,Code", "{t},{m}")),
        ("eeg.csv", "events.csv", marker_rows("trial;label;onset", "{n};{m};{s}")),
        ("run1.csv", "run1-triggers.tsv", marker_rows("sample\tvalue", "{n}\t{m}")),
        ("ana.csv", "markers.txt", marker_rows("", "{t} {m}")),
        ("run.edf", "run_events.tsv", marker_rows("onset\tduration\ttrial_type", "{s}\t1\t{m}")),
        ("run.csv", "run_events.csv", marker_rows("time;code", "{t:_};{m}").replace(".", ",").replace("_", ".")),
    ],
    ids=range(6),
)
def test_markers_in_a_second_table_are_put_on_their_samples(tmp_path, signal, markers, text):
    planted.edf(tmp_path / signal, {}) if signal.endswith(".edf") else (tmp_path / signal).write_text(UNMARKED)
    (tmp_path / markers).write_text(text)
    (recording,) = find_subjects(tmp_path)[0].load()
    assert_planted(recording, atol=0.01)
    assert [markers in said for said in recording.warnings + recording.notes] == [True]
    assert_planted(read_recording(tmp_path / signal), atol=0.01)


def test_a_table_of_any_name_is_chosen_with_the_option_and_another_clock_is_reported(tmp_path):
    (tmp_path / "run.csv").write_text(UNMARKED)
    (tmp_path / "log.csv").write_text(marker_rows("time,side", "{t},{m}"))
    assert_planted(find_subjects(tmp_path, markers="log.csv")[0].load()[0])
    (tmp_path / "run_events.csv").write_text(marker_rows("time,side", "9{t},{m}"))
    assert "do not fall within it" in read_recording(tmp_path / "run.csv").notes[0]


@pytest.mark.parametrize("sfreq", [None, 256])
@pytest.mark.parametrize("folder", ["ana", ".", "results"])
def test_files_that_are_no_recordings_never_block_their_folder(tmp_path, folder, sfreq):
    for name in ("ana", folder):
        (tmp_path / name).mkdir(exist_ok=True)
    (tmp_path / "ana/run.csv").write_text(table())
    others = {
        "scores.csv": "trial,rt,accuracy\n" + "".join(f"{n},0.{n * 37 % 91},0.{n * 53 % 97}\n" for n in range(200)),
        "run_ORN.csv": table("time,ax,ay,az", "{t},{eeg}"),
        "run_Meta.csv": "Device,Unit\nExplore,uV\n",
        "weights.csv": "0.5,0.25\n0.75,0.125\n",
        "empty.csv": "",
        "log.csv": "time,rt\n" + "".join(f"{3 * n},0.{n * 37 % 91}\n" for n in range(40)),
        "ragged.csv": "key,rt\na,1,2,3\n" + "b,2\n" * 9,
    }
    for name, text in others.items():
        (tmp_path / folder / name).write_text(text)
    savemat(tmp_path / folder / "Freq_Phase.mat", {"freqs": np.arange(40), "phases": np.zeros(40)})
    savemat(tmp_path / "ana/scores.mat", {"data": SIGNAL[:, :5]})
    ((recording,),) = [subject.load() for subject in find_subjects(tmp_path, sfreq=sfreq)]
    assert_planted(recording)
    assert "Freq_Phase.mat" in " ".join(recording.notes)
