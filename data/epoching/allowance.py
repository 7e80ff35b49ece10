"""The cores and memory that this process may use, which a job or a container makes fewer than the machine has."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil
from joblib import cpu_count

_MEMBERSHIP, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cores() -> int:
    """Returns the fewest cores that the process's affinity, its control groups and its Slurm job allow."""
    limits = [cpu_count(), _slurm("CPUS_ON_NODE"), _slurm("CPUS_PER_TASK")]
    for group in _control_groups("cpu"):
        match _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def memory() -> int:
    """Returns the fewest bytes that the machine, the process's control groups and its Slurm job allow."""
    mebibytes = (
        _slurm("MEM_PER_NODE"),
        _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE"),
        _slurm("MEM_PER_GPU") * _slurm("GPUS_ON_NODE"),
    )
    limits = [psutil.virtual_memory().total, *(count * 2**20 for count in mebibytes)]
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limit for limit in limits if limit > 0)


def _slurm(name: str) -> int:
    """Returns one of Slurm's numbers, or 0, by which Slurm too means that there is no limit."""
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """Yields the folders of the process's control groups, of version 1 or 2, and of every group above them.

    A job's limit is set on a group above the process's own. In a container only the topmost folder may exist.
    """
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top, own = _CONTROL_GROUPS / (controllers and controller), PurePosixPath(path.lstrip("/"))
                yield from (top / group for group in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """Returns the numbers in a control group's files, or none if a file is missing or says `max`."""
    try:
        return [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
