"""Runs the guide that follows a lab through a week."""

import re
import shutil

from reports.study import Study
from search.cli.main import dispatch
from tests.doc_pages import DOCS, blocks, commands
from tests.search.lab.conftest import record

QUICK = ["--trials", "2", "--augmenters", "none", "--executor", "local"]


def test_the_week(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = [f"recordings/{name}/day{day}" for name in ("ana", "ben", "cem") for day in (1, 2)]
    days += ["incoming/ana/day3", "incoming/ana/day4", "incoming/dana/day1", "incoming/dana/day2"]
    for seed, day in enumerate(days):
        record(tmp_path / day / "run.npz", seed, strength=0.7)
    names = {}
    for kind, text in blocks(DOCS / "guides/lab-week.md"):
        if kind == "python":
            exec(text, names)
            continue
        for source, target in re.findall(r"^mv (\S+) (\S+)$", text, re.MULTILINE):
            shutil.move(source, target)
        for command in commands(text):
            assert dispatch(command + QUICK * (command[0] == "mi")) == 0
    grown = Study("studies/lab")
    assert set(grown.calibration.groupby("epochs_per_class")["subject"].nunique()) == {4}
    assert Study("studies/lab-2").info["split"]["ana"]["test_recordings"] == ["ana/day3/run.npz"]
    assert [step.command for step in names["new"].model.manifest.history] == ["study", "update", "update"]
    assert names["new"].old_score.score > 0.75
    assert "points at 20" not in names["dana"].evidence
