"""Seeds, devices, precision and weights for PyTorch networks."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray


@contextlib.contextmanager
def seeded(seed: int, device: str) -> Iterator[None]:
    """Seeds PyTorch inside a block, so that results do not depend on what a worker ran before.

    On a GPU the block also uses PyTorch's deterministic algorithms. The usual ones, such as that for the gradient of
    `index_select`, add up in whatever order their threads finish. An operation that has none warns, and still runs.
    """
    if device == "cpu":
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            yield
        return
    mode = torch.get_deterministic_debug_mode()
    try:
        torch.set_deterministic_debug_mode(mode or "warn")
        with torch.random.fork_rng(devices=[torch.cuda.current_device()]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_deterministic_debug_mode(mode)


def best_device() -> str:
    """Returns `cuda` if a computation succeeds there. PyTorch also calls a GPU available that it has no kernels for."""
    if not torch.cuda.is_available():
        return "cpu"
    try:
        ones = torch.ones(2, 2, device="cuda")
        (ones @ ones).sum().item()
    except RuntimeError:
        return "cpu"
    return "cuda"


def best_precision(device: str) -> str:
    """Chooses bfloat16 if the hardware supports it natively, and else float32, which is faster than emulating it."""
    if device == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        features = torch.cpu.get_capabilities()
        native = bool(features.get("avx512_bf16") or features.get("amx_bf16"))
    return "bfloat16" if native else "float32"


def autocast(device: str, precision: str) -> Any:
    return torch.autocast(device, torch.bfloat16, enabled=precision == "bfloat16")


def weights_of(network: torch.nn.Module) -> dict[str, NDArray]:
    return {name: value.detach().cpu().numpy().copy() for name, value in network.state_dict().items()}


def with_weights(build: Callable[[], torch.nn.Module], weights: dict[str, NDArray]) -> Any:
    """Builds a network with these weights for inference on the CPU, leaving PyTorch's random state unchanged."""
    with seeded(0, "cpu"):
        network = build()
    network.load_state_dict({name: torch.tensor(np.asarray(w)) for name, w in weights.items()})
    return network.eval().requires_grad_(False)
