"""A re-creation of BattLeDIM's 2019 from its published leaks, scored by the contest's rules.

The readings are simulated here, so the score is not the contest's. From a script:

    year = make_year(data, folder, seed=7)
    result = locate_year(year)
    print(result.share, result.verdicts)
"""

import functools
import hashlib
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

import placement
from benchmarks.accuracy.located_cases import NEAR_M, WORKERS, in_processes, write_table
from benchmarks.common import NEEDS_DATA, table
from benchmarks.simulators import simulated_readings
from benchmarks.simulators.simulated_readings import FIELD, M3H_PER_LPS, Leak, simulate
from diagnosability import Network, load_network
from diagnosability.network.distances import link_graph

INLETS, OUTLETS, TANK = ["p227", "p235"], ["PUMP_1"], "T1"
REPORTED_SEEDS = (0, 1, 2)
"""Develop on other towns."""
DAYS = 365
EUROS_PER_M3, CREW_EUROS = 0.80, 500.0


@dataclass(frozen=True)
class Truth:
    flows_m3h: pd.DataFrame
    """At even steps, a column for each leaking pipe."""
    lifetimes: pd.DataFrame
    """Each such pipe's `start` and `end`."""


@dataclass(frozen=True)
class Report:
    pipe: str
    onset: str | pd.Timestamp | None = None
    """None for a leak that was running when the record began."""
    size_lps: float | None = None


@dataclass(frozen=True)
class Verdict:
    report: Report
    time: pd.Timestamp
    kind: Literal["found", "repeat", "false"]
    euros: float
    leak: str | None
    """The pipe of the leak it found or repeated; for a false report, of the nearest running."""
    metres: float | None


@dataclass(frozen=True)
class Year:
    readings: Path
    flows: Path
    truth: Truth


@dataclass(frozen=True)
class Result:
    verdicts: list[Verdict]
    missed: dict[str, float]
    """The euros that each leak that was not found would have earned."""
    perfect_euros: float
    seconds: float
    search: placement.LeakSearch

    @property
    def euros(self) -> float:
        return sum(verdict.euros for verdict in self.verdicts)

    @property
    def share(self) -> float:
        return self.euros / self.perfect_euros

    def count(self, kind: str) -> int:
        return sum(verdict.kind == kind for verdict in self.verdicts)


def read_truth(data: Path, days: int = DAYS) -> Truth:
    """The leaks that lose water in the first `days` of 2019."""
    folder = data / "data" / "battledim"
    flows = pd.read_csv(folder / "2019_leak_flows_m3h.csv", index_col=0, parse_dates=True)
    flows = flows[flows.index < flows.index[0] + pd.Timedelta(days=days)]
    flows = flows.loc[:, flows.any()]
    leaks = pd.read_csv(folder / "leaks.csv", index_col="pipe", parse_dates=["start", "end"])
    return Truth(flows, leaks.loc[flows.columns, ["start", "end"]])


def make_year(data: Path, folder: Path, seed: int, *, days: int = DAYS) -> Year:
    """Write one town's hourly readings, unless they are there already.

    Half of a pipe's leak is drawn at each of its ends.
    """
    truth = read_truth(data, days)
    simulator = hashlib.sha256(Path(simulated_readings.__file__).read_bytes()).hexdigest()[:10]
    stem = f"town-{seed}-{days}-days-{simulator}"
    year = Year(folder / f"{stem}-pressures.csv", folder / f"{stem}-flows.csv", truth)
    if year.readings.exists():
        return year
    network, hourly = load_network("L-Town"), truth.flows_m3h.asfreq("h")
    leaks = [
        Leak(end, hourly[pipe].to_numpy() / M3H_PER_LPS / 2)
        for pipe, ends in zip(hourly, network.link_nodes[network.links(hourly)], strict=True)
        for end in network.ids(ends)
    ]
    loggers = (data / "data" / "battledim" / "pressure_sensors.txt").read_text("utf-8").split()
    record = simulate(
        network,
        replace(FIELD, seed=seed),
        [*loggers, TANK],
        leaks,
        hours=len(hourly),
        start=str(hourly.index[0]),  # A Tuesday, as is the first day of the model's week.
        links=INLETS + OUTLETS,
    )
    folder.mkdir(parents=True, exist_ok=True)
    write_table(record.flows, year.flows)
    write_table(record.pressures, year.readings)
    return year


def locate_year(year: Year, **options: Any) -> Result:
    """Run the public `locate` and score it. `options` add to its arguments, or replace them."""
    network, started = load_network("L-Town"), time.perf_counter()
    options = {"flows": year.flows, "inflow": INLETS, "outflow": OUTLETS} | options
    search = placement.locate(network, year.readings, **options)
    seconds = time.perf_counter() - started
    reports = [Report(leak.pipe, leak.onset, leak.size_lps) for leak in search.leaks]
    verdicts = score(network, year.truth, reports)
    perfect = {
        one.leak: one.euros for one in score(network, year.truth, perfect_reports(year.truth))
    }
    found = {one.leak for one in verdicts if one.kind == "found"}
    missed = {pipe: euros for pipe, euros in perfect.items() if pipe not in found}
    return Result(verdicts, missed, sum(perfect.values()), seconds, search)


def perfect_reports(truth: Truth) -> list[Report]:
    return [Report(pipe, start) for pipe, start in truth.lifetimes["start"].items()]


def score(network: Network, truth: Truth, reports: Iterable[Report]) -> list[Verdict]:
    """Judge the reports in order of time.

    A report within a leak's lifetime and x ≤ 300 m of it earns 0.80 euros for each m³ lost from
    then on, less 500·x/300. Of several such leaks it finds the nearest that is still unfound. A
    repeat earns nothing, and any other report costs 500.
    """
    flows, lifetimes = truth.flows_m3h, truth.lifetimes
    first, step_h = flows.index[0], (flows.index[1] - flows.index[0]) / pd.Timedelta(hours=1)
    dated = [(max(pd.Timestamp(report.onset or first), first), report) for report in reports]
    verdicts, found = [], set()
    for when, report in sorted(dated, key=lambda pair: pair[0]):
        running = lifetimes.index[(lifetimes["start"] <= when) & (when <= lifetimes["end"])]
        metres = _metres_to_pipes(network, report.pipe, list(running))
        by_distance = sorted(metres, key=metres.get)
        near = [pipe for pipe in by_distance if metres[pipe] <= NEAR_M]
        if unfound := [pipe for pipe in near if pipe not in found]:
            kind, leak = "found", unfound[0]
            saved_m3 = flows.loc[when:, leak].sum() * step_h
            euros = float(EUROS_PER_M3 * saved_m3 - CREW_EUROS * metres[leak] / NEAR_M)
            found.add(leak)
        else:
            kind, euros = ("repeat", 0.0) if near else ("false", -CREW_EUROS)
            leak = next(iter(by_distance), None)
        verdicts.append(Verdict(report, when, kind, euros, leak, metres.get(leak)))
    return verdicts


def _metres_to_pipes(network: Network, pipe: str, others: list[str]) -> dict[str, float]:
    """Along the pipes, from middle to middle."""
    (link,), links = network.links([pipe]), network.links(others)
    graph = link_graph(network, network.lengths)
    reach = dijkstra(graph, indices=network.link_nodes[link], min_only=True)
    halves = (network.lengths[link] + network.lengths[links]) / 2
    metres = np.where(links == link, 0, reach[network.link_nodes[links]].min(axis=1) + halves)
    return dict(zip(others, metres.tolist(), strict=True))


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    seeds, days = ((len(REPORTED_SEEDS),), 21) if quick else (REPORTED_SEEDS, DAYS)
    with tempfile.TemporaryDirectory() as folder:
        make = functools.partial(make_year, data, Path(folder), days=days)
        years = list(in_processes(make, seeds, WORKERS))
        results = [locate_year(year) for year in years]
        alone = locate_year(years[0], flows=None, inflow=(), outflow=(), track=True)
    named = [*zip(seeds, results, strict=True), (f"{seeds[0]}, pressures alone", alone)]
    rows = [
        (
            seed,
            f"{one.count('found')} of {one.count('found') + len(one.missed)}",
            one.count("repeat"),
            one.count("false"),
            f"{one.euros:,.0f}",
            f"{one.share:.0%}",
            f"{one.seconds:.0f} s",
        )
        for seed, one in named
    ]
    euros, share = np.mean([(one.euros, one.share) for one in results], axis=0)
    rows.insert(-1, ("mean", "", "", "", f"{euros:,.0f}", f"**{share:.0%}**", ""))
    headers = ["town", "leaks found", "repeats", "false reports", "euros", "of perfect", "time"]
    return (
        f"{table(headers, rows)}\n\n"
        "This is a re-creation, and not the contest's score: L-Town is simulated with the "
        "published leak flows of 2019 under `field` errors, and read hourly at the contest's 33 "
        "loggers, three meters and tank. A report is dated by the onset that `locate` gives, with "
        f"the whole record in hand. A perfect answer earns {results[0].perfect_euros:,.0f} euros."
    )
