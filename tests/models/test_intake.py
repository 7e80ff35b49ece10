"""New EEG in another unit, against another reference or with marks of bad EEG gives the right answer or is refused."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from data.errors import InputError
from models.predictor import Predictor
from tests.models.live.test_push import assert_equal_to_table, pushed
from tests.models.live.trained import markers_of, trained, unseen
from tests.signals import as_raw


@pytest.fixture
def model(tmp_path):
    return trained("p300", tmp_path)


def with_signal(samples):
    return replace(unseen("p300"), signal=np.asarray(samples, np.float32))


def with_training(model, **changes):
    recorded = model.manifest.recorded.model_copy(update=changes)
    return Predictor(model.manifest.model_copy(update={"recorded": recorded}), model._members)


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1e3])
def test_any_unit_gives_the_same_from_a_recording_an_array_and_a_stream(model, unit):
    recording = unseen("p300")
    table, samples = model.predict_windows(recording), recording.signal * unit
    np.testing.assert_allclose(model.predict_proba(as_raw(with_signal(samples))), table.filter(like="p_"), atol=1e-5)
    windows = np.stack([samples[:, onset : onset + model.n_times] for onset in recording.onsets])
    np.testing.assert_allclose(model.predict_proba(windows), table.filter(like="p_"), atol=1e-5)
    np.testing.assert_allclose([model.predict_proba(one) for one in windows], table.filter(like="p_"), atol=1e-5)
    assert_equal_to_table(
        pushed(model, np.pad(samples, ((0, 0), (0, 400)), "reflect"), 50, markers_of(recording)), table, 1e-5
    )


def test_an_artefact_does_not_change_the_scale(model, monkeypatch):
    samples, sizes, decode = unseen("p300").signal.copy(), [], model.probabilities_of
    samples[:, 1000:1400] *= 3000
    monkeypatch.setattr(model, "probabilities_of", lambda X, rate: sizes.append(X.std()) or decode(X, rate))
    expected = [samples[:, start : start + 102].std() for start in unseen("p300").onsets]
    model.predict_windows(with_signal(samples))
    np.testing.assert_allclose(sizes, expected, rtol=1e-4)
    sizes.clear()
    pushed(model, samples, 64, markers_of(unseen("p300")))
    np.testing.assert_allclose(sizes, expected, rtol=1e-4)


def test_a_size_between_two_units_is_refused(model):
    loud = with_signal(30 * unseen("p300").signal)
    for attempt in (
        lambda: model.predict_windows(loud),
        lambda: model.predict(loud.signal[:, : model.n_times]),
        lambda: pushed(model, loud.signal, 64, markers_of(loud)),
    ):
        with pytest.raises(InputError, match=r"unit cannot be settled.* \d\d times"):
            attempt()


def against(recording, name):
    others = [channel for channel in recording.channels if channel != name]
    raw = as_raw(recording).set_eeg_reference([name], verbose="error").pick(others)
    return raw.rename_channels(lambda channel: f"EEG {channel}-{name}")


def test_another_named_reference_is_changed_to_the_trainings(model):
    own, recording = with_training(model, reference="Cz"), unseen("p300")
    expected = model.predict_proba(as_raw(recording).set_eeg_reference(["Cz"], verbose="error"))
    other = against(recording, "Pz")
    np.testing.assert_allclose(own.predict_proba(other), expected, atol=1e-4)
    window = other.get_data(start=recording.onsets[0], stop=recording.onsets[0] + model.n_times)
    np.testing.assert_allclose(own.predict_proba(window, channels=other.ch_names), expected[0], atol=1e-4)
    decisions = own.push(other.get_data(), channels=other.ch_names, markers=[(recording.onsets[0], "Target")])
    np.testing.assert_allclose(decisions[0].probabilities, expected[0], atol=1e-4)


@pytest.mark.parametrize(
    ("trained_with", "suffix"), [(None, "M1"), (None, "AVG"), ("A1", "A2"), ("linked ears", "AVG")]
)
def test_a_reference_that_cannot_be_changed_is_refused(model, trained_with, suffix):
    raw = as_raw(unseen("p300")).rename_channels(lambda channel: f"{channel}-{suffix}")
    with pytest.raises(InputError, match=r"its channels are referenced to .* --reference average"):
        with_training(model, reference=trained_with).predict(raw)


def test_a_bad_channel_is_refused_unless_training_took_it_back(model):
    raw = as_raw(unseen("p300"))
    raw.info["bads"] = ["Pz"]
    with pytest.raises(InputError, match="needs channel Pz, which is marked bad"):
        model.predict(raw)
    assert len(with_training(model, bad_channels=("Pz",)).predict(raw)) == len(raw.annotations)


def test_windows_in_a_bad_span_are_left_out(model):
    raw = as_raw(unseen("p300"))
    whole = model.predict_windows(raw)["onset"]
    raw.annotations.append(3, 2, "BAD_move")
    assert model.predict_windows(raw)["onset"].tolist() == whole[~whole.between(3 - 101 / 128, 5, "left")].tolist()


def test_a_model_that_needs_the_stimulus_time_refuses_windows_without_it(model):
    raw = as_raw(unseen("p300"))
    with pytest.raises(InputError, match=r"run from -0.2\d* to .* locked to the stimulus. Cut them from 0 to 0.8 s"):
        model.predict(mne.Epochs(raw, tmin=-0.2, tmax=0.7, verbose="error"))
    with pytest.raises(InputError, match=r"has no markers, .* locked to the stimulus"):
        model.predict(raw.set_annotations(None))
    assert len(model.predict_windows(raw, slide=True)) == len(raw.times) // 102


def test_a_stream_must_say_its_rate_where_the_recordings_had_several(model):
    with pytest.raises(InputError, match=r"at 128 and 512 Hz, .* Pass sfreq="):
        with_training(model, rates=(128.0, 512.0)).push(np.zeros((8, 5)))
