import pytest

import search
from tests.planted_sources import write

CHANNELS = ("C3", "Cz", "C4", "P3")
QUICK = {"paradigm": "mi", "trials": 6, "augmenters": "none", "executor": "local"}


def record(path, seed, sources=("C3", "C4"), **options):
    return write(path, "mi", sources, seed, **{"channels": CHANNELS, "strength": 0.4, "n": 40} | options)


def make_study(folder, subjects=("ana", "ben", "cem"), **options):
    for number, name in enumerate(subjects):
        for day in (1, 2, 3):
            record(folder / "data" / name / f"day{day}" / "run.npz", (number, day))
    places = {"data": folder / "data", "out": folder / "study", "cache": folder / "cache"}
    return search.run(**QUICK | places | options)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return make_study(tmp_path_factory.mktemp("lab"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
