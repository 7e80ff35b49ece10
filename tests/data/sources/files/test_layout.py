from datetime import UTC, datetime

import pytest

from data.errors import InputError
from data.sources.files import find_subjects
from tests.data.sources.files.planted import table

TABLE = table()


def plant(root, *names, text=TABLE):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def found(path, **options):
    return {s.name: [(r.name, r.day) for r in s.load()] for s in find_subjects(path, **options)}


@pytest.mark.parametrize(
    ("files", "subjects"),
    [
        (["a.csv", "b.csv"], ["ana"]),
        (["Day 1/a.csv", "day2/a.csv", "2024-03-05/a.csv"], ["ana"]),
        (["train/a.csv", "test/a.csv"], ["ana"]),
        (["S10/a.csv", "s2/session1/a.csv", "s2/session2/a.csv"], ["s2", "S10"]),
        (["Diana/a.csv", "José M/eeg/a.csv"], ["Diana", "José M"]),
        (["day1/bo/a.csv", "day2/bo/a.csv", "day1/cy/a.csv"], ["bo", "cy"]),
        (["export/subject1/a.csv", "export/subject2/a.csv"], ["subject1", "subject2"]),
        (["old/sub1/a.csv", "young/sub1/a.csv"], ["old-sub1", "young-sub1"]),
    ],
)
def test_folders_name_their_subjects(tmp_path, files, subjects):
    plant(tmp_path / "ana", *files)
    loaded = found(tmp_path / "ana")
    assert list(loaded) == subjects
    assert sorted(name for recordings in loaded.values() for name, _ in recordings) == sorted(files)


def test_one_file_is_one_subject(tmp_path):
    plant(tmp_path, "ana.csv", "other.csv")
    assert found(tmp_path / "ana.csv") == {"ana": [("ana.csv", None)]}


def test_undated_recordings_are_in_numeric_order_with_their_session_as_day(tmp_path):
    names = ["session2/run2.csv", "session2/Run10.csv", "session10/run1.csv"]
    plant(tmp_path, *names)
    assert found(tmp_path)[tmp_path.name] == [(name, name.partition("/")[0]) for name in names]


def test_dates_overrule_names_and_midnight_does_not_end_a_day(tmp_path):
    starts = {"c.csv": (5, 23, 50), "b.csv": (6, 0, 10), "a.csv": (6, 15, 0)}
    for name, start in starts.items():
        plant(tmp_path, name, text=table(start=datetime(2024, 3, *start, tzinfo=UTC).timestamp()))
    days = ["2024-03-05", "2024-03-05", "2024-03-06"]
    assert found(tmp_path)[tmp_path.name] == list(zip(starts, days, strict=True))


def test_a_placeholder_date_gives_no_day(tmp_path):
    plant(tmp_path, "a.csv", text=table(start=datetime(2020, 1, 1, tzinfo=UTC).timestamp()))
    assert found(tmp_path)[tmp_path.name] == [("a.csv", None)]


@pytest.mark.parametrize("glob", ["*R04*", "s1/*r04*", "**/x[[]1]r04.csv", "x[1]R04.csv", "*R0[34].csv"])
def test_include_matches_the_name_or_path_in_any_case(tmp_path, glob):
    plant(tmp_path, "S1/x[1]R04.csv", "S1/x[1]R06.csv", "S2/x[1]R06.csv")
    assert found(tmp_path, include=[glob]) == {"S1": [("S1/x[1]R04.csv", None)]}


def test_incidental_files_are_passed_over_and_unknown_ones_reported(tmp_path):
    plant(tmp_path, "S1/a.csv", "S2/a.csv", "S1/._a.csv", ".git/b.csv", "out/results.csv")
    plant(tmp_path, "README", "S1/info.json", "S1/protocol.txt", "S2/b.cnt", "out/study.json", text="words")
    plant(tmp_path, "ages.csv", text="name,age\nS1,30\n")
    (tmp_path / "S1" / "loop").symlink_to(tmp_path)
    (first,), (second,) = (subject.load() for subject in find_subjects(tmp_path))
    assert first.warnings == ()
    assert "S2/b.cnt" in second.warnings[0]


def files_by_subject(folder):
    return {one.name: [recording.name for recording in one.load()] for one in find_subjects(folder)}


def test_files_that_are_named_for_several_subjects_are_never_one_persons(tmp_path):
    plant(tmp_path, "subject01_run1.csv", "subject01_run2.csv", "subject02_run1.csv")
    assert files_by_subject(tmp_path) == {
        "subject01": ["subject01_run1.csv", "subject01_run2.csv"],
        "subject02": ["subject02_run1.csv"],
    }
    plant(tmp_path, "run3.csv")
    with pytest.raises(InputError, match=r"named for 2 subjects \(subject01, subject02\). Give each subject a folder"):
        find_subjects(tmp_path)


@pytest.mark.parametrize(
    "files",
    [
        ("ana/Test_Set/a.csv", "ana/calib/a.csv"),
        ("Evaluation data/ana/a.csv", "TrainingData/ana/a.csv"),
        ("ana_test/a.csv", "ana_train/a.csv"),
        ("test-ana/a.csv", "train-ana/a.csv"),
    ],
)
def test_folders_of_training_and_test_data_are_one_subjects(tmp_path, files):
    plant(tmp_path, *files)
    assert {name: set(own) for name, own in files_by_subject(tmp_path).items()} == {"ana": set(files)}


def test_a_bad_file_fails_only_when_loaded_and_is_named_by_its_path(tmp_path):
    plant(tmp_path, "S1/a.edf", text="junk")
    (subject,) = find_subjects(tmp_path)
    with pytest.raises(InputError, match=r"^S1/a\.edf: "):
        subject.load()


@pytest.mark.parametrize(
    ("files", "include", "cause"),
    [
        ([], [], "no such file"),
        (["a.xlsx"], [], r"no recording, only a\.xlsx"),
        (["a.csv"], ["*.edf"], r"no file matches --include \*\.edf"),
        (["a.csv", "bo/a.csv"], [], r"whose recording a\.csv is"),
    ],
)
def test_an_unusable_folder_is_refused(tmp_path, files, include, cause):
    plant(tmp_path / "in", *files)
    with pytest.raises(InputError, match=cause):
        find_subjects(tmp_path / "in", include=include)
