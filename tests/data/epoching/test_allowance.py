"""A machine of 64 cores and 512 GiB, whose control groups are folders that the tests write."""

import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from data.epoching import allowance

GIB = 2**30
NO_LIMIT = "9223372036854771712"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(allowance, "cpu_count", lambda: 64)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=512 * GIB))
    monkeypatch.setattr(allowance, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(allowance, "_CONTROL_GROUPS", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return tmp_path


GROUPS = {
    "none, as on macOS": ({}, 64, 512),
    "version 2, limited above the process": (
        {
            "membership": "0::/slurm/job_7/step_0/task_0",
            "slurm/job_7/step_0/task_0/memory.max": "max",
            "slurm/job_7/step_0/task_0/cpu.max": "max 100000",
            "slurm/job_7/memory.max": 8 * GIB,
            "slurm/job_7/cpu.max": "250000 100000",
            "slurm/job_8/memory.max": GIB,
        },
        3,
        8,
    ),
    "version 2, throttled": ({"membership": "0::/", "memory.max": 8 * GIB, "memory.high": 6 * GIB}, 64, 6),
    "version 1": (
        {
            "membership": "5:pids:/other\n4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n0::/",
            "memory/memory.limit_in_bytes": NO_LIMIT,
            "memory/other/memory.limit_in_bytes": GIB,
            "memory/slurm/job_7/memory.limit_in_bytes": 4 * GIB,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT,
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
            "cpu/slurm/job_7/cpu.cfs_quota_us": 200000,
            "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
        },
        2,
        4,
    ),
    "a container that sees only its own group": (
        {"membership": "4:memory:/docker/abc", "memory/memory.limit_in_bytes": 2 * GIB},
        64,
        2,
    ),
}


@pytest.mark.parametrize(("files", "cores", "gibibytes"), GROUPS.values(), ids=GROUPS)
def test_the_tightest_control_group_counts(machine, files, cores, gibibytes):
    for name, content in files.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(f"{content}\n")
    assert (allowance.cores(), allowance.memory()) == (cores, gibibytes * GIB)


@pytest.mark.parametrize(
    ("variables", "cores", "gibibytes"),
    [
        ({"CPUS_ON_NODE": 8, "MEM_PER_NODE": 16384}, 8, 16),
        ({"CPUS_ON_NODE": 8, "CPUS_PER_TASK": 4, "MEM_PER_CPU": 1024}, 4, 8),
        ({"CPUS_ON_NODE": 6, "GPUS_ON_NODE": 2, "MEM_PER_GPU": 10240}, 6, 20),
        ({"CPUS_ON_NODE": 128, "MEM_PER_NODE": 0}, 64, 512),
        ({"CPUS_ON_NODE": "", "MEM_PER_NODE": "all"}, 64, 512),
    ],
)
def test_a_slurm_job_counts_where_nothing_enforces_it(machine, monkeypatch, variables, cores, gibibytes):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert (allowance.cores(), allowance.memory()) == (cores, gibibytes * GIB)


def test_a_process_that_is_bound_to_one_core_counts_one():
    program = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "from data.epoching.allowance import cores; print(cores())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "1\n"
