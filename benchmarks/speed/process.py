"""Run the command in a process of its own, for its time and its peak memory."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

_COMMAND = [sys.executable, "-c", "from placement.cli.main import main; main()"]


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_gb: float
    code: int
    out: str
    err: str

    @property
    def result(self) -> dict:
        return json.loads(self.out)


def leakplace(*arguments: object, may_refuse: bool = False, source: Path | None = None) -> Run:
    """`source` is a folder of the project's code to run, in place of the installed one."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*_COMMAND, *map(str, arguments)], stdout=out, stderr=err, cwd=source
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        out.seek(0)
        err.seek(0)
        run = Run(seconds, peak / 1e9, process.wait(), out.read(), err.read())
    if run.code and not (may_refuse and run.code == 2):
        raise subprocess.SubprocessError(f"leakplace {arguments}: {run.err}")
    return run


def compile_loops(source: Path | None = None) -> None:
    """The first run after an installation compiles, which no timing should include."""
    leakplace(
        "place", "Net3", "-m", 2, "--trials", 10, "--snapshots", 2, "--no-cache", source=source
    )
