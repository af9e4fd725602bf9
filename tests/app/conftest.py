"""The real server, on a folder that holds a town of five streets by five."""

import threading
from dataclasses import dataclass
from pathlib import Path

import pytest

from placement.app.desk import Desk
from placement.app.server import listening
from tests.models import drawn_grid_text


@dataclass
class Served:
    desk: Desk
    address: str
    folder: Path


@pytest.fixture
def served(tmp_path):
    (folder := tmp_path / "work").mkdir()
    (folder / "town.inp").write_text(drawn_grid_text())
    with listening(folder, 0) as (desk, address, server):
        (thread := threading.Thread(target=server.until_stopped)).start()
        yield Served(desk, address, folder)
        server.should_exit = True
        thread.join()
