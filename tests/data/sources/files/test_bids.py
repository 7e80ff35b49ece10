import shutil
from datetime import UTC, datetime

import mne_bids
import pytest

from data.errors import InputError
from data.sources.files import find_subjects
from tests.data.sources.files import planted

NAMES = ("left", "right", "left")


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    root = tmp_path_factory.mktemp("bids")
    for subject, session, day in (("10", "a", 5), ("2", "post", 9), ("2", "pre", 5)):
        raw = planted.raw(date=datetime(2024, 3, day, 10, tzinfo=UTC))
        raw.annotations.rename({"1": "left", "2": "right"})
        path = mne_bids.BIDSPath(subject, session, "move", root=root, datatype="eeg")
        options = {"format": "BrainVision", "allow_preload": True, "event_id": {"left": 1, "right": 2}}
        mne_bids.write_raw_bids(raw, path, **options, verbose="error")
    shutil.copytree(root / "sub-2", root / "derivatives" / "clean" / "sub-2")
    return root


@pytest.fixture
def root(written, tmp_path):
    return shutil.copytree(written, tmp_path / "my [study]")


def test_subjects_sessions_and_events_come_from_the_dataset(root):
    subjects = find_subjects(root)
    assert [subject.name for subject in subjects] == ["2", "10"]
    recordings = subjects[0].load()
    assert [recording.day for recording in recordings] == ["ses-pre", "ses-post"]
    planted.assert_planted(recordings[0], atol=0.01, markers=NAMES)
    assert recordings[0].warnings == ()


def test_sidecars_that_a_spreadsheet_saved_give_the_same_recording(root):
    for file in root.rglob("*.tsv"):
        text = file.read_text("utf-8-sig")
        file.write_text((text.replace(".", ",") if "events" in file.name else text) + "\t\t\n", "utf-16")
    planted.assert_planted(find_subjects(root)[1].load()[0], atol=0.01, markers=NAMES)


def test_the_channel_table_says_which_channels_are_eeg(root):
    next(root.glob("sub-10/**/*channels.tsv")).write_text("name\ttype\tstatus\nOz\tEEG\tbad\nO1\tEOG\tgood\n")
    (recording,) = find_subjects(root / "sub-10")[0].load()
    assert recording.channels == ("Oz", "O2")
    assert recording.bad_channels == ("Oz",)


def test_a_channel_type_may_end_in_a_full_stop(root):
    next(root.glob("sub-10/**/*channels.tsv")).write_text("name\ttype\nOz\tEEG.\nO1\tEOG.\nO2\teeg.\n")
    assert find_subjects(root / "sub-10")[0].load()[0].channels == ("Oz", "O2")


@pytest.mark.parametrize("markers", [None, "value"])
def test_a_bad_span_in_the_event_table_has_its_duration(root, markers):
    table = "onset\tduration\ttrial_type\tvalue\n0.25\t0\tleft\t1\n0.5\t0,75\tBAD_move\tn/a\n"
    next(root.glob("sub-10/**/*events.tsv")).write_text(table)
    (recording,) = find_subjects(root / "sub-10", markers=markers)[0].load()
    assert (recording.onsets.tolist(), set(recording.bad_spans)) == ([64], {(128, 320)})


def test_an_event_without_an_onset_is_reported(root):
    next(root.glob("sub-10/**/*events.tsv")).write_text("onset\tvalue\nn/a\t1\n0.5\t2.0\n")
    (recording,) = find_subjects(root)[1].load()
    assert (recording.onsets.tolist(), recording.markers) == ([128], ("2",))
    assert "no onset" in recording.warnings[0]


def test_a_bad_onset_names_the_events_table(root):
    next(root.glob("sub-10/**/*events.tsv")).write_text("onset\ttrial_type\nsoon\tleft\n")
    with pytest.raises(InputError, match=r"events\.tsv has the onset 'soon'"):
        find_subjects(root)[1].load()
