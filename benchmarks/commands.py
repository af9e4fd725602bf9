"""Whole commands, from start to exit."""

import tempfile
from pathlib import Path

from benchmarks.common import table
from benchmarks.process import compile_loops, leakplace

_COMMANDS = (
    "--help",
    "place L-Town -m 8 --out study",
    "place L-Town -m 6 --out study",
    "place L-Town -m 33 --no-cache",
    "tradeoff L-Town --max-sensors 33 --out study --no-cache",
)


def run(quick: bool, data: Path | None) -> str:
    """The cache starts empty, so the third command shows what it keeps."""
    if not quick:
        compile_loops()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for command in _COMMANDS[:1] if quick else _COMMANDS:
            done = leakplace(*(folder if word == "study" else word for word in command.split()))
            solved = "yes" if "Leak signatures" in done.err else "no"
            rows.append((f"`{command}`", f"{done.seconds:.2f}", f"{done.peak_gb:.2f}", solved))
    return table(["leakplace", "seconds", "peak GB", "solved signatures"], rows)
