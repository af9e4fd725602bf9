"""Notice when a leak would change the state of a valve or a pump, which EPANET must then solve."""

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.link_laws import LinkLaws, node_heads
from diagnosability.hydraulics.solver import Snapshot

_HEAD_SLACK_M = 5e-4
_FLOW_SLACK = 0.005  # As a share of the leak.
_PUMP_RANGE = 0.3  # A parabola follows a pump's curve over this share of its flow.


class SwitchWatch:
    """The limits within which every link, and every pressure-driven outflow, keeps its law."""

    def __init__(self, laws: LinkLaws, snapshot: Snapshot, leak_size: float) -> None:
        network = laws.network
        self._snapshot, self._flow_slack = snapshot, _FLOW_SLACK * leak_size
        at_limit = snapshot.at_limit[network.link_nodes].any(axis=1)
        throttles = np.isin(network.link_kinds, (LinkKind.PIPE, LinkKind.TCV, LinkKind.PCV))
        self.links = links = np.flatnonzero((~throttles | at_limit) & ~snapshot.shut)
        ends = network.link_nodes[links]
        self._limited = np.flatnonzero(np.isfinite(snapshot.head_margins) & snapshot.supplied)
        self.nodes = np.concatenate([ends[:, 0], ends[:, 1], self._limited])
        self._heads = node_heads(snapshot)[ends].T[:, :, None]
        self._kinds = kinds = network.link_kinds[links, None]
        self._states = snapshot.link_states[links, None]
        self._flows = snapshot.flows[links, None]
        settings = snapshot.conditions.link_settings[links, None]
        held_at = np.where(kinds == LinkKind.PRV, ends[:, 1:], ends[:, :1])
        self._set_heads = network.elevations[held_at] + settings * snapshot.pressure_unit_m
        self._set_flows = settings * laws.flow_unit
        # A valve that is fixed open has no setting, and lets water through either way.
        is_valve = (kinds > LinkKind.PUMP) & (kinds != LinkKind.GPV)
        self._fixed_open = is_valve & (settings == 0) & (self._states == LinkState.OPEN)
        self._fixed_open &= ~np.asarray(at_limit)[links, None]

    def switched(self, drops: Floats, added_flows: Floats) -> Mask:
        """For each leak (a column), given the drops at `nodes` and the added flows in `links`."""
        count, kinds, states = len(self.links), self._kinds, self._states
        start, end = self._heads - drops[: 2 * count].reshape(2, count, drops.shape[1])
        flows = self._flows + added_flows
        closed, is_open = states <= LinkState.CLOSED, states == LinkState.OPEN
        forwards = np.where(self._flows < -self._flow_slack, -1, 1)
        downhill = np.where(self._heads[0] - self._heads[1] > _HEAD_SLACK_M, 1, -1)
        pushed = start > end + _HEAD_SLACK_M
        is_prv, is_psv, is_fcv = (kinds == k for k in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        regulates = is_prv | is_psv | is_fcv
        is_curved = (kinds == LinkKind.PUMP) | (kinds == LinkKind.GPV)
        changes = (
            ~closed & ~is_fcv & (flows * forwards < -self._flow_slack),
            ~closed & is_curved & (np.abs(added_flows) > self._curve_range()),
            closed & ~regulates & ((start - end) * downhill < -_HEAD_SLACK_M),
            closed & is_prv & pushed & (end < self._set_heads - _HEAD_SLACK_M),
            closed & is_psv & pushed & (start > self._set_heads + _HEAD_SLACK_M),
            (states == LinkState.ACTIVE) & regulates & (start < end - _HEAD_SLACK_M),
            is_open & is_psv & (start < self._set_heads - _HEAD_SLACK_M),
            is_open & is_fcv & (flows > self._set_flows + self._flow_slack),
        )
        links = (np.logical_or.reduce(changes) & ~self._fixed_open).any(axis=0)
        margins = self._snapshot.head_margins[self._limited, None]
        return np.asarray(links | (drops[2 * count :] > margins + _HEAD_SLACK_M).any(axis=0))

    def _curve_range(self) -> Floats:
        return _PUMP_RANGE * np.abs(self._flows) + self._flow_slack
