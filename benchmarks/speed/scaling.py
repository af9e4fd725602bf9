"""Time and memory of the default study on generated towns of rising size."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.common import table
from benchmarks.simulators.generated import town_text
from benchmarks.speed.process import Run, compile_loops, leakplace

_SIZES, _SENSORS = (1_000, 10_000, 100_000), 30
_PICTURE = Path(__file__).parents[2] / "docs" / "images" / "scaling.png"


def run(quick: bool, data: Path | None) -> str:
    sizes, runs = (9,) if quick else _SIZES, []
    options = ("-m", 1, "--no-evaluate") if quick else ("-m", _SENSORS)
    if not quick:
        compile_loops()
    with tempfile.TemporaryDirectory() as folder:
        for size in sizes:
            (file := Path(folder, "town.inp")).write_text(town_text(size))
            runs.append(leakplace("place", file, *options, "--json"))
    rows = []
    for size, done, before in zip(sizes, runs, [None, *runs], strict=False):
        time, memory = f"{done.seconds:,.0f}", f"{done.peak_gb:.2f}"
        if before:
            time += f" ({done.seconds / before.seconds:.1f}×)"
            memory += f" ({done.peak_gb / before.peak_gb:.1f}×)"
        rows.append((f"{size:,}", time, memory))
    if not quick:
        _draw(runs)
    return table(["junctions", f"`place -m {_SENSORS}`, s", "peak GB"], rows)


def _draw(runs: list[Run]) -> None:
    figure = Figure((8, 3), layout="constrained")
    curves = {"Seconds": [r.seconds for r in runs], "Peak memory (GB)": [r.peak_gb for r in runs]}
    for axes, (name, values) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        axes.loglog(_SIZES, values, "o-", label="measured")
        axes.loglog(_SIZES, [values[0] * n / _SIZES[0] for n in _SIZES], ":", label="in proportion")
        axes.set(xlabel="Junctions", ylabel=name)
        axes.legend(frameon=False)
    figure.savefig(_PICTURE, dpi=110)
