"""Starts a quiet local Ray that talks to nobody, or joins a cluster that is running."""

import contextlib
import logging
import os
import socket
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._private.node import Node
from ray._private.utils import read_ray_address

from data.errors import InputError
from search import warmup
from search.nodes import Cluster

_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_CHDIR_TO_TRIAL_DIR": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "1000000",
}
_SECONDS_TO_ANSWER = 10.0


@contextlib.contextmanager
def connect(address: str | None, workers: int | None, modules: Sequence[str] = ()) -> Iterator[Cluster]:
    """Uses a Ray that the calling program has started, and leaves that one running.

    The workers of a private Ray import `modules` as they start.
    """
    borrowed = ray.is_initialized()
    with _quiet(), tempfile.TemporaryDirectory(prefix="bci-search-") as empty:
        try:
            if borrowed:
                yield Cluster("this program's Ray", workers, private=False)
                return
            address, source = _address(address)
            # Ray puts the working directory first on every worker's path, where a user's models.py would hide the
            # package.
            with contextlib.chdir(empty):
                _join(address, source) if address else start_local(workers, modules)
            where = f"the Ray cluster at {ray.get_runtime_context().gcs_address}" if address else "this machine"
            yield Cluster(where, workers, private=not address)
        finally:
            if not borrowed:
                ray.shutdown()


def _address(given: str | None) -> tuple[str | None, str]:
    """The cluster to join, if any, and what named it."""
    for address, source in ((given, "--address"), (os.environ.get("RAY_ADDRESS"), "RAY_ADDRESS")):
        if address:
            return None if address == "local" else address, f"{source} {address}"
    # `ray start` leaves this note, which outlives a cluster that was not stopped in good order.
    with contextlib.suppress(OSError, ValueError):
        if noted := read_ray_address():
            _knock(noted)
            return noted, f"The Ray cluster at {noted}"
    return None, ""


def _knock(address: str) -> None:
    parts = urlsplit(f"//{address}")
    if "://" in address or not (parts.hostname and parts.port):
        raise ValueError("it is not of the form HOST:PORT")
    socket.create_connection((parts.hostname, parts.port), timeout=_SECONDS_TO_ANSWER).close()


def start_local(workers: int | None, modules: Sequence[str] = ()) -> None:
    """Leaves out Ray's API server, which probes cloud metadata addresses even with usage reports off.

    The autoscaler, the relay of logs and the dashboard's libraries would serve nothing here, and slow the start.
    """

    def no_api_server(node: Node, **options: object) -> None:
        node._webui_url = None

    with _output_discarded():
        ensure_token_if_auth_enabled()
    with (
        mock.patch.object(Node, "start_api_server", no_api_server),
        mock.patch.object(Node, "start_monitor"),
        mock.patch.object(Node, "start_log_monitor"),
        mock.patch("ray._private.utils.get_dashboard_dependency_error", return_value=ImportError()),
        # Ray would else swap loopback for an address on the network.
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
        mock.patch.dict(os.environ, {ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}),
        mock.patch.dict(os.environ, {warmup.MODULES: " ".join(modules)}),
    ):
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
            # Ray would end the warm workers as idle the moment that Tune reserves their cores.
            _system_config={"preload_python_modules": [warmup.__name__], "kill_idle_workers_interval_ms": 0},
        )


@contextlib.contextmanager
def _output_discarded() -> Iterator[None]:
    """Ray's C++ core writes its notices, as of a new token, straight to the file descriptors."""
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
            _knock(address)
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
