"""Names that say train or test decide the split."""

from dataclasses import replace

import pytest

from data.errors import InputError
from tests.signals import prepared, simulated


def split_of(cache, names, days=(None, None, None), **options):
    own = zip(simulated(epochs=2, sfreq=64), names, days, strict=True)
    subject = prepared(cache, [replace(r, name=n, day=d, named_by_user=True) for r, n, d in own], **options)
    return [names.index(name) for name in subject.files(subject.test)]


@pytest.mark.parametrize(
    ("names", "tested"),
    [
        (["test/a.csv", "train/a.csv", "train/b.csv"], [0]),
        (["J_01_Test01.edf", "J_01_Test02.edf", "J_01_Train01.edf"], [0, 1]),
        (["EEGtest.mat", "EEGTRAIN1.mat", "EEGTRAIN2.mat"], [0]),
        (["s1TestingData.csv", "s1Trainingset.csv", "x.csv"], [0]),
        (["eval-1.csv", "run1.csv", "run2.csv"], [0]),
        (["Avaliação.csv", "held out.csv", "treino.csv"], [0, 1]),
        (["A01E.gdf", "A01T.gdf", "A02T.gdf"], [0]),
        (["a.csv", "b.csv", "calibration.csv"], [1]),
        (["a.csv", "calib1.csv", "Kalibrierung.csv"], [0]),
        (["test_subject/a.csv", "test_subject/b.csv", "test_subject/c.csv"], [2]),
        (["test/test1.csv", "train/test1.csv", "train/test2.csv"], [0]),
        (["contest.csv", "latest.csv", "restraint.csv"], [2]),
    ],
)
def test_the_test_data_by_name(tmp_path, names, tested):
    assert split_of(tmp_path, names) == tested


def test_names_come_before_days_and_after_the_flag(tmp_path):
    names = ["test.csv", "run.csv", "train.csv"]
    assert split_of(tmp_path, names, days="abc") == [0]
    assert split_of(tmp_path, ["a.csv", "b.csv", "train.csv"], days="abc") == [1]
    assert split_of(tmp_path, names, test=["run.csv"]) == [1]


def test_a_name_that_says_both_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"train/test1.csv: the name says both .* --test"):
        split_of(tmp_path, ["train/test1.csv", "train/a.csv", "test/b.csv"])
