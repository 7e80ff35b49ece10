"""A private Ray imports this module in each worker as it starts, while the driver is still timing the networks."""

import importlib
import os
import time
from pathlib import Path

from search.execution.imports import without_collection

MODULES, READY = "BCI_SEARCH_WORKER_IMPORTS", "BCI_SEARCH_WORKERS_READY"
"""The variables that list what a worker is to import, and name the folder in which it says that it has."""
_MOST_SECONDS = 30.0


def wait_for(workers: int, folder: Path) -> None:
    """Waits until so many have imported. Ray passes over a worker that has not, and starts another in its place."""
    deadline = time.monotonic() + _MOST_SECONDS
    while len(list(folder.iterdir())) < workers and time.monotonic() < deadline:
        time.sleep(0.02)


def _warm_up(modules: list[str]) -> None:
    try:
        with without_collection():
            for module in modules:
                importlib.import_module(module)
    finally:
        Path(os.environ[READY], str(os.getpid())).touch()


# Taken out, since a process that a worker starts is no worker.
if _wanted := os.environ.pop(MODULES, "").split():
    _warm_up(_wanted)
