"""Time the proven structural optimum, for counts of sensors and for a budget in money."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.sensor_counts import count_problem
from benchmarks.speed.stopwatch import timed
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from placement.search.structural.search import structural_frontier, structural_search

_MOST_SENSORS = 33
_PRICES, _BUDGET = (500, 2_000), 30_000


def run(quick: bool, data: Path | None) -> str:
    """Tabulate whole searches, tie-breaking included, with every junction a candidate."""
    sources: list[str | Path] = ["Net3"] if quick else ["L-Town", "ky4", "BWSN_Network_2"]
    if data is not None and not quick:
        sources += [data / "data" / "networks" / f"{n}.inp" for n in ("nj1", "vitens_benchmark")]
    table = [
        f"| network | junctions | every count from 1 to {_MOST_SENSORS}, seconds "
        f"| {_BUDGET:,} at random prices of {_PRICES[0]} to {_PRICES[1]:,}, seconds | proven |",
        "| --- | --- | --- | --- | --- |",
    ]
    return "\n".join(table + [_row(load_network(source)) for source in sources])


def _row(network: Network) -> str:
    counted, counts = count_problem(network, _MOST_SENSORS), range(1, _MOST_SENSORS + 1)
    costs = np.random.default_rng(0).uniform(*_PRICES, network.junction_count)
    priced = replace(counted, costs=costs, budget=_BUDGET, priced=True)
    frontier, for_counts = timed(lambda: structural_frontier(network, counted, counts), 3)
    selection, for_money = timed(lambda: structural_search(network, priced))
    proven = all(result.proven_optimal for result in [*frontier, selection])
    return (
        f"| {network.name} | {network.junction_count:,} | {for_counts:.2f} | {for_money:.2f} "
        f"| {'yes' if proven else 'no'} |"
    )
