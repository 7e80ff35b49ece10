"""Starts a quiet local Ray that talks to nobody, or joins the cluster that the user names."""

import contextlib
import logging
import os
import socket
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import ray
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._private.node import Node

from data.errors import InputError

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
}


@dataclass(frozen=True)
class Cluster:
    workers: int
    gpus_per_worker: float
    description: str

    def task(self, function: Callable[..., Any]) -> Any:
        """Ray would end the process after each task that names GPUs, and importing takes seconds."""
        return ray.remote(num_gpus=self.gpus_per_worker, max_calls=0)(function)


@contextlib.contextmanager
def connect(address: str | None, workers: int | None) -> Iterator[Cluster]:
    """Uses a Ray that the calling program has started, and leaves that one running."""
    borrowed = ray.is_initialized()
    with _quiet(), tempfile.TemporaryDirectory(prefix="bci-search-") as empty:
        try:
            if not borrowed:
                # Ray puts the working directory first on every worker's path, where a user's models.py would
                # hide the package.
                with contextlib.chdir(empty):
                    _join(address) if address else start_local(workers)
            resources = ray.cluster_resources()
            count = min(workers or 10**9, int(resources.get("CPU", 0))) or workers or 1
            where = f"the Ray cluster at {address}" if address else "this program's Ray" if borrowed else "this machine"
            yield Cluster(count, _gpu_share(int(resources.get("GPU", 0)), count), where)
        finally:
            if not borrowed:
                ray.shutdown()


def _gpu_share(gpus: int, workers: int) -> float:
    """A worker cannot straddle two GPUs, so each gets a whole fraction of one."""
    return (10_000 // -(-workers // gpus)) / 10_000 if gpus else 0.0


def start_local(workers: int | None) -> None:
    """Leaves out Ray's API server, which probes cloud metadata addresses even with usage reports off."""

    def no_api_server(node: Node, **options: object) -> None:
        node._webui_url = None

    with _output_discarded():
        ensure_token_if_auth_enabled()
    with mock.patch.object(Node, "start_api_server", no_api_server), mock.patch.dict(os.environ):
        if "PYTHONPATH" in os.environ:
            # A models.py there must not hide the package from the workers.
            home = str(Path(__file__).resolve().parent.parent)
            os.environ["PYTHONPATH"] = os.pathsep.join([home, os.environ["PYTHONPATH"]])
        ray.init(
            address="local",
            num_cpus=workers,
            include_dashboard=False,
            log_to_driver=False,
            configure_logging=False,
            _node_ip_address="127.0.0.1",
            # Keeps the workers that timed the methods, with their imports, for the final refits.
            _system_config={"num_workers_soft_limit": 4},
        )


@contextlib.contextmanager
def _output_discarded() -> Iterator[None]:
    """Ray's C++ core announces a new token straight to the file descriptors."""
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


def _join(address: str) -> None:
    try:
        if address != "auto":
            parts = urlsplit(f"//{address}")
            if not (parts.hostname and parts.port) or "://" in address:
                raise ValueError("it is not of the form HOST:PORT")
            socket.create_connection((parts.hostname, parts.port), timeout=10).close()
        ray.init(address=address, log_to_driver=False, configure_logging=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--address {address}: no Ray cluster answers ({error}). Start one, or leave --address out to run here."
        ) from error


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Keeps Ray's log lines and warnings out of the terminal, and restores the caller's settings after."""
    loggers = [logging.getLogger(name) for name in ("ray", "ray.tune")]
    levels = [logger.level for logger in loggers]
    # Ray prints a lost worker's notice whatever the log level. The trial's record says so instead.
    no_notices = mock.patch("ray._private.worker.print_to_stdstream", lambda data, ignore_prefix: None)
    with mock.patch.dict(os.environ, _ENVIRONMENT), no_notices, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"ray(\.|$)")
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
