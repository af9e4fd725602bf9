"""What one morning of `watch` costs: on Bristol, and with a month or a year behind it."""

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import bristol
from benchmarks.accuracy.located_cases import write_table
from benchmarks.accuracy.running_town import FOLDER_VARIABLE
from benchmarks.accuracy.watch import KEPT_DAYS, SCORING_SEEDS, town_in, watch_town
from benchmarks.common import NEEDS_DATA, table
from benchmarks.speed.process import Run, leakplace
from benchmarks.speed.releases import PROJECT, median_seconds, peak_gb, unpack_release

RELEASE, RUNS = "dd5ef46", 3


def morning(network: object, folder: Path, *options: object) -> Run:
    """Run `watch` on the folder's `inbox` and on a copy of its `state`."""
    shutil.rmtree(folder / "copy", ignore_errors=True)
    state = shutil.copytree(folder / "state", folder / "copy")
    files = ("--readings", folder / "inbox", "--state", state)
    run = leakplace("watch", network, *files, *options, "--json", source=PROJECT)
    assert run.result["mornings"] == 1
    return run


def on_bristol(data: Path, folder: Path, runs: int = RUNS) -> list[list[str]]:
    """The morning has a leak, and the week's other days behind it, or three more weeks too."""
    quiet, leaky = bristol.two_days(data, folder / "bristol-days")
    model, first, second, reference = leaky[1], quiet[3], leaky[3], leaky[5]
    release = unpack_release(RELEASE, folder)
    leakplace(*quiet, source=release)  # It fills the cache, as the morning before does for ours.
    commands = {f"Bristol, `locate` of {RELEASE}": partial(leakplace, *leaky, source=release)}
    week = pd.concat(pd.read_csv(one, index_col=0, parse_dates=True) for one in (reference, first))
    week = week[week.index < pd.read_csv(second, index_col=0, parse_dates=True).index[0]]
    others = [bristol._record(data, number).reindex(columns=week.columns) for number in (1, 2, 3)]
    # The other weeks are moved to lie just before this one, on their own weekdays.
    for number, other in enumerate(others, 1):
        weeks = (other.index[0] - week.index[0]).days // 7 + number + 1
        other.index -= pd.Timedelta(weeks=weeks)
    for name, earlier in {"a week": [week], "four weeks": [*others, week]}.items():
        own, record = folder / f"bristol-{name}", pd.concat(earlier).sort_index()
        (own / "inbox").mkdir(parents=True, exist_ok=True)
        is_last = record.index.date == record.index[-1].date()
        write_table(record[~is_last & ~record.index.duplicated()], own / "reference.csv")
        write_table(record[is_last], own / "inbox" / "yesterday.csv")
        options = ("--reference", own / "reference.csv")
        if not (own / "state").exists():
            files = ("--readings", own / "inbox", "--state", own / "state")
            leakplace("watch", model, *files, *options, source=PROJECT)
        shutil.copy(second, own / "inbox" / "today.csv")
        commands[f"Bristol, a morning after {name}"] = partial(morning, model, own, *options)
    return _in_turns(commands, runs)


def with_age(data: Path, folder: Path, runs: int = RUNS) -> list[list[str]]:
    watch_town(town := town_in(folder, "L-Town", SCORING_SEEDS[0], data))
    loggers = ("--loggers", town.folder / "loggers.csv")
    commands = {
        f"L-Town, a morning after {day} days": partial(
            morning, "L-Town", town.folder / f"day-{day}", *loggers
        )
        for day in KEPT_DAYS
    }
    return _in_turns(commands, runs)


def _in_turns(commands: Mapping[str, Callable[[], Run]], runs: int) -> list[list[str]]:
    """A row for each command, with its time and memory also as a share of the first one's."""
    each = list(zip(*([run() for run in commands.values()] for _ in range(runs)), strict=True))
    rows = []
    for name, own in zip(commands, each, strict=True):
        seconds, peak = median_seconds(own), peak_gb(own)
        shares = (seconds / median_seconds(each[0]), peak / peak_gb(each[0]))
        rows.append(
            [name, f"{seconds:.1f}", f"{shares[0]:.2f}×", f"{peak:.2f}", f"{shares[1]:.2f}×"]
        )
    return rows


HEADERS = ["", "seconds", "of the first", "peak GB", "of the first"]


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    with tempfile.TemporaryDirectory() as scratch:
        if quick:
            return table(HEADERS, on_bristol(data, Path(scratch), runs=1))
        folder = Path(os.environ.get(FOLDER_VARIABLE) or scratch).absolute()
        return table(HEADERS, [*on_bristol(data, folder), *with_age(data, folder)])
