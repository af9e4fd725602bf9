"""Real pressures from Bristol: each weekday against the rest of its week, with and without a leak.

The leak's effect comes from the published model, so this tests real noise and not the model's
errors. From a script:

    cases = make_cases(data, folder, DEVELOPMENT)
    print(tally(locate_cases(cases)))
    print(tally(locate_cases(make_cases(data, folder, DEVELOPMENT, random_hour=True))))
"""

import functools
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import placement
from benchmarks.accuracy.located_cases import (
    WORKERS,
    Case,
    Tally,
    in_processes,
    loaded,
    locate_cases,
    tally,
    write_table,
)
from benchmarks.common import NEEDS_DATA, table
from benchmarks.simulators.simulated_readings import EXACT, FIELD, Leak, simulate
from diagnosability import Assumptions
from diagnosability.arrays import Floats

DEVELOPMENT, HELD_OUT = (0, 2, 4), (1, 3, 5)
"""Weeks, numbered in order of time."""
LEAK_LPS, LEAKS_A_DAY = 3.0, 5
STEP_S, WEEKDAYS = 900, 5


def make_cases(
    data: Path,
    folder: Path,
    weeks: Sequence[int] = DEVELOPMENT,
    *,
    leaks_a_day: int = LEAKS_A_DAY,
    seed: int = 0,
    workers: int = WORKERS,
    random_hour: bool = False,
) -> list[Case]:
    """Write each weekday as it was, and then with each of its leaks, which are kept for reuse.

    Columns are named after the loggers' nodes. Gaps and dead loggers stay as they were recorded.
    With `random_hour` the same leaks start at a random hour of their day, and not at midnight, and
    the days as they were are not among the cases.
    """
    model, folder = _source(data) / "network.inp", folder.absolute()
    junctions, cases, missing = loaded(model).junction_ids, [], []
    folder.mkdir(parents=True, exist_ok=True)
    for week in weeks:
        record = _record(data, week)
        for date, day in record.groupby(record.index.date):
            if date.weekday() >= WEEKDAYS:
                continue
            plain = Case(model, folder / f"{date}.csv", folder / f"{date}-reference.csv")
            write_table(day, plain.readings)
            write_table(record.drop(day.index), plain.reference)
            if not random_hour:
                cases.append(plain)
            random = np.random.default_rng([seed, date.toordinal()])
            for junction in random.permutation(junctions)[:leaks_a_day].tolist():
                start_h = int(random.integers(24)) if random_hour else 0
                since = f"-from-{start_h:02}h" if start_h else ""
                file = folder / f"{date}-{junction}-{LEAK_LPS:g}lps{since}.csv"
                cases.append(replace(plain, readings=file, junction=junction, size_lps=LEAK_LPS))
                if not file.exists():
                    missing.append((cases[-1], day, start_h))
    in_processes(_add_leak, missing, workers)
    return cases


def two_days(data: Path, folder: Path) -> tuple[list[str], list[str]]:
    """The arguments of `leakplace` for two weekdays, both against the week's other five days.

    The first is as it was, and the second has a leak at a random junction.
    """
    model, folder = _source(data) / "network.inp", folder.absolute()
    record = _record(data, DEVELOPMENT[0])
    days = [day for date, day in record.groupby(record.index.date) if date.weekday() < WEEKDAYS]
    first, second, reference = (folder / f"{name}.csv" for name in ("first", "second", "reference"))
    junction = str(np.random.default_rng(0).choice(loaded(model).junction_ids))
    folder.mkdir(parents=True, exist_ok=True)
    write_table(record.drop(pd.concat(days[-2:]).index), reference)
    write_table(days[-2], first)
    _add_leak((Case(model, second, reference, junction, LEAK_LPS), days[-1], 0))
    start, end = ["locate", str(model), "--readings"], ["--reference", str(reference)]
    return [*start, str(first), *end], [*start, str(second), *end]


def _source(data: Path) -> Path:
    return data.absolute() / "data" / "bristol"


def _record(data: Path, week: int) -> pd.DataFrame:
    nodes = pd.read_csv(_source(data) / "loggers.csv", index_col="tag")["node"]
    file = sorted(_source(data).glob("pressures_*.csv"))[week]
    return pd.read_csv(file, index_col="time", parse_dates=True).rename(columns=nodes)


def _add_leak(case_day_and_hour: tuple[Case, pd.DataFrame, int]) -> None:
    case, day, start_h = case_day_and_hour
    nodes, leak = tuple(day.columns), Leak(case.junction, case.size_lps, start_h)
    effect = _model_day(case.model, nodes, leak) - _model_day(case.model, nodes)
    steps = (day.index - day.index.normalize()).total_seconds().astype(int) // STEP_S
    write_table(day + effect[steps], case.readings)


@functools.lru_cache(maxsize=2)
def _model_day(model: Path, nodes: tuple[str, ...], *leaks: Leak) -> Floats:
    town = replace(EXACT, leak_exponent=FIELD.leak_exponent)
    return simulate(loaded(model), town, nodes, leaks, step_s=STEP_S).pressures.to_numpy()


def promised(data: Path, week: int) -> float:
    """`found_within_300m` by `evaluate`, with the noise fitted to one week as its history."""
    source = data / "data" / "bristol"
    file, model = (
        sorted(source.glob("pressures_*.csv"))[week],
        loaded(source.absolute() / "network.inp"),
    )
    nodes = pd.read_csv(source / "loggers.csv", index_col="tag")["node"]
    read = nodes[pd.read_csv(file, index_col="time").dropna(axis=1, how="all").columns]
    study = placement.evaluate(
        model,
        [node for node in read if node in model.junction_ids],
        trials=200,
        assumptions=Assumptions(LEAK_LPS, size_spread=0),
        history=file,
        loggers=source / "loggers.csv",
        within_days=1,
    )
    return study.placements[0].score.found_within_300m


def _of_leaks(got: Tally) -> tuple[object, ...]:
    return got.found.total, got.found, got.alarms, got.inside


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    halves = {"1, 3 and 5 (developed on)": DEVELOPMENT, "2, 4 and 6 (held out)": HELD_OUT}
    rows, leaks_a_day = [], 1 if quick else LEAKS_A_DAY
    for name, weeks in ({"one day": DEVELOPMENT[:1]} if quick else halves).items():
        with tempfile.TemporaryDirectory() as folder:
            make = functools.partial(make_cases, data, Path(folder), weeks, leaks_a_day=leaks_a_day)
            got = tally(locate_cases(make()[: 2 if quick else None]))
            late = tally(locate_cases(make(random_hour=True)[: 1 if quick else None]))
        days, promise = got.false_alarms.total, "" if quick else f"{promised(data, weeks[0]):.0%}"
        rows += [
            (name, days, "midnight", *_of_leaks(got), got.false_alarms, promise),
            ("", "", "a random hour", *_of_leaks(late), "", ""),
        ]
    headers = ["weeks", "days", "leak from", "leaks"]
    headers += ["found within 300 m", "leaks that raise the alarm"]
    headers += [
        "of those, inside the search area",
        "alarms on the days as they were",
        "promised with `--history`",
    ]
    return (
        f"{table(headers, rows)}\n\n"
        f"Each leak draws {LEAK_LPS:g} L/s from a random junction to the day's end. Brackets hold "
        "95% intervals, which are too narrow for the leaks, since those of a day share its noise. "
        "The records label no leaks, so an alarm on a day as it was need not be false."
    )
