import json
import os
import re

import pandas as pd
import pytest

from reports import tracking
from reports.build import build
from reports.command import rebuild
from reports.text import safe_name
from tests.reports.studies import write_study

AWKWARD = ("<b>x</b>", "=1+1", "../x", r"$\oops$")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return build(write_study(tmp_path_factory.mktemp("report"), subjects=AWKWARD, classes=("<u>a</u>", "b")))


def test_the_page_has_the_verdict_the_table_and_the_heatmaps_and_needs_no_network(study):
    page = (study.folder / "report.html").read_text()
    assert "Simulated data. No evidence that augmentation helps" in page
    assert "0.850" in page
    assert page.count("<img") == len(list((study.folder / "figures").glob("*.png"))) == 9
    assert page.count("(simulated data)") == 9
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_it_says_who_is_at_chance_and_what_is_untested(study):
    assert study.remarks == [
        r"The exported model is not above chance, by its 95% interval, for subject =1+1, ../x, $\oops$.",
        "Untested, for want of a complete trial: dcgan.",
    ]


def test_users_text_stays_text(study):
    page = (study.folder / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not any(tag in page for tag in ("<b>x", "<u>", "<i>"))
    assert "'=1+1" in set(pd.read_csv(study.folder / "gains.csv")["row"])


def test_safe_names_stay_inside_their_folder_and_apart(tmp_path):
    names = [*AWKWARD, "..", ".", "a/b", "a%2Fb", "x" * 300, "x" * 301, "São Paulo 1"]
    assert {(tmp_path / safe_name(name)).resolve().parent for name in names} == {tmp_path}
    assert len(set(map(safe_name, names))) == len(names)
    assert safe_name("São Paulo 1") == "São Paulo 1"


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("study.json", '{"format_version": 2}', "newer than"),
        ("study.json", "{", "study.json is damaged"),
        ("study.json", '{"format_version": 1}', "not finished"),
        ("trials.parquet", "", "trials.parquet is missing or damaged"),
    ],
)
def test_a_damaged_or_newer_study_is_refused(tmp_path, capsys, file, content, message):
    (write_study(tmp_path) / file).write_text(content)
    assert rebuild(tmp_path, "disabled") == 2
    assert message in capsys.readouterr().err


def test_an_offline_run_holds_the_best_configurations_the_trials_and_the_heatmaps(study):
    assert "wandb sync" in tracking.publish(study, "offline")
    (run,) = (study.folder / "wandb").glob("offline-run-*")
    log = next(run.glob("*.wandb")).read_bytes()
    assert b'"exported"' in log
    assert b"No evidence that augmentation helps" in log
    table = json.loads(next(run.glob("files/media/table/trials*")).read_text())
    assert [row[table["columns"].index("subject")] for row in table["data"]] == list(AWKWARD)
    image = next(run.glob("files/media/images/figures/gain_subject_generator_validation*"))
    assert image.read_bytes() == (study.folder / "figures/gain_subject_generator_validation.png").read_bytes()


def test_trouble_with_wandb_fails_nothing_and_its_error_reports_are_off(study, monkeypatch):
    def refuse(**options):
        raise ConnectionError(f"reporting is {os.environ['WANDB_ERROR_REPORTING']}")

    monkeypatch.setenv("WANDB_ERROR_REPORTING", "true")
    monkeypatch.setattr("wandb.init", refuse)
    assert "reporting is false). To try again: bci-search report" in tracking.publish(study, "offline")


def test_the_default_is_online_only_for_a_user_who_is_logged_in(tmp_path, monkeypatch):
    for name in ("WANDB_MODE", "WANDB_API_KEY", "WANDB_BASE_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert tracking.default_mode() == "offline"
    (tmp_path / "netrc").write_text("machine api.wandb.ai login user password 0")
    assert tracking.default_mode() == "online"
