"""The default study on real city networks, against sensors spread evenly along the pipes."""

from pathlib import Path

import numpy as np

from benchmarks.common import NEEDS_DATA, change_text, mean_text, network_named, table
from benchmarks.speed.process import compile_loops, leakplace
from diagnosability.network.groups import group_junctions
from placement import evaluate

_SENSORS, _TRIALS = 30, 500


def run(quick: bool, data: Path | None) -> str:
    if data is None or quick:
        return NEEDS_DATA if data is None else "This comparison has no quick form."
    compile_loops()
    rows = []
    for network in (network_named(name, data) for name in ("nj1", "vitens_benchmark")):
        done = leakplace("place", network.path, "-m", _SENSORS, "--json")
        medoids = group_junctions(network, np.arange(network.junction_count), _SENSORS).centres
        sets = [done.result["sensors"], network.ids(medoids)]
        ours, rival = evaluate(network, sets, trials=_TRIALS, seed=1).placements
        rows.append(
            (
                f"{network.name}, {network.junction_count:,}",
                f"{done.seconds:.0f}",
                f"{done.peak_gb:.1f}",
                mean_text(ours.score),
                mean_text(rival.score),
                change_text(rival.score, of_first=True),
            )
        )
    headers = ["network, junctions", f"`place -m {_SENSORS}`, s", "peak GB", "miss, m"]
    return table([*headers, "k-medoids, m", "ours against it"], rows)
