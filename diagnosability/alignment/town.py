"""The model as it has been fitted to a record, solved in the state of each row."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from diagnosability.alignment.plan import SHUT, Plan
from diagnosability.alignment.record import Record
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind, LinkState
from diagnosability.hydraulics.adjoint import Responses, responses
from diagnosability.hydraulics.day import Conditions
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.many_states import States, StateSolver
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime

_ROWS_A_TASK = 400  # The rows that one parallel task solves.
_LEAST_SHARE = 0.1  # Every pipe is taken to carry at least this share of a leak.


@dataclass(frozen=True, eq=False)
class Fit:
    """How the town differs from its model."""

    narrowing: Floats
    """Each link's diameter is the model's times exp(-narrowing)."""
    shares: Floats
    """Each junction's demand is the model's times exp(share + total)."""
    totals: Floats
    """One a row of the record."""
    leaks: list[tuple[int, Floats]] = field(default_factory=list)
    """Each leak's junction, and its m³/s in every row."""


@dataclass(frozen=True, eq=False)
class Standing:
    """How the links and the tanks stand, with a row for each row of the record."""

    operations: Floats
    at_limit: Mask
    """Rows × sources: the tanks that are empty or full, whichever their level is nearer to."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """Drops in the readings of some rows. Tables are rows × causes × instruments."""

    to_leaks: Floats
    """For one m³/s at each junction."""
    to_narrowing: Floats
    """Per unit fall in the logarithm of each link's diameter."""
    to_sources: Floats
    """For a fall of one metre in each reservoir and tank."""
    to_valves: Floats
    """For a fall of one metre in the head that each pressure valve holds."""
    demands: Floats
    """Rows × junctions: the m³/s that no meter gives, and that can therefore be wrong."""


@dataclass(frozen=True, eq=False)
class Town:
    """The hydraulic model, a record of readings, and the fit of the one to the other."""

    plan: Plan
    record: Record
    fit: Fit
    leak_size: float
    """The nominal leak, in m³/s."""
    runtime: Runtime
    effects_of_switches: dict[bytes, dict[bytes, Floats]] = field(default_factory=dict)
    """A cache of how switching a link moves the readings, which hardly depends on fit or clock."""

    @classmethod
    def as_modelled(cls, plan: Plan, record: Record, leak_size: float, runtime: Runtime) -> "Town":
        network = plan.network
        sizes = (len(network.link_ids), network.junction_count, len(record))
        narrowing, shares, totals = (np.zeros(size) for size in sizes)
        return cls(plan, record, Fit(narrowing, shares, totals), leak_size, runtime)

    def rows(self, which: Mask) -> "Town":
        """The same town, with only some rows of its record."""
        return self.carried_to(self.record.rows(which))

    def carried_to(self, record: Record) -> "Town":
        """The same town beside another record. A new row gets the fit of those nearest in time."""

        def by_row(values: Floats) -> Floats:
            return np.interp(record.times, self.record.times, values)

        leaks = [(junction, by_row(flows)) for junction, flows in self.fit.leaks]
        fit = replace(self.fit, totals=by_row(self.fit.totals), leaks=leaks)
        return replace(self, record=record, fit=fit)

    @property
    def is_logger(self) -> Mask:
        return np.asarray(self.record.weights[:, : self.plan.network.junction_count].any(axis=1))

    @cached_property
    def laws(self) -> LinkLaws:
        return self.plan.laws.altered(1.0, np.exp(-self.fit.narrowing))

    @cached_property
    def multipliers(self) -> Floats:
        """Rows × patterns."""
        return self.plan.patterns.means(*self.record.clock.T)

    @cached_property
    def source_heads(self) -> Floats:
        """As they were read, and otherwise as the model plans them."""
        plan, read = self.plan, self.record.source_heads
        planned = np.array([one.conditions.source_heads for one in plan.hours])
        planned = planned[plan.hour_at(self.record.clock[:, 0])]
        reservoirs = plan.reservoir_heads * self.multipliers[:, plan.patterns.source_patterns]
        return np.where(np.isnan(read), np.where(plan.is_tank, planned, reservoirs), read)

    def estimated_demands(self, rows: Indices) -> Floats:
        """Rows × junctions, with zero where a meter gives the demand."""
        demands = self.multipliers[rows] @ self.plan.patterns.base_demands
        demands *= np.exp(self.fit.shares) * np.exp(self.fit.totals[rows, None])
        demands[:, self.record.meters] *= np.isnan(self.record.metered[rows])
        return np.asarray(demands)

    def conditions(self, rows: Indices, standing: Standing) -> Iterator[Conditions]:
        """The boundary conditions of these rows. `standing` has a row for each of them."""
        record, usual = self.record, self.plan.hours[0].conditions
        demands = self.estimated_demands(rows)
        demands[:, record.meters] += np.nan_to_num(record.metered[rows])
        for junction, flows in self.fit.leaks:
            demands[:, junction] += flows[rows]
        empty, full = self.plan.tank_limits
        heads = self.source_heads[rows]
        # At its very limit a tank shuts its links, so any other is kept a little short of it.
        heads = np.where(
            standing.at_limit,
            np.where(heads - empty < full - heads, empty, full),
            heads.clip(empty + 0.005, full - 0.005),
        )
        for at, operation in enumerate(standing.operations):
            # EPANET finds anew which links a full or an empty tank shuts.
            states, settings = usual.link_states.copy(), usual.link_settings.copy()
            states[states == LinkState.CLOSED_BY_TANK] = LinkState.OPEN
            states[record.operated] = np.where(operation == SHUT, LinkState.CLOSED, LinkState.OPEN)
            settings[record.operated] = operation.clip(0)
            time_s = int(record.clock[rows[at], 0])
            yield Conditions(time_s, demands[at], heads[at], states, settings)

    def solve(self, rows: Indices, standing: Standing) -> States:
        """The steady states of these rows. `standing` has a row for each of them."""
        network, usual = self.plan.network, self.plan.hours[0]

        def solve_part(part: Indices) -> States:
            own = Standing(standing.operations[part], standing.at_limit[part])
            with StateSolver(network, usual, self.record.operated) as solver:
                factors = np.exp(-self.fit.narrowing[network.is_pipe])
                none_shut = np.zeros(len(factors), dtype=bool)
                solver.alter_pipes(np.ones(len(factors)), factors, none_shut)
                return solver.solve_all(self.conditions(rows[part], own), len(part))

        # Each solve starts from the last, so like states are taken one after the other.
        totals = self.multipliers[rows] @ self.plan.patterns.base_demands.sum(axis=1)
        kinds = _kinds(np.column_stack([standing.operations, standing.at_limit]))
        order = np.lexsort((totals * np.exp(self.fit.totals[rows]), kinds))
        parts = np.array_split(order, math.ceil(len(rows) / _ROWS_A_TASK))
        found = States.like(usual, len(rows))
        solved = self.runtime.map([partial(solve_part, part) for part in parts])
        for part, states in zip(parts, solved, strict=True):
            found.put(part, states)
        return found

    def readings(self, states: States, weights: Floats | None = None) -> Floats:
        """What the instruments would show in these states, or others that have these `weights`."""
        weights = self.record.weights if weights is None else weights
        of_heads, of_flows = np.split(weights, [states.heads.shape[1]], axis=1)
        junctions, links = (np.flatnonzero(one.any(axis=0)) for one in (of_heads, of_flows))
        heads = states.heads[:, junctions] @ of_heads[:, junctions].T
        return np.asarray(heads + states.flows[:, links] @ of_flows[:, links].T)

    def snapshot(self, states: States, row: int, conditions: Conditions) -> Snapshot:
        """One of the states, with every closed link taken to stay so."""
        usual = self.plan.hours[0]
        return replace(
            usual,
            conditions=replace(conditions, demands=conditions.demands * states.supplied[row]),
            heads=states.heads[row],
            flows=states.flows[row].astype(float),
            link_states=states.link_states[row],
            shut=states.link_states[row] <= LinkState.CLOSED,
            at_limit=np.zeros_like(usual.at_limit),
            supplied=states.supplied[row],
            outflow_slopes=states.outflow_slopes[row].astype(float),
        )

    @cached_property
    def _leak_shares(self) -> Floats:
        """The most that each link carries of a draw at any logger, on average over the day.

        By reciprocity, those are the links whose head loss that logger feels.
        """
        shares = []
        for hour in self.plan.hours[::6]:
            flows = np.hypot(hour.flows, _LEAST_SHARE * self.leak_size)[None]
            slopes, loggers = self.plan.laws.slopes(hour, flows), self.record.weights
            found = responses(self.plan.network, States.like(hour, 1), slopes, loggers)
            shares.append(np.abs(found.to_links[0][:, self.is_logger]).max(axis=1, initial=0))
        return np.asarray(np.mean(shares, axis=0).clip(_LEAST_SHARE, 1))

    def slopes(self, states: States, operations: Floats) -> Floats:
        """States × links: the slope of each link's head loss against its flow.

        Head loss has no slope at zero flow. So the slope is taken halfway to the flow that a
        nominal leak near a logger would add.
        """
        usual, kinds = self.plan.hours[0], _kinds(operations)
        flows = np.hypot(states.flows, self._leak_shares * self.leak_size / 2, dtype=float)
        slopes = np.empty(flows.shape)
        for kind in range(kinds.max() + 1):
            first = int(np.argmax(kinds == kind))
            settings = usual.conditions.link_settings.copy()
            settings[self.record.operated] = operations[first].clip(0)
            snapshot = self.snapshot(
                states, first, replace(usual.conditions, link_settings=settings)
            )
            slopes[kinds == kind] = self.laws.slopes(snapshot, flows[kinds == kind])
        return slopes

    def linearised(self, rows: Indices, states: States, slopes: Floats) -> Linearised:
        """The sensitivities of the readings, about the `states` of these rows."""
        network, laws = self.plan.network, self.laws
        step = 1e-3  # The relative narrowing, for a finite difference of the head loss.
        found = responses(network, states, slopes, self.record.weights)
        sizes = np.abs(states.flows).astype(float)
        growth = laws.altered(1.0, 1 - step).friction(sizes) - laws.friction(sizes)
        extra_losses = (np.sign(states.flows) * growth / step).astype(np.float32)
        sources = np.arange(network.junction_count, len(network.node_ids))
        return Linearised(
            to_leaks=found.to_nodes[:, : network.junction_count],
            to_narrowing=found.to_links * extra_losses[..., None],
            to_sources=self._to_heads(found, sources),
            to_valves=self._to_heads(found, held_nodes(network)),
            demands=(self.estimated_demands(rows) * states.supplied).astype(np.float32),
        )

    def _to_heads(self, found: Responses, nodes: Indices) -> Floats:
        """A fall in a node's head acts as more head loss on every link that leaves the node."""
        start, end = self.plan.network.link_nodes.T
        leaves = (start == nodes[:, None]).astype(np.float32) - (end == nodes[:, None])
        links = np.flatnonzero(leaves.any(axis=0))
        is_junction = nodes < self.plan.network.junction_count
        own = self.record.weights[:, nodes * is_junction].T * is_junction[:, None]
        return np.asarray(leaves[:, links] @ found.to_links[:, links] + own, dtype=np.float32)


def held_nodes(network: Network) -> Indices:
    """The node at which each pressure valve holds the head."""
    start, end = network.link_nodes.T
    return np.concatenate(
        [end[network.link_kinds == LinkKind.PRV], start[network.link_kinds == LinkKind.PSV]]
    )


def _kinds(table: Floats | Mask) -> Indices:
    """Number the distinct rows."""
    padded = np.column_stack([np.zeros(len(table)), table])
    return np.unique(padded, axis=0, return_inverse=True)[1].ravel()
