"""One study under a real Slurm, on two nodes. It is cancelled, runs out of time, and finishes, in that order."""

import json
import re
import shutil

import numpy as np
import pytest

from tests import faults
from tests.cluster.lab import SHARED, Lab
from tests.cluster.slurm import Slurm
from tests.faults import assert_each_ran_once, fits, ledger, noted_options, wait_until

pytestmark = pytest.mark.cluster

TRIALS = 60
STUDY = "Ana's $first study"
SEARCH = ["ssvep", "--config", "options.yaml", "--data", "eeg", "--trials", str(TRIALS), "--out", STUDY]
SCRATCH = "scratch/a folder for each job/whose path is too long for a socket in it"


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("slurm"))
    try:
        shutil.copy(faults.__file__, lab.shared)
        (lab.shared / "options.yaml").write_text(json.dumps(noted_options(SHARED)))
        (lab.shared / "slow").write_text("1")
        (lab.shared / SCRATCH).mkdir(parents=True)
        (lab.shared / "eeg/1").mkdir(parents=True)
        X = np.random.default_rng(1).normal(0, 10, (32, 4, 256)).astype(np.float32)
        np.savez(lab.shared / "eeg/1/epochs.npz", X=X, y=np.tile([10, 15], 16), sfreq=128)
        for node in lab.workers:
            # Ray would ask which cloud it is in without this file, and `ray stop` would end this process.
            assert (node.home / "ray_bootstrap_config.yaml").exists()
            node.run("(exec -a raylet sleep 86400) >/dev/null 2>&1 &")
        yield Slurm(lab)
    finally:
        lab.close()


def records(slurm):
    return ledger(slurm.lab.shared / STUDY)


def running_on_both_nodes(slurm, options):
    before = len(records(slurm))
    job = slurm.submit(f"--nodes=2 {options}", SEARCH, TMPDIR=f"{SHARED}/{SCRATCH}")
    job.run_until(lambda: {record["host"] for record in records(slurm)[before:]} == {"worker1", "worker2"})
    return job


def offered(node):
    """Returns the workers, and the object store's bytes, with which Ray was started on a node."""
    command = " ".join(node.processes("raylet/raylet")[0].cmdline())
    return int(re.search(r"\bCPU,(\d+)", command)[1]), int(re.search(r"--object_store_memory=(\d+)", command)[1])


def assert_left_tidy(slurm):
    for node in slurm.lab.workers:
        wait_until(lambda node=node: not node.processes("/ray/") + node.processes("ray::"))
        assert node.processes("raylet 86400")


def test_a_job_keeps_to_its_cores_under_a_long_tmpdir_and_stops_when_it_is_cancelled(slurm):
    job = running_on_both_nodes(slurm, "--cpus-per-task=1 --mem=6G")
    for node in slurm.lab.workers:
        workers, store = offered(node)
        assert workers == 1 and store < 0.3 * 6 * 2**30
        assert not node.processes("dashboard/dashboard.py")
        assert not list(node.disk.glob("tmp/ray*"))
    assert list((slurm.lab.shared / SCRATCH).glob("ray-1-*/session_*/logs/raylet.out"))
    head = re.search(r"--gcs-address=(\S+)", " ".join(slurm.lab.workers[1].processes("raylet/raylet")[0].cmdline()))[1]
    # The login node has no token here, and so stands for another user.
    assert "token" in slurm.lab.head.run(f"ray status --address={head}", status=1).lower()
    slurm.run(f"scancel {job.number}")
    assert job.end() == "CANCELLED"
    assert f"Running on Slurm job {job.number} (2 nodes) with 2 workers" in job.output
    assert "submit the same command again" in job.output and "Traceback" not in job.output
    assert_left_tidy(slurm)


def test_the_next_job_resumes_keeps_to_its_memory_and_stops_when_its_time_is_up(slurm):
    before = records(slurm)
    job = running_on_both_nodes(slurm, "--cpus-per-task=4 --mem=1600M")
    for node in slurm.lab.workers:
        workers, store = offered(node)
        assert workers == 1 and store < 0.3 * 1600 * 2**20
    # Slurm refuses a time that has passed by when the request arrives.
    slurm.run(f"until scontrol update JobId={job.number} EndTime=now+1; do sleep 0.3; done")
    assert job.end() == "TIMEOUT"
    assert "submit the same command again" in job.output and "Traceback" not in job.output
    assert records(slurm)[: len(before)] == before
    assert_left_tidy(slurm)


def test_the_last_job_finishes_the_study_with_no_trial_lost_failed_or_repeated(slurm):
    shared, before = slurm.lab.shared, records(slurm)
    fitted = len(fits(shared))
    (shared / "slow").unlink()
    job = slurm.submit("--nodes=2 --cpus-per-task=2", [*SEARCH, "--workers", "64"])
    assert job.end() == "COMPLETED", job.output
    assert "(2 nodes) with 4 workers" in job.output

    after, info = records(slurm), json.loads((shared / STUDY / "study.json").read_text())
    assert 4 <= len(before) < len(after) and after[: len(before)] == before
    assert_each_ran_once(after, subjects=1, trials=TRIALS)
    assert {record["state"] for record in after} == {"complete"}
    # Only the winners are fitted again, for the final test.
    winners = {trial for one in json.loads((shared / STUDY / "winners.json").read_text()) for trial in one["trials"]}
    done = {one["recipe"]["classifier_settings"].get("mark") for one in before if one["trial"] not in winners}
    assert not done & {fit["mark"] for fit in fits(shared)[fitted:]}
    assert (info["status"], info["failures"], info["test_looks"]) == ("finished", [], 1)
    assert (shared / STUDY / "models/1/bundle.json").exists()
    assert_left_tidy(slurm)
