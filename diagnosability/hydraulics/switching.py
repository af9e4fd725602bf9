"""Notice when a leak would change the state of a valve or a pump, which EPANET must then solve."""

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.link_laws import LinkLaws, node_heads
from diagnosability.hydraulics.outflows import LINEAR_SHARE
from diagnosability.hydraulics.solver import Snapshot

_HEAD_SLACK_M = 1.5e-4  # EPANET's own tolerance on heads when it checks a link's status.
_FLOW_SLACK = 0.005  # As a share of the leak.
_READ_FLOW_SLACK = 4e-6  # In m³/s, where flows are read.
_PUMP_RANGE = 0.3  # A parabola follows a pump's curve over this share of its flow.


class SwitchWatch:
    """The limits within which every link, and every pressure-driven outflow, keeps its law.

    A solver that `follows_curves` may take a pump anywhere along its curve.
    """

    def __init__(
        self,
        laws: LinkLaws,
        snapshot: Snapshot,
        leak_size: float,
        *,
        reads_flows: bool,
        follows_curves: bool = False,
    ) -> None:
        network = laws.network
        self._snapshot, self._reads_flows = snapshot, reads_flows
        self._flow_slack = min(_FLOW_SLACK * leak_size, _READ_FLOW_SLACK if reads_flows else np.inf)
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
        self._set_losses = settings * snapshot.pressure_unit_m
        self._open_laws = laws.fitting_law(laws.minor_losses)[links, None]
        self._segments = _segments(laws, snapshot, follows_curves)[:, links, None]
        self._curve_range = (
            np.inf if follows_curves else _PUMP_RANGE * np.abs(self._flows) + self._flow_slack
        )
        # How far a closed link's start must stand above its end for water to pass.
        self._thresholds = np.zeros_like(self._flows)
        stalled = self._states == LinkState.PUMP_CANNOT_LIFT
        if stalled.any():
            shutoffs = laws.losses(snapshot, np.zeros_like(snapshot.flows))[links, None]
            self._thresholds[stalled] = shutoffs[stalled]
        # A valve that is fixed open has no setting, and lets water through either way.
        is_valve = (kinds > LinkKind.PUMP) & (kinds != LinkKind.GPV)
        self._fixed_open = is_valve & (settings == 0) & (self._states == LinkState.OPEN)
        self._fixed_open &= ~np.asarray(at_limit)[links, None]

    def switched(self, drops: Floats, added_flows: Floats) -> Mask:
        """Tell which leaks would take a link or an outflow out of its present law.

        `drops` is `nodes` × leaks, and `added_flows` is `links` × leaks.
        """
        count = len(self.links)
        kinds, states = self._kinds, self._states
        start, end = self._heads - drops[: 2 * count].reshape(2, count, drops.shape[1])
        flows = self._flows + added_flows
        closed, is_open = states <= LinkState.CLOSED, states == LinkState.OPEN
        forwards = np.where(self._flows < -self._flow_slack, -1, 1)
        was_pushed = self._heads[0] - self._heads[1] - self._thresholds > _HEAD_SLACK_M
        push = (start - end - self._thresholds) * np.where(was_pushed, 1, -1)
        pushed = start > end + _HEAD_SLACK_M
        is_prv, is_psv, is_fcv = (kinds == k for k in (LinkKind.PRV, LinkKind.PSV, LinkKind.FCV))
        regulates = is_prv | is_psv | is_fcv
        is_curved = (kinds == LinkKind.PUMP) | (kinds == LinkKind.GPV)
        open_loss = self._open_laws * flows**2
        was_forced = self._open_laws * self._flows**2 <= self._set_losses
        changes = (
            # The flow reverses.
            ~closed & ~is_fcv & (flows * forwards < -self._flow_slack),
            # A pump or a general-purpose valve leaves the modelled part of its curve.
            ~closed & is_curved & (np.abs(added_flows) > self._curve_range),
            ~closed & ((np.abs(flows) < self._segments[0]) | (np.abs(flows) > self._segments[1])),
            # The head difference across a closed link crosses its threshold.
            closed & ~regulates & (push < -_HEAD_SLACK_M),
            # A closed pressure valve opens.
            closed & is_prv & pushed & (end < self._set_heads - _HEAD_SLACK_M),
            closed & is_psv & pushed & (start > self._set_heads + _HEAD_SLACK_M),
            # An active valve has too little head left to throttle, and opens fully.
            (states == LinkState.ACTIVE) & regulates & (start - end < open_loss - _HEAD_SLACK_M),
            # A pressure-breaker valve's minor loss crosses its setting.
            ~closed & (kinds == LinkKind.PBV) & ((open_loss <= self._set_losses) != was_forced),
            # A fully open valve passes its setting, and becomes active.
            is_open & is_prv & (end > self._set_heads + _HEAD_SLACK_M),
            is_open & is_psv & (start < self._set_heads - _HEAD_SLACK_M),
            is_open & is_fcv & (flows > self._set_flows + self._flow_slack),
        )
        links = (np.logical_or.reduce(changes) & ~self._fixed_open).any(axis=0)
        return np.asarray(links | self._outflows_bend(np.abs(drops[2 * count :])))

    def _outflows_bend(self, changes: Floats) -> Mask:
        """Tell which leaks move a pressure-dependent outflow beyond its linear range."""
        margins = self._snapshot.head_margins[self._limited, None]
        bent = (changes > margins + _HEAD_SLACK_M).any(axis=0)
        if self._reads_flows:
            # What a slope misses grows with the square of the change, and may all pass one meter.
            shares = LINEAR_SHARE * changes / (margins + _HEAD_SLACK_M)
            missed = self._snapshot.outflow_slopes[self._limited] @ (changes * shares) / 2
            bent |= missed > self._flow_slack
        return np.asarray(bent)


def _segments(laws: LinkLaws, snapshot: Snapshot, follows_curves: bool) -> Floats:
    """The least and the most flow, 2 × links, between which the solver has each link's law."""
    segments = np.outer([-np.inf, np.inf], np.ones(len(snapshot.flows)))
    if not follows_curves:
        for link, kinks in laws.kinks(snapshot).items():
            after = np.searchsorted(kinks, abs(snapshot.flows[link]))
            segments[:, link] = np.r_[-np.inf, kinks, np.inf][after : after + 2]
    for link, least in laws.least_flows(snapshot).items():
        segments[0, link] = max(segments[0, link], least)
    return segments
