"""One of ten loggers jumps or drifts by 0.3 m; and true leaks right beside a logger."""

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import placement
from benchmarks.accuracy.daily_designs import SIZE_RANGE, Design, Setup, design
from benchmarks.accuracy.located_cases import WORKERS, Share, in_processes, loaded
from benchmarks.common import table
from benchmarks.simulators.simulated_readings import FIELD, Leak, simulate
from diagnosability import Runtime
from diagnosability.epanet.codes import NodeKind
from diagnosability.network.examples import find_example

SETUPS, CASES, FAULT_M = (Setup("L-Town", 10, 1.6), Setup("modena", 10, 3.0)), 50, 0.3
HOURS = np.arange(24)


def _outcomes(plan: Design, seed: int) -> list[bool]:
    """In one town: each fault is named with no leak; a leak beside that logger is lost to it."""
    network, random = loaded(plan.model), np.random.default_rng([seed, 12])
    nodes = [*plan.sensors, *network.ids(np.flatnonzero(network.node_kinds == NodeKind.TANK))]
    town, logger = replace(FIELD, seed=seed), plan.sensors[random.integers(len(plan.sensors))]
    locate = functools.partial(placement.locate, network, runtime=Runtime(jobs=1))
    quiet, outcomes = simulate(network, town, nodes, hours=48).pressures, []
    # A step comes before the readings in half of the cases, and else within their first 18 hours.
    onset = random.integers(-18, 18)
    for course in (onset <= HOURS, HOURS / HOURS[-1]):
        readings = quiet[24:].copy()
        readings[logger] += random.choice([-FAULT_M, FAULT_M]) * course
        found = locate(readings, reference=quiet[:24])
        outcomes.append(found.faulty_loggers == (logger,) and not found.leaks)
    links = network.link_nodes[(network.link_nodes == network.find_node(logger)).any(axis=1)]
    beside = network.node_ids[random.choice(np.unique(links[links < network.junction_count]))]
    leak = Leak(beside, plan.leak_lps * random.uniform(*SIZE_RANGE), 24)
    leaky = simulate(network, town, nodes, [leak], hours=48).pressures
    return [*outcomes, bool(locate(leaky[24:], reference=leaky[:24]).faulty_loggers)]


def row(
    setup: Setup, data: Path | None, count: int = CASES, workers: int = WORKERS
) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        plan = design(setup, Path(folder), data)
        found = in_processes(functools.partial(_outcomes, plan), range(count), workers)
    return [
        f"{setup.network}, {setup.leak_lps:g} L/s",
        *(Share(sum(one), count) for one in zip(*found, strict=True)),
    ]


def run(quick: bool, data: Path | None) -> str:
    setups = [setup for setup in SETUPS if data or find_example(setup.network)]
    rows = [row(Setup("Net1", 4, 10.0), None, 1)] if quick else [row(s, data) for s in setups]
    headers = ["network, leak", "step named, no leak", "drift named, no leak"]
    return table([*headers, "leaks beside a logger that are blamed on it"], rows)
