"""How a temporary logger narrows the search: where `locate` suggests, or at the likeliest site.

From a script, with fewer cases: `print(run(False, data, cases=100))`.
"""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import placement
from benchmarks.accuracy.daily_designs import SIZE_RANGE, Design, Setup, design
from benchmarks.accuracy.located_cases import WORKERS, Share, in_processes, loaded
from benchmarks.common import NEEDS_DATA, table
from benchmarks.simulators.simulated_readings import FIELD, Leak, simulate
from diagnosability import Runtime
from diagnosability.epanet.codes import NodeKind
from diagnosability.evaluation.judge import mean_and_interval
from diagnosability.locating.location import FoundLeak

SETUP, CASES = Setup("modena", 10, 3.0), 500


def _areas(plan: Design, seed: int) -> list[tuple[float, bool]] | None:
    """Metres of pipe, and whether they hold the leak: before, suggested, and at the likeliest."""
    network, random = loaded(plan.model), np.random.default_rng([seed, 16])
    tanks = network.ids(np.flatnonzero(network.node_kinds == NodeKind.TANK))
    junction = network.junction_ids[random.integers(network.junction_count)]
    leak = Leak(junction, plan.leak_lps * random.uniform(*SIZE_RANGE), 24)
    town, installed = replace(FIELD, seed=seed), [*plan.sensors, *tanks]
    every = simulate(network, town, [*network.junction_ids, *tanks], [leak], hours=48).pressures

    def found(*added: str) -> list[FoundLeak]:
        """The leaks that still run, the clearest first."""
        leaks = placement.locate(
            network,
            every[24:][[*installed, *added]],
            reference=every[:24][installed],
            temporary=added or None,
            runtime=Runtime(jobs=1),
        ).leaks
        return [leak for leak in leaks if not leak.repaired]

    if not (before := found()) or before[0].next_logger is None:
        return None
    likeliest = next(one.node for one in before[0].candidates if one.node not in installed)
    # A crew keeps the first answer if the second raises no alarm.
    answers = [before, *(found(site) or before for site in (before[0].next_logger, likeliest))]
    return [(one[0].search_area_pipe_m, junction in one[0].search_area) for one in answers]


def run(quick: bool, data: Path | None, workers: int = WORKERS, cases: int = CASES) -> str:
    if data is None and not quick:
        return NEEDS_DATA
    setup, count = (Setup("Hanoi", 2), 2) if quick else (SETUP, cases)
    with tempfile.TemporaryDirectory() as folder:
        task = functools.partial(_areas, design(setup, Path(folder), data))
        advised = [one for one in in_processes(task, range(count), 1 if quick else workers) if one]
    areas, inside = np.reshape(advised, (-1, 3, 2)).T
    names = ("none", "where suggested", "at the likeliest junction")
    rows = [
        (
            name,
            f"{area.mean():,.0f} m",
            f"{np.median(area):,.0f} m",
            Share(int(held.sum()), len(held)),
        )
        for name, area, held in zip(names, areas, inside, strict=True)
    ]
    gain, (low, high) = mean_and_interval(areas[2] - areas[1])
    return (
        f"{table(['temporary logger', 'mean area', 'median area', 'holds the leak'], rows)}\n\n"
        f"Of {count} leaks on {setup.network}, {len(advised)} raised the alarm and got a "
        f"suggestion. It left {gain:,.0f} m less pipe to search than the likeliest junction did "
        f"(95% interval: {low:,.0f} to {high:,.0f} m)."
    )
