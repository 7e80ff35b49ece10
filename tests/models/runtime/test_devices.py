"""GPUs that are stand-ins. `tests/search/execution/test_gpu.py` has the tests for a real one."""

import pytest
import torch

from data.errors import InputError
from models.runtime.devices import best_device, seeded
from search.execution.local import LocalExecutor


@pytest.fixture
def gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda device: None)
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, device: None)


def test_a_gpu_that_computes_is_chosen(gpu, monkeypatch):
    ones = torch.ones
    monkeypatch.setattr(torch, "ones", lambda *shape, device: ones(*shape))
    assert best_device() == "cuda"


def test_a_gpu_that_pytorch_has_no_kernels_for_is_passed_over_or_refused(gpu, monkeypatch):
    def fail(*shape, device):
        raise torch.AcceleratorError("CUDA error: no kernel image is available for execution on the device")

    monkeypatch.setattr(torch, "ones", fail)
    assert LocalExecutor().use("auto") == "cpu"
    with pytest.raises(InputError, match="build of PyTorch supports.*--device cpu"):
        LocalExecutor().use("cuda")


@pytest.mark.parametrize(("device", "deterministic"), [("cuda", True), ("cpu", False)])
def test_seeded_work_on_a_gpu_uses_deterministic_algorithms_and_restores_the_setting(gpu, device, deterministic):
    with seeded(0, device):
        assert torch.are_deterministic_algorithms_enabled() == deterministic
        assert torch.is_deterministic_algorithms_warn_only_enabled() == deterministic
    assert not torch.are_deterministic_algorithms_enabled()
