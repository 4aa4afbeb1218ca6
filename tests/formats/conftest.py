import pytest


@pytest.fixture
def save(tmp_path):
    """Writes a file into the test's folder, and returns its path."""

    def save(text, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save
