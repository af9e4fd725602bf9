"""The time and memory of `locate` on long records, beside an earlier release in the same run.

Each function below gives its own rows, and keeps its records in `folder` for reuse. From a script:

    print(table(HEADERS, c_town(data, folder)))
    print(table(HEADERS, bristol_day(data, folder)))
    print(table(HEADERS, l_town_year(data, folder, runs=1)))
    print(table(GROWTH_HEADERS, growth(data, folder)))
"""

import functools
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.battledim_year import INLETS, OUTLETS, REPORTED_SEEDS, make_year
from benchmarks.accuracy.bristol import two_days
from benchmarks.accuracy.located_cases import loaded, write_table
from benchmarks.accuracy.running_town import SETUPS, model_file
from benchmarks.common import NEEDS_DATA, table
from benchmarks.simulators.running_towns import (
    Instruments,
    Leak,
    junctions_under_pressure,
    simulate,
)
from benchmarks.speed.process import Run
from benchmarks.speed.releases import (
    PROJECT,
    Command,
    compared,
    median_seconds,
    on_an_empty_cache,
    peak_gb,
    unpack_release,
)

RELEASE, RUNS = "dd5ef46", 3
C_TOWN_DAYS, C_TOWN_ONSET_H = 25, 18 * 24 + 8
MONTH_DAYS = 30
HEADERS = (
    "record",
    *(f"{RELEASE}, s", "now, s", "speed"),
    *(f"{RELEASE}, peak GB", "now, peak GB"),
    "leaks reported, then and now",
)
GROWTH_HEADERS = ("days of L-Town", "seconds", "peak GB", "time, times", "memory, times", "leaks")

Rows = list[list[str]]


def c_town(data: Path, folder: Path, runs: int = RUNS) -> Rows:
    """Both versions read one file of pressures and levels. Ours also reads the links' states."""
    model = model_file("ctown", data.absolute())
    plain, whole, loggers = _write_c_town(model, folder.absolute())
    start = ["locate", model, "--unit", "m", "--track", "--readings"]
    commands = [[*start, plain]]
    released, ours, with_states = _in_turns(
        [
            (_release(folder), commands),
            (PROJECT, commands),
            (PROJECT, [[*start, whole, "--loggers", loggers]]),
        ],
        runs,
    )
    return [
        _row(f"C-Town, {C_TOWN_DAYS} days, with `--track`", released, ours),
        _row("the same, now with the states of pumps and valves", released, with_states),
    ]


def bristol_day(data: Path, folder: Path, runs: int = RUNS) -> Rows:
    """The second day is timed, with whatever the first has left in the cache."""
    days = two_days(data, folder / "bristol")
    released, ours = _in_turns([(_release(folder), days), (PROJECT, days)], runs)
    return [_row("Bristol, the second day with the same reference", released, ours)]


def l_town_year(data: Path, folder: Path, runs: int = RUNS) -> Rows:
    year = make_year(data, folder.absolute(), REPORTED_SEEDS[0])
    commands = [_on_l_town(year.readings, year.flows)]
    released, ours = _in_turns([(_release(folder), commands), (PROJECT, commands)], runs)
    return [_row("L-Town, BattLeDIM's year, with `--flows`", released, ours)]


def growth(data: Path, folder: Path, runs: int = RUNS) -> Rows:
    """Our own time and memory for the first month of L-Town's year, and for the first ten."""
    year = make_year(data, folder.absolute(), REPORTED_SEEDS[0])
    lengths = (MONTH_DAYS, 10 * MONTH_DAYS)
    commands = [
        _on_l_town(first_days(year.readings, days), first_days(year.flows, days))
        for days in lengths
    ]
    timed = _in_turns([(PROJECT, [command]) for command in commands], runs)
    return [
        [
            f"{days}",
            f"{median_seconds(own):,.1f}",
            f"{peak_gb(own):.2f}",
            f"{median_seconds(own) / median_seconds(timed[0]):.1f}×",
            f"{peak_gb(own) / peak_gb(timed[0]):.1f}×",
            f"{_leak_count(own)}",
        ]
        for days, own in zip(lengths, timed, strict=True)
    ]


def first_days(file: Path, days: int) -> Path:
    """Write the start of a table beside it."""
    whole = pd.read_csv(file, index_col=0, parse_dates=True)
    part = file.with_name(f"{file.stem}-first-{days}.csv")
    write_table(whole[whole.index < whole.index[0] + pd.Timedelta(days=days)], part)
    return part


def _on_l_town(readings: Path, flows: Path) -> Command:
    meters = ["--inflow", ",".join(INLETS), "--outflow", ",".join(OUTLETS)]
    return ["locate", "L-Town", "--unit", "m", "--readings", readings, "--flows", flows, *meters]


def _write_c_town(model: Path, folder: Path) -> tuple[Path, Path, Path]:
    """One record as pressures and levels by node, as all its tags, and the table of those tags."""
    plain, whole, loggers = (folder / f"ctown-{name}.csv" for name in ("plain", "whole", "tags"))
    if not loggers.exists():
        network, setup = loaded(model), SETUPS["ctown"]
        junction = str(np.random.default_rng(0).choice(junctions_under_pressure(network)))
        leak = Leak(junction, setup.leak_lps, C_TOWN_ONSET_H)
        instruments = Instruments(network, setup.loggers)
        readings = simulate(network, instruments, [leak], seed=0, hours=24 * C_TOWN_DAYS).readings
        tags = instruments.table()
        nodes = tags.loc[tags["measures"] != "status", "node"]
        folder.mkdir(parents=True, exist_ok=True)
        write_table(readings[nodes.index].rename(columns=nodes.to_dict()), plain)
        write_table(readings, whole)
        write_table(tags, loggers)
    return plain, whole, loggers


def _release(folder: Path) -> Path:
    return unpack_release(RELEASE, folder)


@functools.cache
def _compile_loops(source: Path) -> None:
    """The first `locate` after an installation compiles, which no timing should include."""
    readings, reference = (
        PROJECT / "configs" / "data" / f"l-town-{name}.csv" for name in ("readings", "reference")
    )
    command = ["locate", "L-Town", "--readings", readings, "--reference", reference, "--track"]
    on_an_empty_cache([command], source)


def _in_turns(sides: Sequence[tuple[Path, Sequence[Command]]], runs: int) -> list[list[Run]]:
    """For each side, which is a folder of code and its commands, the runs of its last command.

    The sides take turns, so that a machine that slows down slows them all.
    """
    timed: list[list[Run]] = [[] for _ in sides]
    for _ in range(runs):
        for (source, commands), own in zip(sides, timed, strict=True):
            _compile_loops(source)
            own.append(on_an_empty_cache([[*one, "--json"] for one in commands], source)[-1])
    return timed


def _leak_count(runs: Sequence[Run]) -> int:
    return len(runs[0].result["leaks"])


def _row(name: str, released: Sequence[Run], ours: Sequence[Run]) -> list[str]:
    return [name, *compared(released, ours), f"{_leak_count(released)} and {_leak_count(ours)}"]


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if quick:
            return table(HEADERS, bristol_day(data, folder, runs=1))
        rows = [row for make in (c_town, bristol_day, l_town_year) for row in make(data, folder)]
        return f"{table(HEADERS, rows)}\n\n{table(GROWTH_HEADERS, growth(data, folder))}"
