import pytest

from diagnosability.network.loading import load_network


@pytest.fixture
def load_text(tmp_path):
    """Save a text or bytes as town.inp, and load it."""

    def load(content, **options):
        file = tmp_path / "town.inp"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_network(file, **options)

    return load
