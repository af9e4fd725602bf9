"""The sensitivity of some channels to demands, pipes and source heads, about one snapshot."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot


class LinearState:
    """Each table holds drops, with a row for each channel and a column for each cause.

    Args:
        demands: Those that may differ from the snapshot's: all, unless some are metered.
        jacobian: The snapshot's, if it is at hand.
        groups: A label for each junction, where a column for each would not fit in memory.
    """

    def __init__(
        self,
        laws: LinkLaws,
        snapshot: Snapshot,
        channels: Indices,
        demands: Floats | None = None,
        jacobian: Jacobian | None = None,
        groups: Indices | None = None,
    ) -> None:
        self.laws = laws
        self.snapshot = snapshot
        self.channels = channels
        self._groups = groups
        self.demands = snapshot.conditions.demands if demands is None else demands
        self.jacobian = jacobian or Jacobian(laws, snapshot)
        self.values = snapshot.values[channels]

    def to_demands(self, extra: Floats, parts: csc_array | None = None) -> Floats:
        """Return the drops when all junctions draw these `extra` m³/s at once, as one column.

        With `parts`, junctions × parts, there is a column for the junctions of each part instead.
        """
        if self._groups is not None:
            demands = extra[:, None] if parts is None else csc_array(parts * extra[:, None])
            return self.jacobian.response(self.channels, demands)
        each = self._to_nodes[:, : len(extra)] * extra
        return np.asarray(each.sum(axis=1, keepdims=True) if parts is None else each @ parts)

    def to_each_demand(self, extra: Floats) -> Floats:
        """Return the drops when each junction alone draws its `extra` m³/s.

        With groups, there is one column for each, scaled to keep the variance of its total demand.
        """
        groups = self._groups
        if groups is None:
            return np.asarray(self._to_nodes[:, : len(extra)] * extra.astype(np.float32))
        extra = np.abs(extra)
        scales = np.sqrt(np.bincount(groups, extra**2)) / (np.bincount(groups, extra) + 1e-300)
        return self.to_demands(extra, csc_array((scales[groups], (np.arange(len(extra)), groups))))

    def to_each_pipe(self, extra: Floats) -> Floats:
        """Return the drops when each pipe alone passes `extra` m³/s more at the same heads."""
        network = self.laws.network
        pipes = np.flatnonzero(network.is_pipe)
        start, end = network.link_nodes[pipes].T
        is_own_flow = self.channels[:, None] == network.channels.of_links(pipes)
        table = self._to_nodes[:, start] - self._to_nodes[:, end] - is_own_flow
        return np.asarray(table * extra.astype(np.float32))

    @cached_property
    def to_sources(self) -> Floats:
        """The drops when the head of each reservoir or tank falls by one metre."""
        network, count = self.laws.network, len(self.demands)
        # A link from the source then draws more, by its conductance, from the node at its far end.
        drawn = np.zeros((len(network.node_ids), len(network.node_ids) - count))
        own_flows = np.zeros((len(self.channels), drawn.shape[1]))
        for sign, (source, other) in ((1, network.link_nodes.T), (-1, network.link_nodes.T[::-1])):
            for link in np.flatnonzero(source >= count).tolist():
                column, conductance = source[link] - count, self.jacobian.conductances[link]
                drawn[other[link], column] += conductance
                own_flows[self.channels == network.channels.of_links(link), column] += (
                    sign * conductance
                )
        return self.jacobian.response(self.channels, drawn[:count]) + own_flows

    @cached_property
    def _to_nodes(self) -> Floats:
        """For one m³/s at each node; zero for reservoirs and tanks."""
        nodes = np.arange(len(self.laws.network.node_ids))
        return self.jacobian.sensitivities(self.channels, nodes)
