"""What `locate` finds in the record of a town that runs on, given no reference and no leak size.

Every record is a town of its own from `running_towns`. It has 14 to 19 leak-free days, and then
seven days with a leak that starts at a random hour. From a script:

    outcomes = locate_row(Row("ctown", days=1), range(1000, 1030), folder, data)
    quiet = locate_row(Row("ctown", days=None), range(1000, 1030), folder, data)
    print(cells(outcomes, quiet))

Records are kept in the folder that LEAKPLACE_TOWNS names, or else in a temporary one. Empty that
folder after any change to the simulator or to `SETUPS`. Seeds 0 to 99 are for scoring only.
"""

import json
import os
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config

import placement
from benchmarks.accuracy.located_cases import NEAR_M, WORKERS, Share, loaded, write_table
from benchmarks.common import table
from benchmarks.simulators.running_towns import (
    START,
    Instruments,
    Leak,
    junctions_under_pressure,
    simulate,
)
from benchmarks.simulators.simulated_readings import metres_between
from diagnosability.errors import InputError
from diagnosability.network.examples import find_example
from diagnosability.runtime.execution import Runtime
from placement.options import FALSE_ALARM_RATE

FOLDER_VARIABLE = "LEAKPLACE_TOWNS"
SCORING_SEEDS = range(100)
SIZE_RANGE = (0.5, 1.5)
LEAK_FREE_DAYS = (14, 19)
LEAK_DAYS = 7
HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Setup:
    title: str
    loggers: tuple[str, ...]
    leak_lps: float
    """The nominal leak."""
    meters: tuple[str, ...] = ()
    model: str | None = None
    """Where it is not the setup's own key."""


SETUPS = {
    "L-Town": Setup("L-Town", ("n1", "n229", "n297", "n409", "n471", "n515", "n621", "n725"), 1.6),
    "ctown": Setup("C-Town", ("J345", "J159", "J497", "J13", "J19", "J309"), 6.0),
    "Net3": Setup("Net3", ("10", "601", "153", "225", "257"), 30.0),
    "ky6": Setup(
        "ky6 (held out)",
        ("J-182", "J-195", "J-222", "J-292", "J-377", "J-521", "J-8", "O-Pump-2"),
        5.0,
    ),
    "L-Town-metered": Setup(
        "L-Town with inlets and 2 meters",
        ("n50", "n52", "n95", "n118", "n229", "n347", "n357", "n446"),
        1.6,
        meters=("p58", "p143", "p227", "p235", "p239", "PUMP_1"),
        model="L-Town",
    ),
    "modena": Setup(
        "Modena", ("11", "63", "72", "82", "135", "174", "207", "228", "255", "260"), 3.0
    ),
    "ky4": Setup(
        "ky4", tuple(f"J-{n}" for n in (247, 278, 329, 372, 559, 584, 602, 647, 816, 847)), 3.0
    ),
}
"""`place` chose all but the first two. Nothing is to be developed on ky6."""


def model_file(name: str, data: Path | None) -> Path:
    name = SETUPS[name].model or name
    example = find_example(name)
    return example[1] if example else data / "data" / "networks" / f"{name}.inp"


def write_record(name: str, seed: int, leaky: bool, folder: Path, data: Path | None) -> Path:
    """Write one record, with its loggers' table and its leak's truth, unless it is there already.

    The leak-free record of a seed is as long as the one with a leak, but is of another town.
    """
    file = folder / name / f"{seed}_{'leak' if leaky else 'quiet'}.csv"
    if file.exists():
        return file
    network, setup = loaded(model_file(name, data)), SETUPS[name]
    random = np.random.default_rng([seed, *name.encode()])
    leaky_town, quiet_town = random.integers(2**62, size=2).tolist()
    leak = Leak(
        junction=str(random.choice(junctions_under_pressure(network))),
        size_lps=setup.leak_lps * random.uniform(*SIZE_RANGE),
        start_h=int(random.integers(24 * LEAK_FREE_DAYS[0], 24 * (LEAK_FREE_DAYS[1] + 1))),
    )
    instruments = Instruments(network, setup.loggers, setup.meters)
    hours = leak.start_h + 24 * LEAK_DAYS
    file.parent.mkdir(parents=True, exist_ok=True)
    if not file.with_name("loggers.csv").exists():
        instruments.table().to_csv(file.with_name("loggers.csv"))
    if leaky:
        record = simulate(network, instruments, [leak], seed=leaky_town, hours=hours)
        daily_flows_lps = record.leak_flows_lps[leak.start_h :].reshape(LEAK_DAYS, 24).mean(axis=1)
        truth = {
            "junction": leak.junction,
            "size_lps": leak.size_lps,
            "onset": (START + leak.start_h * HOUR).isoformat(),
            "daily_flows_lps": daily_flows_lps.round(4).tolist(),
            "town_seed": leaky_town,
            "unbalanced_hours": record.unbalanced_hours,
        }
        file.with_suffix(".json").write_text(json.dumps(truth), "utf-8")
    else:
        record = simulate(network, instruments, seed=quiet_town, hours=hours)
    write_table(record.readings, file)
    return file


@dataclass(frozen=True)
class Row:
    network: str
    """A key of `SETUPS`."""
    days: int | None
    """For how long the leak has run when the record ends; None for leak-free records."""
    states: bool = True
    """Whether the record has the columns of pumps' and valves' states."""
    false_alarm_rate: float = FALSE_ALARM_RATE


@dataclass(frozen=True)
class Truth:
    junction: str
    onset: pd.Timestamp
    flow_lps: float
    """The mean flow from the onset to the end of the record."""


@dataclass(frozen=True)
class Outcome:
    """What `locate` made of one record. Of several leaks, the first one is scored."""

    seed: int
    truth: Truth | None
    seconds: float
    result: Any = None
    """All that `locate` returned."""
    refusal: str | None = None
    """Why `locate` refused the record, which then counts as giving no leak."""
    miss_m: float | None = None
    inside: bool | None = None
    onset_error_h: float | None = None
    """Positive if the reported onset is late."""
    size_error: float | None = None
    """As a share of the true flow, and positive if the reported leak is too large."""

    @property
    def alarm(self) -> bool:
        return self.result is not None and bool(self.result.leaks)


def locate_row(
    row: Row, seeds: Iterable[int], folder: Path, data: Path | None = None, workers: int = WORKERS
) -> list[Outcome]:
    """Locate one record for each seed, and simulate those that `folder` does not have yet."""
    with parallel_config("loky", inner_max_num_threads=1):
        return Parallel(workers)(delayed(locate_record)(row, seed, folder, data) for seed in seeds)


def locate_record(row: Row, seed: int, folder: Path, data: Path | None = None) -> Outcome:
    """Give `locate` the model, the readings and the table of loggers, and nothing else."""
    network = loaded(model_file(row.network, data))
    record = write_record(row.network, seed, row.days is not None, folder, data)
    truth = None if row.days is None else _read_truth(record, row.days)
    with tempfile.TemporaryDirectory() as scratch:
        readings, loggers = _users_files(record, row, truth, Path(scratch))
        started = time.perf_counter()
        try:
            result = placement.locate(
                network,
                readings,
                loggers=loggers,
                unit="m",
                false_alarm_rate=row.false_alarm_rate,
                runtime=Runtime(jobs=1),
            )
        except InputError as error:
            return Outcome(seed, truth, time.perf_counter() - started, refusal=str(error))
        outcome = Outcome(seed, truth, time.perf_counter() - started, result)
    if truth is None or not outcome.alarm:
        return outcome
    leak = result.leaks[0]
    return replace(
        outcome,
        miss_m=metres_between(network, truth.junction, leak.node),
        inside=truth.junction in leak.search_area,
        onset_error_h=(pd.Timestamp(leak.onset) - truth.onset) / HOUR if leak.onset else None,
        size_error=None if leak.size_lps is None else leak.size_lps / truth.flow_lps - 1,
    )


def _read_truth(record: Path, days: int) -> Truth:
    truth = json.loads(record.with_suffix(".json").read_bytes())
    flow_lps = float(np.mean(truth["daily_flows_lps"][:days]))
    return Truth(truth["junction"], pd.Timestamp(truth["onset"]), flow_lps)


def _users_files(record: Path, row: Row, truth: Truth | None, folder: Path) -> tuple[Path, Path]:
    """Write the readings and the table of loggers, cut down to what this row gives the user."""
    readings = pd.read_csv(record, index_col="time", parse_dates=True)
    loggers = pd.read_csv(record.with_name("loggers.csv"), index_col="tag", dtype=str)
    if truth is not None:
        readings = readings[readings.index < truth.onset + 24 * row.days * HOUR]
    if not row.states:
        loggers = loggers[loggers["measures"] != "status"]
    write_table(readings[loggers.index], folder / "readings.csv")
    write_table(loggers, folder / "loggers.csv")
    return folder / "readings.csv", folder / "loggers.csv"


def cells(leaks: Sequence[Outcome], leak_free: Sequence[Outcome]) -> dict[str, str]:
    """The scores of one row, by the heading of their column."""
    reported = [one for one in leaks if one.alarm]
    scores = {
        "found within 300 m": Share(sum(one.miss_m <= NEAR_M for one in reported), len(leaks)),
        "leaks that raise the alarm": Share(len(reported), len(leaks)),
        "inside the search area": Share(sum(one.inside for one in reported), len(reported)),
        "false alarms": Share(sum(one.alarm for one in leak_free), len(leak_free)),
        "onset error, h": _median_magnitude([one.onset_error_h for one in reported], "g"),
        "size error": _median_magnitude([one.size_error for one in reported], ".0%"),
        "seconds a record": _median_magnitude([one.seconds for one in leaks], ".1f"),
    }
    return {heading: str(score) for heading, score in scores.items()}


def _median_magnitude(values: Sequence[float | None], style: str) -> str:
    known = [abs(value) for value in values if value is not None]
    return format(np.median(known), style) if known else "–"


def _table(
    towns: Sequence[tuple[str, bool, Sequence[int]]],
    seeds: range,
    folder: Path,
    data: Path | None,
    workers: int,
) -> str:
    """Each of `towns` is a network, whether its states are given, and its days of leak."""
    rows, refused = [], 0
    for name, states, leak_days in towns:
        setup = SETUPS[name]
        title = f"{setup.title}, {len(setup.loggers)}, {setup.leak_lps:g} L/s"
        leak_free = locate_row(Row(name, None, states), seeds, folder, data, workers)
        refused += sum(one.refusal is not None for one in leak_free)
        for days in leak_days:
            leaks = locate_row(Row(name, days, states), seeds, folder, data, workers)
            refused += sum(one.refusal is not None for one in leaks)
            scores = cells(leaks, leak_free)
            rows.append(
                [title, "given" if states else "withheld", days, len(leaks), *scores.values()]
            )
    return (
        f"{table(['network, loggers, leak', 'states', 'days of leak', 'leaks', *scores], rows)}\n\n"
        f"Brackets hold 95% intervals. A row has {len(seeds)} leaks, each in a town of its own. "
        f"False alarms are the share of {len(seeds)} leak-free records of full length that give "
        "any leak. The share inside the search area and the median errors of onset and size are "
        f"of the leaks that raised the alarm. `locate` refused {refused} records."
    )


def run(quick: bool, data: Path | None) -> str:
    towns = [(name, True, [1, LEAK_DAYS]) for name in ("L-Town", "ctown")]
    towns += [(name, name != "ctown", [LEAK_DAYS]) for name in ("Net3", "ky6", "ctown")]
    towns = [town for town in towns if data or find_example(town[0])]
    seeds, workers = SCORING_SEEDS, WORKERS
    if quick:
        towns, seeds, workers = [("Net3", True, [1])], range(1000, 1001), 1
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(os.environ.get(FOLDER_VARIABLE) or scratch)
        return _table(towns, seeds, folder, data, workers)
