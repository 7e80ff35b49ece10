"""`bci-search update`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import models
import search
from data.errors import InputError
from models.bundle import folder as bundle
from reports.tracking.privacy import public_bundle
from search.cli.main import dispatch
from tests.search.lab.conftest import contents, make_study, record


def trained(made):
    return [
        line
        for line in (made.folder / "README.md")
        .read_text()
        .split("## Training recordings")[1]
        .split("##")[0]
        .split("\n")
        if line
    ]


def probabilities(model, path):
    return model.predict_proba(np.load(path)["X"], channels=list(np.load(path)["ch_names"]))


def test_an_update_is_the_study_refitted_with_that_day(tmp_path):
    """--refit-all trains the same members on the same days by another route."""
    study = make_study(tmp_path, refit_all=True)
    day3, later, before = tmp_path / "data/ana/day3/run.npz", record(tmp_path / "later.npz", 70), contents(study.folder)
    made = search.update(study.folder / "models/ana", day3, tmp_path / "new")
    old, whole = (
        probabilities(models.load(study.folder / name / "ana"), later) for name in ("models", "models_refit_all")
    )
    np.testing.assert_allclose(probabilities(models.load(made.folder), later), whole, atol=1e-4)
    assert np.abs(old - whole).max() > 0.02
    assert made.old_score.score == pytest.approx(study.standing["test"].iloc[0])
    assert not made.model.info["scored"]
    assert contents(study.folder) == before
    with pytest.raises(InputError, match="trained on these already"):
        search.update(study.folder / "models_refit_all/ana", day3, tmp_path / "again")


def test_replace_learns_a_response_that_has_moved(study, tmp_path, capsys):
    today, later = (record(tmp_path / f"{seed}.npz", seed, ["P3", "Cz"], strength=1, n=60) for seed in (71, 72))
    model = study.folder / "models/ana"
    assert dispatch(["update", str(model), str(today), "--replace", "--out", str(tmp_path / "new")]) == 0
    assert f"the old model has {search.score(model, today)}" in capsys.readouterr().out
    assert search.score(model, later).score < 0.75 < 0.9 < search.score(tmp_path / "new", later).score
    earlier = search.score(tmp_path / "new", study.folder.parent / "data/ana/day1/run.npz")
    assert not earlier.recordings["trained_on"].any()
    assert "recipes were chosen with this data" in earlier.warnings[0]


def test_updates_add_up_and_the_card_has_their_lineage(study, tmp_path):
    shutil.copytree(study.folder / "models/ana", tmp_path / "monday")
    days = [record(tmp_path / f"day{day}/run.npz", 80 + day) for day in (4, 5)]
    tuesday = search.update(tmp_path / "monday", days[0], tmp_path / "tuesday")
    friday = search.update(tuesday.folder, days, tmp_path / "friday")
    at_once = search.update(tmp_path / "monday", days, tmp_path / "at once")
    later = record(tmp_path / "later.npz", 70)
    np.testing.assert_allclose(probabilities(friday.model, later), probabilities(at_once.model, later), atol=1e-4)
    assert friday.old_score.n_epochs == 40
    assert len(trained(friday)) == 4

    days[0].rename(tmp_path / "elsewhere.npz")
    with pytest.raises(InputError, match=r"day4/run.npz, which cannot be found.*again among the recordings"):
        search.update(tuesday.folder, days[1], tmp_path / "lost")
    (tmp_path / "elsewhere.npz").rename(days[0])
    stepwise = search.update(tuesday.folder, days[1], tmp_path / "stepwise")
    np.testing.assert_allclose(probabilities(stepwise.model, later), probabilities(at_once.model, later), atol=1e-4)
    assert len(trained(stepwise)) == 4
    card = (stepwise.folder / "README.md").read_text()
    for text in (
        "Made by the study study from 80 epochs",
        "model monday by adding 40",
        "model tuesday by adding 40",
        "tangent.C",
    ):
        assert text in card


def test_moved_data_and_a_moved_study(tmp_path):
    study = make_study(tmp_path, ["ana", "ben"])
    new = record(tmp_path / "data/ana/day4/run.npz", 84)
    expected = search.update(study.folder / "models/ana", new, tmp_path / "expected")
    shutil.copytree(study.folder / "models/ana", tmp_path / "model")
    shutil.rmtree(tmp_path / "cache")
    for name in ("data", "study"):
        (tmp_path / name).rename(tmp_path / f"moved {name}")
    new = tmp_path / "moved data/ana/day4/run.npz"
    with pytest.raises(InputError, match=r"give its folder with --study.*--replace"):
        search.update(tmp_path / "model", new, tmp_path / "new")
    with pytest.raises(InputError, match="give their new place with --data"):
        search.update(tmp_path / "moved study/models/ana", new, tmp_path / "new")
    assert len(trained(search.update(tmp_path / "model", new, tmp_path / "alone", replace=True))) == 1
    found = search.update(
        tmp_path / "model", new, tmp_path / "new", study=tmp_path / "moved study", data=tmp_path / "moved data"
    )
    np.testing.assert_array_equal(probabilities(found.model, new), probabilities(expected.model, new))


def test_a_bundle_without_a_history_gets_it_from_its_study(study, tmp_path):
    shutil.copytree(study.folder, tmp_path / "study")
    model, day1 = tmp_path / "study/models/ana", study.folder.parent / "data/ana/day1/run.npz"
    fields = json.loads((model / "bundle.json").read_text())
    del fields["history"], fields["sha256"]
    (model / "bundle.json").write_text(json.dumps(fields | {"sha256": bundle._checksum(fields)}))
    assert search.score(model, day1).recordings["trained_on"].item() == 40
    assert len(trained(search.update(model, record(tmp_path / "new.npz", 85), tmp_path / "new"))) == 3
    shutil.copytree(model, tmp_path / "copy")
    assert "does not record its training data" in search.score(tmp_path / "copy", day1).warnings[0]


def test_nothing_is_overwritten_or_left_half_written(study, tmp_path, monkeypatch):
    model, new = study.folder / "models/ana", record(tmp_path / "in/new.npz", 86)
    for out, message in ((model, "never changed"), (model / "inside", "never changed"), (new.parent, "there already")):
        with pytest.raises(InputError, match=message):
            search.update(model, new, out)
    write = Path.write_bytes

    def interrupted(path, content):
        if path.name == "member-1.safetensors":
            raise KeyboardInterrupt
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    assert dispatch(["update", str(model), str(new), "--out", str(tmp_path / "new")]) == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_bundle_for_wandb_names_no_file_and_still_loads(study, tmp_path):
    made = search.update(study.folder / "models/ana", record(tmp_path / "secret.npz", 87), tmp_path / "new")
    manifest = made.model.manifest
    recorded = manifest.recorded.model_copy(update={"marker_sources": ("secret_events.tsv", "Status")})
    changed = manifest.model_copy(update={"recorded": recorded, "warnings": ("secret.npz: a flat channel.",)})
    bundle.write(made.folder, changed, [(made.folder / one.file).read_bytes() for one in manifest.members])
    (tmp_path / "public").mkdir()
    for name, content in public_bundle(made.folder, "1", study.info).items():
        assert not re.search(rb"secret|run\.npz|/tmp", content)
        (tmp_path / "public" / name).write_bytes(content)
    assert models.load(tmp_path / "public").manifest.recorded.marker_sources == ("Status",)


def test_a_plugin_is_refitted_only_if_it_is_trusted(tmp_path):
    path = "tests.search.explanation.test_explain:Variance"
    study = make_study(tmp_path, ["ana"], plugins={"own": {"kind": "classifier", "path": path}}, classifiers="own")
    model, new, trusted = study.folder / "models/ana", record(tmp_path / "new.npz", 88), [path.replace(":", ".")]
    with pytest.raises(InputError, match="trust"):
        search.update(model, new, tmp_path / "new")
    made = search.update(model, new, tmp_path / "new", trusted=trusted)
    assert search.score(made.folder, record(tmp_path / "later.npz", 89, n=200), trusted=trusted).low > 0.5
