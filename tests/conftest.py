import functools
from pathlib import Path

import pytest

from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.loading import load_network

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEAKPLACE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def example():
    """Load a bundled network by name, once."""
    return functools.cache(load_network)


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the folder of third-party data, ../shared")
    return SHARED


@pytest.fixture
def from_text(tmp_path):
    """Load a network from the text of an .inp file."""

    def load(text, name="model"):
        file = tmp_path / f"{name}.inp"
        file.write_text(text, encoding="utf-8")
        return load_network(file)

    return load


@pytest.fixture(scope="session")
def leak_model(example):
    """The leak model of a bundled network under the default assumptions, built once."""
    return functools.cache(lambda name: build_leak_model(example(name)))
