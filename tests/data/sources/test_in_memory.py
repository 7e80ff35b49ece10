import pytest

from data.errors import InputError
from data.sources.in_memory import subjects_in_memory
from tests.data.sources.files import planted
from tests.data.sources.files.planted import EPOCHS, LABELS, assert_planted, assert_planted_epochs

PAIR = (EPOCHS, LABELS)


@pytest.mark.parametrize(
    "data", [PAIR, [PAIR], (EPOCHS.tolist(), list(LABELS)), {"X": EPOCHS * 1e-6, "y": LABELS}, {"X": PAIR}]
)
def test_arrays_are_one_subject_with_one_recording(data):
    ((recording,),) = [subject.load() for subject in subjects_in_memory(data, sfreq=256)]
    assert_planted_epochs(recording)


def test_a_dict_holds_subjects_and_a_list_keeps_its_order():
    subjects = subjects_in_memory({10: planted.raw(), 2: (planted.epochs(), planted.raw())})
    assert [subject.name for subject in subjects] == ["2", "10"]
    first, second = subjects[0].load()
    assert (first.name, second.name) == ("recording1", "recording2")
    assert_planted_epochs(first, tmin=-0.125)
    assert_planted(second, atol=1e-4)


@pytest.mark.parametrize(
    ("data", "cause"), [(EPOCHS, "got ndarray"), ([], "got nothing"), ({}, "empty"), (PAIR, "--sfreq")]
)
def test_anything_else_is_refused_with_what_to_give(data, cause):
    with pytest.raises(InputError, match=cause):
        subjects_in_memory(data)[0].load()
