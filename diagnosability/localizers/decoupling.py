"""Residuals that one leak cannot move, whatever its size.

Fixing one measured head and dropping a junction's balance is the same as finding the leak at that
junction which reproduces the head. What the other sensors then read, beyond that leak's effect,
are its decoupled residuals.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.leak_solver import LeakSolver
from diagnosability.hydraulics.link_laws import LinkLaws, read_link_laws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M, solve_signatures
from diagnosability.hydraulics.snapshots import distinct_states
from diagnosability.hydraulics.solver import Snapshot, SnapshotSolver
from diagnosability.model.leak_law import LeakLaw
from diagnosability.model.sensor_model import SensorModel
from diagnosability.runtime.execution import Runtime

SIZES = np.array([0, 0.25, 0.5, 1, 2, 4, 8])
"""The leaks that are solved in advance, in nominal leaks."""
_SOLVER_ERROR = 0.003  # The fast solver's error, as a share of a leak's largest drop.
_LEAST_RISE_M = 1e-6  # A head that moves less cannot tell a leak's size.
_HEAD_TOLERANCE_M = 1e-6  # The secant method stops this near to the fixed head,
_MOST_SOLVES = 12  # or gives up after this many solves.
# Leaks × junctions. Beyond, it takes EPANET minutes to solve the leaks that switch a valve.
_MOST_FOR_EPANET = 6_000_000


@dataclass(frozen=True, eq=False)
class Decoupled:
    """One case. Each array is snapshots × leaks, then × sensors where it has three axes."""

    residuals: Floats
    errors: Floats
    """How far each residual may be from the one that the nonlinear network gives."""
    gains: Floats
    """How far each head follows the fixed one; all zero where no head can be fixed."""
    sizes: Floats
    """The leak that reproduces the fixed head, in m³/s."""
    slopes: Floats
    """Metres of drop in the fixed head for one more m³/s."""


class Decoupler:
    """Each leak's drops, solved at several sizes and joined by straight lines."""

    def __init__(self, model: SensorModel) -> None:
        self._model = model
        self._drops = _drops_by_size(model)
        noise = np.sqrt(model.covariances.diagonal(axis1=1, axis2=2))
        strengths = (self._drops.sum(axis=0) / noise[:, None]).astype(float)
        self.fixed: Indices = strengths.argmax(axis=2)
        """Snapshots × leaks: the sensor whose head is fixed, which is the one that sees most."""
        own = np.take_along_axis(self._drops, self.fixed[None, :, :, None], axis=3)[..., 0]
        self._knots = np.maximum.accumulate(own.astype(float), axis=0)
        rises = np.diff(self._knots, axis=0)
        self._rising = rises > _LEAST_RISE_M
        self._rises = np.where(self._rising, rises, np.inf)
        self._gains = np.diff(self._drops, axis=0) / self._rises[..., None].astype(np.float32)
        # The change of slope between neighbouring chords bounds the error of interpolation.
        turns = np.abs(np.diff(self._gains, axis=0))
        self._slope_errors = np.zeros_like(self._gains)
        self._slope_errors[:-1] = turns
        np.maximum(self._slope_errors[1:], turns, out=self._slope_errors[1:])
        self._largest_drops = np.abs(self._drops[1:]).max(axis=3)

    def interpolate(self, residuals: Floats) -> Decoupled:
        """Decouple one case, snapshots × sensors, from every leak.

        Between two solved sizes, with k the fixed sensor and d the drops at the smaller size,

            residual(i) = r(i) − d(i) − gain(i) × (r(k) − d(k)),    gain(i) = Δd(i) / Δd(k).
        """
        wanted = np.take_along_axis(residuals, self.fixed, axis=1)
        # The last rising chord that starts below the drop, or else the first rising one.
        below = self._rising & (self._knots[:-1] <= wanted)
        last = len(below) - 1 - below[::-1].argmax(axis=0)
        chord = np.where(below.any(axis=0), last, self._rising.argmax(axis=0))
        at = (chord, *np.indices(chord.shape, sparse=True))
        beyond = wanted - self._knots[at]
        rises, gains = self._rises[at], self._gains[at]
        steps = np.diff(SIZES)[chord] * self._model.leak_size
        to_knot = np.minimum(np.abs(beyond), np.abs(rises - beyond)) * self._rising[at]
        return Decoupled(
            residuals=residuals[:, None] - self._drops[at] - gains * beyond[..., None],
            errors=self._slope_errors[at] * to_knot[..., None]
            + _SOLVER_ERROR * np.maximum(self._largest_drops[at], np.abs(wanted))[..., None],
            gains=gains,
            sizes=SIZES[chord] * self._model.leak_size + steps * beyond / rises,
            slopes=np.where(self._rising[at], rises, 0) / steps,
        )

    def solve(
        self, solver: SnapshotSolver, residuals: Floats, leaks: Indices, found: Decoupled
    ) -> None:
        """Replace these leaks' entries in `found` by EPANET's, wherever it finds the leak."""
        model = self._model
        held = None
        states, state_of = distinct_states(model.snapshots)
        for moment, state in enumerate(state_of):
            if state != held:
                solver.hold(states[state])
                held = state
            for leak in leaks[found.slopes[moment, leaks] > 0]:
                at = (moment, leak)
                fixed = self.fixed[at]
                solved = _reproduce(
                    solver,
                    states[state],
                    model.leaks.junctions[leak],
                    (model.sensors[fixed], residuals[moment, fixed]),
                    (found.sizes[at], found.slopes[at]),
                )
                if solved is not None:
                    found.sizes[at], drops = solved
                    found.residuals[at] = residuals[moment] - drops[model.sensors]
                    found.errors[at] = states[state].accuracy * np.abs(drops[model.sensors]).max()


def _reproduce(
    solver: SnapshotSolver,
    snapshot: Snapshot,
    junction: int,
    target: tuple[int, float],
    start: tuple[float, float],
) -> tuple[float, Floats] | None:
    """The leak that gives a site a drop, and every junction's drop, by the secant method."""
    site, wanted = target
    size, slope = start
    last: tuple[float, float] | None = None
    for _ in range(_MOST_SOLVES):
        demands = snapshot.conditions.demands.copy()
        demands[junction] += size
        heads = solver.solve(demands)
        if heads is None:
            return None
        drops = snapshot.heads - heads
        error = float(drops[site] - wanted)
        if abs(error) <= max(_HEAD_TOLERANCE_M, snapshot.accuracy * abs(wanted)):
            return size, drops
        if last is not None and (error - last[1]) * (size - last[0]) > 0:
            slope = (error - last[1]) / (size - last[0])
        last = (size, error)
        size = size - error / slope
    return None


def _drops_by_size(model: SensorModel) -> Floats:
    """Sizes × snapshots × leaks × sensors. The nonlinear part is that of the group's centre."""
    laws, groups = read_link_laws(model.network), model.leaks.groups
    law = LeakLaw(model.network, model.assumptions.leak_exponent, model.snapshots)
    flows = np.array([law.flows(one)[model.leaks.anchors, None] for one in model.snapshots])
    states, state_of = distinct_states(model.snapshots)
    nominal = model.signatures.transpose(0, 2, 1)
    drops = np.zeros((len(SIZES), *nominal.shape), dtype=np.float32)
    for row, size in enumerate(SIZES[1:], 1):
        drops[row] = size * nominal
        if size != 1:
            solved = _solve_centres(model, laws, states, size * model.leak_size)[state_of] * flows
            nonlinear = np.nan_to_num(solved - drops[row][:, groups.centres])
            drops[row] += nonlinear[:, groups.group_of]
    return drops


def _solve_centres(
    model: SensorModel, laws: LinkLaws, states: list[Snapshot], size: float
) -> Floats:
    """States × groups × sensors; NaN for a leak that is to be taken as linear."""
    anchors, sensors = model.leaks.anchors, model.sensors
    if len(anchors) * model.network.junction_count <= _MOST_FOR_EPANET:
        runtime = Runtime(jobs=1, cache=False)
        return solve_signatures(laws, states, size, anchors, sensors, runtime)[0].transpose(0, 2, 1)
    solved = (LeakSolver(laws, state, size).drops(anchors, sensors) for state in states)
    tables = [np.where(trusted[:, None], drops, np.nan) for drops, trusted in solved]
    return np.array(tables).clip(-LARGEST_DROP_M, LARGEST_DROP_M)
