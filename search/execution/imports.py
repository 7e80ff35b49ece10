"""Importing PyTorch and the methods takes seconds in every process. This makes it shorter."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """Stops collecting garbage among imports, whose objects all stay. Never use it in a user's own process."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
