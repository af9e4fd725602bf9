"""Solve one detection matrix with the coverage search, and with Chama on HiGHS."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.accuracy.sensor_counts import count_problem
from benchmarks.common import LAB
from benchmarks.speed.stopwatch import timed
from diagnosability.arrays import Mask
from diagnosability.model import condensed
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from placement.search.coverage.search import coverage_search

_QUICK = [(2, 1)]
_FULL = [(5, 1), (10, 1), (20, 1), (40, 1), (10, 2)]


def run(quick: bool, data: Path | None) -> str:
    """Tabulate the leaks that each detects, and its time from the matrix to the sensors."""
    network = load_network("Hanoi" if quick else "ky4")
    detects = condensed.detects(build_leak_model(network, LAB), np.arange(network.junction_count))
    with_chama = not quick and all(map(find_spec, ["chama", "highspy"]))
    table = [
        f"| sensors in {network.name} | redundancy | leaks detected of {detects.shape[1]} | proven "
        "| seconds | Chama: leaks detected | Chama: seconds |",
        "| --- | --- | --- | --- | --- | --- | --- |",
    ]
    for sensors, redundancy in _QUICK if quick else _FULL:
        ours = _by_search(network, detects, sensors, redundancy)
        theirs = _by_chama(detects, sensors, redundancy) if with_chama else "not run | not run"
        table.append(f"| {sensors} | {redundancy} | {ours} | {theirs} |")
    return "\n".join(table)


def _by_search(network: Network, detects: Mask, sensors: int, redundancy: int) -> str:
    problem, weights = count_problem(network, sensors), np.ones(detects.shape[1])
    selection, seconds = timed(
        lambda: coverage_search(
            problem, detects, problem.candidates, weights, redundancy=redundancy
        ),
        3,
    )
    detected = (detects[selection.sensors].sum(axis=0) >= redundancy).sum()
    return f"{detected} | {'yes' if selection.proven_optimal else 'no'} | {seconds:.2f}"


def _by_chama(detects: Mask, sensors: int, redundancy: int) -> str:
    import pandas as pd
    from chama.optimize import CoverageFormulation

    seen = {f"s{site}": np.flatnonzero(row).tolist() for site, row in enumerate(detects)}
    # Chama 0.3.0 refuses the string columns of pandas 3, and counts redundancy from 0.
    coverage = pd.DataFrame({"Sensor": list(seen), "Coverage": list(seen.values())}, dtype=object)
    result, seconds = timed(
        lambda: CoverageFormulation().solve(
            coverage, sensor_budget=sensors, redundancy=redundancy - 1, mip_solver_name="highs"
        )
    )
    chosen = [int(name.removeprefix("s")) for name in result["Sensors"]]
    return f"{(detects[chosen].sum(axis=0) >= redundancy).sum()} | {seconds:.2f}"
