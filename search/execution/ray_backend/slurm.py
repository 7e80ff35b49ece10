"""Makes the other nodes of a Slurm job join the Ray that a search has started on its own node."""

import contextlib
import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import ray

from data.errors import InputError
from search.execution.ray_backend import slurm_node

# Importing from a busy shared disk can take minutes.
_SECONDS_TO_JOIN, _SECONDS_TO_LEAVE = 600.0, 20.0
_CHARACTERS_QUOTED = 2000


def in_a_job() -> bool:
    """Says whether this process runs on a node of a Slurm job. The shell of `salloc` does not."""
    return "SLURM_JOB_ID" in os.environ and "SLURMD_NODENAME" in os.environ


def count_other_nodes() -> int:
    if not in_a_job():
        raise InputError(
            "--address slurm runs on the nodes of a Slurm job, and this process is not on one. Submit the search with "
            "sbatch cluster/slurm.sh, or leave --address out."
        )
    return int(os.environ.get("SLURM_JOB_NUM_NODES", 1)) - 1


def _srun(*command: str) -> list[str]:
    """Returns the command line that runs `command` once on each of the job's other nodes."""
    count, cores = count_other_nodes(), os.environ.get("SLURM_CPUS_PER_TASK")
    return [
        "srun",
        f"--nodes={count}",
        f"--ntasks={count}",
        "--ntasks-per-node=1",
        f"--exclude={os.environ['SLURMD_NODENAME']}",
        # Some releases of Slurm do not pass the job's number on to its steps.
        f"--cpus-per-task={cores}" if cores else "--whole",
        "--overlap",
        "--export=ALL",
        "--mpi=none",
        # The search outlives a node that fails, so the others must too.
        "--kill-on-bad-exit=0",
        "--wait=0",
        *command,
    ]


def own_address() -> str:
    """Returns the address at which the job's other nodes see this one, which may have several."""
    if not shutil.which("srun"):
        raise InputError("A job of several nodes needs srun, which is not on the path. Add it, or ask for --nodes=1.")
    asked = subprocess.run(
        _srun("printenv", "SLURM_LAUNCH_NODE_IPADDR"), stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if asked.returncode:
        raise _failure("srun could not run a command on the job's other nodes", asked.stderr)
    for word in asked.stdout.split():
        with contextlib.suppress(ValueError):
            if not ipaddress.ip_address(word).is_unspecified:
                return word
    return socket.gethostbyname(socket.gethostname())


@contextlib.contextmanager
def other_nodes_joined(token: str, training_bytes: int) -> Iterator[None]:
    """Starts Ray on the job's other nodes, and waits until all have joined. They leave when the block ends."""
    head = ray.get_runtime_context().gcs_address
    command = _srun(sys.executable, "-P", "-m", slurm_node.__name__, head, str(training_bytes))
    variables = os.environ | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": token}
    with tempfile.TemporaryDirectory(prefix="bci-search-") as folder, Path(folder, "srun.log").open("wb") as log:
        step = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=variables, start_new_session=True
        )
        try:
            _wait_for_nodes(step, Path(log.name))
            yield
        finally:
            try:
                # This closes the nodes' input, which tells them to leave.
                step.communicate(timeout=_SECONDS_TO_LEAVE)
            except subprocess.TimeoutExpired:
                step.terminate()


def _wait_for_nodes(step: subprocess.Popen[bytes], log: Path) -> None:
    deadline = time.monotonic() + _SECONDS_TO_JOIN
    while missing := max(0, count_other_nodes() + 1 - sum(node["Alive"] for node in ray.nodes())):
        ended, said = step.poll() is not None, log.read_text(errors="replace")
        if ended or slurm_node.FAILED in said or time.monotonic() > deadline:
            raise _failure(f"{missing} of the job's nodes did not join the search", said)
        time.sleep(0.2)


def _failure(what: str, output: str) -> OSError:
    return OSError(
        f"{what}. Every node must see {sys.executable}, and reach the others on any port. With --nodes=1 neither is "
        f"needed.\n{output[-_CHARACTERS_QUOTED:]}".strip()
    )
