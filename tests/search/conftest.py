import pytest

from search.cluster import connect


@pytest.fixture(scope="module")
def ray_running():
    """One Ray for a module's studies, which borrow it."""
    with connect(None, 2):
        yield
