import pytest

from multitreat.data.read import read


@pytest.fixture
def load(tmp_path):
    """Write text or bytes to a file, and read it."""

    def load(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load
