"""`watch` on BattLeDIM's re-created year and on Bristol's real weeks.

The states are kept in the folder that LEAKPLACE_TOWNS names, where a run that was stopped resumes.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd

import placement
from benchmarks.accuracy import battledim_year as contest
from benchmarks.accuracy.running_town import FOLDER_VARIABLE
from benchmarks.common import NEEDS_DATA, table
from diagnosability import load_network


def battledim(data: Path, folder: Path, days: int = contest.DAYS) -> str:
    """Each report is dated on the morning that confirmed it, and names that morning's pipe."""
    network, year = load_network("L-Town"), contest.make_year(data, folder, 0, days=days)
    meters = {"flows": year.flows, "inflow": contest.INLETS, "outflow": contest.OUTLETS}
    state = folder / f"watch-battledim-{days}"
    result = placement.watch(network, year.readings, state=state, page=False, **meters)
    reports = [
        contest.Report(said.pipe, leak.reported)
        for leak in result.leaks
        for said in leak.history
        if said.morning == leak.reported
    ]
    hindsight = contest.locate_year(year)
    answers = {
        "`watch`, dated on the morning of the report": contest.score(network, year.truth, reports),
        "`locate`, dated by the onset with hindsight": hindsight.verdicts,
    }
    rows = []
    for name, verdicts in answers.items():
        kinds, euros = [one.kind for one in verdicts], sum(one.euros for one in verdicts)
        found = f"{kinds.count('found')} of {len(year.truth.lifetimes)}"
        share = f"{euros / hindsight.perfect_euros:.0%}"
        rows.append([name, found, *map(kinds.count, ("repeat", "false")), f"{euros:,.0f}", share])
    headers = ["leaks found", "repeats", "false reports", "euros", "of perfect"]
    return table([f"BattLeDIM's town 0, {days} days", *headers], rows)


def bristol(data: Path, folder: Path, weeks: int = 6) -> str:
    """The weeks as they were recorded, as one record with its gaps."""
    source = data / "data" / "bristol"
    files = sorted(source.glob("pressures_*.csv"))[:weeks]
    options = {"state": folder / "watch-bristol", "loggers": source / "loggers.csv", "unit": "m"}
    result = placement.watch(source / "network.inp", files, page=False, **options)
    rows = []
    for file in files:
        times = pd.read_csv(file, usecols=["time"], parse_dates=["time"])["time"]
        first, last = (time.isoformat() for time in (times.min(), times.max()))
        changes = [one for one in result.changes if first <= one.morning <= last]
        counts = [
            len({one.name for one in changes if one.status == status})
            for status in ("confirmed", "suspected", "faulty")
        ]
        rows.append([first[:10], times.dt.date.nunique(), *counts])
    headers = ["leaks confirmed", "leaks suspected", "instruments called faulty"]
    return table(["Bristol, the week from", "mornings", *headers], rows)


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    with tempfile.TemporaryDirectory() as scratch:
        if quick:
            return battledim(data, Path(scratch), days=3)
        folder = Path(os.environ.get(FOLDER_VARIABLE) or scratch)
        return f"{battledim(data, folder)}\n\n{bristol(data, folder)}"
