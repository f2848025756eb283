import pytest

import kernelmodes as km


@pytest.fixture
def load(tmp_path):
    """Reads text or bytes as a table."""

    def load(content, **choices):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return km.read(path, **choices)

    return load
