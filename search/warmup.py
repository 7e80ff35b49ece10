"""Importing PyTorch and the methods takes seconds in every process. This makes it shorter, and starts it early.

A private Ray imports this module in each worker as it starts, while the driver is still timing the networks.
"""

import contextlib
import gc
import importlib
import os
import time
from collections.abc import Iterator

MODULES = "BCI_SEARCH_WORKER_IMPORTS"
"""The variable that lists what a worker is to import."""
_READY = "bci-search warm worker "
_MOST_SECONDS = 30.0


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """For imports, whose objects all stay. It changes the whole process, so is not for one that is the user's own."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def wait_for(workers: int) -> None:
    """Ray passes over a worker that is still importing, and starts another in its place."""
    from ray.experimental.internal_kv import _internal_kv_list

    deadline = time.monotonic() + _MOST_SECONDS
    while len(_internal_kv_list(_READY)) < workers and time.monotonic() < deadline:
        time.sleep(0.02)


def _warm_up(modules: list[str]) -> None:
    from ray.experimental.internal_kv import _internal_kv_put

    try:
        with without_collection():
            for module in modules:
                importlib.import_module(module)
    finally:
        _internal_kv_put(f"{_READY}{os.getpid()}", "")


# Taken out, since a process that a worker starts is no worker.
if _wanted := os.environ.pop(MODULES, "").split():
    _warm_up(_wanted)
