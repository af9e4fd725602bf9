"""The distance search against the baselines and other people's sets, on the same fresh trials."""

from pathlib import Path

from benchmarks.common import change_text, mean_text, rival_sets, scored, studies, table
from placement import benchmark

_TRIALS = 6_000
_METHODS = ("distance", "structural", "clustered", "kmeans", "kmedoids", "qr", "random")


def run(quick: bool, data: Path | None) -> str:
    """With `data`, the sets that other programs chose stand beside ours, marked "given"."""
    rows = []
    for network, count, assumptions in studies(quick, data):
        sets = {name: name for name in _METHODS}
        given = rival_sets(network.name, count, data)
        sets |= {f"given {name}": ids for name, ids in given.items()}
        grid = benchmark(
            network,
            count,
            method=sets,
            localizers=["bayes", "angle"],
            trials=10 if quick else _TRIALS,
            assumptions=assumptions,
        )
        cells = scored(grid)
        for bayes, angle in zip(cells[::2], cells[1::2], strict=True):
            first = bayes.method == "distance"
            rows.append(
                (
                    f"{network.name}, {count}, {assumptions.leak_size_lps:g} L/s" * first,
                    f"**{bayes.method}**" if first else bayes.method,
                    mean_text(bayes),
                    change_text(bayes, of_first=True),
                    f"{bayes.search_area_coverage:.1%}",
                    f"{angle.mean_distance_m:,.0f}",
                )
            )
    headers = ["network, sensors, leak", "set", "miss with `bayes`, m", "`distance` against it"]
    return table([*headers, "leak in the 90% area", "miss with `angle`, m"], rows)
