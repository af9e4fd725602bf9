"""Interpolate heads over the graph of pipes, and see where they fell more than the rest explain.

It reads the topology, the pipes' lengths and the known heads, and solves no hydraulics. `L` is the
Laplacian of the pipes weighted by their inverse lengths, `D` its diagonal, and `B x` the rise of
head along each pipe's presumed flow. The heads `x` of each day, as read where they are known, solve

    minimise (xᵀ L D⁻² L x + τ γ²) / 2,  with B x <= γ.

A line is fitted to the nodes' leaky heads against their leak-free ones. The answer is the node
that lies farthest below it.

References:
    L. Romero, J. Blesa, D. Alves, G. Cembrano, V. Puig and E. Duviella, "Leak localization
    in water distribution networks using data-driven and model-based approaches", Battle of
    the Leakage Detection and Isolation Methods, CCWI/WDSA, Beijing, 2020. hal-03614723.
"""

from typing import Any

import numpy as np
import osqp
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.sensor_model import SensorModel
from diagnosability.network.model import Network

SLACK_WEIGHT = 1.0
"""The paper's τ, to which it gives no value. At 1, all the terms are plain squared metres."""
_SHORTEST_PIPE_M = 1.0  # Shorter links count as this long, which keeps their weights finite.
_FEWEST_FOR_A_LINE = 3  # The known heads that a zone needs for a line to be fitted.
_LEAST_SPREAD_M = 1e-3  # Heads that vary less than this cannot give the line a slope.
_DIVIDERS = (LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV, LinkKind.PBV, LinkKind.FCV)


class InterpolationLocalizer:
    """Scores are the signed distances to the fitted line, in metres."""

    def __init__(self, model: SensorModel) -> None:
        self._leaks, network = model.leaks, model.network
        sources = np.arange(network.junction_count, len(network.node_ids))
        self._interpolator = Interpolator(network, np.r_[model.sensors, sources])
        self._sources = np.mean([one.conditions.source_heads for one in model.snapshots], axis=0)

    def locate(self, observations: Observations) -> Findings:
        sources = np.tile(self._sources, (len(observations.leaky), 1))
        return self.locate_from_heads(
            np.hstack([observations.leaky.mean(axis=1), sources]),
            np.hstack([observations.reference.mean(axis=1), sources]),
        )

    def locate_from_heads(self, leaky: Floats, reference: Floats) -> Findings:
        """Take mean heads as they were read: cases × (sensors, then every reservoir and tank)."""
        leaks = self._leaks
        return self._interpolator.findings(leaky, reference, leaks.junctions, leaks.weights > 0)


class Interpolator:
    """The paper's program: min ½(xᵀL D⁻² L x + τγ²), with B x ≤ γ and x as read where it is known.

    Head jumps at pumps and regulating valves, so they cut the graph into zones. B has a row for
    every pipe, whose water is taken to run away from its zone's nearest inlet.
    """

    def __init__(self, network: Network, known: Indices, slack_weight: float = SLACK_WEIGHT):
        count = len(network.node_ids)
        sources = np.arange(network.junction_count, count)
        self._known = known
        divides = np.isin(network.link_kinds, _DIVIDERS)
        joins = network.usable_links & ~divides
        ends = network.link_nodes[joins].astype(np.int32)
        inverse_lengths = 1 / np.maximum(network.lengths[joins], _SHORTEST_PIPE_M)
        weights = sparse.csr_array((inverse_lengths, tuple(ends.T)), shape=(count, count))
        weights = (weights + weights.T).tocsr()
        self._zones = connected_components(weights, directed=False)[1]
        is_seen = np.isin(self._zones, self._zones[self._known])
        self._free = np.setdiff1d(np.flatnonzero(is_seen), self._known)
        degrees = weights.sum(axis=1)
        averages = sparse.diags_array(1 / np.where(degrees > 0, degrees, 1)) @ weights
        # D⁻¹L: each node's head less the weighted mean of its neighbours' heads.
        self._laplacian = sparse.csc_array(
            sparse.diags_array((degrees > 0).astype(float)) - averages
        )
        inlets = np.union1d(sources, network.link_nodes[divides & network.usable_links, 1])
        self._rises = _rises_along_flow(weights, inlets).tocsc()
        self._slack_weight = slack_weight

    def findings(
        self, leaky: Floats, reference: Floats, junctions: Indices, is_possible: Mask
    ) -> Findings:
        """For mean heads, cases × known nodes. Candidates lie a standard deviation off the line."""
        pairs = zip(self.states(leaky), self.states(reference), strict=True)
        distances = np.array([self.distances_to_line(*pair) for pair in pairs])
        scores = distances[:, junctions]
        best = np.where(is_possible, scores, -np.inf).argmax(axis=1)
        candidates = is_possible & (scores > distances.std(axis=1, keepdims=True))
        candidates[np.arange(len(best)), best] = True
        return Findings(best, np.where(is_possible, scores, -np.inf), candidates)

    def states(self, known_heads: Floats) -> Floats:
        """Every node's head for each row of known heads; 0 in a zone where none is known."""
        states = np.zeros((len(known_heads), len(self._zones)))
        states[:, self._known] = known_heads
        if not len(self._free):
            return states
        # The program is solved for the step from its unconstrained optimum. That keeps the
        # solver's tolerance small beside millimetres, although heads are tens of metres.
        free_columns = self._laplacian[:, self._free]
        hessian = sparse.csc_array(free_columns.T @ free_columns)
        states[:, self._free] = (
            -splu(hessian).solve(free_columns.T @ (self._laplacian @ states.T)).T
        )
        for state in states:
            rises = self._rises @ state
            worst = rises.max(initial=0)
            if worst > 0:
                state[self._free] += worst * self._step(hessian, rises / worst)
        return states

    def distances_to_line(self, leaky: Floats, reference: Floats) -> Floats:
        """How far each node's (reference, leaky) point lies below the line through its zone."""
        distances = np.zeros(len(leaky))
        zones, counts = np.unique(self._zones[self._known], return_counts=True)
        for zone, known in zip(zones, counts, strict=True):
            inside = self._zones == zone
            x, y = reference[inside], leaky[inside]
            slope = 1.0
            # Two known heads always lie on a line, so a poorer zone is held to "no change".
            if known >= _FEWEST_FOR_A_LINE:
                x, y = x - x.mean(), y - y.mean()
                slope = float(x @ y / (x @ x)) if x.std() > _LEAST_SPREAD_M else 1.0
            distances[inside] = (slope * x - y) / np.hypot(1, slope)
        return distances

    def _step(self, hessian: sparse.csc_array, rises: Floats) -> Floats:
        """The step d of the free heads that minimises (dᵀ H d + τγ²) / 2, with rises + B d ≤ γ."""
        cost = sparse.block_diag([sparse.triu(hessian), [[self._slack_weight]]])
        slack = sparse.csc_array(-np.ones((len(rises), 1)))
        limits = sparse.hstack([self._rises[:, self._free], slack])
        solver: Any = osqp.OSQP()
        solver.setup(
            sparse.csc_matrix(cost),
            np.zeros(cost.shape[0]),
            sparse.csc_matrix(limits),
            np.full(len(rises), -np.inf),
            -rises,
            eps_abs=1e-6,
            eps_rel=1e-6,
            max_iter=4_000,
            adaptive_rho_interval=50,  # By default it follows the clock, and results would vary.
            verbose=False,
        )
        # Any step is feasible with some slack, so one that stops at the limit is still usable.
        return np.asarray(solver.solve(raise_error=False).x[:-1])


def _rises_along_flow(weights: sparse.csr_array, inlets: Indices) -> sparse.csr_array:
    """The incidence matrix B: each row is a pipe's downstream head less its upstream head."""
    lengths = weights.copy()
    lengths.data = 1 / lengths.data
    reach = dijkstra(lengths, indices=inlets, min_only=True)
    starts, ends = weights.nonzero()
    is_along = reach[starts] < reach[ends]
    nodes = sparse.eye_array(len(reach), format="csr")
    return sparse.csr_array(nodes[ends[is_along]] - nodes[starts[is_along]])
