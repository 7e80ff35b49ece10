import pytest

from search.execution.ray_backend.cluster import connect
from tests.search.in_process import no_workers


@pytest.fixture
def without_ray():
    with no_workers():
        yield


@pytest.fixture(scope="module")
def two_workers():
    """One Ray for a module's studies, which borrow it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_OVERRIDE_RESOURCES")
        with connect(None, 2):
            yield
