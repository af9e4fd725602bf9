"""A small town that runs on, simulated by EPANET with code that shares nothing with `watch`."""

import shutil

import pytest

from benchmarks.simulators.running_towns import Leak
from tests.watching.utility import Utility

LEAK = Leak("d3", 3.0, start_h=24 * 5 + 9, end_h=24 * 7 + 14)


@pytest.fixture(scope="session")
def leaking(grid, tmp_path_factory):
    """A leak began on 6 April at 09:00, and `watch` has caught up to the end of that day."""
    utility = Utility(grid, tmp_path_factory.mktemp("leaking"), [LEAK], days=9)
    utility.deliver(0, 4, "before")
    utility.options["reference"] = "before"
    utility.deliver(4, 6)
    utility.result = utility.watch()
    return utility


@pytest.fixture
def utility(leaking, tmp_path):
    """A copy of that, to go on with."""
    shutil.copytree(leaking.folder, tmp_path / "utility")
    return leaking.moved_to(tmp_path / "utility")
