"""Whole commands beside the first release, each with its own defaults, in the same run."""

import os
import statistics
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.bristol import two_days
from benchmarks.common import NEEDS_DATA, table
from benchmarks.generated import town_text
from benchmarks.process import Run, compile_loops, leakplace
from diagnosability.runtime.cache import FOLDER_VARIABLE

RELEASE, RUNS = "3267f88", 3
_PROJECT = Path(__file__).parents[1]
_L_TOWN = ["place", "L-Town", "-m", "8"]

Work = dict[str | None, list[str]]
"""Commands that run in turn on one cache, by the name of their row; None has no row."""


def _towns(data: Path, folder: Path) -> list[Work]:
    first, second = two_days(data, folder)
    return [
        {"`place Net3 -m 4`": ["place", "Net3", "-m", "4"]},
        {
            "`place L-Town -m 8`": _L_TOWN,
            "the same with one site excluded, cache kept": [*_L_TOWN, "--exclude", "n1"],
        },
        {"`tradeoff L-Town --max-sensors 33`": ["tradeoff", "L-Town", "--max-sensors", "33"]},
        {None: first, "`locate` on Bristol, the second day with the same reference": second},
    ]


def _cities(folder: Path) -> list[Work]:
    (generated := folder / "city.inp").write_text(town_text(100_000))
    return [
        {"`place BWSN_Network_2 -m 30`, one run": ["place", "BWSN_Network_2", "-m", "30"]},
        {"100,000 junctions, 30 sensors, one run": ["place", str(generated), "-m", "30"]},
    ]


def _unpack_release(folder: Path) -> Path:
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=_PROJECT, check=True)
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder / "release")
    return folder / "release"


def _on_an_empty_cache(work: Work, source: Path) -> list[Run]:
    with tempfile.TemporaryDirectory() as cache:
        os.environ[FOLDER_VARIABLE] = cache
        return [leakplace(*command, source=source) for command in work.values()]


def _row(name: str, released: Sequence[Run], ours: Sequence[Run]) -> list[str]:
    before, now = (statistics.median(one.seconds for one in runs) for runs in (released, ours))
    peaks = (f"{max(one.peak_gb for one in runs):.2f}" for runs in (released, ours))
    return [name, f"{before:,.1f}", f"{now:,.1f}", f"{before / now:.2f}×", *peaks]


def _rows(work: Work, sources: Sequence[Path], runs: int) -> list[list[str]]:
    # The two take turns, so that a machine that slows down slows both.
    turns = [[_on_an_empty_cache(work, source) for source in sources] for _ in range(runs)]
    return [
        _row(name, *([turn[side][at] for turn in turns] for side in (0, 1)))
        for at, name in enumerate(work)
        if name
    ]


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources, towns = (_unpack_release(folder), _PROJECT), _towns(data, folder)
        for source in sources:
            compile_loops(source)
        if quick:
            plan = [(towns[0], 1)]
        else:
            plan = [*((work, RUNS) for work in towns), *((work, 1) for work in _cities(folder))]
        rows = [row for work, runs in plan for row in _rows(work, sources, runs)]
    return table(["work", "0.1.0, s", "now, s", "speed", "0.1.0, peak GB", "now, peak GB"], rows)
