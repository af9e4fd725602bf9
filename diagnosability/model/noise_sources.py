"""The ways in which a town and its instruments differ from the model, one class for each.

A source has two halves that must agree. `draw` makes it happen in simulated days. `factor` gives
its effect to first order: a table F, channels × independent causes, whose covariance is F Fᵀ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from numpy.random import Generator
from scipy.sparse import csc_array

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind, LinkState, NodeKind
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.hydraulics.sparse_factors import LANES
from diagnosability.hydraulics.supply import supplied_junctions
from diagnosability.model.channels import Instrument
from diagnosability.model.simulated_days import A_DAY, ALWAYS, Persistence, SimulatedDays
from diagnosability.network.groups import group_junctions
from diagnosability.network.model import Network

_LEAST_FACTOR = 0.2  # No pipe's roughness or diameter is drawn below this share of the model's.
MINOR_QUANTILE = 0.7  # A pipe is minor if its mean flow is below this quantile of all pipes'.
_LEAST_BYPASS = 0.01  # A pipe whose detours take less than this share of its flow is in no loop.
_NEIGHBOURHOODS, DIVISIONS = 10, 8  # The town is cut into ten neighbourhoods in eight ways.


class NoiseSource(Protocol):
    @property
    def lasts(self) -> Persistence:
        """How long one draw of the error holds."""

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        """Add the error to these days."""

    def factor(self, state: LinearState) -> Floats:
        """Channels × causes; or one deviation a channel, where each errs on its own."""


@dataclass(frozen=True)
class PipeError:
    """Each pipe's roughness coefficient, or else its diameter, is off by its own share."""

    deviation: float
    of_diameter: bool = False
    lasts = ALWAYS

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        factors = days.diameters if self.of_diameter else days.roughness
        factors *= random.normal(1, self.deviation, factors.shape).clip(_LEAST_FACTOR)

    def factor(self, state: LinearState) -> Floats:
        laws, flows, step = state.laws, state.snapshot.flows, 1e-3
        changed = (1, 1 + step) if self.of_diameter else (1 + step, 1)
        extra_loss = laws.altered(*changed).friction(abs(flows)) - laws.friction(abs(flows))
        lost_flow = np.sign(flows) * extra_loss * state.jacobian.conductances
        return state.to_each_pipe(lost_flow[laws.network.is_pipe] * self.deviation / step)


class ShutPipes:
    """Some minor pipes are shut, unknown to the model, though never so that anyone runs dry.

    A minor pipe carries less than the 70th percentile of the pipes' mean flows over the `day`.
    """

    lasts = ALWAYS

    def __init__(self, share: float, laws: LinkLaws, day: Sequence[Snapshot]) -> None:
        self._share = share
        self._network = network = laws.network
        self._pipes = pipes = np.flatnonzero(network.is_pipe)
        self._closed = np.any([one.link_states <= LinkState.CLOSED for one in day], axis=0)
        flows = np.mean([np.abs(one.flows[pipes]) for one in day], axis=0)
        plain = (network.link_kinds == LinkKind.PIPE) & ~self._closed & ~laws.controlled
        self._minor = plain[pipes] & (flows < np.quantile(np.r_[flows, 0], MINOR_QUANTILE))
        self._kept: dict[bytes, Mask] = {}

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        for shut in days.shut:
            shut |= self._minor & (random.random(len(shut)) < self._share)
            if shut.any():
                # Every state of the day is sampled in the same towns.
                drawn = np.flatnonzero(shut)
                key = drawn.tobytes()
                if key not in self._kept:
                    self._kept[key] = self._keeps_supply(shut)[drawn]
                shut[drawn] = self._kept[key]

    def factor(self, state: LinearState) -> Floats:
        bypasses = self._bypasses(state)
        stopped = state.snapshot.flows[self._pipes] / np.maximum(bypasses, _LEAST_BYPASS)
        may_shut = self._minor & (bypasses > _LEAST_BYPASS)
        return state.to_each_pipe(np.sqrt(self._share) * stopped * may_shut)[:, self._minor]

    def _keeps_supply(self, shut: Mask) -> Mask:
        """Which pipes have water at both ends when all of these are shut."""
        network, closed = self._network, self._closed.copy()
        closed[self._pipes[shut]] = True
        one_way = np.isin(network.link_kinds, (LinkKind.PRV, LinkKind.PSV))
        supplied = np.ones(len(network.node_ids), dtype=bool)
        supplied[: network.junction_count] = supplied_junctions(
            network, closed, one_way, np.zeros(network.junction_count)
        )
        return np.asarray(supplied[network.link_nodes[self._pipes]].all(axis=1))

    def _bypasses(self, state: LinearState) -> Floats:
        """Of a flow forced through each pipe, the share that comes back by other ways.

        Random probes give all of them in one solve (Spielman and Srivastava, 2011).
        """
        count, roots = self._network.junction_count, np.sqrt(state.jacobian.conductances)
        forced = roots[self._pipes, None] * self._probes
        drawn = self._incidence @ forced
        net = forced - state.jacobian.response(
            self._network.channels.of_links(self._pipes), drawn[:count]
        )
        return np.asarray(np.mean((net / roots[self._pipes, None]) ** 2, axis=1).clip(max=1))

    @cached_property
    def _probes(self) -> Floats:
        return np.random.default_rng(0).choice([-1.0, 1.0], (len(self._pipes), LANES))

    @cached_property
    def _incidence(self) -> csc_array:
        ends, count = self._network.link_nodes[self._pipes], len(self._pipes)
        entries = (np.tile([1.0, -1.0], count), (ends.ravel(), np.repeat(np.arange(count), 2)))
        return csc_array(entries, shape=(len(self._network.node_ids), count))


@dataclass(frozen=True)
class JunctionDemands:
    """Each junction's demand is off by its own share."""

    deviation: float
    lasts: Persistence

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        count = days.network.junction_count
        days.scale_demands(self.deviation * days.normal(self.lasts, count, random))

    def factor(self, state: LinearState) -> Floats:
        return state.to_each_demand(self.deviation * state.demands)


@dataclass(frozen=True)
class TotalDemand:
    """All demands are off by the same share."""

    deviation: float
    lasts: Persistence

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        days.scale_demands(self.deviation * days.normal(self.lasts, 1, random))

    def factor(self, state: LinearState) -> Floats:
        return state.to_demands(self.deviation * state.demands)


@dataclass(frozen=True)
class NeighbourhoodDemands:
    """The day's demand of each of ten neighbourhoods is off by its own share.

    Nobody knows where their borders run, so each town is divided in one of several ways.
    """

    deviation: float
    network: Network
    lasts = A_DAY

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        labels = _divisions(self.network)[
            random.integers(DIVISIONS, size=len(days.shut))[days.town_of]
        ]
        errors = days.normal(self.lasts, _NEIGHBOURHOODS, random)[:, :1]
        days.scale_demands(self.deviation * np.take_along_axis(errors, labels[:, None], axis=2))

    def factor(self, state: LinearState) -> Floats:
        extra = self.deviation * state.demands / np.sqrt(DIVISIONS)
        return state.to_demands(extra, neighbourhoods(self.network))


@lru_cache(maxsize=1)
def _divisions(network: Network) -> Indices:
    """Ways × junctions: each one's neighbourhood."""
    junctions = np.arange(network.junction_count)
    ways = (group_junctions(network, junctions, _NEIGHBOURHOODS, at) for at in range(DIVISIONS))
    return np.array([groups.group_of for groups in ways])


@lru_cache(maxsize=1)
def neighbourhoods(network: Network) -> csc_array:
    """Junctions × the neighbourhoods of all the ways."""
    ways, junctions = np.indices(_divisions(network).shape).reshape(2, -1)
    columns = ways * _NEIGHBOURHOODS + _divisions(network).ravel()
    return csc_array((np.ones(len(columns)), (junctions, columns)))


@dataclass(frozen=True)
class WanderingHeads:
    """Each reservoir's head, or else the head that each pressure valve holds, moves on its own."""

    deviation_m: float
    of_valves: bool = False
    lasts = Persistence(carry_over=0.9)

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        moves = np.repeat(
            [not self.of_valves, self.of_valves], [len(days.reservoirs), len(days.valves)]
        )
        rises = self.deviation_m * moves * days.normal(self.lasts, len(moves), random)
        days.rises = rises if days.rises is None else days.rises + rises

    def factor(self, state: LinearState) -> Floats:
        network, jacobian = state.laws.network, state.jacobian
        if not self.of_valves:
            kinds = network.node_kinds[network.junction_count :]
            return np.asarray(self.deviation_m * state.to_sources[:, kinds == NodeKind.RESERVOIR])
        valves = np.flatnonzero(np.isin(network.link_kinds, (LinkKind.PRV, LinkKind.PSV)))
        is_held = jacobian.holding_valves[:, None] == valves
        return np.asarray(self.deviation_m * jacobian.to_held_heads(state.channels) @ is_held)


@dataclass(frozen=True, eq=False)
class TankGauges:
    """Each tank's gauge errs on its own, so the model is solved with a wrong level.

    That is a small error, so it is added to the readings to first order.
    """

    deviation_m: float
    lasts: Persistence
    laws: LinkLaws
    day: Sequence[Snapshot]

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        factors = self._factors[:, days.channels]
        errors = days.normal(self.lasts, factors.shape[2], random)
        days.readings += (factors @ errors[..., None])[..., 0]

    def factor(self, state: LinearState) -> Floats:
        network = self.laws.network
        is_tank = network.node_kinds[network.junction_count :] == NodeKind.TANK
        return np.asarray(self.deviation_m * state.to_sources[:, is_tank])

    @cached_property
    def _factors(self) -> Floats:
        """Snapshots × all channels × tanks."""
        channels = np.arange(len(self.day[0].values))
        return np.array([self.factor(LinearState(self.laws, one, channels)) for one in self.day])


@dataclass(frozen=True)
class InstrumentError:
    """Each instrument of one kind errs on its own, by an amount and by a share of its reading."""

    instrument: Instrument
    lasts: Persistence
    amount: float = 0.0
    share: float = 0.0

    def draw(self, days: SimulatedDays, random: Generator) -> None:
        deviations = self._deviations(days.channels, days.readings)
        days.readings += deviations * days.normal(self.lasts, len(days.channels), random)

    def factor(self, state: LinearState) -> Floats:
        return self._deviations(state.channels, state.values)

    def _deviations(self, channels: Indices, values: Floats) -> Floats:
        # A wrong scale errs with the sign of the flow.
        sizes = np.hypot(self.amount, self.share * values) if self.amount else self.share * values
        return np.asarray(sizes * self.instrument.reads(channels))
