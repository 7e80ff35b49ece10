import numpy as np
import pandas as pd
import pytest

import search
from reports.presets import rosa2024
from search.config import StudyConfig
from search.sources import prepare_subjects
from tests.search.in_process import SMALL


@pytest.mark.parametrize(("frequencies", "classes"), [((10, 12, 15), ("12", "15")), ((21, 13, 17), ("13", "17"))])
def test_it_takes_two_frequencies_at_oz_in_the_windows_that_fit(frequencies, classes):
    config = StudyConfig(
        preset="rosa2024", subjects="1", interval="1,4", simulator={**SMALL, "frequencies": frequencies}
    )
    (subject,) = prepare_subjects(config, lambda *_: None)
    info = subject.shard.info
    assert (subject.classes, info.windowing.lengths) == (classes, (2, 3))
    assert (info.preprocessing.channels, len(info.preprocessing.reference)) == (("Oz",), 8)


def test_its_report_shows_validation_and_test_beside_the_controls(tmp_path, capsys, without_ray):
    narrowed = {"augmenters": "cvae,cdcgan", "classifiers": "linear_svm", "ratios": 1, "training_scale": 0.002}
    study = search.run(preset="rosa2024", simulator=SMALL, subjects="1", interval="0,3", out=tmp_path, **narrowed)
    printed = capsys.readouterr().out
    assert printed.index("Estimated cost of the grid: 32 trials") < printed.index("trials: ")
    assert (study.trials["state"] == "complete").sum() == 34
    assert sorted(path.name for path in (tmp_path / "models" / "1").iterdir()) == ["2s", "3s"]

    rows = pd.read_csv(tmp_path / "published.csv").set_index(["window", "route", "contender"]).sort_index()
    assert len(rows) == 2 * 3 * 6
    assert np.isfinite(rows[["validation", "test"]]).all(axis=None)
    spectra = study.trials.query("window == 2 and route == 'frequency'")
    assert rows["validation"][2, "frequency", "best"] == pytest.approx(spectra.query("generator")["validation"].max())
    assert rows["validation"][2, "time_frequency", "plain"] == pytest.approx(
        spectra.query("arm == 'plain'")["validation"].item()
    )
    placebos = study.trials.query("window == 3 and route == 'time' and augmenter == 'placebo'")
    assert len(placebos) == 2
    assert rows["validation"][3, "time", "placebo"] == pytest.approx(placebos["validation"].max())
    assert (tmp_path / "figures" / "published_frequency_against_time.png").exists()
    assert all(title in (tmp_path / "report.html").read_text() for title in rosa2024.SPLITS.values())
