"""Two leaks at once on a loop of four nodes, after the example of Gertler et al.

The paper gives its demands, leaks and filter, but not its pipes. These are equal, and follow its
square law.
"""

import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.pca_monitor import PcaMonitor
from diagnosability.network.loading import load_network

LOOP = """
[JUNCTIONS]
1 0 80
2 0 80
3 0 80
4 0 80
[RESERVOIRS]
R 100
[PIPES]
P0 R 1 1000 600 0.012
P1 1 2 1000 600 0.012
P2 2 4 1000 600 0.012
P3 1 3 1000 600 0.012
P4 3 4 1000 600 0.012
[OPTIONS]
UNITS LPS
HEADLOSS C-M
"""
DEMAND_DEVIATION, PROBE = 0.1, 0.2
LEAKS = np.array([0.3, 0.1, 0, 0])
STEPS = 150


def study(training_steps: int, repeats: int, corrected: bool) -> tuple[Floats, Floats, Floats]:
    """Train and test anew in each repeat: sizes, patterns, leak-free patterns."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "loop.inp"
        file.write_text(LOOP, encoding="utf-8")
        network = load_network(file)
    results = []
    with SnapshotSolver(network) as solver:
        solver.hold(take_snapshots(network, 1).snapshots[0])

        def measure(outflows: Floats) -> Floats:
            """The four heads and the source's flow."""
            return np.column_stack([[solver.solve(row) for row in outflows], outflows.sum(axis=1)])

        def respond(demands: Floats, leaks: Floats) -> Floats:
            without, with_leaks = measure(np.array([demands, demands + leaks]))
            return with_leaks - without

        for repeat in range(repeats):
            random = np.random.default_rng(repeat)
            usual, later, quiet = (
                np.abs(random.normal(0, DEMAND_DEVIATION, (steps, 4)))
                for steps in (training_steps, STEPS, STEPS)
            )
            training = measure(usual)
            # Each probe runs under the training's own demands, whose noise then cancels.
            responses = [measure(usual[:STEPS] + leak) for leak in PROBE * np.eye(4)]
            sensitivities = (np.array(responses) - training[:STEPS]).mean(axis=1).T / PROBE
            simulator = partial(nullcontext, partial(respond, usual.mean(axis=0)))
            monitor = PcaMonitor(
                training[None], sensitivities, simulator=simulator if corrected else None
            )
            found = monitor.diagnose(np.array([measure(later + LEAKS), measure(quiet)]))
            results.append((found.sizes[0], *found.pattern))
    sizes, patterns, alarms = map(np.array, zip(*results, strict=True))
    return sizes, patterns, alarms


def _row(training_steps: int, repeats: int, corrected: bool) -> str:
    sizes, patterns, alarms = study(training_steps, repeats, corrected)
    kinds, counts = np.unique(patterns.astype(int), axis=0, return_counts=True)
    seen = ", ".join(
        f"{' '.join(map(str, kinds[at]))} in {counts[at]}" for at in np.argsort(-counts)
    )
    spreads = zip(sizes.mean(axis=0), sizes.std(axis=0), strict=True)
    return (
        f"| {'corrected' if corrected else 'linear'} | {training_steps:,} | {seen} | "
        + " | ".join(f"{mean:.3f} ± {deviation:.3f}" for mean, deviation in spreads)
        + f" | {alarms.any(axis=1).sum()} |"
    )


def run(quick: bool, data: Path | None) -> str:
    repeats = 5 if quick else 100
    lines = [
        f"Leaks of {LEAKS[0]} and {LEAKS[1]} m³/s at nodes 1 and 2, read after {STEPS} steps. Each "
        f"of {repeats} runs trains and tests on demands of its own. Sizes are in m³/s, as mean ± "
        "standard deviation.",
        "",
        "| residuals | training samples | patterns | node 1 | node 2 | node 3 | node 4 "
        "| leak-free runs with an alarm |",
        "| --- " * 8 + "|",
        *(_row(steps, repeats, fix) for fix in (True, False) for steps in (STEPS, 20 * STEPS)),
        "",
        "Linear residuals are the paper's. These leaks more than double the flow, so straight "
        "lines overstate them and spill into the other nodes. Corrected residuals, which `pca` "
        "uses, take that error out with the nonlinear network. The paper trains on 150 samples.",
    ]
    return "\n".join(lines)
