"""`watch` in towns that run on, which hand it their files morning by morning.

A town has 14 leak-free days, and then a leak every 19 days or so, which is repaired after a week.
Nothing is written in the crew's log, so every repair must be noticed in the readings.

The towns and their states are kept in the folder that LEAKPLACE_TOWNS names, where a run that was
stopped resumes. `print(report(folder, data))` scores as much as has been done. Seeds 3 to 99 are
for scoring only.
"""

import os
import pickle
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2

import placement
from benchmarks.accuracy.located_cases import NEAR_M, Share, loaded, write_table
from benchmarks.accuracy.running_town import FOLDER_VARIABLE, HOUR, SETUPS, SIZE_RANGE, model_file
from benchmarks.accuracy.watch_crews import crews_table
from benchmarks.common import table
from benchmarks.simulators.running_towns import (
    START,
    Instruments,
    Leak,
    junctions_under_pressure,
    simulate,
)
from benchmarks.simulators.simulated_readings import metres_between
from diagnosability import Network
from diagnosability.runtime.execution import Runtime
from diagnosability.watching.entries import WatchedLeak
from diagnosability.watching.state import open_state

NETWORKS, SCORING_SEEDS = ("L-Town", "ctown"), range(3, 6)
FIRST_DAYS, LEAKS_A_TOWN, DAYS_A_LEAK = 14, 19, 19
LEAK_H, NOTICED_WITHIN = 7 * 24, 72 * HOUR
KEPT_DAYS = (32, 374)
"""The files and the state of these mornings are kept for timing. No leak runs on either."""
LATE_SHARE = TWICE_SHARE = 0.1


@dataclass(frozen=True)
class Town:
    name: str
    seed: int
    network: Network
    folder: Path
    leak_count: int = LEAKS_A_TOWN

    @property
    def leaks(self) -> list[Leak]:
        random = np.random.default_rng([self.seed, *self.name.encode()])
        junctions, leaks = junctions_under_pressure(self.network), []
        for number in range(self.leak_count):
            start_h = 24 * (FIRST_DAYS + DAYS_A_LEAK * number) + int(random.integers(72))
            size_lps = SETUPS[self.name].leak_lps * random.uniform(*SIZE_RANGE)
            leaks.append(Leak(str(random.choice(junctions)), size_lps, start_h, start_h + LEAK_H))
        return leaks

    @property
    def days(self) -> int:
        return FIRST_DAYS + DAYS_A_LEAK * self.leak_count

    def mornings(self) -> list[dict]:
        """For each morning that has been run: its seconds, and its open cases."""
        files = sorted(self.folder.glob("mornings/*.pickle"))
        return [pickle.loads(file.read_bytes()) for file in files]


def town_in(
    folder: Path, name: str, seed: int, data: Path | None, leaks: int = LEAKS_A_TOWN
) -> Town:
    return Town(name, seed, loaded(model_file(name, data)), folder / f"watch-{name}-{seed}", leaks)


def watch_town(town: Town, days: int | None = None) -> None:
    """Run `watch` once a day. Some files come twice, and some a day late for half the loggers."""
    instruments, folder = Instruments(town.network, SETUPS[town.name].loggers), town.folder
    done, days = len(list(folder.glob("mornings/*.pickle"))), days or town.days
    if done >= days:
        return
    readings = simulate(town.network, instruments, town.leaks, seed=town.seed, hours=24 * days)
    for name in ("inbox", "mornings"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    write_table(instruments.table(), folder / "loggers.csv")
    draws = np.random.default_rng(town.seed).random(town.days)
    laggards = list(readings.readings.columns[: len(instruments.loggers) // 2])
    for day in range(done, days):
        today, yesterday = (readings.readings[24 * one : 24 * one + 24] for one in (day, day - 1))
        on_time = today.drop(columns=laggards) if draws[day] < LATE_SHARE else today
        write_table(on_time, folder / "inbox" / f"{day:03}.csv")
        if day and draws[day - 1] < LATE_SHARE:
            write_table(yesterday[laggards], folder / "inbox" / f"{day - 1:03}-late.csv")
        elif day and draws[day - 1] > 1 - TWICE_SHARE:
            write_table(yesterday, folder / "inbox" / f"{day - 1:03}-again.csv")
        if day in KEPT_DAYS:
            for name in ("inbox", "state"):
                shutil.copytree(folder / name, folder / f"day-{day}" / name, dirs_exist_ok=True)
        started = time.perf_counter()
        placement.watch(
            town.network,
            folder / "inbox",
            state=folder / "state",
            loggers=folder / "loggers.csv",
            page=False,
            runtime=Runtime(jobs=1),
        )
        morning = {"seconds": time.perf_counter() - started}
        with open_state(folder / "state") as state:
            morning["cases"] = [case for case in state.ledger.cases if case.leak.is_open]
        (folder / "mornings" / f"{day:03}.pickle").write_bytes(pickle.dumps(morning))


@dataclass(frozen=True)
class Fate:
    """What the ledger made of one true leak. The first entry that was confirmed is scored."""

    truth: Leak
    entries: list[WatchedLeak]
    """Those confirmed while it ran, or on the morning after."""
    hours_to_alarm: float | None = None
    miss_m: float | None = None
    inside: bool | None = None
    is_repair_noticed: bool | None = None
    is_closed_early: bool | None = None
    """Whether any morning called it repaired while it ran."""


@dataclass(frozen=True)
class Score:
    days: int
    leak_free_days: float
    fates: list[Fate]
    false_alarms: list[WatchedLeak]
    only_suspected: int


def score(town: Town) -> Score:
    """A leak is scored once the readings reach three days past its repair."""
    result = placement.load_result(town.folder / "state")
    last = pd.Timestamp(result.last_reading)
    confirmed = [leak for leak in result.leaks if leak.reported]
    fates, false_alarms, leaky = [], list(confirmed), pd.Timedelta(0)
    for truth in town.leaks:
        start, end = START + truth.start_h * HOUR, START + truth.end_h * HOUR
        own = [one for one in confirmed if start <= pd.Timestamp(one.reported) < end + 24 * HOUR]
        false_alarms = [one for one in false_alarms if one not in own]
        leaky += max(min(end + 24 * HOUR, last) - start, pd.Timedelta(0))
        if end + NOTICED_WITHIN <= last:
            fates.append(_fate(town, truth, sorted(own, key=lambda one: one.reported), result))
    days = (last - START).days + 1
    suspected = len(result.leaks) - len(confirmed)
    return Score(days, days - leaky / (24 * HOUR), fates, false_alarms, suspected)


def _fate(town: Town, truth: Leak, entries: list[WatchedLeak], result: placement.Watch) -> Fate:
    if not entries:
        return Fate(truth, entries)
    start, end, leak = START + truth.start_h * HOUR, START + truth.end_h * HOUR, entries[0]
    said = [one for one in leak.history if pd.Timestamp(one.morning) < end + 24 * HOUR][-1]
    changes = [
        change
        for change in result.changes
        if (change.about, change.name) == ("leak", leak.id)
        and pd.Timestamp(change.morning) <= end + NOTICED_WITHIN
    ]
    repairs = [pd.Timestamp(one.morning) for one in changes if one.status == "repaired"]
    is_timed = leak.repaired and abs(pd.Timestamp(leak.repaired) - end) <= NOTICED_WITHIN
    return Fate(
        truth,
        entries,
        hours_to_alarm=(pd.Timestamp(leak.reported) - start) / HOUR,
        miss_m=metres_between(town.network, truth.junction, said.node),
        inside=truth.junction in said.search_area,
        is_repair_noticed=changes[-1].status == "repaired" and bool(is_timed),
        is_closed_early=any(morning < end for morning in repairs),
    )


def _cells(towns: Sequence[Town]) -> dict[str, object]:
    scores = [score(town) for town in towns]
    fates = [fate for one in scores for fate in one.fates]
    alarms = [fate for fate in fates if fate.entries]
    years = sum(one.days for one in scores) / 365
    quiet_years = sum(one.leak_free_days for one in scores) / 365
    false = sum(len(one.false_alarms) for one in scores)
    low, high = (
        np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * false, 2 * false + 2])) / 2 / quiet_years
    )
    seconds = [morning["seconds"] for town in towns for morning in town.mornings()[-28:]]

    def of_alarms(holds: Sequence[bool]) -> Share:
        return Share(sum(holds), len(alarms))

    return {
        "years; leak-free years": f"{years:.2f}; {quiet_years:.2f}",
        "leaks": len(fates),
        "false alarms a leak-free year": f"{false / quiet_years:.1f} ({low:.1f}–{high:.1f})",
        "found within 300 m": Share(sum(one.miss_m <= NEAR_M for one in alarms), len(fates)),
        "confirmed": Share(len(alarms), len(fates)),
        "inside the search area": of_alarms([one.inside for one in alarms]),
        "repair noticed within three days": of_alarms([one.is_repair_noticed for one in alarms]),
        "called repaired while it ran": of_alarms([one.is_closed_early for one in alarms]),
        "confirmed under one ID": of_alarms([len(one.entries) == 1 for one in alarms]),
        "median hours to the alarm": f"{np.median([one.hours_to_alarm for one in alarms]):.0f}"
        if alarms
        else "–",
        "only suspected, a year": f"{sum(one.only_suspected for one in scores) / years:.1f}",
        "seconds a morning": f"{np.median(seconds):.1f}",
    }


def report(folder: Path, data: Path | None, towns: Sequence[Town] | None = None) -> str:
    """The tables of these towns, or of the benchmark's own, as far as they have been watched."""
    towns = [one for one in towns or _towns(folder, data) if one.mornings()]
    groups = {SETUPS[one.name].title: [] for one in towns}
    for town in towns:
        groups[SETUPS[town.name].title].append(town)
    cells = {title: _cells(own) for title, own in groups.items()}
    rows = [[name, *(own[name] for own in cells.values())] for name in next(iter(cells.values()))]
    searches = {
        title: [(town, fate) for town in own for fate in score(town).fates if fate.entries]
        for title, own in groups.items()
    }
    return f"{table(['', *cells], rows)}\n\n{crews_table(searches)}"


def _towns(folder: Path, data: Path | None) -> list[Town]:
    names = NETWORKS if data else NETWORKS[:1]
    return [town_in(folder, name, seed, data) for seed in SCORING_SEEDS for name in names]


def run(quick: bool, data: Path | None) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        if quick:
            watch_town(town := town_in(Path(scratch), "Net3", 1000, data, leaks=0), days=2)
            return report(Path(scratch), data, [town])
        folder = Path(os.environ.get(FOLDER_VARIABLE) or scratch)
        for town in _towns(folder, data):
            watch_town(town)
            print(f"So far:\n\n{report(folder, data)}\n", file=sys.stderr, flush=True)
        return report(folder, data)
