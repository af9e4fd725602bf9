import functools
import gc
from pathlib import Path

import pytest

from diagnosability import Assumptions
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.loading import load_network
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from tests.models import grid_text

SHARED = Path(__file__).parents[2] / "shared"

gc.set_threshold(50_000)  # As the command does: sweeping the libraries' objects is slow.


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEAKPLACE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """As in a study. Threads of BLAS that wait for a busy core make small matrices very slow."""
    with single_threaded_blas():
        yield


@pytest.fixture(scope="session", autouse=True)
def one_core_unless_asked():
    """Each core already runs tests of its own. A test of threads names its number of `jobs`."""
    asked = Runtime.threads.fget
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Runtime, "threads", property(lambda self: asked(self) if self.jobs else 1))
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

    @functools.cache
    def build(name, conditions="field"):
        return build_leak_model(example(name), Assumptions(conditions=conditions))

    return build


@pytest.fixture(scope="session")
def grid(tmp_path_factory):
    file = tmp_path_factory.mktemp("grid") / "grid.inp"
    file.write_text(grid_text())
    return load_network(file)
