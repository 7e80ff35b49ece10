import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def eeg():
    """The folder of real recordings. Without it a test skips, except in CI, where it fails."""
    folder = os.environ.get("BCI_SEARCH_EEG")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "set BCI_SEARCH_EEG to the folder of real recordings"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
