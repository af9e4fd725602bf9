"""Whole commands beside the last release, each with its own defaults, in the same run."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.common import NEEDS_DATA, table
from benchmarks.speed.process import compile_loops
from benchmarks.speed.releases import PROJECT, compared, on_an_empty_cache, unpack_release

RELEASE, RUNS = "dd5ef46", 3
_L_TOWN = ["place", "L-Town", "-m", "8"]

Work = dict[str, list[str]]
"""Commands that run in turn on one cache, by the name of their row."""


_SHORT: list[Work] = [
    {"`place Net3 -m 4`": ["place", "Net3", "-m", "4"]},
    {
        "`place L-Town -m 8`": _L_TOWN,
        "the same with one site excluded, cache kept": [*_L_TOWN, "--exclude", "n1"],
    },
]
_LONG: list[Work] = [
    {"`tradeoff L-Town --max-sensors 33`, one run": ["tradeoff", "L-Town", "--max-sensors", "33"]},
    {"`place BWSN_Network_2 -m 30`, one run": ["place", "BWSN_Network_2", "-m", "30"]},
]


def _rows(work: Work, sources: Sequence[Path], runs: int) -> list[list[str]]:
    # The two take turns, so that a machine that slows down slows both.
    commands = list(work.values())
    turns = [[on_an_empty_cache(commands, source) for source in sources] for _ in range(runs)]
    return [
        [name, *compared(*([turn[side][at] for turn in turns] for side in (0, 1)))]
        for at, name in enumerate(work)
    ]


def run(quick: bool, data: Path | None) -> str:
    if data is None:  # It needs a maintainer's setup, with the project's history in git.
        return NEEDS_DATA
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = (unpack_release(RELEASE, folder), PROJECT)
        for source in sources:
            compile_loops(source)
        plan = [(work, RUNS) for work in _SHORT] + [(work, 1) for work in _LONG]
        if quick:
            plan = [(_SHORT[0], 1)]
        rows = [row for work, runs in plan for row in _rows(work, sources, runs)]
    return table(
        ["work", "release, s", "now, s", "speed", "release, peak GB", "now, peak GB"], rows
    )
