"""Time the paper's pipeline, and see how near its result comes to the optimum over all sites."""

from pathlib import Path

from benchmarks.accuracy.sensor_counts import count_problem
from benchmarks.common import LAB
from benchmarks.speed.stopwatch import timed
from diagnosability.model.condensed import comparable_rows
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.loading import load_network
from diagnosability.structure.junction_graph import JunctionGraph, structure_of
from placement.search.structural.clustered import clustered_search
from placement.search.structural.search import structural_search

_QUICK = [("Hanoi", 3, 12)]
_FULL = [("ky4", 8, 31), ("ky4", 16, 62), ("ky4", 30, 117), ("L-Town", 8, 31), ("L-Town", 30, 117)]


def run(quick: bool, data: Path | None) -> str:
    """Tabulate `clustered_search`. Its time covers k-means and the search, but not signatures."""
    table = [
        "| network | sensors of clusters | evaluations | exhaustive | finished | seconds "
        "| isolable pairs | optimum over all junctions |",
        "| --- | --- | --- | --- | --- | --- | --- | --- |",
    ]
    return "\n".join(table + [_row(*case) for case in (_QUICK if quick else _FULL)])


def _row(name: str, sensors: int, clusters: int) -> str:
    network = load_network(name)
    problem, graph = count_problem(network, sensors), JunctionGraph(network)
    sites = problem.candidates
    sensitivity = comparable_rows(build_leak_model(network, LAB), sites)
    selection, seconds = timed(
        lambda: clustered_search(network, problem, sensitivity, sites, clusters=clusters), 3
    )
    found, best = (
        structure_of(graph, result.sensors, problem.leaks).isolable_pairs
        for result in (selection, structural_search(network, problem))
    )
    details = selection.details
    return (
        f"| {name} | {sensors} of {clusters} | {details['evaluations']:,} "
        f"| {details['exhaustive']:.3g} | {'yes' if details['finished'] else 'no'} "
        f"| {seconds:.2f} | {found:,} | {best:,} |"
    )
