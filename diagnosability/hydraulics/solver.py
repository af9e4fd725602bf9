"""Steady states under fixed conditions, solved by EPANET many times over."""

import contextlib
import ctypes
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet import bulk
from diagnosability.epanet.codes import (
    ZERO_SETTING,
    Count,
    LinkKind,
    LinkState,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Statistic,
    Time,
)
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.hydraulics.day import Conditions, link_states
from diagnosability.hydraulics.outflows import outflow_response
from diagnosability.hydraulics.supply import supplied_junctions
from diagnosability.network.model import Network

# A file's own accuracy (often 0.001 to 0.01) is too loose for differences of millimetres.
# Rounding keeps some models from the tightest, so each snapshot gets the best that it reaches.
ACCURACIES = (1e-6, 1e-5, 1e-4, 1e-3)
_MOST_ITERATIONS = 100
_MOST_RESOLVES = 5  # The most times that a state is solved while its links keep switching.
_LEVEL_MARGIN = 1e-6  # EPANET refuses a level that rounding puts outside its tank.


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The leak-free steady state under some conditions, in SI units."""

    conditions: Conditions
    heads: Floats
    """One a junction."""
    flows: Floats
    link_states: Indices
    shut: Mask
    """Links that no change of demand can open."""
    at_limit: Mask
    """Nodes that are full or empty tanks, through which water can flow one way only."""
    supplied: Mask
    """Junctions that water can reach. The others draw nothing, and their heads never change."""
    outflow_slopes: Floats
    """How each junction's outflow grows with its head: emitters, leakage, unmet demand."""
    head_margins: Floats
    """The drop in each head up to which that slope holds."""
    service_margins: Floats
    """The drop up to which each junction gets all that is drawn there: finite only where demand
    is pressure-driven, which cuts a leak down as it cuts any demand."""
    pressure_unit_m: float
    """Metres of head in one of the file's pressure units, in which valve settings are."""
    accuracy: float

    @property
    def values(self) -> Floats:
        """All that can be read, by channel: each junction's head, and then each link's flow."""
        return np.concatenate([self.heads, self.flows])


class SnapshotSolver:
    """EPANET with patterns and controls taken out, so that the caller sets every condition.

    Each solve starts from the last, so results repeat exactly only for the same order of calls.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._project = project = Project(network.engine_text)
        self._junctions = np.arange(network.junction_count)
        self._pipes = np.flatnonzero(network.is_pipe)
        self._roughness = project.link_values(LinkValue.ROUGHNESS)[self._pipes]
        self._diameters = project.link_values(LinkValue.DIAMETER)[self._pipes]
        self._is_reservoir = network.node_kinds == NodeKind.RESERVOIR
        self._is_pressure_valve = np.isin(network.link_kinds, (LinkKind.PRV, LinkKind.PSV))
        self._shut_pipes: Indices = np.empty(0, dtype=np.int64)
        is_pump = network.link_kinds == LinkKind.PUMP
        self._operated = (project.link_values(LinkValue.IN_CONTROL) > 0) | is_pump
        self._starts_closed = project.link_values(LinkValue.INITIAL_STATUS) == 0
        self._lowest = project.node_values(NodeValue.MIN_LEVEL)
        self._highest = project.node_values(NodeValue.MAX_LEVEL)
        self._remove_controls(np.flatnonzero(is_pump))
        self._flatten_demands()
        project.set_time(Time.DURATION, 0)
        project.set_option(Option.TRIALS, _MOST_ITERATIONS)
        project.set_option(Option.UNBALANCED, 10)
        project.set_option(Option.HEAD_ERROR, 0)
        project.set_option(Option.FLOW_CHANGE, 0)
        self._snapshot: Snapshot | None = None
        self._moved_heads: tuple[Indices, Indices, Floats] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._project.close()

    def settle(self, conditions: Conditions, *, from_last: bool = False) -> Snapshot | None:
        """Solve the state under new conditions, and hold them. None if it does not converge.

        Starting `from_last`, the flows of the last solve, is quicker where the two are alike.
        """
        shut, supplied = self._shut(conditions), self._supplied_under(conditions)
        conditions = replace(conditions, demands=conditions.demands * supplied)
        self._moved_heads = None
        project = self._project
        attempts = [(accuracy, False) for accuracy in ACCURACIES]
        if from_last:
            attempts.insert(0, (ACCURACIES[0], True))
        for accuracy, keep_flows in attempts:
            self._restart(conditions, accuracy, keep_flows)
            if self._run_until_steady(conditions.demands, accuracy):
                heads = self._heads()
                unit = self._pressure_unit(heads)
                pressures = heads - self._network.elevations[: len(heads)]
                self._snapshot = Snapshot(
                    conditions,
                    heads,
                    flows=self._flows(),
                    link_states=link_states(project),
                    shut=shut & (conditions.link_states != LinkState.CLOSED_BY_TANK),
                    at_limit=self._at_limit(np.r_[heads, conditions.source_heads]),
                    supplied=supplied,
                    pressure_unit_m=unit,
                    accuracy=accuracy,
                    **outflow_response(project, self._network, pressures, unit)._asdict(),
                )
                return self._snapshot
        return None

    def hold(self, snapshot: Snapshot) -> None:
        """Hold the conditions of a snapshot for the solves that follow."""
        last = self._snapshot
        self._snapshot = snapshot
        self._moved_heads = None
        # The last flows spare most of the steps, but may lead a pump or a valve to another state.
        is_alike = last and last is not snapshot and np.array_equal(last.shut, snapshot.shut)
        for keep_flows in (True, False) if is_alike else (False,):
            self._restart(snapshot.conditions, snapshot.accuracy, keep_flows)
            solved = self._run_until_steady(snapshot.conditions.demands, snapshot.accuracy)
            if solved and np.array_equal(link_states(self._project), snapshot.link_states):
                break

    def alter_pipes(self, roughness: Floats, diameters: Floats, shut: Mask) -> None:
        """Multiply the file's values by these factors, and shut some pipes: one entry a pipe."""
        project, pipes = self._project, self._pipes
        bulk.set_link_values(project, pipes, LinkValue.ROUGHNESS, self._roughness * roughness)
        bulk.set_link_values(project, pipes, LinkValue.DIAMETER, self._diameters * diameters)
        for links, status in ((self._shut_pipes, 1.0), (pipes[shut], 0.0)):
            for which in (LinkValue.INITIAL_STATUS, LinkValue.STATUS):
                bulk.set_link_values(project, links, which, np.full(len(links), status))
        self._shut_pipes = pipes[shut]

    def move_heads(self, nodes: Indices, valves: Indices, rises: Floats) -> None:
        """Raise these reservoirs' heads and these pressure valves' settings above the snapshot's.

        `rises` is in metres, for the `nodes` and then the `valves`.
        """
        snapshot, project = self._snapshot, self._project
        assert snapshot is not None, "hold a snapshot first"
        self._moved_heads = nodes, valves, rises
        heads = snapshot.conditions.source_heads[nodes - len(self._junctions)] + rises[: len(nodes)]
        for node, head in zip(nodes, heads, strict=True):
            self._set_reservoir(node, head)
        for valve, rise in zip(valves, rises[len(nodes) :], strict=True):
            if snapshot.link_states[valve] == LinkState.ACTIVE:
                setting = snapshot.conditions.link_settings[valve] + rise / snapshot.pressure_unit_m
                project.set_link_value(valve, LinkValue.SETTING, setting)

    def solve(self, demands: Floats, channels: Indices | None = None) -> Floats | None:
        """Return these `Snapshot.values`, or else all heads; None if EPANET does not converge."""
        snapshot = self._snapshot
        assert snapshot is not None, "hold a snapshot first"
        demands = demands * snapshot.supplied
        solved = self._run(demands, snapshot.accuracy)
        for accuracy in ACCURACIES[ACCURACIES.index(snapshot.accuracy) :]:
            if solved:
                break
            self._restart(snapshot.conditions, accuracy)
            if self._moved_heads is not None:  # The restart has put back the snapshot's heads.
                self.move_heads(*self._moved_heads)
            solved = self._run(demands, accuracy)
            self._project.set_option(Option.ACCURACY, snapshot.accuracy)
        if not solved:
            self.hold(snapshot)
            return None
        values = np.where(snapshot.supplied, self._heads(), snapshot.heads)
        if channels is not None and channels.max(initial=0) >= len(values):
            values = np.concatenate([values, self._flows()])
        return values if channels is None else values[channels]

    def heads_with_cut_off_demands(self, demands: Floats) -> Floats | None:
        """The held snapshot's heads if, as in EPANET's own run, closed links had to feed these."""
        snapshot = self._snapshot
        assert snapshot is not None, "hold a snapshot first"
        self._restart(snapshot.conditions, snapshot.accuracy)
        heads = self._heads() if self._run_until_steady(demands, ACCURACIES[-1]) else None
        self.hold(snapshot)
        return heads

    def _remove_controls(self, pumps: Indices) -> None:
        project = self._project
        for control in range(project.count(Count.CONTROLS), 0, -1):
            project.call("deletecontrol", control)
        for rule in range(project.count(Count.RULES), 0, -1):
            project.call("deleterule", rule)
        for pump in pumps:
            project.set_link_value(pump, LinkValue.PATTERN, 0)

    def _flatten_demands(self) -> None:
        """Leave each junction one demand, and no pattern or multiplier that would scale a leak."""
        project = self._project
        for pattern in range(1, project.count(Count.PATTERNS) + 1):
            project.call("setpattern", pattern, ctypes.byref(ctypes.c_double(1)), 1)
        project.set_option(Option.DEMAND_MULTIPLIER, 1)
        bulk.clear_demands(project)

    def _supplied_under(self, conditions: Conditions) -> Mask:
        regulating = self._regulating(conditions)
        blocked = self._shut(conditions) | self._set_to_nothing(conditions)
        return supplied_junctions(self._network, blocked, regulating, conditions.demands)

    def _regulating(self, conditions: Conditions) -> Mask:
        return np.asarray(self._is_pressure_valve & (conditions.link_settings != 0))

    def _shut(self, conditions: Conditions) -> Mask:
        """Links that an operator, a control or a tank at its limit keeps closed."""
        kinds, states = self._network.link_kinds, conditions.link_states
        by_operator = np.where(self._operated, states == LinkState.CLOSED, self._starts_closed)
        by_operator &= ~self._regulating(conditions) & (kinds != LinkKind.CHECK_VALVE_PIPE)
        shut: Mask = by_operator | (states == LinkState.CLOSED_BY_TANK)
        return shut

    def _set_to_nothing(self, conditions: Conditions) -> Mask:
        """Flow-control and positional valves that pass no water, because they are set to zero."""
        kinds, settings = self._network.link_kinds, conditions.link_settings
        active = conditions.link_states == LinkState.ACTIVE
        is_pcv = (kinds == LinkKind.PCV) & (active | (settings != 0))
        is_fcv = (kinds == LinkKind.FCV) & active
        return np.asarray((is_pcv | is_fcv) & (settings < 2 * ZERO_SETTING))

    def _at_limit(self, heads: Floats) -> Mask:
        levels = (heads - self._network.elevations) / self._project.units.length
        inside = (levels > self._lowest + 1e-3) & (levels < self._highest - 1e-3)
        return np.asarray(~inside & (self._network.node_kinds == NodeKind.TANK))

    def _set_sources(self, conditions: Conditions) -> None:
        network = self._network
        for node, head in enumerate(conditions.source_heads.tolist(), network.junction_count):
            if self._is_reservoir[node]:
                self._set_reservoir(node, head)
            else:
                self._fill(node, (head - network.elevations[node]) / self._project.units.length)

    def _restart(self, conditions: Conditions, accuracy: float, keep_flows: bool = False) -> None:
        project = self._project
        self._set_sources(conditions)
        project.set_option(Option.ACCURACY, accuracy)
        for link in np.flatnonzero(self._operated).tolist():
            self._operate(link, int(conditions.link_states[link]), conditions.link_settings[link])
        project.restart(keep_flows=keep_flows)

    def _set_reservoir(self, node: int, head: float) -> None:
        """A tank of no diameter is a reservoir too, whose head is not its elevation."""
        self._project.set_node_value(node, NodeValue.TANK_LEVEL, head / self._project.units.length)

    def _fill(self, tank: int, level: float) -> None:
        """Set a tank's level. It must be exactly full or empty for EPANET to close its links."""
        low, high = self._lowest[tank], self._highest[tank]
        if level > high - _LEVEL_MARGIN:
            attempts = [high, high - _LEVEL_MARGIN]
        elif level < low + _LEVEL_MARGIN:
            attempts = [low, low + _LEVEL_MARGIN]
        else:
            attempts = [level]
        for attempt in attempts:
            with contextlib.suppress(EpanetError):
                self._project.set_node_value(tank, NodeValue.TANK_LEVEL, attempt)
                return

    def _operate(self, link: int, state: int, setting: float) -> None:
        kind = int(self._network.link_kinds[link])
        project = self._project
        is_open = float(state != LinkState.CLOSED)
        if kind == LinkKind.PUMP:
            project.set_link_value(link, LinkValue.INITIAL_STATUS, is_open)
            if is_open:
                project.set_link_value(link, LinkValue.INITIAL_SETTING, setting)
        elif kind in (LinkKind.PIPE, LinkKind.GPV) or (setting == 0 and state != LinkState.ACTIVE):
            project.set_link_value(link, LinkValue.INITIAL_STATUS, is_open)
        elif kind != LinkKind.CHECK_VALVE_PIPE:
            project.set_link_value(link, LinkValue.INITIAL_SETTING, setting)

    def _run_until_steady(self, demands: Floats, accuracy: float) -> bool:
        """Solve until no link switches: from a cold start, EPANET can leave a pump stalled."""
        states = None
        for _ in range(_MOST_RESOLVES):
            if not self._run(demands, accuracy):
                return False
            before, states = states, link_states(self._project)
            if before is not None and np.array_equal(before, states):
                break
        return True

    def _run(self, demands: Floats, accuracy: float) -> bool:
        project = self._project
        bulk.set_demands(project, self._junctions, demands / project.units.flow)
        try:
            project.get_seconds("runH")
        except EpanetError:
            return False
        return project.get_float("getstatistic", Statistic.RELATIVE_ERROR) <= accuracy

    def _heads(self) -> Floats:
        project = self._project
        return project.node_values(NodeValue.HEAD)[: project.junction_count] * project.units.length

    def _flows(self) -> Floats:
        return self._project.link_values(LinkValue.FLOW) * self._project.units.flow

    def _pressure_unit(self, heads: Floats) -> float:
        count = len(heads)
        in_metres = np.abs(heads - self._network.elevations[:count]).sum()
        in_file_units = np.abs(self._project.node_values(NodeValue.PRESSURE)[:count]).sum()
        return float(in_metres / in_file_units) if in_file_units else 1.0
