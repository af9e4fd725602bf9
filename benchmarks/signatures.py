"""Leak signatures against loops over WNTR and over EPANET."""

import tempfile
from pathlib import Path

import numpy as np
import wntr

from benchmarks.common import LAB, table
from benchmarks.process import compile_loops, leakplace
from benchmarks.stopwatch import timed
from diagnosability import Network, Runtime, load_network
from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.signatures import drops_by_epanet, solve_signatures
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.examples import find_example

_SAMPLE, _SENSORS, _TOWN_LEAK = 60, 30, 0.0016
_UNCACHED = Runtime(cache=False)


def run(quick: bool, data: Path | None) -> str:
    """Each loop is timed on a sample of the leaks, and its time scaled to all of them."""
    town, city = ("Net1", "Net1") if quick else ("L-Town", "BWSN_Network_2")
    rows = [*_against_wntr(load_network(town), quick), *_against_epanet(load_network(city), quick)]
    return table(["network", "by", "seconds", "speed", "error against the loop"], rows)


def _against_wntr(network: Network, quick: bool) -> list[tuple[str, ...]]:
    everywhere, sample = np.arange(network.junction_count), _sample(network, quick)
    truth, seconds = timed(lambda: _wntr_drops(network, sample))
    loop = seconds / (len(sample) + 1) * len(everywhere)

    def ours() -> Floats:
        start, laws = take_snapshots(network, 1).snapshots, read_link_laws(network)
        return solve_signatures(laws, start, _TOWN_LEAK, everywhere, everywhere, _UNCACHED)[0]

    drops, seconds = timed(ours, 5)
    error = f"at most {1000 * np.abs(drops[0][:, sample].T - truth).max():.2f} mm"
    return [
        (f"{network.name}, time 0", "a loop over WNTR's EpanetSimulator", f"{loop:,.1f}", "", ""),
        ("", "leakplace", f"{seconds:.3f}", f"{loop / seconds:,.0f}×", error),
    ]


def _wntr_drops(network: Network, leaks: Indices) -> Floats:
    model = wntr.network.WaterNetworkModel(str(find_example(network.name)[1]))
    model.options.time.duration, model.options.hydraulic.accuracy = 0, 1e-6
    model.options.hydraulic.trials = 200
    model.add_pattern("flat", [1])
    with tempfile.TemporaryDirectory() as folder:

        def heads() -> Floats:
            results = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
            return results.node["head"][list(network.junction_ids)].to_numpy(float)[0]

        base, drops = heads(), []
        for name in network.ids(leaks):
            demands = model.get_node(name).demand_timeseries_list
            demands.append((_TOWN_LEAK / model.options.hydraulic.demand_multiplier, "flat"))
            drops.append(base - heads())
            demands.pop()
    return np.array(drops)


def _against_epanet(network: Network, quick: bool) -> list[tuple[str, ...]]:
    everywhere, sample = np.arange(network.junction_count), _sample(network, quick)
    sensors = np.sort(np.random.default_rng(1).permutation(everywhere)[:_SENSORS])
    model = build_leak_model(network, LAB, runtime=_UNCACHED)
    day, size, parts, seconds = model.snapshots, model.leak_size, [], 0.0
    with SnapshotSolver(network) as solver:
        for one in day:
            solver.hold(one)
            part, spent = timed(lambda one=one: drops_by_epanet(solver, one, size, sample, sensors))
            parts.append(part.T)
            seconds += spent
    truth, loop = np.array(parts), seconds / len(sample) * len(everywhere)

    def grouped() -> Floats:
        solve_signatures(model.laws, day, size, model.leaks.anchors, model.sites.centres, _UNCACHED)
        return model.at(sensors).signatures

    ways = {
        "the fast solver for every leak": lambda: solve_signatures(
            model.laws, day, size, everywhere, sensors, _UNCACHED
        )[0],
        "grouped, as a study does it": grouped,
    }
    rows = [(f"{network.name}, {len(day)} snapshots", "a loop over EPANET", f"{loop:,.0f}", "", "")]
    for name, way in ways.items():
        drops, seconds = timed(way)
        errors = np.abs(drops[..., sample] - truth)
        share = np.sqrt(np.nansum(errors**2) / np.nansum(truth**2))
        error = f"at most {1000 * np.nanmax(errors):.1f} mm; {share:.2%} in root mean square"
        rows.append(("", name, f"{seconds:.1f}", f"{loop / seconds:,.0f}×", error))
    if not quick:
        compile_loops()
        options = ("--conditions", "lab", "--no-evaluate", "--no-cache")
        run = leakplace("place", network.name, "-m", _SENSORS, *options)
        whole = f"all of `place -m {_SENSORS} --no-evaluate`, in {run.peak_gb:.1f} GB"
        rows.append(("", whole, f"{run.seconds:.0f}", f"{loop / run.seconds:,.1f}×", ""))
    return rows


def _sample(network: Network, quick: bool) -> Indices:
    return np.random.default_rng(0).permutation(network.junction_count)[: 2 if quick else _SAMPLE]
