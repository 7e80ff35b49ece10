"""A search inside a scheduler's job. `tests/cluster/test_slurm.py` has the tests under a real Slurm."""

import os
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import pytest
import ray

from data.epoching.sizes import worker_memory
from data.errors import InputError
from search.execution.ray_backend import folder, slurm
from search.execution.ray_backend.cluster import connect
from search.execution.ray_backend.share import share_here

SCRIPT = Path(__file__).parents[3] / "cluster/slurm.sh"


@pytest.fixture
def job(monkeypatch):
    """A job of one node, 4 cores and 10 GB. Returns the mock of `ray.init`."""
    for name, value in {"SLURM_JOB_ID": "7", "SLURMD_NODENAME": "a", "SLURM_JOB_NUM_NODES": "1"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("data.epoching.allowance.cores", lambda: 4)
    monkeypatch.setattr("data.epoching.sizes.free_memory", lambda: 10**10)
    monkeypatch.setattr(ray, "init", init := mock.Mock())
    monkeypatch.setattr(
        ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": init.call_args.kwargs["num_cpus"]}}]
    )
    return init


def program(folder, name, script):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    return f"{folder}{os.pathsep}{os.defpath}"


@pytest.mark.parametrize("gigabytes", [2, 4, 16, 64])
@pytest.mark.parametrize("training_bytes", [10**6, 10**8])
def test_the_workers_and_the_store_fit_in_the_memory_together(monkeypatch, gigabytes, training_bytes):
    monkeypatch.setattr("data.epoching.allowance.cores", lambda: 16)
    monkeypatch.setattr("data.epoching.sizes.free_memory", lambda: gigabytes * 10**9)
    share = share_here(training_bytes)
    assert share.workers * worker_memory(training_bytes) + share.store_bytes < gigabytes * 10**9
    assert share.store_bytes >= training_bytes
    assert share.workers == 16 or share.workers * worker_memory(training_bytes) > gigabytes * 10**9 / 4


@pytest.mark.parametrize(("address", "asked", "workers"), [(None, None, 4), ("slurm", 2, 2), ("slurm", 64, 4)])
def test_a_job_of_one_node_gets_its_own_ray_on_loopback_beside_anothers(job, monkeypatch, address, asked, workers):
    monkeypatch.setattr("search.execution.ray_backend.internals.noted_address", lambda: "127.0.0.1:6379")
    monkeypatch.setattr("search.execution.ray_backend.cluster._check_reachable", lambda address: None)
    with connect(address, asked) as cluster:
        assert cluster.wanted == workers
    given = job.call_args.kwargs
    assert (given["address"], given["_node_ip_address"]) == ("local", "127.0.0.1")
    assert given["object_store_memory"] <= 3 * 10**9


def test_a_job_with_too_little_memory_for_one_worker_is_refused_before_ray_starts(job, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1000")
    with pytest.raises(InputError, match="4.1 GB.*1.0 GB.*--mem"), connect("slurm", None, training_bytes=10**9):
        pass
    job.assert_not_called()


def test_address_slurm_outside_a_job_says_how_to_submit_one(job, monkeypatch):
    monkeypatch.delenv("SLURMD_NODENAME")
    with pytest.raises(InputError, match="sbatch cluster/slurm.sh"), connect("slurm", None):
        pass


def test_no_ray_goes_on_the_network_without_a_token(job, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_NUM_NODES", "2")
    monkeypatch.setattr("ray._private.authentication.authentication_utils.is_token_auth_enabled", lambda: False)
    with pytest.raises(InputError, match="RAY_AUTH_MODE"), connect("slurm", None):
        pass
    job.assert_not_called()


@pytest.mark.parametrize("srun", ["echo no python here; exit 2", "echo Ray ended by itself on b: no python here; cat"])
def test_a_node_that_cannot_join_ends_the_search_with_what_it_said(job, tmp_path, monkeypatch, srun):
    monkeypatch.setenv("SLURM_JOB_NUM_NODES", "3")
    monkeypatch.setenv("PATH", program(tmp_path, "srun", srun))
    monkeypatch.setattr(ray, "get_runtime_context", lambda: mock.Mock(gcs_address="127.0.0.1:1"))
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True}] * 2)
    with pytest.raises(OSError, match="(?s)1 of the job's nodes.*no python here"), slurm.other_nodes_joined("", 0):
        pass


def test_ray_runs_under_a_long_tmpdir_and_keeps_its_files_there(tmp_path, monkeypatch):
    (long := tmp_path / ("Ana's scratch für " + "x" * 100)).mkdir()
    monkeypatch.setenv("TMPDIR", str(long))
    monkeypatch.setattr(tempfile, "tempdir", None)
    with connect("local", 1):
        assert ray.get(ray.remote(tempfile.gettempdir).remote()) == str(long)
        link = Path(ray.nodes()[0]["RayletSocketName"]).parents[2]
    assert list(long.glob("ray/session_2*/logs/raylet.out"))
    assert not link.parent.exists()


def test_a_long_tmpdir_with_no_short_folder_to_link_from_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path / ("x" * 50)))
    monkeypatch.setattr(folder, "_SHORT_FOLDERS", (str(tmp_path / "missing"),))
    with pytest.raises(InputError, match="Set RAY_TMPDIR to a folder"), folder.ray_folder():
        pass


def test_the_batch_script_passes_text_on_as_it_is_and_hides_gpus_that_the_job_was_not_given(tmp_path):
    path = program(tmp_path, "bci-search", 'printf "%s\\n" "$@" "[${CUDA_VISIBLE_DEVICES-all}]"; exit 3')
    for given, seen in (({}, "[]"), ({"CUDA_VISIBLE_DEVICES": "2"}, "[2]")):
        words = [SCRIPT, "mi", "--out", "a $b * 'c'"]
        done = subprocess.run(words, env={"PATH": path, **given}, capture_output=True, text=True)
        assert done.stdout.splitlines() == ["mi", "--address", "slurm", "--out", "a $b * 'c'", seen]
        assert done.returncode == 3
