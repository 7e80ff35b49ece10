import numpy as np
import pytest

from data.errors import InputError
from search.config.sections import DataOptions
from search.inputs.own_files import read_as_trained
from tests.data.sources.files.planted import (
    CHANNELS,
    CODES,
    MARKERS,
    ONSETS,
    SFREQ,
    SIGNAL,
    assert_planted,
    xdf,
    xdf_stream,
)

STAMPS = 100 + np.arange(512) / SFREQ
CUES = xdf_stream(9, "Markers", STAMPS[ONSETS], list(MARKERS))
NAMES = [*CHANNELS, "ECG"]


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


def each(template):
    return "".join(template.format(name=name, n=number) for number, name in enumerate(NAMES, 1))


@pytest.mark.parametrize(
    "description",
    [
        f"<channels>{each('<channel><name>{name}</name><unit>uV</unit></channel>')}</channels>",
        f"<Channels>{each('<Channel><Label>{name}</Label></Channel>')}</Channels>",
        f"<channels>{each('<channel>{name}</channel>')}</channels>",
        f"<channels>{each('<label>{name}</label><unit>uV</unit>')}</channels>",
        f"<channels>{each('<ch{n}>{name}</ch{n}>')}</channels>",
        "<channels>" + each('<channel label="{name}"/>') + "</channels>",
        each("<channel><label>{name}</label></channel>"),
        each("<channels><channel><label>{name}</label></channel></channels>"),
        f"<setup><electrodes>{each('<item><channel_name>{name}</channel_name></item>')}</electrodes></setup>",
        f"<channel_names>{', '.join(NAMES)}</channel_names>",
    ],
)
def test_channel_names_are_found_in_a_description_of_any_shape(read, description):
    description += "<acquisition><maker>a</maker><model>b</model><serial>c</serial><gain>d</gain></acquisition>"
    stream = xdf_stream(1, "EEG", STAMPS, np.c_[SIGNAL.T, SIGNAL[0]], rate=SFREQ, description=description)
    recording = read(b"XDF:" + stream + CUES, "run.xdf")
    assert_planted(recording)
    assert "heart" in recording.left_out["ECG"]


def test_names_that_do_not_fit_the_channels_are_mentioned(read):
    recording = read(b"XDF:" + xdf_stream(1, "EEG", STAMPS, SIGNAL.T, rate=SFREQ, labels=NAMES), "run.xdf")
    assert recording.channels == ("Ch1", "Ch2", "Ch3")
    assert "3 channels and names 4" in recording.notes[0]


@pytest.mark.parametrize(
    ("name", "step", "rate", "scale"),
    [("b", 10, SFREQ, np.abs), ("b", 1, SFREQ, np.abs), ("b", 10, 0, np.positive), ("obci_fft", 1, SFREQ, np.positive)],
)
def test_a_larger_stream_of_spectra_is_not_taken_for_the_eeg(read, name, step, rate, scale):
    bins = scale(np.random.default_rng(0).normal(0, 5, (512, 125)))[::step]
    spectra = xdf_stream(2, "EEG", STAMPS[::step], bins, rate=rate, name=name)
    recording = read(b"XDF:" + spectra + xdf_stream(1, "EEG", STAMPS, SIGNAL.T, rate=SFREQ) + CUES, "run.xdf")
    assert_planted(recording, channels=("Ch1", "Ch2", "Ch3"))
    assert f"--eeg-stream can choose the stream {name}" in recording.notes[0]


def two_amplifiers(first, second):
    wide = xdf_stream(1, "EEG", STAMPS, np.tile(-SIGNAL.T, 2), rate=SFREQ, name=first)
    return b"XDF:" + wide + xdf_stream(2, "EEG", STAMPS, SIGNAL.T, rate=SFREQ, labels=CHANNELS, name=second) + CUES


def test_a_flag_chooses_the_stream(read):
    assert len(read(two_amplifiers("ana", "bo"), "run.xdf").channels) == 6
    assert_planted(read(two_amplifiers("ana", "bo"), "run.xdf", eeg_stream="Bo"))
    assert_planted(read(two_amplifiers("amp", "amp"), "run.xdf", eeg_stream="amp 2"))
    with pytest.raises(InputError, match="no stream amp, which --eeg-stream asks for. Give one of amp 1, amp 2"):
        read(two_amplifiers("amp", "amp"), "run.xdf", eeg_stream="amp")


def test_a_model_reads_the_stream_that_it_was_trained_on_where_there_is_one(tmp_path):
    info = {"configuration": {"sfreq": None, "eeg_stream": "bo"}, "preprocessing": {"inputs": []}}
    info["windowing"] = {"interval": (0, 0.25)}
    for content, notes in (
        (two_amplifiers("ana", "bo"), []),
        (xdf(), ["a.xdf has no bo, which held the EEG in training."]),
    ):
        (tmp_path / "a.xdf").write_bytes(content)
        recording, said = read_as_trained(tmp_path / "a.xdf", DataOptions(), info)
        assert_planted(recording)
        assert said == notes


@pytest.mark.parametrize("state", [0x830000 - 2**24, 0x980000 - 2**24, 0x980000, 0x10FF00])
@pytest.mark.parametrize("held", [10, 512])
def test_a_trigger_channel_loses_the_amplifiers_state(read, state, held):
    trigger = np.full(512, state)
    for onset in ONSETS:
        trigger[onset : onset + held] = state + CODES[onset]
    trigger[300:] ^= 0x010000
    stream = xdf_stream(1, "EEG", STAMPS, np.c_[trigger, SIGNAL.T], rate=SFREQ, labels=["Trig1", *CHANNELS])
    assert_planted(read(b"XDF:" + stream, "run.xdf"))
