"""What the linear signatures of leaks miss, as head loss grows faster than the flow.

In minor pipes a leak is as large as the flow itself, so this decides between neighbouring streets.
Leaks are solved in full in a few of the record's states, and each stands for the rows most like it.
"""

from dataclasses import replace

import numpy as np

from diagnosability.alignment.periods import Periods
from diagnosability.alignment.town import Standing
from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.adjoint import responses
from diagnosability.hydraulics.signatures import fast_drops

_STATES = 3  # The typical states in which leaks are solved in full.
_SIZE_STEP = 1.4  # Leaks within this factor of each other are solved at one size.


def curvature(
    periods: Periods, shares: Floats, junctions: Indices, sizes: Floats, own: int | None
) -> Floats:
    """Periods × instruments × junctions: what to add to `to_leaks`, for leaks of these m³/s.

    That is (the solved drop / the size) − the linear drop per m³/s. The first leak is solved at its
    exact size, and the others at the nearest step of `_SIZE_STEP` from it.

    Args:
        shares: The share of its full size that the leak has in each period.
        own: The index of this leak in the fitted model, if it is there already.
    """
    town, solved, record = periods.town, periods.solved, periods.town.record
    running = np.flatnonzero((shares >= shares.max() / 2)[periods.period_of])
    rows, nearest = _typical(solved.states.flows, running)
    standing = Standing(solved.standing.operations[rows], solved.standing.at_limit[rows])
    states = solved.states.rows(rows)
    slopes = town.slopes(states, standing.operations)
    linear = responses(town.plan.network, states, slopes, record.weights).to_nodes[:, junctions]
    others = [leak for number, leak in enumerate(town.fit.leaks) if number != own]
    without = replace(town, fit=replace(town.fit, leaks=others))
    if own is not None:
        states = without.solve(rows, standing)
    channels = np.flatnonzero(record.weights.any(axis=0))
    steps = np.round(np.log(sizes / sizes[0]) / np.log(_SIZE_STEP)).clip(-3, 3)
    nonlinear = np.zeros(linear.shape, np.float32)
    for at, conditions in enumerate(without.conditions(rows, standing)):
        snapshot = without.snapshot(states, at, conditions)
        for step in np.unique(steps):
            alike = np.flatnonzero(steps == step)
            size = float(sizes[0] * _SIZE_STEP**step)
            drops, trusted = fast_drops(town.laws, snapshot, size, junctions[alike], channels)
            # Where a valve or a pump would switch, the linear signature is as good a guess.
            alike, drops = alike[trusted], drops[trusted] @ record.weights[:, channels].T
            nonlinear[at, alike] = drops / size - linear[at, alike]
    members = np.zeros((len(record), len(rows)))
    members[np.arange(len(record)), nearest] = 1
    mixed = np.tensordot(periods.means(members).astype(np.float32), nonlinear.transpose(0, 2, 1), 1)
    flows = periods.means(periods.leak_flows[:, junctions]).astype(np.float32)
    return np.asarray(mixed * flows[:, None] * periods.is_read[..., None])


def _typical(flows: Floats, among: Indices) -> tuple[Indices, Indices]:
    """Pick rows of low to high flow from `among`, and give every row the nearest of them."""
    links = np.argsort(-flows[among].std(axis=0))[:100]
    table = flows[:, links].astype(float)
    by_flow = among[np.argsort(np.abs(table[among]).sum(axis=1))]
    centres = np.array(
        [table[part].mean(axis=0) for part in np.array_split(by_flow, _STATES) if len(part)]
    )
    distances = ((table[:, None] - centres) ** 2).sum(axis=2)
    rows = np.unique(among[distances[among].argmin(axis=0)])
    return rows, ((table[:, None] - table[rows]) ** 2).sum(axis=2).argmin(axis=1)
