import gc
import os
from pathlib import Path

import pytest
import torch
from threadpoolctl import threadpool_limits

from reports.build import FIGURES


def pytest_collection_finish():
    """The libraries stay to the end, and walking them makes every full garbage collection slow."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def eeg():
    """The folder of real recordings. A test skips where none is named, and fails where the one named is not there."""
    if not (folder := os.environ.get("BCI_SEARCH_EEG")):
        pytest.skip("set BCI_SEARCH_EEG to the folder of real recordings")
    return Path(folder).resolve(strict=True)


@pytest.fixture(scope="session", autouse=True)
def _own_surroundings(tmp_path_factory):
    """Keeps the tests out of the user's cache and W&B account, and off every core but one."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("BCI_SEARCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("WANDB_MODE", "disabled")
        # Each worker takes seconds to import, which is longer than most studies here take to run.
        patch.setenv("RAY_OVERRIDE_RESOURCES", '{"CPU": 1}')
        torch.set_num_threads(1)
        yield


@pytest.fixture
def moabb_data(eeg, monkeypatch):
    monkeypatch.setenv("MNE_DATA", str(eeg / "mne_data"))
    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")


@pytest.fixture(scope="module", autouse=True)
def _no_figures(request):
    """Drawing takes longer than most studies here do. A module that looks at figures is marked `figures`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("figures"):
            patch.setattr("reports.build.FIGURES", {part: [] for part in FIGURES})
        yield
