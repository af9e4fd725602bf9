"""Leak signatures against loops over WNTR and over EPANET: their speed and their agreement."""

import tempfile
from pathlib import Path

import numpy as np
import wntr

from benchmarks.common import LAB, table
from benchmarks.simulators.varied_networks import varied_text
from benchmarks.speed.agreement import Errors, errors
from benchmarks.speed.process import compile_loops, leakplace
from benchmarks.speed.stopwatch import timed
from diagnosability import Network, Runtime, load_network
from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.link_laws import read_link_laws
from diagnosability.hydraulics.signatures import drops_by_epanet, solve_signatures
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.examples import find_example

_SAMPLE, _SENSORS, _TOWN_LEAK = 60, 30, 0.0016
_METERED = (("L-Town", 1.6), ("Net3", 10.0), ("BWSN_Network_1", 3.0))
_GENERATED, _GENERATED_LEAK = 200, 0.002
_UNCACHED = Runtime(cache=False)


def run(quick: bool, data: Path | None) -> str:
    """Each loop is timed on a sample of the leaks, and its time scaled to all of them."""
    town, city = ("Net1", "Net1") if quick else ("L-Town", "BWSN_Network_2")
    rows = [*_against_wntr(load_network(town), quick), *_against_epanet(load_network(city), quick)]
    speed = table(["network", "by", "seconds", "speed", "error against the loop"], rows)
    return f"{speed}\n\n{agreement(quick)}"


def agreement(quick: bool) -> str:
    """Every leak at every junction and link, in four snapshots, against EPANET's run of the day."""
    rows = []
    for name, size in [("Net1", 10.0)] if quick else _METERED:
        network = load_network(name)
        day = take_snapshots(network, 4).snapshots
        found = errors(network, network.engine_text, day, size / 1000)
        rows.append(_agreement_row(f"{name}, {size:g} L/s", found))
    count = 1 if quick else _GENERATED
    each = [found for seed in range(count) if (found := _generated_errors(seed))]
    title = f"the {len(each)} of {count} generated networks whose day earns no warning"
    rows.append(_agreement_row(title, Errors(*np.hstack(each))))
    worst = (f"worst {what}, as a share of its tolerance" for what in ("head", "flow"))
    return table(["network", "signatures", "beyond tolerance", *worst, "worst snapshot"], rows)


def _generated_errors(seed: int) -> Errors | None:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "varied.inp")).write_bytes(text := varied_text(seed).encode())
        network = load_network(file)
    day = take_snapshots(network, 4)
    return None if day.warnings else errors(network, text, day.snapshots, _GENERATED_LEAK)


def _agreement_row(title: str, found: Errors) -> tuple[str, ...]:
    beyond = (np.maximum(found.heads, found.flows) > 1).sum()
    shares = (f"{one.max():.0%}" for one in (found.heads, found.flows))
    gap = f"{1000 * found.snapshot_m.max():.1f} mm"
    return (title, f"{len(found.heads):,}", f"{beyond:,}", *shares, gap)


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
        gaps = np.abs(drops[..., sample] - truth)
        share = np.sqrt(np.nansum(gaps**2) / np.nansum(truth**2))
        error = f"at most {1000 * np.nanmax(gaps):.1f} mm; {share:.2%} in root mean square"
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
