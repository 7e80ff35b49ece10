"""The nodes that a search runs on: how many trials they take at once, and whether they run the same release."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from data.errors import InputError
from models.runtime.devices import best_device
from search.execution.ray_backend import preload

HOME = Path(__file__).resolve().parents[3]
"""The folder that holds the packages."""
CACHE_NAME = "bci-search-shelf"
"""The prefix of each search's cache actor, by which the searches on a cluster count each other."""
_PACKAGES = ("data", "models", "reports", "search")
_SECONDS_BETWEEN_REFRESHES = 1.0
_SECONDS_TO_ANSWER = 30.0


def release_reader() -> Callable[[], str]:
    """Returns a function that identifies the bci-search release where it runs, by version and a hash of its source.

    The function is a closure, so that it is pickled by value and runs on a node that has any release, or none.
    """
    files = sorted(path.relative_to(HOME).as_posix() for name in _PACKAGES for path in (HOME / name).rglob("*.py"))

    def read() -> str:
        import hashlib
        from importlib import metadata, util

        spec = util.find_spec("search")
        versions = [found.version for found in metadata.distributions(name="bci-search")]
        if not (spec and spec.origin and versions):
            return "no bci-search"
        paths = [Path(spec.origin).parent.parent / file for file in files]
        source = b"\0".join(path.read_bytes() if path.exists() else b"" for path in paths)
        return f"bci-search {versions[0]} (source {hashlib.sha256(source).hexdigest()[:8]})"

    return read


def on_node(node_id: str) -> NodeAffinitySchedulingStrategy:
    return NodeAffinitySchedulingStrategy(node_id, soft=False)


def gpu_share(gpus: int, workers: int) -> float:
    """Returns each worker's share of a GPU, which is 1/n for a whole n, since a worker cannot straddle two GPUs."""
    return (10_000 // -(-workers // gpus)) / 10_000 if gpus else 0.0


class Cluster:
    """Tracks the cluster's nodes as they come and go, and how many workers they have room for.

    A `private` cluster was started by this search, from its own files, and its workers report in the folder `ready`.
    Unless a number of workers is `asked` for, a node takes as many as it has `worker_memory` bytes for.
    """

    def __init__(
        self, description: str, asked: int | None, *, private: bool, ready: Path | None = None, worker_memory: int = 0
    ) -> None:
        self._ready, self._worker_memory = ready, 0 if asked else worker_memory
        self.description, self._asked, self.private = description, asked, private
        self._read_release = release_reader()
        self._release = self._read_release()
        self._checked: set[str] = set()
        self._refreshed_at, self._searches = -math.inf, 1
        self.nodes: list[dict[str, Any]] = []
        self.refresh()
        self.gpus_per_worker = 0.0

    def take_gpus(self) -> str | None:
        """Shares the GPUs between the workers. Returns None, or the reason why GPUs cannot be used."""
        with_gpus = [node["Resources"] for node in self.nodes if node["Resources"].get("GPU")]
        gpus, cores = (int(sum(resources.get(kind, 0) for resources in with_gpus)) for kind in ("GPU", "CPU"))
        if not gpus:
            return "Ray finds no GPU there"
        self.gpus_per_worker = gpu_share(gpus, min(self._asked or cores, cores) or 1)
        if self._device_of_a_worker() == "cuda":
            return None
        self.gpus_per_worker = 0.0
        return "PyTorch there cannot use its GPUs, or not all of them"

    def _device_of_a_worker(self) -> str:
        """Returns `cuda` if PyTorch can use a GPU on every node that a trial could go to. Clusters mix old and new."""
        nodes = [node for node in self.nodes if node["Resources"].get("GPU") and node["Resources"].get("CPU")]
        ask = self.task(best_device)
        answers = [ask.options(scheduling_strategy=on_node(node["NodeID"]), memory=None).remote() for node in nodes]
        return "cuda" if set(ray.get(answers)) == {"cuda"} else "cpu"

    @property
    def workers(self) -> int:
        """Returns how many trials can run at once, at present."""
        return min(self.wanted, self._slots()) or self.wanted

    @property
    def wanted(self) -> int:
        """Returns --workers, which an autoscaler may yet supply, or else this search's even share of the cluster."""
        if time.monotonic() - self._refreshed_at > _SECONDS_BETWEEN_REFRESHES and not self.private:
            self.refresh()
        return self._asked or max(1, self._slots() // self._searches)

    @property
    def memory_per_worker(self) -> int:
        """Returns the bytes that a worker reserves so that Ray spreads workers out, capped at the largest node's."""
        offered = [node["Resources"].get("memory", 0) for node in self.nodes if node["Resources"].get("CPU")]
        return int(min(self._worker_memory, max(offered, default=0)))

    def task(self, function: Callable[..., Any]) -> Any:
        """Returns `function` as a Ray task with one worker's GPU share and memory.

        Its process is kept for the next task, since importing takes seconds, except on nodes with several GPUs: CUDA
        would stay on the first GPU, whichever one Ray assigned next.
        """
        gpus = self.gpus_per_worker
        once = gpus > 0 and any(node["Resources"].get("GPU", 0) > 1 for node in self.nodes)
        return ray.remote(num_gpus=gpus, memory=self.memory_per_worker or None, max_calls=int(once))(function)

    def wait_until_warm(self) -> None:
        """Waits, the first time only, until a private Ray's workers have finished their imports."""
        if self._ready:
            preload.wait_for(self.workers, self._ready)
            self._ready = None

    def refresh(self) -> None:
        """Updates the list of nodes. Raises if one runs another release, whose scores must not mix with this one's."""
        self.nodes = [node for node in ray.nodes() if node["Alive"]]
        if not self.private:
            actors = ray.util.list_named_actors(all_namespaces=True)
            self._searches = max(1, sum(actor["name"].startswith(CACHE_NAME) for actor in actors))
            self._check_releases(
                [n for n in self.nodes if n["Resources"].get("CPU") and n["NodeID"] not in self._checked]
            )
        self._refreshed_at = time.monotonic()

    def _slots(self) -> int:
        def slots(resources: dict[str, float]) -> int:
            by_gpu = resources.get("GPU", 0) * int(1 / self.gpus_per_worker) if self.gpus_per_worker else math.inf
            memory = self.memory_per_worker
            by_memory = resources["memory"] // memory if memory and "memory" in resources else math.inf
            return int(min(resources.get("CPU", 0), by_gpu, by_memory))

        return sum(slots(node["Resources"]) for node in self.nodes)

    def _check_releases(self, nodes: list[dict[str, Any]]) -> None:
        if not nodes:
            return
        read = ray.remote(num_cpus=0)(self._read_release)
        answers = [read.options(scheduling_strategy=on_node(node["NodeID"])).remote() for node in nodes]
        deadline = time.monotonic() + _SECONDS_TO_ANSWER
        for node, answer in zip(nodes, answers, strict=True):
            try:
                release = ray.get(answer, timeout=max(0.0, deadline - time.monotonic()))
            except ray.exceptions.RayError:
                continue  # it is leaving, or will be asked again
            if release != self._release:
                raise InputError(
                    f"Node {node['NodeManagerHostname']} ({node['NodeManagerAddress']}) has {release}, and this is "
                    f"{self._release}. Run `ray up cluster.yaml` again or install the same there, then repeat the "
                    "command. --address local runs on this machine alone."
                )
            self._checked.add(node["NodeID"])
