"""How close `locate` comes to four leaks of BattLeDIM 2018, from a day of heads and a reference."""

import time
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import NEEDS_DATA
from diagnosability.locating.locating import locate_leaks
from diagnosability.network.distances import link_graph
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network

PAPER_PIPES = 5.6
LOCALIZERS = ("bayes", "interpolation", "angle")


def miss(network: Network, pipe: str, node: str) -> tuple[float, int]:
    """Metres from the junction to the middle of the pipe, and pipes to its nearer end."""
    link, junction = network.links([pipe])[0], network.junctions([node])[0]
    metres, pipes = (
        dijkstra(link_graph(network, lengths), indices=junction)[network.link_nodes[link]].min()
        for lengths in (network.lengths, np.ones(len(network.lengths)))
    )
    return float(metres + network.lengths[link] / 2), round(pipes)


def _rows(network: Network, files: list[Path], localizer: str) -> list[str]:
    rows, misses = [], []
    for file in files:
        pipe, started = file.name.split("_")[0], time.perf_counter()
        reference = file.with_name(f"{pipe}_reference_head_m.csv")
        found = locate_leaks(
            network, file, reference=reference, quantity="head", localizer=localizer
        )
        seconds = time.perf_counter() - started
        if not found.leaks:
            rows.append(f"| `{localizer}` | {pipe} | no leak found | – | – | – | – | – |")
            continue
        leak = found.leaks[0]
        misses.append(miss(network, pipe, leak.node))
        ends = network.ids(network.link_nodes[network.links([pipe])[0]])
        inside = "yes" if set(ends) & set(leak.search_area) else "no"
        rows.append(
            f"| `{localizer}` | {pipe} | {leak.node}, {leak.pipe} | {misses[-1][0]:.0f} m "
            f"| {misses[-1][1]} | {leak.size_lps:.1f} L/s "
            f"| {inside} ({leak.search_area_pipe_m:,.0f} m of pipe) | {seconds:.1f} s |"
        )
    if misses:
        metres, pipes = np.mean(misses, axis=0)
        rows.append(
            f"| `{localizer}` | mean of {len(misses)} | | **{metres:.0f} m** | **{pipes:.1f}** "
            "| | | |"
        )
    return rows


def run(quick: bool, data: Path | None) -> str:
    if data is None:
        return NEEDS_DATA
    folder = data / "data" / "battledim" / "2018_windows"
    files = sorted(folder.glob("*_leak_head_m.csv"))[: 1 if quick else None]
    network = load_network("L-Town")
    lines = [
        "| localizer | leak | answer | distance | pipes | size | in the search area | time |",
        "| --- | --- | --- | --- | --- | --- | --- | --- |",
    ]
    for localizer in LOCALIZERS[: 1 if quick else None]:
        lines += _rows(network, files, localizer)
    lines += [
        "",
        "Distance runs along the pipes to the middle of the leaking pipe; pipes are counted to its "
        f"nearer end. The interpolation paper reports {PAPER_PIPES} pipes on average, over eight "
        "leaks of 2018, and 3.5 without p232 and p369. Times include all signatures.",
    ]
    return "\n".join(lines)
