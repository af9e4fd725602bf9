"""Every localizer on the same trials."""

from pathlib import Path

from benchmarks.common import mean_text, scored, studies, table
from diagnosability import Runtime
from diagnosability.localizers.registry import LOCALIZERS
from placement import benchmark, place

_TRIALS = 500
_USES = {
    "bayes": "there is one leak, and noise",
    "angle": "you want the usual baseline",
    "structured": "noise is low and the size unknown",
    "combined": "the same, with `angle` to rank the candidates",
    "sets": "you want to know which leaks are confused",
    "pca": "several leaks start at once, among few places",
    "interpolation": "sensors are dense and the model is poor",
}


def run(quick: bool, data: Path | None) -> str:
    network, count, assumptions = studies(quick, data)[0]
    chosen = place(network, count, evaluate=False, assumptions=assumptions).best.sensors
    # With a ready set and one core, a row's seconds are its localizer's alone.
    grid = benchmark(
        network,
        method={"distance": chosen},
        localizers=LOCALIZERS,
        trials=4 if quick else _TRIALS,
        assumptions=assumptions,
        runtime=Runtime(jobs=1),
    )
    rows = []
    for row, compared in zip(scored(grid), grid.comparisons, strict=True):
        area, held = row.search_area_pipe_m, row.search_area_coverage
        gap = compared.versus_first_localizer
        rows.append(
            (
                f"`{row.localizer}`",
                mean_text(row),
                "" if gap is None else f"{gap.mean_m:+,.0f} ±{gap.ci_m[1] - gap.mean_m:,.0f}",
                f"{row.median_distance_m:,.0f}",
                f"{row.within_300m:.0%}",
                "" if area is None else f"{area / 1000:.1f} km, {held:.0%}",
                f"{row.seconds:.2f}",
                _USES.get(row.localizer, ""),
            )
        )
    headers = ["mean miss, m", "more than `bayes`, m", "median, m", "within 300 m"]
    headers += ["search area, holds the leak", "all trials on one core, s", "use it when"]
    return table([f"{network.name}, {count} sensors", *headers], rows)
