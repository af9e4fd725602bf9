"""Structured residuals without noise: a leak at every junction, from half to three times nominal.

Run as a module with the folder of third-party data to redraw docs/images/angle-vs-size.png.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.angle import AngleLocalizer
from diagnosability.localizers.combined import CombinedLocalizer
from diagnosability.localizers.protocol import Observations
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import build_leak_model
from diagnosability.model.sensor_model import SensorModel
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.structure.analysis import analyze

SIZES = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0)
PLOT = Path(__file__).parents[2] / "docs" / "images" / "angle-vs-size.png"
_MOST_NOMINALS = 4_096


@dataclass(frozen=True)
class Study:
    """Masks are sizes × true leaks, then × candidate leaks."""

    title: str
    same_group: Mask
    candidates: Mask
    hits: dict[str, Mask]
    """Whether each method's answer is the true junction."""
    group_hits: dict[str, Mask]
    gaps: Floats
    """For each candidate outside the group, the metres by which it misses the readings."""


def _drops(solver: SnapshotSolver, view: SensorModel, junction: int, size: float) -> Floats:
    snapshot = view.snapshots[0]
    demands = snapshot.conditions.demands.copy()
    demands[junction] += size * view.leak_size
    heads = solver.solve(demands)
    assert heads is not None
    return (snapshot.heads - heads)[view.sensors]


def _gap(solver: SnapshotSolver, view: SensorModel, junction: int, readings: Floats) -> float:
    """How near a leak here comes to the readings, by a root search apart from the localizer."""
    fixed = view.signatures[0, :, junction].argmax()

    def misses(size: float) -> Floats:
        return _drops(solver, view, junction, size) - readings

    high = 4.0
    while misses(high)[fixed] < 0 and high < _MOST_NOMINALS:
        high *= 2
    return float(np.abs(misses(brentq(lambda size: misses(size)[fixed], 0, high))).max())


def study(network: Network, sensors: Indices, size_lps: float, sizes: tuple[float, ...]) -> Study:
    """Both networks have constant demands, so one snapshot is their whole day."""
    exact = Assumptions(
        size_lps, sensor_noise_m=0, demand_noise=0, roughness_error=0, snapshots=1, conditions="lab"
    )
    view, leaks = build_leak_model(network, exact).at(sensors), np.arange(network.junction_count)
    same_group = np.eye(len(leaks), dtype=bool)
    for group in analyze(network, network.ids(sensors)).ambiguous_groups:
        same_group[np.ix_(*[network.junctions(group)] * 2)] = True
    with SnapshotSolver(network) as solver:
        solver.hold(view.snapshots[0])
        drops = np.array([[_drops(solver, view, leak, size) for leak in leaks] for size in sizes])
        residuals = drops.reshape(-1, 1, len(sensors))
        seen = Observations(view.heads - residuals, view.heads + 0 * residuals)
        combined = CombinedLocalizer(view).locate(seen)
        assert combined.candidates is not None  # They are the structured localizer's.
        candidates = combined.candidates.reshape(len(sizes), len(leaks), -1)
        extras = np.argwhere(candidates & ~same_group)
        gaps = [_gap(solver, view, extra, drops[size, leak]) for size, leak, extra in extras]
    answers = {"angle": AngleLocalizer(view).locate(seen).best, "combined": combined.best}
    answers = {name: best.reshape(len(sizes), -1) for name, best in answers.items()}
    return Study(
        f"{network.name.title()}, {len(sensors)} sensors, {size_lps:g} L/s",
        same_group,
        candidates,
        {name: best == leaks for name, best in answers.items()},
        {name: same_group[leaks, best] for name, best in answers.items()},
        np.array(gaps),
    )


def studies(quick: bool, data: Path | None) -> list[Study]:
    """Hanoi's first sensors are those of Blesa and Pérez (2018). The others are drawn at random."""

    def drawn(network: Network, count: int) -> Indices:
        return np.sort(np.random.default_rng(0).choice(network.junction_count, count, False))

    hanoi = load_network("Hanoi")
    cases = [(hanoi, hanoi.junctions(["14", "30"]), 50.0), (hanoi, drawn(hanoi, 4), 50.0)]
    if data is not None and not quick:
        modena = load_network(data / "data" / "networks" / "modena.inp")
        cases += [(modena, drawn(modena, count), 3.0) for count in (3, 10)]
    return [study(*case, SIZES) for case in cases]


def _agreement_row(found: Study) -> str:
    true = found.candidates.diagonal(axis1=1, axis2=2)
    extra = (found.candidates & ~found.same_group).any(axis=2)
    missing = (~found.candidates & found.same_group).any(axis=2)
    gap = f"{1000 * found.gaps.max():.3f} mm" if len(found.gaps) else "–"
    return (
        f"| {found.title} | {true.sum():,} of {true.size:,} | {(~extra & ~missing).sum():,} "
        f"| {missing.sum():,} | {extra.sum():,} | {gap} |"
    )


def _accuracy_rows(found: Study) -> list[str]:
    return [
        f"| {found.title} | `{name}` | "
        + " | ".join(
            f"{in_group.mean():.0%} ({exact.mean():.0%})"
            for in_group, exact in zip(found.group_hits[name], found.hits[name], strict=True)
        )
        + " |"
        for name in found.hits
    ]


def plot(found: list[Study], file: Path) -> None:
    from matplotlib.figure import Figure

    rows = -(-len(found) // 2)
    figure = Figure(figsize=(8, 2.8 * rows + 0.4), layout="constrained")
    panels = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    for axes, one in zip(panels.flat, found, strict=False):
        for name, style, colour in (("combined", "s-", "#0072B2"), ("angle", "o--", "#D55E00")):
            shares = 100 * one.group_hits[name].mean(axis=1)
            axes.plot(SIZES, shares, style, color=colour, label=name, markersize=4)
        axes.set_title(one.title, fontsize=10)
        axes.grid(alpha=0.3)
    panels[0, 0].legend(loc="lower left")
    figure.supxlabel("Leak size, in nominal leaks (no noise)", fontsize=10)
    figure.supylabel("Answers in the leak's structural group (%)", fontsize=10)
    figure.savefig(file, dpi=110)


def report(found: list[Study], data: Path | None) -> str:
    lines = [
        "| network, sensors, nominal leak | true leak kept | candidates equal its structural group "
        "| a member missing | others kept too | their largest miss |",
        "| --- | --- | --- | --- | --- | --- |",
        *map(_agreement_row, found),
        "",
        "The last column takes every candidate outside the group, finds with EPANET the leak there "
        "that matches one sensor, and gives the largest miss at another. The thresholds allow "
        "0.01 mm for the solver's rounding, so leaks that close cannot be told apart.",
        "",
        "Answers in the true leak's structural group (and at its very junction), by leak size:",
        "",
        "| network, sensors, nominal leak | method | "
        + " | ".join(f"{size:g}×" for size in SIZES)
        + " |",
        "| --- " * (len(SIZES) + 2) + "|",
        *(row for one in found for row in _accuracy_rows(one)),
    ]
    if data is None:
        lines += ["", "Modena is skipped: it needs the folder of third-party data."]
    return "\n".join(lines)


def run(quick: bool, data: Path | None) -> str:
    return report(studies(quick, data), data)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    results = studies(False, folder)
    plot(results, PLOT)
    print(report(results, folder))
