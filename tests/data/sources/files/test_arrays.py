import h5py
import numpy as np
import pytest
from scipy.io import savemat

from data.errors import InputError
from data.sources.files import find_subjects, read_recording
from tests.data.sources.files.planted import (
    CHANNELS,
    CODES,
    EPOCHS,
    LABELS,
    MARKERS,
    ONSETS,
    SIGNAL,
    assert_planted,
    assert_planted_epochs,
)

VARIABLES = {"X": EPOCHS, "y": LABELS, "sfreq": 256, "tmin": -0.125, "ch_names": ["OZ", "O1.", "EEG_O2"]}


def save_version_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T * 1.0).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def read_npz(folder, **variables):
    np.savez(folder / "run.npz", **variables)
    return read_recording(folder / "run.npz")


def test_npz_epochs_keep_their_labels_and_place_round_the_marker(tmp_path):
    recording = read_npz(tmp_path, **VARIABLES)
    assert_planted_epochs(recording, tmin=-0.125)
    assert recording.channels == CHANNELS


@pytest.mark.parametrize("axes", [(1, 2, 0), (2, 1, 0), (0, 2, 1)])
def test_other_orders_of_axes_are_recognised_and_reported(tmp_path, axes):
    recording = read_npz(tmp_path, X=EPOCHS.transpose(axes), y=[0.0, 1.0, 1.0, 0.0], sfreq=256)
    assert_planted_epochs(recording, markers=("0", "1", "1", "0"))
    assert "axes" in recording.warnings[0]


@pytest.mark.parametrize("marked", [{"y": CODES}, {"y": MARKERS, "onsets": ONSETS}])
def test_a_continuous_array_is_read_with_its_markers(tmp_path, marked):
    assert_planted(read_npz(tmp_path, X=SIGNAL.T, fs=256, ch_names=CHANNELS, **marked))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_object_arrays_are_refused_and_never_unpickled(tmp_path):
    with pytest.raises(InputError, match=r"run\.npz: y holds Python objects.*astype\(str\)"):
        read_npz(tmp_path, **VARIABLES | {"y": np.array([Trap(tmp_path / "sprung")] * 4)})
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"y": [1, 2]}, "y has 2 labels"),
        ({"y": np.eye(4)}, "one row"),
        ({"y": [1, np.nan, 1, 2]}, "no label at position 1"),
        ({"ch_names": ["Oz"]}, "ch_names has 1 names"),
        ({"sfreq": 0}, "rate of 0 Hz"),
        ({"sfreq": [256, 256]}, "one number"),
        ({"X": EPOCHS * 1j}, "real numbers"),
    ],
)
def test_inconsistent_arrays_are_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_npz(tmp_path, **VARIABLES | change)


@pytest.mark.parametrize("labels", [LABELS, np.array(LABELS, dtype=object)], ids=["char", "cell"])
@pytest.mark.parametrize("in_struct", [False, True])
def test_matlab_version_5_is_read(tmp_path, labels, in_struct):
    variables = VARIABLES | {"y": labels}
    savemat(tmp_path / "run.mat", {"data": variables} if in_struct else variables, do_compression=in_struct)
    assert_planted_epochs(read_recording(tmp_path / "run.mat"), tmin=-0.125)


def test_matlab_version_7_3_is_read(tmp_path):
    save_version_7_3(tmp_path / "run.mat", {"X": EPOCHS, "y": [1, 2, 2, 1], "Fs": 256})
    assert_planted_epochs(read_recording(tmp_path / "run.mat"), markers=("1", "2", "2", "1"))


def test_unicamp_files_of_one_number_make_one_recording(tmp_path):
    planted = np.random.default_rng(0).normal(0, 20, (2, 128, 16))
    for subject, save in (("ana_b", savemat), ("rui", save_version_7_3)):
        for session in (10, 2):
            for frequency, epoch in zip((75, 12), planted, strict=True):
                name = f"ssvep_{frequency}_Hz_training_subject_{subject}_session_{session}.mat"
                save(tmp_path / name, {"storageDataAcquirement": epoch + session})
    subjects = find_subjects(tmp_path)
    assert [subject.name for subject in subjects] == ["ana_b", "rui"]
    for subject in subjects:
        for recording, session in zip(subject.load(), (2, 10), strict=True):
            np.testing.assert_allclose(recording.signal, np.concatenate(planted).T + session, atol=1e-4)
            assert (recording.markers, recording.interval, recording.day) == (("7.5", "12"), (0, 0.5), None)
            assert (recording.sfreq, recording.channels[2], recording.channels[-1]) == (256, "Oz", "FCz")
