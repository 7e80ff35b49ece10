import pytest

from search.cluster import connect


@pytest.fixture(scope="module")
def ray_running():
    """One Ray for a module's studies, which borrow it."""
    with connect(None, 1):
        yield


@pytest.fixture(scope="module")
def two_workers():
    """The same with two."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_OVERRIDE_RESOURCES")
        with connect(None, 2):
            yield
