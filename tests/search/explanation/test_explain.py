"""`bci-search explain` on planted sources, on noise and on the usual faults."""

import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import search
from data.errors import InputError
from reports.study import Study
from search.cli.main import dispatch
from search.explanation import electrodes
from search.explanation.causes import Diagnosis
from search.explanation.probe import Probe
from tests.planted_sources import CAP, planted, windows_and_task, write

pytestmark = pytest.mark.figures
QUICK = {"trials": 2, "augmenters": "none", "transfer": "none", "executor": "local"}


@pytest.fixture(scope="module", autouse=True)
def _only_our_figures():
    from reports.build import FIGURES

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reports.build.FIGURES", {part: own * (part == "explanation") for part, own in FIGURES.items()})
        yield


def explained(folder, paradigm, subjects, channels=CAP, **options):
    for number, (name, sources) in enumerate(subjects.items()):
        for run in (1, 2, 3):
            write(folder / "data" / name / f"run{run}.npz", paradigm, sources, (10 * number, run), channels=channels)
    search.run(paradigm=paradigm, data=folder / "data", out=folder / "study", cache=folder / "cache", **QUICK | options)
    assert dispatch(["explain", str(folder / "study")]) == 0
    return Study(folder / "study")


@pytest.fixture(scope="module")
def imagery(tmp_path_factory):
    subjects = {"ana": ["C3", "C4"], "<b>ben": ["C3", "C4"], "noise": []}
    return explained(tmp_path_factory.mktemp("imagery"), "mi", subjects)


def panel(study, subject, title):
    rows = study.panels[(study.panels["subject"] == subject) & study.panels["panel"].str.contains(title)]
    return rows.set_index("series")["value"]


def test_the_planted_channels_and_band_come_first(imagery):
    channels = pd.read_csv(imagery.folder / "channels.csv")
    assert list(channels) == ["subject", "channel", "importance"]
    for subject in ("ana", "<b>ben"):
        assert set(channels[channels["subject"] == subject]["channel"][:2]) == {"C3", "C4"}
        assert imagery.bands[imagery.bands["subject"] == subject]["band"].iloc[0].startswith("beta")


@pytest.mark.parametrize("subject", ["ana", ""])
@pytest.mark.parametrize("title", ["^left: beta", "Pattern: left, beta"])
def test_the_response_and_the_pattern_have_the_planted_signs(imagery, subject, title):
    values = panel(imagery, subject, title)
    assert (values.idxmax(), values.idxmin()) == ("C3", "C4")


def test_noise_points_nowhere(imagery):
    largest = imagery.channels.groupby("subject")["importance"].max()
    assert largest["noise"] < largest["ana"] / 5
    noise = next(one for one in imagery.explained if one.subject == "noise")
    assert "nothing but noise" in " ".join(noise.sentences)
    assert [cause["cause"] for cause in noise.causes if cause["found"]] == ["no response"]


def test_the_report_has_the_figures_and_the_command_for_few_electrodes(imagery):
    page = (imagery.folder / "report.html").read_text()
    assert page.count('title="figures/explain_') == 8
    assert "<b>ben" not in page
    for one in imagery.explained[:3]:
        assert set(one.sentences[-1].split("--channels ")[1].split(",")) <= {"C3", "C4"}
        assert not one.causes


def test_it_needs_no_test_data_and_says_where_moved_data_is(imagery, tmp_path):
    for run in (1, 2, 3):
        write(tmp_path / "data" / f"run{run}.npz", "mi", ["C3", "C4"] if run < 3 else ["O1"], (0, run))
    options = {"data": tmp_path / "data", "out": tmp_path / "study", "cache": tmp_path / "cache"}
    search.run(paradigm="mi", **options, **QUICK)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "data").rename(tmp_path / "moved")
    with pytest.raises(InputError, match="give their new place with --data"):
        search.explain(tmp_path / "study")
    (tmp_path / "moved").rename(tmp_path / "data")
    study = search.explain(tmp_path / "study")
    pd.testing.assert_series_equal(panel(study, "data", "^left: beta"), panel(imagery, "ana", "^left: beta"))
    assert study.channels.set_index("channel")["importance"].abs()["O1"] < 2

    extended = search.run(paradigm="mi", **options, **QUICK | {"trials": 3})
    assert not extended.explained
    assert not (extended.folder / "channels.csv").exists()


@pytest.mark.parametrize(
    ("paradigm", "source", "title", "band"),
    [("ssvep", "O2", "at its frequency|own frequency", "alpha"), ("p300", "P3", "Target minus|0.2. to 0.4", "delta")],
)
def test_the_other_paradigms(tmp_path, paradigm, source, title, band):
    study = explained(tmp_path, paradigm, {"ana": [source]})
    assert study.channels["channel"].iloc[0] == source
    assert study.bands["band"].iloc[0].startswith(band)
    assert [panel(study, "ana", one).idxmax() for one in title.split("|")] == [source, source]


def test_a_plugin_on_channels_with_no_place(tmp_path):
    plugins = {"own": {"kind": "classifier", "path": "tests.search.explanation.test_explain:Variance"}}
    names = tuple(f"E{number}" for number in range(1, 6))
    study = explained(tmp_path, "mi", {"ana": ["E4"]}, names, plugins=plugins, classifiers="own")
    assert study.channels["channel"].iloc[0] == "E4"
    assert not (study.folder / "regions.csv").exists()
    assert "E4" in (study.folder / "figures/explain_model_ana.svg").read_text()


class Variance(LinearDiscriminantAnalysis):
    def fit(self, X, y):
        return super().fit(np.log(X.var(-1)), y)

    def decision_function(self, X):
        return super().decision_function(np.log(X.var(-1)))


def test_electrodes_are_chosen_inside_the_folds():
    """Chosen on all the data, the best one or two of 13 channels of noise would score well above chance."""
    scores, recommended = [], 0
    for seed in range(20):
        probe = Probe(*windows_and_task("mi", [planted("mi", [], seed, n=32)]))
        curve = electrodes.curve(probe, electrodes.orders_of(probe))
        scores.append(curve["validation"][:2].mean())
        recommended += electrodes.smallest_set(curve, CAP, 0.5) is not None
    assert np.mean(scores) < 0.54
    assert recommended <= 1


def louder(X, y):
    X[:, CAP.index("P3")] *= 10
    return X, y


def causes(parts):
    probe = Probe(*windows_and_task("mi", parts))
    recordings = [SimpleNamespace(name=f"run{number}", day=None) for number in range(len(parts))]
    diagnosis = Diagnosis(probe, range(len(CAP)), recordings)
    return {one.cause: one.evidence for one in diagnosis.causes(responds=False) if one.found}, diagnosis.by_day()


def test_each_cause_is_found_where_it_was_planted():
    runs = [planted("mi", ["C3", "C4"], seed) for seed in range(4)]
    assert causes(runs)[0] == {}
    assert "P3 has" in causes([*runs[:3], louder(runs[3][0].copy(), runs[3][1])])[0]["noisy channels"]
    found, days = causes([*runs[:3], (runs[3][0], 1 - runs[3][1])])
    assert found["swapped labels"].startswith("run3: the other recordings take left for right")
    assert "run0" not in found["swapped labels"]
    assert days[3]["from_others"] < 0.1 < 0.9 < days[3]["within"]
    moved = [planted("mi", sources, seed) for seed, sources in enumerate((["C3", "C4"], ["P3", "P4"], ["F3", "F4"]))]
    assert list(causes(moved)[0]) == ["drift"]


def test_noise_is_seldom_blamed_on_drift_or_labels():
    found = [causes([planted("mi", [], (seed, run), n=24) for run in range(3)])[0] for seed in range(30)]
    assert sum("drift" in one or "swapped labels" in one for one in found) <= 2
    assert sum("no response" in one for one in found) >= 28
