"""The manual's examples run, its commands parse, its links lead somewhere and its tables match the code."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown.extensions.toc import slugify
from scipy.signal import resample_poly

import models
from data.errors import InputError
from search.cli.main import _parser, dispatch
from search.config.schema import StudyConfig, configure
from search.config.yaml_file import read_options
from tests.doc_pages import BLOCK, DOCS, PAGES, ROOT, TUTORIAL, blocks, commands, file_name, save_files
from tests.doc_tables import refreshed
from tests.search.in_process import no_workers
from tests.search.live.lab import keep_to_loopback
from tests.signals import as_raw, simulated

GUIDES = [
    DOCS / "guides" / f"{name}.md"
    for name in ("own-recordings", "use-a-model", "python", "scikit-learn", "own-methods")
]
LIVE = DOCS / "guides/live.md"
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """Returns those of its headings and of the API that it renders. `make docs` checks the anchors of methods."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {slugify(heading, "-") for heading in headings} | set(re.findall(r"^::: (.*)", prose(page), re.MULTILINE))


@every_page
def test_tables_match_the_code(page):
    assert refreshed(page.read_text()) == page.read_text(), "run python -m tests.doc_tables"


def test_the_tables_list_every_option():
    listed = re.findall(r"^\| `--([\w-]+)` \|", (DOCS / "reference/options.md").read_text(), re.MULTILINE)
    described = [name.replace("_", "-") for name, field in StudyConfig.model_fields.items() if field.description]
    assert sorted(listed) == sorted(described)


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or {anchor, anchor.rpartition(".")[0]} & anchors(target), f"{path}#{anchor}"


@every_page
def test_the_source_files_and_modules_that_it_names_exist(page):
    paths = re.findall(r"`((?:data|models|reports|search|tests|cluster)/(?:[\w/]+(?:/|\.\w+)))`", prose(page))
    paths += [name.replace(".", "/") + ".py" for name in re.findall(r"python -m (tests[\w.]+)", page.read_text())]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_every_command_is_valid():
    found = [command for page in PAGES for kind, text in blocks(page) if kind == "sh" for command in commands(text)]
    assert len(found) > 30
    for command in found:
        options = vars(_parser().parse_args(command))
        configure({name: value for name, value in options.items() if name in StudyConfig.model_fields})


def test_every_yaml_example_is_valid(tmp_path):
    found = [text for page in PAGES for kind, text in blocks(page) if kind == "yaml"]
    assert len(found) > 2
    for text in found:
        (tmp_path / "example.yaml").write_text(text)
        configure(read_options(tmp_path / "example.yaml"))


def test_every_page_with_python_is_run():
    # by test_compare.py, test_hyperparameters.py and test_guide.py
    elsewhere = {DOCS / f"guides/{name}.md" for name in ("compare", "wandb", "lab-week")}
    assert {page for page in PAGES if "python" in dict(blocks(page))} <= {TUTORIAL, LIVE, *GUIDES, *elsewhere}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory, in which studies run in this process and LSL stays on loopback."""
    monkeypatch.chdir(tmp_path)
    keep_to_loopback(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with no_workers():
        yield tmp_path


def run_block(kind, text, names, more=None):
    """Runs an example in the namespace `names`. Searches are cut short, and `more` has further flags by command."""
    if kind == "python" and not file_name(text):
        exec(text, names)
    elif kind == "sh":
        for script in re.findall(r"^python (\S+\.py)$", text, re.MULTILINE):
            runpy.run_path(script)
        for command in commands(text):
            command += ["--trials", "2"] * ("--time-budget" in command)
            command += ["--training-scale", "0.003"] * (command[0] == "ssvep")
            assert dispatch(command + (more or {}).get(command[0], [])) == 0


def test_the_tutorial_runs_and_prints_what_it_shows(folder, capsys):
    save_files(TUTORIAL, folder)
    names, printed, shown = {}, [], []
    for kind, text in blocks(TUTORIAL):
        if kind == "text":
            printed.append(capsys.readouterr().out)
            shown.append(text)
        run_block(kind, text, names, {"stream": ["--speed", "inf", "--out", "live.csv"]})

    # Only the search's numbers depend on the clock, so all else must be as it is shown.
    renew = "run python -m tests.doc_figures"
    assert (printed[0], printed[2]) == (shown[0], shown[2]), renew
    questions = [line for line in shown[1].splitlines() if line.endswith("?")]
    assert len(questions) == 3
    assert set(questions) <= set(printed[1].splitlines()), renew
    assert printed[3].split()[:7] == shown[3].split()[:7], renew
    assert Path("classes.png").exists()
    assert Path("first/report.html").exists()

    table = names["table"]
    assert (table["predicted"] == table["truth"]).mean() > 0.75
    for written in map(pd.read_csv, ("predictions.csv", "live.csv")):
        assert len(written) > 3
        np.testing.assert_allclose(written.filter(like="p_"), table.filter(like="p_")[: len(written)], atol=1e-4)


def check_the_live_example(recording):
    (example,) = (text for kind, text in blocks(LIVE) if kind == "python")
    signal = np.hstack([recording.signal[::-1, onset : onset + 4000] for onset in recording.onsets])
    volts, said = 1e-6 * resample_poly(signal, 1, 2, axis=1), []
    given = {"amplifier": np.array_split(volts, 700, axis=1), "names": recording.channels[::-1]}
    exec(example, given | {"print": lambda onset, predicted, _: said.append((onset, predicted))})
    assert len(said) >= len(recording.markers)
    assert [predicted for _, predicted in said] == [recording.markers[int(onset // 4)] for onset, _ in said]


def test_the_guides_run(folder):
    """Runs them in order, in one folder.

    The amplifier runs at 1,000 Hz, which the model decimates. Its tables are in microvolts, and its FIF files in volts
    with the channels in another order.
    """
    (folder / "recordings/ana").mkdir(parents=True)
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
    for page in GUIDES:
        save_files(page, folder)
        for kind, text in blocks(page):
            run_block(kind, text, names)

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
