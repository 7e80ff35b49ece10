"""Divides the cores and memory that a process may use between a Ray node's workers and its object store."""

from dataclasses import dataclass

from data.epoching import allowance, sizes
from data.errors import InputError
from search.execution.ray_backend import internals

# Ray's own processes, and the actor that holds the shared cache.
_RAY_BYTES = 500 * 10**6
_LEAST_STORE_SHARE, _LEAST_STORE_BYTES = 0.1, 80 * 2**20


@dataclass(frozen=True)
class Share:
    """What one node offers to Ray, which would otherwise count all of the machine's cores and memory."""

    workers: int
    store_bytes: int


def share_here(training_bytes: int, workers: int | None = None) -> Share:
    """Returns as many workers as this machine's cores and memory allow, or `workers`, and a store in the rest.

    `training_bytes` is the size of the largest training set. What the store has no room for spills to disk.
    """
    free, each = sizes.free_memory() - _RAY_BYTES, sizes.worker_memory(training_bytes)
    if each > (total := sizes.total_memory()):
        raise InputError(
            f"One worker needs about {sizes.format_bytes(each)} of memory, and this process may use "
            f"{sizes.format_bytes(total)}. Run it with more, as by sbatch's --mem."
        )
    least = max(round(_LEAST_STORE_SHARE * free), training_bytes)
    workers = workers or max(1, min(allowance.cores(), (free - least) // each))
    store = min(max(least, free - workers * each), internals.usual_store_bytes(free))
    return Share(workers, max(store, _LEAST_STORE_BYTES))
