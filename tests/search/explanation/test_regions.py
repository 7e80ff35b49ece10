"""Where the information lies, on planted sources and on noise."""

import shlex

import pandas as pd
import pytest

import search
from data.channels.regions import rows_by_region
from reports.measures.regions import any_above_chance, finding_of
from search.cli.main import dispatch
from search.config.command_line import command_of
from search.config.schema import StudyConfig
from search.explanation import regions
from search.explanation.probe import Probe
from tests.planted_sources import CAP, planted, windows_and_task, write
from tests.search.in_process import InProcess

INFO = {"classes": ["a", "b"], "confounded": {}}
QUICK = {"trials": 1, "augmenters": "none", "executor": "local"}


def finding(paradigm, sources, seed, subjects=1, **options):
    rows = []
    for subject in range(subjects):
        probe = Probe(*windows_and_task(paradigm, [planted(paradigm, sources, (seed, subject), **options)]))
        rows += regions.region_rows(str(subject), probe, subjects)
    return finding_of(rows, INFO)


def test_names_give_their_regions_in_any_spelling():
    names = ["FP1", "EEG AF7-Ref", "F7", "Fz", "FC5", "EEG C3-Cz", "CPz", "T3", "TP9", "T5", "Pz", "PO7", "Iz", "Aux"]
    found = {region: [names[row] for row in rows] for region, rows in rows_by_region(names).items()}
    assert found == {
        "eyes": names[:3],
        "frontal": ["Fz"],
        "sensorimotor": names[4:7],
        "temporal": ["T3", "TP9"],
        "parietal": ["T5", "Pz"],
        "occipital": ["PO7", "Iz"],
    }


def test_a_cap_of_numbered_electrodes_has_no_regions():
    assert rows_by_region([f"{letter}{number}" for letter in "ABCD" for number in range(1, 33)]) == {}


@pytest.mark.parametrize(
    ("paradigm", "sources", "region"),
    [
        ("mi", ["C3", "C4"], "sensorimotor"),
        ("ssvep", ["O1"], "occipital"),
        ("p300", ["P3"], "parietal"),
        ("mi", ["O2"], "occipital"),
    ],
)
def test_the_planted_region_comes_first_and_raises_no_alarm(paradigm, sources, region):
    found = finding(paradigm, sources, 0, n=96)
    assert found.sentence.startswith(f"The information lies most in the {region} channels")
    assert "no other region" in found.sentence
    assert found.alarm is None


@pytest.mark.parametrize("paradigm", ["mi", "ssvep", "p300"])
@pytest.mark.parametrize(("source", "cause"), [("Fp1", "from the eyes:"), ("T8", "from the temporal muscles:")])
def test_eyes_or_muscles_that_beat_the_brain_are_named(paradigm, source, cause):
    assert cause in finding(paradigm, [source], 0, n=160).alarm


@pytest.mark.parametrize("subjects", [1, 6])
@pytest.mark.parametrize("sources", [[], ["C3", "C4", "Fp1", "Fp2", "T7", "T8"]], ids=["noise", "equal"])
def test_false_alarms_are_rare(sources, subjects):
    """With equal sources, the brain's region has as many channels as each suspect, so the claim is just false."""
    cap = ("Fp1", "Fp2", "T7", "T8", "C3", "C4")
    findings = []
    for seed in range(100 if subjects == 1 else 50):
        rows = []
        for subject in range(subjects):
            data = planted("mi", sources, (seed, subject), n=40, channels=cap, strength=0.45)
            rows += regions.region_rows(str(subject), Probe(*windows_and_task("mi", [data], cap)), subjects)
        findings.append(finding_of(rows, INFO))
    assert sum(bool(one.alarm) for one in findings) <= 0.06 * len(findings)
    if not sources:
        assert sum("lies most" in one.sentence for one in findings) <= 0.06 * len(findings)


def test_noise_is_seldom_said_to_respond():
    probes = (Probe(*windows_and_task("mi", [planted("mi", [], seed)])) for seed in range(100))
    assert sum(any_above_chance(regions.region_rows("a", probe), 0.5) for probe in probes) <= 6


def test_subjects_wait_when_their_share_of_the_time_is_gone(tmp_path):
    problems = InProcess(tmp_path, subjects="1-3").problems
    first = regions.score_regions(problems, [], 0)
    assert {row["subject"] for row in first} == {"1"}
    assert regions.score_regions(problems, first, 1e9) == regions.score_regions(problems, [], 1e9)


def test_a_study_warns_everywhere_and_its_command_removes_the_score(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for run in (1, 2, 3):
        write(tmp_path / "my data; 1" / "ana" / f"run{run}.npz", "mi", ["Fp1", "Fp2"], run)
    study = search.run(paradigm="mi", data="my data; 1", classifiers="mdm,csp_lda", out="first", **QUICK)
    table = pd.read_csv("first/regions.csv")
    assert list(table) == ["subject", "region", "validation"]
    assert table.sort_values("validation")["region"].iloc[-1] == "eyes"
    page, card = ((study.folder / name).read_text() for name in ("report.html", "models/ana/README.md"))
    assert page.index("probably not the brain") < page.index("How good are the models")
    assert "probably not the brain's" in card
    assert "lies most in the channels round the eyes" in card
    command = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("bci-search mi"))
    assert command in card
    assert dispatch([*shlex.split(command)[1:], "--out", "second"]) == 0
    second = search.explain("second")
    assert set(second.channels["channel"]) == set(CAP) - {"Fp1", "Fp2", "T7", "T8"}
    assert second.standing["standing"].item() != "above"


def test_options_that_flags_cannot_express_give_no_command():
    assert command_of(StudyConfig(simulator={"epochs": 3}), ()) is None
    config = StudyConfig(paradigm="p300", data="x", interval="-0.2,1", events="1=Target,NonTarget", test_grid=True)
    assert (
        command_of(config, ()) == "bci-search p300 --data x --events 1=Target,NonTarget --interval=-0.2,1 --test-grid"
    )
