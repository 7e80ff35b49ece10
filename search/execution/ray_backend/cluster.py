"""Starts a private Ray on this machine's loopback interface or on a Slurm job's nodes, or joins a running cluster."""

import contextlib
import logging
import os
import signal
import socket
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import ray

from data.epoching.sizes import worker_memory
from data.errors import InputError
from search.execution.ray_backend import internals, preload, slurm
from search.execution.ray_backend.folder import ray_folder
from search.execution.ray_backend.nodes import HOME, Cluster
from search.execution.ray_backend.share import Share, share_here

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
}
_SECONDS_TO_ANSWER = 10.0
Started = TypeVar("Started")


@contextlib.contextmanager
def connect(
    address: str | None, workers: int | None, modules: Sequence[str] = (), *, training_bytes: int = 0
) -> Iterator[Cluster]:
    """Yields a cluster: a Ray that the calling program has started, the one at `address`, or a new private one.

    The calling program's Ray is left running. The workers of a private Ray import `modules` as they start. Without
    `workers`, their number is limited by the memory that trials need for `training_bytes`, the size of the largest
    subject's training windows.
    """
    memory = worker_memory(training_bytes)
    with _quiet(), contextlib.ExitStack() as stack:
        if ray.is_initialized():
            yield Cluster("this program's Ray", workers, private=False, worker_memory=memory)
            return
        address, source = _cluster_address(address)
        # On Windows, Ray's processes hold their working directory until they have ended.
        empty = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bci-search-", ignore_cleanup_errors=True)))
        if address == "slurm":
            yield stack.enter_context(_on_slurm(workers, modules, empty, training_bytes))
        elif address:
            with _running(empty, lambda: _join(address, source)):
                where = f"the Ray cluster at {ray.get_runtime_context().gcs_address}"
                yield Cluster(where, workers, private=False, worker_memory=memory)
        else:
            yield stack.enter_context(_on_this_machine(share_here(training_bytes, workers), workers, modules, empty))


@contextlib.contextmanager
def _running(empty: Path, start: Callable[[], Started]) -> Iterator[Started]:
    """Calls `start` in an empty folder, and shuts Ray down after the block.

    Ray puts the working directory first on every worker's path, where a user's models.py would hide the package.
    """
    try:
        with contextlib.chdir(empty):
            started = start()
        if slurm.in_a_job() and threading.current_thread() is threading.main_thread():
            # Slurm sends SIGTERM to Ray's processes too, and the handler that Ray has just set would wait a minute for
            # them. Ending at once loses no finished trial, and blames none for its worker's death.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        yield started
    finally:
        ray.shutdown()


@contextlib.contextmanager
def _on_this_machine(share: Share, asked: int | None, modules: Sequence[str], empty: Path) -> Iterator[Cluster]:
    with ray_folder() as folder, _running(empty, lambda: start_own(share, folder, modules, empty)) as ready:
        yield Cluster("this machine", asked, private=True, ready=ready)


@contextlib.contextmanager
def _on_slurm(asked: int | None, modules: Sequence[str], empty: Path, training_bytes: int) -> Iterator[Cluster]:
    """Yields a Ray on all of the job's nodes. It never has more workers than they allow, whatever is `asked`."""
    share = share_here(training_bytes)
    if not slurm.count_other_nodes():
        share = share_here(training_bytes, min(asked or share.workers, share.workers))
        with _on_this_machine(share, None, modules, empty) as cluster:
            yield cluster
        return
    with _output_discarded():
        internals.make_token()
    token, address = internals.required_token(), slurm.own_address()
    with (
        _packages_first(),
        ray_folder() as folder,
        _running(empty, lambda: start_own(share, folder, address=address)),
        slurm.other_nodes_joined(token, training_bytes),
    ):
        asked = asked and min(asked, int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes())))
        yield Cluster(f"Slurm job {os.environ['SLURM_JOB_ID']}", asked, private=False)


def _cluster_address(given: str | None) -> tuple[str | None, str]:
    """Returns the address of the cluster to join, if any, and where it came from, for error messages."""
    for address, source in ((given, "--address"), (os.environ.get("RAY_ADDRESS"), "RAY_ADDRESS")):
        if address:
            return None if address == "local" else address, f"{source} {address}"
    if slurm.in_a_job():
        # A cluster that runs on this node may be another job's, with other cores and memory.
        return None, ""
    # `ray start` leaves this note, which outlives a cluster that was not stopped in good order.
    with contextlib.suppress(OSError, ValueError):
        if noted := internals.noted_address():
            _check_reachable(noted)
            return noted, f"The Ray cluster at {noted}"
    return None, ""


def _check_reachable(address: str) -> None:
    parts = urlsplit(f"//{address}")
    if "://" in address or not (parts.hostname and parts.port):
        raise ValueError("it is not of the form HOST:PORT")
    socket.create_connection((parts.hostname, parts.port), timeout=_SECONDS_TO_ANSWER).close()


def start_own(
    share: Share,
    folder: Path,
    modules: Sequence[str] = (),
    scratch: Path | None = None,
    address: str = internals.LOOPBACK,
) -> Path | None:
    """Starts a Ray. If its workers preload `modules`, returns the folder in which they report being ready."""
    with _output_discarded():
        internals.make_token()
    ready, variables = scratch / "ready" if scratch and modules else None, {}
    if ready:
        ready.mkdir()
        variables = {preload.MODULES: " ".join(modules), preload.READY: str(ready)}
    preloaded = preload.__name__ if address == internals.LOOPBACK else None
    with _packages_first(), internals.environment(**variables):
        warm = internals.start_private(
            share.workers, preloaded, address, object_store_memory=share.store_bytes, _temp_dir=str(folder)
        )
    return ready if warm else None


def _packages_first() -> contextlib.AbstractContextManager[None]:
    """Puts the packages first on PYTHONPATH, if that is set, so that no models.py hides them from the workers."""
    given = os.environ.get("PYTHONPATH")
    return internals.environment(**({"PYTHONPATH": os.pathsep.join([str(HOME), given])} if given else {}))


@contextlib.contextmanager
def _output_discarded() -> Iterator[None]:
    """Discards standard output and error at the file descriptors, to which Ray's C++ core writes its notices."""
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)


def _join(address: str, source: str) -> None:
    remedy = "--address local runs on this machine alone"
    try:
        if address != "auto":
            _check_reachable(address)
        with _output_discarded():
            ray.init(address=address, log_to_driver=False, configure_logging=False)
    except ray.exceptions.AuthenticationError as error:
        raise InputError(
            f"{source}: it wants a token that this account lacks. Copy ~/.ray/auth_token from its head; {remedy}."
        ) from error
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: no Ray cluster answers ({error}). Start one; {remedy}.") from error
    except RuntimeError as error:
        raise InputError(f"{source}: it cannot be joined ({' '.join(str(error).split())}); {remedy}.") from error


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Keeps Ray's log lines and warnings out of the terminal, and restores the caller's settings after."""
    loggers = [logging.getLogger(name) for name in ("ray", "ray.tune")]
    levels = [logger.level for logger in loggers]
    with internals.environment(**_ENVIRONMENT), internals.without_notices(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"ray(\.|$)")
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
