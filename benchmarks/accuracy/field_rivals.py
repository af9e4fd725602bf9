"""The share of leaks that the default search finds, beside the baselines and the last release."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.accuracy.running_town import SETUPS, model_file
from benchmarks.common import table
from benchmarks.speed.releases import unpack_release
from diagnosability.network.examples import find_example
from placement import Workbench

NETWORKS = ("L-Town", "L-Town-metered", "modena", "ky4", "ctown")
BASELINES, RELEASE, TRIALS = ("qr", "kmeans", "kmedoids"), "dd5ef46", 3_000
_METERS = {"flow_sensors": "inlets", "new_flow_sensors": 2}
_COMMAND = [sys.executable, "-c", "from placement.cli.main import main; main()"]


def _released(name: str, data: Path) -> tuple[list[str], list[str]]:
    setup = SETUPS[name]
    words = ["place", model_file(name, data), "-m", len(setup.loggers), "--json", "--no-evaluate"]
    words += ["--leak-size", setup.leak_lps]
    if setup.meters:
        words += ["--flow-sensors", "inlets", "--new-flow-sensors", 2]
    with tempfile.TemporaryDirectory() as folder:
        source = unpack_release(RELEASE, Path(folder))
        done = subprocess.run(
            [*_COMMAND, *map(str, words)], cwd=source, capture_output=True, check=True
        )
    chosen = json.loads(done.stdout)
    return chosen["sensors"], chosen["flow_sensors"]


def row(name: str, data: Path | None, trials: int = TRIALS) -> list[str]:
    setup = SETUPS[name]
    bench = Workbench(model_file(name, data), assumptions={"leak_size_lps": setup.leak_lps})
    options, sets = {"evaluate": False} | (_METERS if setup.meters else {}), []
    for method in ("distance", *BASELINES):
        best = bench.place(len(setup.loggers), method=method, **options).best
        sets.append((list(best.sensors), list(best.flow_sensors)))
    if data:
        sets.append(_released(name, data))
    loggers, meters = map(list, zip(*sets, strict=True))
    fresh = {"trials": trials, "seed": 1, "what_if": False}
    ours, *others = bench.evaluate(loggers, flow_sensors=meters, **fresh).placements
    gaps = [one.score.versus_first for one in others]
    cells = [f"{-100 * gap.found:+.1f} ±{100 * (gap.found_ci[1] - gap.found):.1f}" for gap in gaps]
    title = f"{setup.title}, {len(setup.loggers)}, {setup.leak_lps:g} L/s"
    return [title, f"{ours.score.found_within_300m:.1%}", *cells]


def run(quick: bool, data: Path | None) -> str:
    names = [name for name in NETWORKS if data or find_example(SETUPS[name].model or name)]
    rows = [row("Net3", None, 10)] if quick else [row(name, data) for name in names]
    rivals = [f"against `{name}`" for name in BASELINES] + ["against the release's set"]
    return table(["network, loggers, leak", "`distance` finds", *rivals][: len(rows[0])], rows)
