"""Three leaks that begin days apart on L-Town and all keep running, followed through one record."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import table
from benchmarks.simulated_readings import Leak, Record, Town, metres_between, simulate
from diagnosability.locating.locating import locate_leaks
from diagnosability.locating.location import FoundLeak
from diagnosability.network.groups import group_junctions
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.readings.meters import metered_district

INLETS, OUTLETS = ["p227", "p235"], ["PUMP_1"]
SENSORS, DRAWS, DAYS = 33, 12, 42
ONSET_DAYS = (22, 29, 36)
SIZES_LPS = (3, 7)
NEAR_M = 300


def draw_leaks(network: Network, seed: int) -> list[Leak]:
    """Anywhere in the metered district, at any hour of their days."""
    random = np.random.default_rng([seed, 3])
    district = np.flatnonzero(metered_district(network, INLETS, OUTLETS, []))
    junctions = network.ids(random.choice(district, len(ONSET_DAYS), replace=False))
    return [
        Leak(junction, random.uniform(*SIZES_LPS), 24 * day + int(random.integers(24)))
        for junction, day in zip(junctions, ONSET_DAYS, strict=True)
    ]


def _record(network: Network, leaks: list[Leak], seed: int) -> Record:
    sensors = group_junctions(network, np.arange(network.junction_count), SENSORS).centres
    nodes = [*network.ids(sensors), "T1"]
    return simulate(network, Town(seed), nodes, leaks, hours=24 * DAYS, links=INLETS + OUTLETS)


def _at_onset(record: Record, leak: Leak, found: tuple[FoundLeak, ...]) -> FoundLeak | None:
    onset = record.flows.index[int(leak.start_h)].to_datetime64()
    lags = {abs(np.datetime64(one.onset) - onset): one for one in found if one.onset is not None}
    return lags[min(lags)] if lags and min(lags) <= np.timedelta64(2, "D") else None


def _draw(network: Network, seed: int) -> tuple[str, list[float]]:
    leaks = draw_leaks(network, seed)
    record, started = _record(network, leaks, seed), time.perf_counter()
    found = locate_leaks(
        network, record.pressures, flows=record.flows, inflow=INLETS, outflow=OUTLETS
    ).leaks
    seconds, cells, distances = time.perf_counter() - started, [], []
    for leak in leaks:
        if (answer := _at_onset(record, leak, found)) is None:
            distances.append(np.nan)
            cells.append(f"not detected ({leak.size_lps:.1f} L/s)")
        else:
            distances.append(metres_between(network, leak.junction, answer.node))
            cells.append(f"{distances[-1]:.0f} m ({answer.size_lps:.1f} for {leak.size_lps:.1f})")
    others = len(found) - int(np.isfinite(distances).sum())
    return f"| {seed} | {' | '.join(cells)} | {others} | {seconds:.0f} s |", distances


def _one_pair(network: Network) -> str:
    """Without weeks of readings: the third leak, beside the first two."""
    sensors = group_junctions(network, np.arange(network.junction_count), SENSORS).centres
    nodes = [*network.ids(sensors), "T1"]
    leaks = [replace(leak, start_h=0) for leak in draw_leaks(network, 0)]
    before, after = (
        simulate(network, Town(), nodes, leaks[:count], seed=count, hours=6).pressures
        for count in (2, 3)
    )
    found = locate_leaks(network, after, reference=before).leaks
    if not found:
        return "Quick run, without the inflow: a third leak beside two others was not found."
    metres = metres_between(network, leaks[2].junction, found[0].node)
    return table(["without the inflow", "miss, m"], [("a leak beside two others", f"{metres:.0f}")])


def run(quick: bool, data: Path | None) -> str:
    network = load_network("L-Town")
    if quick:
        return _one_pair(network)
    rows, misses = zip(*(_draw(network, seed) for seed in range(DRAWS)), strict=True)
    distances = np.array(misses)
    means = " | ".join(f"**{mean:.0f} m**" for mean in np.nanmean(distances, axis=0))
    return "\n".join(
        [
            "| draw | first leak | second | third | other alarms | time |",
            "| --- | --- | --- | --- | --- | --- |",
            *rows,
            f"| mean | {means} | | |",
            "",
            f"Each cell has the distance along the pipes, and the size found for the true one, in "
            f"L/s. Of {distances.size} leaks, {np.isfinite(distances).sum()} were detected and "
            f"{(distances <= NEAR_M).sum()} located within {NEAR_M} m; all three were in "
            f"{(distances <= NEAR_M).all(axis=1).sum()} of {DRAWS} draws. A draw is {DAYS} days of "
            f"hourly readings from EPANET at {SENSORS} evenly spread sensors and the tank, with "
            "the default noise, demands misallocated by 10%, and each day's total off by 2%.",
        ]
    )
