"""The distance search against every set, by the search's own objective."""

from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.accuracy.sensor_counts import count_problem
from benchmarks.common import LAB, table
from diagnosability import load_network
from diagnosability.model.leak_model import build_leak_model
from placement.search.distance.objective import DistanceObjective
from placement.search.distance.search import distance_search, yardstick


def run(quick: bool, data: Path | None) -> str:
    network = load_network("Net1" if quick else "Hanoi")
    model, sites, rows = build_leak_model(network, LAB), np.arange(network.junction_count), []
    with model.runtime.pool() as executor:
        objective = DistanceObjective(model, sites, executor)
        samples = yardstick(objective, seed=0)
        for count in (1,) if quick else (2, 3):
            values = {s: objective.value(np.array(s), samples) for s in combinations(sites, count)}
            found = tuple(distance_search(model, count_problem(network, count)).sensors)
            shown = (
                f"{', '.join(network.ids(sensors))}: {values[sensors]:,.0f} m"
                for sensors in (min(values, key=values.get), found)
            )
            rows.append((f"{network.name}, {count}", f"{len(values):,}", *shown))
    return table(["network, sensors", "sets", "the best of all", "the search's"], rows)
