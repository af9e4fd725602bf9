"""The Dulmage–Mendelsohn classes of any set of pressure loggers and flow meters."""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra, maximum_bipartite_matching

from diagnosability.arrays import Indices, Mask
from diagnosability.network.model import Network
from diagnosability.structure.depth_first import top_dominators
from diagnosability.structure.groups import UNDETECTABLE
from diagnosability.structure.model import incidence_of
from diagnosability.structure.water_model import water_model


class SensorGraph:
    """The equations of a network, each leading to those that give the other unknowns in it.

    Without sensors the model is just determined, so one matching serves every set of sensors: a
    sensor's equation is left over, and starts a path at the equation that gives what it reads.
    The over-determined part is what such paths reach. Equation j is the balance of junction j.

    Attributes:
        steps: Equations × equations.
        starts: For each channel, the equation that gives it; UNDETECTABLE for a closed link.
    """

    def __init__(self, network: Network) -> None:
        none = np.empty(0, dtype=np.int64)
        junctions = network.junction_count
        incidence = water_model(network, none, none).incidence
        equation_of = maximum_bipartite_matching(incidence, perm_type="row").astype(np.int64)
        equations, unknowns = incidence.nonzero()
        steps = np.column_stack([equations, equation_of[unknowns]])
        self.steps = incidence_of(steps[steps[:, 0] != steps[:, 1]], incidence.shape)
        readable = np.r_[np.ones(junctions, dtype=bool), network.usable_links]
        self.starts: Indices = np.full(len(readable), UNDETECTABLE)
        self.starts[readable] = equation_of[: readable.sum()]
        self._network = network

    @cached_property
    def zones(self) -> Indices:
        """The zone of each equation. No path leads from one zone to another."""
        return np.asarray(connected_components(self.steps, directed=False)[1], dtype=np.int64)

    @cached_property
    def sees_its_zone(self) -> Mask:
        """For each channel, whether it alone detects every leak of its zone.

        A head does, and so does a flow that depends on a head or comes from a source. The flow
        into a branch shows only the leaks beyond it.
        """
        network, junctions = self._network, self._network.junction_count
        to_a_head = dijkstra(self.steps.T, indices=self.starts[:junctions], min_only=True)
        sees = np.isfinite(to_a_head)[self.starts]
        sees[junctions:] |= (network.link_nodes >= junctions).sum(axis=1) == 1
        return np.asarray(sees & (self.starts != UNDETECTABLE))

    def groups(self, sensors: Indices) -> Indices:
        """Label each junction, so that leaks which these channels cannot tell apart share one."""
        starts = self.starts[sensors]
        labels = top_dominators(self.steps, starts[starts != UNDETECTABLE])
        return labels[: self._network.junction_count]
