import pytest

from search.live import network
from tests.search.live.lab import keep_to_loopback


@pytest.fixture(scope="module")
def loopback(tmp_path_factory):
    keep_to_loopback(tmp_path_factory.mktemp("lsl"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "_LOOK_SECONDS", 0.3)
        yield
