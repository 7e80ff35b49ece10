"""Every use of Ray's private names, each with its reason. They are those of Ray 2.61.

Where another release lacks one that only saves time or noise, the search goes on without it. Where it lacks one that
keeps a private Ray off the network, or that a search cannot do without, Ray is not started.
"""

import contextlib
import os
import pkgutil
from collections.abc import Iterator
from typing import Any

import ray
from ray import tune

from data.errors import InputError

LOOPBACK = "127.0.0.1"
_MISSING = object()
_NODE = "ray._private.node:Node"
_CONSTANTS = "ray._private.ray_constants"
_ACTOR_SETTINGS = "ray.tune.execution.class_cache"


def _find(path: str, default: Any = None) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        return default


def _unsupported(lacking: str) -> InputError:
    return InputError(
        f"Ray {ray.__version__} lacks {lacking}. Run pip install 'ray[tune]>=2.61,<2.62', or give --executor local."
    )


@contextlib.contextmanager
def _replaced(owner: str, name: str, value: Any, *, needed_to: str | None = None) -> Iterator[None]:
    """Replaces an attribute inside a block. A missing one is skipped, unless `needed_to` says why it is required."""
    holder = _find(owner)
    if (before := getattr(holder, name, _MISSING)) is _MISSING:
        if needed_to:
            raise _unsupported(f"{name}, which is needed to {needed_to}")
        yield
        return
    setattr(holder, name, value)
    try:
        yield
    finally:
        setattr(holder, name, before)


@contextlib.contextmanager
def environment(**variables: str) -> Iterator[None]:
    """Sets environment variables inside a block, since Ray takes many of its settings from nowhere else."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _nothing(*arguments: Any, **options: Any) -> None:
    """Stands in for a function of Ray's that is not wanted or not there."""


def _no_api_server(node: Any, **options: Any) -> None:
    node._webui_url = None


def _refuse_api_server(*arguments: Any, **options: Any) -> None:
    raise _unsupported("the known way of leaving out its API server, which probes cloud metadata addresses")


def start_private(num_cpus: int, preloaded: str | None, address: str = LOOPBACK, **options: Any) -> bool:
    """Starts a Ray at `address`, without its API server, and passes `options` on to `ray.init`.

    Returns whether its workers import the module `preloaded` as they start.
    """
    stay_private = "keep it from probing cloud metadata addresses"
    # A release that starts the server in another way would get past the guard below.
    code = getattr(_find(f"{_NODE}.start_head_processes"), "__code__", None)
    if "start_api_server" not in getattr(code, "co_names", ()):
        _refuse_api_server()
    # Ray would end the warm workers as idle the moment that Tune reserves their cores.
    tuning = {"preload_python_modules": [preloaded], "kill_idle_workers_interval_ms": 0}
    # A setting that another release does not know would abort the process.
    known = tuning if preloaded and ray.__version__.startswith("2.61.") else {}
    networked = address != LOOPBACK
    with (
        # The API server probes those addresses even with usage reports and the dashboard off.
        _replaced(_NODE, "start_api_server", _no_api_server, needed_to=stay_private),
        _replaced("ray._private.services", "start_api_server", _refuse_api_server, needed_to=stay_private),
        # Ray would else swap loopback for an address on the network. Its other processes read the variable.
        _replaced(_CONSTANTS, "ENABLE_RAY_CLUSTER", networked, needed_to="keep it on loopback"),
        environment(RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=str(int(networked))),
        # The autoscaler, the relay of logs and the dashboard's libraries only slow the start.
        _replaced(_NODE, "start_monitor", _nothing),
        _replaced(_NODE, "start_log_monitor", _nothing),
        _replaced("ray._private.utils", "get_dashboard_dependency_error", ImportError),
    ):
        ray.init(
            address="local",
            num_cpus=num_cpus,
            include_dashboard=False,
            log_to_driver=False,
            configure_logging=False,
            _node_ip_address=address,
            _system_config=known,
            **options,
        )
    return bool(known)


def make_token() -> None:
    """Makes the authentication token ahead of `ray.init`, so that the caller can keep its notice off the terminal."""
    _find("ray._private.authentication.authentication_token_setup:ensure_token_if_auth_enabled", _nothing)()


def required_token() -> str:
    """Returns the token that a Ray on the network needs. Ray reads RAY_AUTH_MODE once, so it cannot be set here."""
    enabled = _find("ray._private.authentication.authentication_utils:is_token_auth_enabled")
    loader = _find("ray._raylet:AuthenticationTokenLoader")
    if not (enabled and hasattr(loader, "get_raw_token")):
        raise _unsupported("the known way of reading its token, which is needed to keep other users out")
    if not enabled():
        raise InputError(
            "RAY_AUTH_MODE turns Ray's token off, so anybody on the network could run code in this job. Unset it."
        )
    return loader.instance().get_raw_token()


def usual_store_bytes(free_memory: int) -> int:
    """Returns the size that Ray gives its object store by default, within its limits for shared memory and macOS."""
    resolve = _find("ray._private.utils:resolve_object_store_memory")
    return resolve(free_memory) if resolve else min(free_memory // 4, 2**31)


def noted_address() -> str | None:
    """Reads the address that `ray start` left. `ray.init` would wait minutes on a cluster that is gone."""
    return _find("ray._private.utils:read_ray_address", _nothing)()


def without_notices() -> contextlib.AbstractContextManager[None]:
    """Keeps Ray from printing that a worker was lost, as it does at any log level. The trial's record says so."""
    return _replaced("ray._private.worker", "print_to_stdstream", _nothing)


@contextlib.contextmanager
def quick_tune(*, private: bool) -> Iterator[None]:
    """Turns off, inside a block, the parts of Tune that slow its start and that a search does not need."""
    with contextlib.ExitStack() as stack:
        # For its usage reports, which are off, Tune would import W&B and every other logger that it knows.
        stack.enter_context(_replaced("ray.air._internal.usage", "tag_callbacks", _nothing))
        if private:
            # An actor with variables of its own cannot have a warm worker. A private Ray's workers inherit them.
            stack.enter_context(_replaced(_ACTOR_SETTINGS, "DEFAULT_ENV_VARS", {}))
            stack.enter_context(_replaced(_ACTOR_SETTINGS, "ENV_VARS_TO_PROPAGATE", ()))
        yield


ProgressCallback: Any = _find("ray.tune.progress_reporter:TrialProgressCallback", tune.Callback)
"""Tune adds a callback that prints, even with `verbose=0`, unless it is given one of this class."""


def actor_of(trial: Any) -> Any:
    """Returns a trial's worker, so that it can be killed. Tune's own way of stopping it waits for its step to end."""
    if (actor := getattr(getattr(trial, "temporary_state", None), "ray_actor", None)) is None:
        raise _unsupported("a trial's ray_actor, which is needed to end a trial that hangs")
    return actor


def forget_finished(tune_controller: Any) -> None:
    """Drops finished trials. Tune would look through them all at each step, and serialise them all at the end."""
    controller = getattr(tune_controller, "_tune_controller", None)
    kept = ("_live_trials", "_stopped_trials", "_failed_trials", "_trials_to_cache")
    sets = [getattr(controller, name, None) for name in kept]
    if controller is not None and all(isinstance(one, set) for one in sets):
        finished = {trial for trial in controller.get_trials() if trial.is_finished()}
        controller.get_trials()[:] = [trial for trial in controller.get_trials() if trial not in finished]
        for one in filter(None, sets):
            one.difference_update(finished)
