import pytest

from data.sources.files import read_recording


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file and reads it."""

    def save_and_read(content, name="run.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(tmp_path / name, **options)

    return save_and_read
