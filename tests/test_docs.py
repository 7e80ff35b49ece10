"""The docs' examples run, their commands parse, and their tables match the code."""

import re
import shlex
import sys

import pandas as pd
import pytest

import models
from data.errors import InputError
from search.cli.main import _parser, dispatch
from search.config.schema import StudyConfig, configure
from tests.doc_tables import DOCS, refreshed
from tests.search.in_process import no_workers
from tests.search.live.lab import keep_to_loopback
from tests.signals import as_raw, simulated

PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(text):
    for line in text.replace("\\\n", "").splitlines():
        if match := re.match(r"(?:bci-search |python -m search\.)(.*)", line):
            yield shlex.split(match[1], comments=True)


@every_page
def test_tables_match_the_code_and_links_lead_somewhere(page):
    assert refreshed(page.read_text()) == page.read_text(), "run python -m tests.doc_tables"
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_every_command_is_valid():
    found = [command for page in PAGES for kind, text in blocks(page) if kind == "sh" for command in commands(text)]
    assert len(found) > 5
    for command in found:
        options = vars(_parser().parse_args(command))
        configure({name: value for name, value in options.items() if name in StudyConfig.model_fields})


def test_the_examples_run(tmp_path, monkeypatch):
    """In order, in one folder. A block whose first line is a comment with a file name is saved as that file."""
    monkeypatch.chdir(tmp_path)
    keep_to_loopback(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "recordings/ana").mkdir(parents=True)
    for number, recording in enumerate(simulated(frequencies=(30, 20), rest=False, strength=3), 1):
        table = pd.DataFrame(recording.signal.T, columns=recording.channels).round(2).assign(Marker=0)
        table.loc[recording.onsets, "Marker"] = [1 if marker == "30" else 2 for marker in recording.markers]
        table.insert(0, "timestamps", table.index / 256)
        table.to_csv(f"recordings/ana/run{number}.csv", index=False)
        as_raw(recording).save(f"run{number}_raw.fif", verbose="error")
    names = {}
    with no_workers():
        for page in ("own-recordings.md", "models.md", "python.md"):
            for kind, text in blocks(DOCS / page):
                if named := re.match(r"# (\S+\.(py|yaml))\n", text):
                    (tmp_path / named[1]).write_text(text)
                elif kind == "python":
                    exec(text, names)
                elif kind == "sh":
                    for command in commands(text):
                        command += ["--trials", "2"] * ("--time-budget" in command)
                        assert dispatch(command + ["--training-scale", "0.003"] * (command[0] == "ssvep")) == 0

    expected = pd.read_parquet("studies/ana/predictions.parquet").query("arm == 'exported'")
    assert pd.read_csv("run3-predictions.csv", dtype=str)["predicted"].tolist() == expected["predicted"].tolist()
    assert names["label"] in ("20", "30")
    trials = pd.read_parquet("studies/own/trials.parquet").query("state == 'complete'")
    assert {"band_power", "flip"} <= {*trials["classifier"], *trials["augmenter"]}
    assert names["own_model"].predict_windows(names["raw"])["predicted"].nunique() == 2
    with pytest.raises(InputError, match=r"would import and run my_methods\.BandPower"):
        models.load("studies/own/models/ana")
