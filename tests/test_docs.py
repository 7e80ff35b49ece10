"""The docs' examples run, their commands parse, and their tables match the code."""

import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

import models
from data.errors import InputError
from search.cli.main import _parser, dispatch
from search.config.schema import StudyConfig, configure
from tests.doc_tables import DOCS, refreshed
from tests.search.in_process import no_workers
from tests.search.live.lab import keep_to_loopback
from tests.signals import as_raw, simulated

PAGES = [DOCS.parent / "README.md", DOCS.parent / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]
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


def check_the_live_example(recording):
    (example,) = (text for kind, text in blocks(DOCS / "live.md") if kind == "python")
    signal = np.hstack([recording.signal[::-1, onset : onset + 4000] for onset in recording.onsets])
    volts, said = 1e-6 * resample_poly(signal, 1, 2, axis=1), []
    given = {"amplifier": np.array_split(volts, 700, axis=1), "names": recording.channels[::-1]}
    exec(example, given | {"print": lambda onset, predicted, _: said.append((onset, predicted))})
    assert len(said) >= len(recording.markers)
    assert [predicted for _, predicted in said] == [recording.markers[int(onset // 4)] for onset, _ in said]


def test_the_examples_run(tmp_path, monkeypatch):
    """In order, in one folder. A block whose first line is a comment with a file name is saved as that file.

    The amplifier runs at 1,000 Hz, which the model decimates. Its tables are in microvolts, and its FIF files in volts
    with the channels in another order.
    """
    monkeypatch.chdir(tmp_path)
    keep_to_loopback(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "recordings/ana").mkdir(parents=True)
    for number, recording in enumerate(
        simulated(sfreq=1000, epochs=5, frequencies=(30, 20), rest=False, strength=4), 1
    ):
        table = pd.DataFrame(recording.signal.T, columns=recording.channels).round(2).assign(Marker=0)
        table.loc[recording.onsets, "Marker"] = [1 if marker == "30" else 2 for marker in recording.markers]
        table.insert(0, "timestamps", table.index / 1000)
        table.to_csv(f"recordings/ana/run{number}.csv", index=False)
        raw = as_raw(recording).reorder_channels(list(recording.channels[::-1]))
        raw.crop(recording.onsets[0] / 1000).save(f"run{number}_raw.fif", verbose="error")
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
    assert names["table"]["predicted"].tolist() == expected["predicted"].tolist() == list(recording.markers)
    assert (names["label"], names["window"].shape) == (recording.markers[0], (8, names["model"].n_times))
    check_the_live_example(recording)
    trials = pd.read_parquet("studies/own/trials.parquet").query("state == 'complete'")
    assert {"band_power", "flip"} <= {*trials["classifier"], *trials["augmenter"]}
    assert names["own_model"].predict_windows(names["raw"])["predicted"].nunique() == 2
    with pytest.raises(InputError, match=r"would import and run my_methods\.BandPower"):
        models.load("studies/own/models/ana")
