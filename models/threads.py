"""Keeps a prediction's linear algebra on one thread.

One window's matrices are too small to share out, and the idle threads of NumPy, SciPy and PyTorch spin against each
other, which can make a prediction ten times as slow.
"""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_undo = contextlib.ExitStack()
_holders: list[None] = []


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a prediction does."""
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of several overlapping predictions lifts it."""
    with _lock:
        if not _holders:
            _undo.enter_context(_libraries().limit(limits=1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _undo.close()
