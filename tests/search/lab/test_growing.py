"""A study that gets more subjects or days, and --start-from."""

import shlex
import shutil

import pandas as pd
import pytest

import search
from data.errors import InputError
from search.cli.main import dispatch
from tests.search.lab.conftest import QUICK, contents, make_study, record


@pytest.mark.parametrize("out", ["study", None])
def test_new_subjects_join_and_change_no_earlier_result(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    first = make_study(tmp_path, ["ben", "dana"], out=out)
    results, regions, models = first.results, first.regions, contents(first.folder / "models")
    for day in (1, 2):
        record(tmp_path / f"data/ana/day{day}/run.npz", (7, day))
    grown = search.run(**QUICK, data=tmp_path / "data", out=out, cache=tmp_path / "cache")
    assert (grown.folder, grown.info["subjects"], grown.info["test_looks"]) == (first.folder, ["ana", "ben", "dana"], 1)
    for before, now in ((results, grown.results), (regions, grown.regions)):
        assert "ana" in set(now["subject"])
        pd.testing.assert_frame_equal(now[now["subject"] != "ana"].reset_index(drop=True), before)
    assert models.items() < contents(grown.folder / "models").items()


@pytest.mark.parametrize("out", ["study", None])
def test_a_new_day_is_refused_with_two_offers_that_work(tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    first = make_study(tmp_path, ["ana", "ben"], out=out, trials=12)
    options, before = (
        QUICK | {"data": tmp_path / "data", "cache": tmp_path / "cache", "trials": 12},
        contents(first.folder),
    )
    record(tmp_path / "data/ana/day4/run.npz", 90)
    with pytest.raises(InputError, match=r"ana/day4/run.npz is new, so the split would change") as refusal:
        search.run(**options, out=out)
    assert contents(first.folder) == before
    _, update, _, start = map(shlex.split, [line.replace("'s", "") for line in str(refusal.value).splitlines()])
    assert dispatch(update[1:]) == 0
    second = search.run(**options | {"trials": 4, "seed": 5}, start_from=start[1], out="second")
    assert second.info["split"]["ana"]["test_recordings"] == ["ana/day4/run.npz"]


def test_start_from_tries_the_earlier_recipes(study, tmp_path):
    options = QUICK | {"data": study.folder.parent / "data", "trials": 3}
    earlier = search.run(
        **options | {"trials": 1, "classifiers": "mdm"},
        space={"mdm": {"band": "14-30"}},
        delays="3",
        out=tmp_path / "first",
    )
    second = search.run(**options, start_from=earlier.folder, out=tmp_path / "second")
    wanted = set(earlier.trials.query("arm == 'plain'")["params"])
    assert wanted <= set(second.trials["params"])
    assert not wanted & set(study.trials["params"])
    shutil.rmtree(earlier.folder)
    assert search.run(**options | {"trials": 4}, start_from=earlier.folder, out=tmp_path / "second").finished


@pytest.mark.parametrize(
    "change",
    [
        {"test": "*day2*"},
        {"evaluation": "cross-session"},
        {"test": "*day2*", "window": 0.5, "band": "8,30"},
        {"renamed": 1},
    ],
)
def test_recipes_chosen_on_the_test_data_are_refused(study, tmp_path, change):
    data = study.folder.parent / "data"
    if "renamed" in change:
        shutil.copytree(data / "ana/day1", tmp_path / "data/eva/day9")
        record(tmp_path / "data/eva/day1/run.npz", 91)
        data, change = tmp_path / "data", {}
    with pytest.raises(InputError, match="would only look unseen"):
        search.run(**QUICK, data=data, start_from=study.folder, out=tmp_path / "new", **change)


def test_that_holds_through_a_chain_of_studies(study, tmp_path):
    for day in (1, 2):
        record(tmp_path / f"other/day{day}/run.npz", 92 + day)
    between = search.run(**QUICK, data=tmp_path / "other", start_from=study.folder, out=tmp_path / "between")
    with pytest.raises(InputError, match="would only look unseen"):
        search.run(
            **QUICK, data=study.folder.parent / "data", test="*day1*", start_from=between.folder, out=tmp_path / "x"
        )
