"""Steady states under fixed conditions, solved by EPANET many times over."""

import contextlib
import ctypes
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet import bulk
from diagnosability.epanet.codes import (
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
from diagnosability.hydraulics.supply import supplied_junctions
from diagnosability.network.model import Network

# A file's own accuracy (often 0.001 to 0.01) is too loose for differences of millimetres.
# Rounding keeps some models from the tightest, so each snapshot gets the best that it reaches.
ACCURACIES = (1e-6, 1e-5, 1e-4, 1e-3)
_MOST_ITERATIONS = 100
_LEVEL_MARGIN = 1e-6  # EPANET refuses a level that rounding puts outside its tank.


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The leak-free steady state under some conditions, in SI units."""

    conditions: Conditions
    heads: Floats
    """One a junction."""
    flows: Floats
    link_states: Indices
    supplied: Mask
    """Junctions that water can reach. The others draw nothing, and their heads never change."""
    outflow_slopes: Floats
    """How each junction's outflow grows with its head: emitters, leakage, unmet demand."""
    accuracy: float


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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._project.close()

    def settle(self, conditions: Conditions) -> Snapshot | None:
        """Solve the state under new conditions, and hold them. None if it does not converge."""
        supplied = supplied_junctions(self._network, self._shut(conditions), conditions.demands)
        conditions = replace(conditions, demands=conditions.demands * supplied)
        project = self._project
        for accuracy in ACCURACIES:
            self._restart(conditions, accuracy)
            if self._run(conditions.demands, accuracy):
                heads = self._heads()
                self._snapshot = Snapshot(
                    conditions,
                    heads,
                    flows=project.link_values(LinkValue.FLOW) * project.units.flow,
                    link_states=link_states(project),
                    supplied=supplied,
                    outflow_slopes=self._outflow_slopes(heads),
                    accuracy=accuracy,
                )
                return self._snapshot
        return None

    def hold(self, snapshot: Snapshot) -> None:
        """Hold the conditions of a snapshot for the solves that follow."""
        self._snapshot = snapshot
        self._restart(snapshot.conditions, snapshot.accuracy)

    def scale_roughness(self, factors: Floats) -> None:
        """Multiply the file's roughness coefficients: one factor a pipe, in link order."""
        bulk.set_roughness(self._project, self._pipes, self._roughness * factors)

    def solve(self, demands: Floats) -> Floats | None:
        """Return the junctions' heads under these demands; None if EPANET does not converge."""
        snapshot = self._snapshot
        assert snapshot is not None, "hold a snapshot first"
        demands = demands * snapshot.supplied
        solved = self._run(demands, snapshot.accuracy)
        for accuracy in ACCURACIES[ACCURACIES.index(snapshot.accuracy) :]:
            if solved:
                break
            self._restart(snapshot.conditions, accuracy)
            solved = self._run(demands, accuracy)
            self._project.set_option(Option.ACCURACY, snapshot.accuracy)
        if not solved:
            self.hold(snapshot)
            return None
        return np.where(snapshot.supplied, self._heads(), snapshot.heads)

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

    def _shut(self, conditions: Conditions) -> Mask:
        """Links that no change of demand can open."""
        kinds, states = self._network.link_kinds, conditions.link_states
        regulates = np.isin(kinds, (LinkKind.PRV, LinkKind.PSV)) & (conditions.link_settings != 0)
        by_operator = np.where(self._operated, states == LinkState.CLOSED, self._starts_closed)
        by_operator &= ~regulates & (kinds != LinkKind.CHECK_VALVE_PIPE)
        shut: Mask = by_operator | (states == LinkState.CLOSED_BY_TANK)
        return shut

    def _restart(self, conditions: Conditions, accuracy: float) -> None:
        project, network = self._project, self._network
        for node, head in enumerate(conditions.source_heads, network.junction_count):
            if network.node_kinds[node] == NodeKind.RESERVOIR:
                project.set_node_value(node, NodeValue.ELEVATION, head / project.units.length)
            else:
                self._fill(node, (head - network.elevations[node]) / project.units.length)
        project.set_option(Option.ACCURACY, accuracy)
        for link in np.flatnonzero(self._operated):
            self._operate(link, conditions.link_states[link], conditions.link_settings[link])
        project.restart()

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
        kind, project = self._network.link_kinds[link], self._project
        is_open = float(state != LinkState.CLOSED)
        if kind == LinkKind.PUMP:
            project.set_link_value(link, LinkValue.INITIAL_STATUS, is_open)
            if is_open:
                project.set_link_value(link, LinkValue.INITIAL_SETTING, setting)
        elif kind in (LinkKind.PIPE, LinkKind.GPV) or (setting == 0 and state != LinkState.ACTIVE):
            project.set_link_value(link, LinkValue.INITIAL_STATUS, is_open)
        elif kind != LinkKind.CHECK_VALVE_PIPE:
            project.set_link_value(link, LinkValue.INITIAL_SETTING, setting)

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

    def _outflow_slopes(self, heads: Floats) -> Floats:
        project, count = self._project, self._network.junction_count
        emitted, leaked, met, asked = (
            project.node_values(value)[:count] * project.units.flow
            for value in (
                NodeValue.EMITTER_FLOW,
                NodeValue.LEAKAGE_FLOW,
                NodeValue.DEMAND_FLOW,
                NodeValue.FULL_DEMAND,
            )
        )
        model, exponent = ctypes.c_int(), ctypes.c_double()
        unused = (ctypes.byref(ctypes.c_double()) for _ in range(2))
        project.call("getdemandmodel", ctypes.byref(model), *unused, ctypes.byref(exponent))
        growth = project.option(Option.EMITTER_EXPONENT) * np.abs(emitted) + 0.5 * leaked
        growth += exponent.value * np.where(met < 0.999 * asked, np.maximum(met, 0), 0)
        pressures = np.abs(heads - self._network.elevations[:count])
        slopes: Floats = growth / np.maximum(pressures, 0.1)
        return slopes
