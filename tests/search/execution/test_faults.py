"""Trials that fail, a disk that fills, and a second search on the same cluster."""

import contextlib
import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import ray

import search
from search.cli.main import dispatch
from tests.faults import assert_each_ran_once, ledger, wait_until
from tests.search.execution.interrupted import Interrupted
from tests.search.in_process import SMALL, no_workers

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("two_workers")]


def test_failed_trials_are_recorded_and_the_study_goes_on(tmp_path, capsys):
    faults = ["raises", "nan", "overreaches", "outgrows", "hangs"]
    fragile = {"kind": "classifier", "path": "tests.search.own_methods:Fragile", "space": {"fault": faults}}
    options = {"simulator": SMALL, "subjects": "1", "augmenters": "none", "sampler": "grid", "trials": 9, "workers": 1}
    study = search.run(
        plugins={"fragile": fragile}, classifiers="fragile,cca", trial_timeout=12, out=tmp_path, **options
    )
    failed = study.trials.query("state == 'failed'")
    errors = {json.loads(row.params)["fragile.fault"]: row.error for row in failed.itertuples()}
    assert {fault: error.replace(",", ":").split(":")[0] for fault, error in errors.items()} == {
        "raises": "RuntimeError",
        "nan": "Diverged",
        "overreaches": "MemoryError",
        "outgrows": "The worker was lost",
        "hangs": "It showed no progress for 12 s",
    }
    assert study.results.query("arm == 'plain'")["description"].item() == "cca"
    assert study.verdicts[0]["outcome"] == "untested"
    assert "raylet" not in capsys.readouterr().out
    assert "&lt;b&gt;no luck" in (study.folder / "report.html").read_text()


def test_a_disk_that_fills_at_any_write_is_named_and_the_study_resumes(tmp_path, monkeypatch, capsys):
    """Each run gets a few writes further than the one before."""
    run, sync, writes = Interrupted(tmp_path, subjects=1, trials=2), os.fsync, []

    def fill_up(descriptor):
        writes.append(Path(f"/proc/self/fd/{descriptor}").readlink().suffix)
        if len(writes) > room:
            os.ftruncate(descriptor, max(0, os.fstat(descriptor).st_size - 10))
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", fill_up)
    struck = set()
    for room in (0, 2, 4, 6, 8):
        writes.clear()
        # The ledger is written from inside Tune, which must pass the error on.
        with contextlib.nullcontext() if room == 4 else no_workers():
            status = dispatch(["ssvep", "--config", str(tmp_path / "options.yaml")])
        if status:
            assert "the disk is full. No finished trial is lost" in capsys.readouterr().err
            struck.add((run.status(), writes[-1]))
    assert struck >= {(None, ".arrow"), ("searching", ".jsonl"), ("testing", "")}
    monkeypatch.setattr(os, "fsync", sync)
    with no_workers():
        assert len(search.run(tmp_path / "options.yaml").results) == 4
    assert_each_ran_once(ledger(run.study), subjects=1, trials=2)


def test_two_searches_on_one_cluster_do_not_mix(tmp_path):
    """They have the same subject names and configurations, and other data."""
    methods = {"classifiers": "cca_logistic,mdm", "augmenters": "none", "trials": 4, "workers": 1, "subjects": "1"}
    other = Interrupted(tmp_path / "other", subjects=1, trials=10_000)
    (other.folder / "slow").write_text("1")
    address = ray.get_runtime_context().gcs_address
    command = [sys.executable, "-m", "search.ssvep", "--config", other.folder / "options.yaml", "--address", address]
    simulator = {**SMALL, "seed": 1, "strength": 1}
    with no_workers():
        alone = search.run(simulator=simulator, out=tmp_path / "alone", **methods)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            before = len(wait_until(lambda: ledger(other.study), process))
            beside = search.run(simulator=simulator, out=tmp_path / "beside", **methods)
            wait_until(lambda: len(ledger(other.study)) > before, process)
        finally:
            process.kill()
        assert f"Running on the Ray cluster at {address}" in process.stdout.read()
    pd.testing.assert_frame_equal(beside.predictions, alone.predictions, check_exact=True)
    assert beside.trials["score"].tolist() == alone.trials["score"].tolist()
    assert beside.trials["score"][0] != ledger(other.study)[0]["scores"][-1]
    assert {record["recipe"]["classifier"] for record in ledger(other.study)[1:]} == {"noted"}
