import mne
import numpy as np
import pytest

from data.errors import InputError
from data.sources.mne_objects import eeg_picks, from_epochs, from_raw
from tests.data.sources.files import planted
from tests.data.sources.files.planted import CODES, assert_planted, assert_planted_epochs

HELD = np.convolve(CODES, np.ones(20))[:512]


def with_channels(kind, **channels):
    info = mne.create_info([*planted.CHANNELS, *channels], 256, ["eeg"] * 3 + [kind] * len(channels))
    signal = np.vstack([planted.SIGNAL * 1e-6, *channels.values()])
    return mne.io.RawArray(signal, info, first_samp=77, verbose="error")


@pytest.mark.parametrize("date", [None, 1.7e9])
def test_onsets_count_from_the_first_sample_that_is_there(date):
    raw = planted.raw(first_samp=1000, date=date)
    assert_planted(from_raw(raw, "run"), atol=1e-4)
    assert from_raw(raw.crop(0.5), "run").onsets.tolist() == [72, 272]


@pytest.mark.parametrize("channel", [{"STI": HELD}, {"Status": HELD + 0x1CFF00}], ids=["plain", "biosemi"])
def test_a_held_trigger_is_one_marker(channel):
    assert_planted(from_raw(with_channels("stim", **channel), "run"), atol=1e-4)


def test_a_marker_in_both_a_channel_and_the_annotations_counts_once():
    raw = with_channels("stim", STI=HELD).set_annotations(planted.raw().annotations)
    assert_planted(from_raw(raw, "run"), atol=1e-4)


def test_bci2000_states_name_flashes_by_type_else_by_code():
    speller = with_channels("eeg", StimulusCode=HELD + 1e-3, StimulusType=(HELD == 2) * 0.999, A_1_1=HELD)
    assert_planted(from_raw(speller, "run"), atol=1e-4, markers=("NonTarget", "Target", "NonTarget"))
    assert_planted(from_raw(with_channels("eeg", StimulusCode=HELD), "run"), atol=1e-4)


def test_bad_channels_and_spans_are_noted_and_are_no_markers():
    raw = planted.raw()
    raw.info["bads"] = ["O1"]
    raw.annotations.append(1.0, 0.5, "BAD_blink")
    recording = from_raw(raw, "run")
    assert_planted(recording, atol=1e-4)
    assert (recording.bad_channels, recording.bad_spans) == (("O1",), ((256, 384),))
    np.testing.assert_array_equal(raw.get_data(), planted.SIGNAL * 1e-6)


def test_only_eeg_is_picked_by_type_and_by_name():
    info = mne.create_info(["Fp1", "Cz", "ECG", "AccX", "Oz"], 256, ["eog", "eeg", "eeg", "eeg", "eeg"])
    assert eeg_picks(info) == [1, 4]


def test_a_raw_without_eeg_is_refused():
    raw = mne.io.RawArray(planted.SIGNAL, mne.create_info(3, 256, "misc"), verbose="error")
    with pytest.raises(InputError, match=r"^run: none of its channels is EEG"):
        from_raw(raw, "run")


def test_epochs_are_named_by_their_event_id():
    assert_planted_epochs(from_epochs(planted.epochs(), "run"), tmin=-0.125)


def test_lazy_epochs_are_left_as_they_were():
    events = np.array([[64, 0, 1], [500, 0, 2]])
    epochs = mne.Epochs(planted.raw(), events, tmin=0, tmax=0.5, baseline=None, verbose="error")
    assert from_epochs(epochs, "run").markers == ("1",)
    assert len(epochs.events) == 2
