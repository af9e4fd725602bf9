"""What only a process of its own can show."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.commands import COMMAND
from tests.models import looped

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
ENVIRONMENT = {"PYTHONPATH": str(Path(__file__).parents[2])}


def test_help_imports_no_heavy_library():
    code = "import sys, placement.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, **PIPES).stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pandas", "scipy", "numba", "pydantic"} & set(loaded)


def test_two_runs_in_a_read_only_folder_on_a_narrow_console_leave_nothing(tmp_path):
    (folder := tmp_path / "модель 1").mkdir()
    (scratch := tmp_path / "scratch").mkdir()
    model = looped().replace("G H ", "G 水 ").replace("\nH 12", "\n水 12")
    (folder / "net.inp").write_text(model, encoding="utf-8")
    folder.chmod(0o555)
    as_user = []
    if shutil.which("setpriv") and os.geteuid() == 0:  # Root would write there all the same.
        as_user = ["setpriv", "--bounding-set=-dac_override"]
    environment = os.environ | ENVIRONMENT | {"TMPDIR": str(scratch), "PYTHONIOENCODING": "ascii"}
    arguments = [
        *as_user,
        *COMMAND,
        "place",
        "net.inp",
        "-m",
        "2",
        "--fixed",
        "水",
        "--trials=20",
        "--snapshots=2",
    ]
    runs = [
        subprocess.Popen(arguments + extra, cwd=folder, env=environment, **PIPES)
        for extra in (["--json"], [])
    ]
    (document, _), (text, errors) = (run.communicate(timeout=200) for run in runs)
    assert [run.returncode for run in runs] == [0, 0], errors
    assert "水" in json.loads(document)["sensors"]
    assert "\\u6c34" in text
    assert [file.name for file in folder.iterdir()] == ["net.inp"]
    assert not list(scratch.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_stops_the_trials_and_leaves_no_worker():
    arguments = ["evaluate", "Net3", "--sensors", "15", "--trials", "200000", "--no-cache"]
    with subprocess.Popen(
        COMMAND + arguments,
        env=os.environ | ENVIRONMENT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **PIPES,
    ) as run:
        assert any("Leak trials" in line for line in run.stderr)
        workers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
        out, errors = run.communicate(timeout=30)
    assert (run.returncode, out) == (130, "")
    assert "Traceback" not in errors
    assert not any(worker.is_running() for worker in workers)
