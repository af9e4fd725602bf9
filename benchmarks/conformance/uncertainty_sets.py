"""The Hanoi study of Blesa and Pérez (2018): shifted leak-free sets against simulated ones."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.intervals import ApproximationErrors, correlation_intervals
from diagnosability.localizers.protocol import Observations
from diagnosability.localizers.sets import SetsLocalizer
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.loading import load_network

SENSORS = ("14", "30")
WEIGHT_ERROR, SENSOR_ERROR_M = 0.01, 0.01


@dataclass(frozen=True)
class Row:
    size_lps: float
    delta: float
    simulated_delta: float
    same_draws: ApproximationErrors
    fresh_draws: ApproximationErrors
    kept: float
    """The share of fresh leaky samples whose leak is not ruled out."""


def _draw(weights: Floats, count: int, seed: int) -> tuple[Floats, Floats]:
    """Demand weights within their bounds that sum to 1 (equations 9 and 10), and sensor errors."""
    random, kept = np.random.default_rng(seed), []
    while len(kept) < count:
        factors = random.uniform(1 - WEIGHT_ERROR, 1 + WEIGHT_ERROR, len(weights))
        factors /= factors @ weights
        if np.abs(factors - 1).max() <= WEIGHT_ERROR:
            kept.append(weights * factors)
    return np.array(kept), random.uniform(-SENSOR_ERROR_M, SENSOR_ERROR_M, (count, len(SENSORS)))


def study(sizes_lps: tuple[float, ...], samples: int) -> list[Row]:
    network = load_network("Hanoi")
    sensors, leaks = network.junctions(SENSORS), range(network.junction_count)
    one_size = Assumptions(size_spread=0, snapshots=1, conditions="lab")
    view = build_leak_model(network, one_size).at(sensors)
    snapshot = view.snapshots[0]
    inflow = snapshot.conditions.demands.sum()
    weights = snapshot.conditions.demands / inflow
    nominal = weights[None], np.zeros((1, len(sensors)))
    training, fresh = _draw(weights, samples, 0), _draw(weights, samples, 1)
    rows = []
    with SnapshotSolver(network) as solver:
        solver.hold(snapshot)

        def residuals(draws: tuple[Floats, Floats], leak: int, size: float) -> Floats:
            """The inflow is measured, so a leak takes its water from the demands (equation 5)."""
            demands = draws[0] * (inflow - size)
            demands[:, leak] += size
            heads = np.array([solver.solve(row) for row in demands])
            return (snapshot.heads - heads)[:, sensors] - draws[1]

        def observed(drops: Floats) -> Observations:
            return Observations(view.heads - drops[:, None], view.heads + 0 * drops[:, None])

        leak_free = observed(residuals(training, 0, 0))
        for size_lps in sizes_lps:
            size = size_lps / 1000
            signatures, same, other = (
                np.array([residuals(draws, leak, size) for leak in leaks])
                for draws in (nominal, training, fresh)
            )
            model = replace(view, leak_size=size, signatures=signatures.transpose(1, 2, 0))
            sets = SetsLocalizer(model, leak_free)
            kept = [sets.locate(observed(other[leak])).candidates[:, leak] for leak in leaks]
            rows.append(
                Row(
                    size_lps,
                    sets.confusion().delta,
                    correlation_intervals(other, signatures[:, 0]).delta(),
                    sets.approximation_errors(same),
                    sets.approximation_errors(other),
                    float(np.mean(kept)),
                )
            )
    return rows


def run(quick: bool, data: Path | None) -> str:
    sizes, samples = ((10, 50), 50) if quick else ((10, 20, 30, 40, 50), 1_000)
    lines = [
        f"Hanoi, sensors {' and '.join(SENSORS)}, demand weights within {WEIGHT_ERROR:.0%}, "
        f"readings within {100 * SENSOR_ERROR_M:g} cm, {samples:,} samples a set.",
        "",
        "| leak | δ, shifted sets | δ, simulated sets | e, same draws | e_δ, same draws "
        "| e, fresh draws | e_δ, fresh draws | the paper's e and e_δ | true leak kept |",
        "| --- " * 9 + "|",
        *(
            f"| {row.size_lps} L/s | {row.delta:.3f} | {row.simulated_delta:.3f} "
            f"| {row.same_draws.correlation:.4f} | {row.same_draws.isolability:.4f} "
            f"| {row.fresh_draws.correlation:.3f} | {row.fresh_draws.isolability:.3f} "
            f"| under 0.1 | {row.kept:.2%} |"
            for row in study(sizes, samples)
        ),
        "",
        "e is the error of the correlation intervals, and e_δ that of the confusion coefficients. "
        "With the same draws of demand and noise in both kinds of set, they measure the shift "
        "alone. With fresh draws they also hold the scatter of a sample's extremes. The paper does "
        "not say which it used. The simulated δ and the last column use fresh draws.",
    ]
    return "\n".join(lines)
