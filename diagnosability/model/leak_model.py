"""How every leak shows in every channel, and the noise that it shows against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.hydraulics.link_laws import LinkLaws, read_link_laws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M, SignatureCheck, solve_signatures
from diagnosability.hydraulics.snapshots import (
    distinct_states,
    nearest_states,
    pressures,
    state_key,
    take_snapshots,
)
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.covariance import Covariance, Term
from diagnosability.model.leak_law import LeakLaw
from diagnosability.model.leak_size import PROBES, default_leak_size
from diagnosability.model.noise import Correlations, Noise, at_times, linear_terms
from diagnosability.model.sampled_errors import SampledErrors, sample_errors
from diagnosability.model.sensor_model import LeakSites, SensorModel, TriedLeaks
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import Groups, group_junctions
from diagnosability.network.model import Network
from diagnosability.runtime.cache import stored
from diagnosability.runtime.execution import Runtime

Result = TypeVar("Result")

MOST_GROUPS = 1_500  # Beyond this many junctions, neighbours are grouped and solved as one.
_LEAST_PRESSURE_M = 5.0  # A junction with less is out of service already, leak or no leak.
_WORRYING_SHARE = 0.05  # A warning is given if this share of leaks drives a pressure negative.
# Head loss is linearised by a secant over this share of the leak's flow.
_SECANT_SHARE = 0.1  # A leak spreads over many pipes, so each carries little of it.
# The most by which the nonlinear correction between two groups' centres is scaled up.
_MOST_RATIO = 3.0  # Centres that hardly see each other say little of a pair that does.
_WORTH_THREADS, _WORTH_GROUPING = 100_000, 4_000_000  # Channels × junctions.


@dataclass(frozen=True, eq=False)
class LeakModel:
    """Nonlinear signatures are solved in the day's states, from groups of leaks to groups of sites.

    Up to `MOST_GROUPS` junctions that is every pair. Any other pair, or state, takes its linear
    signature, corrected in the proportion that the linear one misses in the nearest solved case.
    """

    laws: LinkLaws
    assumptions: Assumptions
    """With the leak's size and the number of snapshots as they turned out."""
    leak_size: float
    """In m³/s."""
    snapshots: tuple[Snapshot, ...]
    leak_law: LeakLaw
    leaks: LeakSites
    sites: Groups
    """Of all junctions."""
    meters: Indices
    """The channels of the links whose flow may be read, sorted."""
    solved: Floats
    """For constant leaks: distinct snapshots × (centres of sites, meters) × centres of leaks."""
    check: SignatureCheck
    noise: Noise
    sampled: SampledErrors
    runtime: Runtime

    @property
    def network(self) -> Network:
        return self.laws.network

    @property
    def channels(self) -> Indices:
        """All that may be read."""
        return np.concatenate([np.arange(self.network.junction_count), self.meters])

    @property
    def is_grouped(self) -> bool:
        return len(self.sites.centres) < self.network.junction_count

    @property
    def warnings(self) -> list[str]:
        warnings = []
        check = self.check
        centres = self.sites.centres
        if check.failed:
            warnings.append(
                f"EPANET did not converge for {check.failed:,} of {check.solved:,} leak "
                "signatures; they are estimated with every valve and pump left as it was."
            )
        spare = np.array([pressures(self.network, state) for state in self._states])
        spare = spare[:, centres, None]
        drops = self.solved[:, : len(centres)]
        emptying = ((spare > _LEAST_PRESSURE_M) & (drops > spare)).any(axis=(0, 1))
        share = self.leaks.group_weights[emptying].sum()
        if share >= _WORRYING_SHARE:
            warnings.append(
                f"At {share:.0%} of the places where it may be, a leak of "
                f"{self.assumptions.leak_size_lps:g} L/s drives some pressure negative. Real "
                "demands would fall there, so such leaks may be harder to find than they look."
            )
        return warnings

    def with_leak_size(self, size_lps: float, *, solve: bool = True) -> "LeakModel":
        """Change the nominal leak. Signatures are solved anew, or without `solve` just scaled."""
        size = size_lps / 1000
        if solve:
            read = np.r_[self.sites.centres, self.meters]
            solved, check = solve_signatures(
                self.laws, self._states, size, self.leaks.anchors, read, self.runtime
            )
        else:
            solved = self.solved * (size / self.leak_size)
            check = self.check
        assumptions = replace(self.assumptions, leak_size_lps=size_lps)
        return replace(self, assumptions=assumptions, leak_size=size, solved=solved, check=check)

    def with_noise_times(self, factor: float) -> "LeakModel":
        """Scale the noise of readings and demands, including the sampled nonlinear part.

        That part scales too because most of it is an error of the model times a change of demand.
        """
        assumptions = self.assumptions.with_noise_times(factor)
        return replace(
            self,
            assumptions=assumptions,
            noise=Noise(self.laws, assumptions, self.snapshots),
            sampled=replace(self.sampled, scale=self.sampled.scale * factor),
        )

    def at(self, sensors: Indices) -> SensorModel:
        """The model of these channels, for two days that both pass through the model's states."""
        return self.in_states(sensors, self.snapshots, self.covariance(sensors))

    @cached_property
    def probe(self) -> SensorModel:
        """The model of a few loggers spread over the network, which stand for any set."""
        junctions = np.arange(self.network.junction_count)
        return self.at(group_junctions(self.network, junctions, PROBES).centres)

    def in_states(
        self, sensors: Indices, states: Sequence[Snapshot], noise: Covariance
    ) -> SensorModel:
        """The model of these channels in any leak-free states, for residuals with this noise."""
        leaks, sampled = self.leaks, self.sampled
        signatures = self.signatures(sensors, np.arange(len(leaks.junctions)), states)
        errors = sampled.signatures[..., np.searchsorted(self.channels, sensors)]
        tried = TriedLeaks(
            signatures[..., sampled.leaks].transpose(2, 0, 1),
            self.leak_size * errors[:, nearest_states(states, sampled.states)],
        )
        return SensorModel(
            self.network,
            self.assumptions,
            self.leak_size,
            tuple(states),
            leaks,
            sensors,
            signatures,
            noise.blocks,
            noise,
            tried,
        )

    def covariance(self, channels: Indices) -> Covariance:
        """Return the covariance of one leak-free day less the mean of N reference days.

        It is 1 + 1/N times that of a single day. All the days pass through the model's states.
        """
        is_large = len(channels) * self.network.junction_count > _WORTH_GROUPING
        groups = self.sites.group_of if is_large else None
        linear = [
            LinearState(self.laws, state, channels, jacobian=jacobian, groups=groups)
            for state, jacobian in zip(self._states, self._tangents, strict=True)
        ]
        times = np.array([snapshot.conditions.time_s for snapshot in self.snapshots], dtype=float)
        day = [linear[state] for state in distinct_states(self.snapshots)[1]]
        both = 1 + 1 / self.assumptions.reference_days
        return Covariance(tuple(term.times(both) for term in self.day_noise(day, at_times(times))))

    def to_total_demand(self, channels: Indices) -> Floats:
        """Snapshots × channels: the drops if all demands doubled, to first order."""
        linear = [
            LinearState(self.laws, state, channels, jacobian=jacobian)
            for state, jacobian in zip(self._states, self._tangents, strict=True)
        ]
        drops = np.array([state.to_demands(state.demands)[:, 0] for state in linear])
        return drops[distinct_states(self.snapshots)[1]]

    def day_noise(self, states: Sequence[LinearState], correlations: Correlations) -> list[Term]:
        """The terms of the covariance of one day's readings, apart from errors that always last."""
        sampled, columns = self.sampled, np.searchsorted(self.channels, states[0].channels)
        nearest = nearest_states([state.snapshot for state in states], sampled.states)
        sources = [*self.noise.passing, *self.noise.wandering, *self.noise.instrumental]
        terms = [
            replace(term, source=self.noise.name_of(source))
            for source, term in zip(
                sources, linear_terms(sources, states, correlations), strict=True
            )
        ]
        passing, others = terms[: len(sampled.noise)], terms[len(sampled.noise) :]
        return [
            *(term.times(sampled.gain**2) for term in passing),
            *(
                replace(term, factors=rest[:, columns][nearest] * sampled.scale, by_town=True)
                for term, rest in zip(passing, sampled.noise, strict=True)
            ),
            *others,
        ]

    def signatures(
        self, channels: Indices, leaks: Indices, states: Sequence[Snapshot] | None = None
    ) -> Floats:
        """Return the nominal leaks' signatures, as states × channels × `leaks`.

        `leaks` are positions among the model's leaks, and `states` default to the day's. A pair
        that was not solved in full borrows the nonlinear correction of its groups' centres in the
        nearest state:

            drop = linear + (solved - central) × min(|linear / central|, _MOST_RATIO)

        Here `solved` and `central` are the centres' nonlinear and linear drops.
        """
        junctions, leak_groups = self.leaks.junctions[leaks], self.leaks.groups.group_of[leaks]
        rows = np.r_[self.sites.group_of, len(self.sites.centres) + np.arange(len(self.meters))]
        rows = rows[np.searchsorted(self.channels, channels)]
        centres = np.r_[self.sites.centres, self.meters][rows]
        anchors, size = self.leaks.anchors[leak_groups], self.leak_size
        off_centre = (centres != channels) | (not np.array_equal(anchors, junctions))

        def of_state(state: Snapshot, near: int) -> Floats:
            table: Floats = self.solved[near, rows].take(leak_groups, axis=1)
            is_solved = np.array_equal(state.heads, self._states[near].heads)
            unsolved = off_centre if is_solved else np.ones_like(off_centre)
            if unsolved.any():
                secant = self._secants[near]
                central = secant.sensitivities(centres[unsolved], anchors) * size
                secant = secant if is_solved else Jacobian(self.laws, state, _SECANT_SHARE * size)
                linear = secant.sensitivities(channels[unsolved], junctions) * size
                ratios = np.minimum(np.abs(linear) / np.maximum(np.abs(central), 1e-9), _MOST_RATIO)
                correction = (table[unsolved] - central) * np.where(linear == central, 1, ratios)
                table[unsolved] = linear + correction
            table *= self.leak_law.flows(state)[junctions]
            return table.clip(-LARGEST_DROP_M, LARGEST_DROP_M)

        distinct, which = distinct_states(states or self.snapshots)
        pairs = zip(distinct, nearest_states(distinct, self._states).tolist(), strict=True)
        tables = self._run([partial(of_state, *pair) for pair in pairs], len(channels))
        return np.array([tables[state] for state in which])

    def _run(self, tasks: list[Callable[[], Result]], channels: int = 32) -> list[Result]:
        if channels * self.network.junction_count > _WORTH_THREADS:
            return self.runtime.map(tasks)
        return [task() for task in tasks]

    @cached_property
    def _states(self) -> list[Snapshot]:
        return distinct_states(self.snapshots)[0]

    @cached_property
    def _tangents(self) -> list[Jacobian]:
        return self._run([partial(Jacobian, self.laws, state) for state in self._states])

    @cached_property
    def _secants(self) -> list[Jacobian]:
        extra_flow = _SECANT_SHARE * self.leak_size
        return [Jacobian(self.laws, state, extra_flow) for state in self._states]


def nominal_size_lps(
    laws: LinkLaws, day: Sequence[Snapshot], assumptions: Assumptions, runtime: Runtime
) -> float:
    """The size that the user gave, or else one that suits the network."""
    if assumptions.leak_size_lps:
        return assumptions.leak_size_lps
    inputs = ("size", laws.network.fingerprint, *map(state_key, day), assumptions.conditions)
    size = partial(default_leak_size, laws, day, assumptions.conditions)
    return float(stored(lambda: np.array(size()), inputs, cache=runtime.cache))


def leak_sites(
    network: Network,
    junctions: Indices,
    weights: Floats,
    runtime: Runtime,
    groups: Groups | None = None,
    most_groups: int = MOST_GROUPS,
) -> LeakSites:
    """The junctions that may leak, in `groups` if those are known already."""
    groups = groups or group_junctions(network, junctions, most_groups)
    return LeakSites(junctions, weights / weights.sum(), groups, PipeDistances(network, runtime))


def build_leak_model(
    network: Network,
    assumptions: Assumptions | None = None,
    *,
    leaks: Indices | None = None,
    weights: Floats | None = None,
    metered_links: Indices | None = None,
    snapshots: Sequence[Snapshot] | None = None,
    runtime: Runtime | None = None,
    most_groups: int = MOST_GROUPS,
) -> LeakModel:
    """Solve the signatures of `leaks` (every junction) at `snapshots` (spread over a day)."""
    assumptions, runtime = assumptions or Assumptions(), runtime or Runtime()
    day = tuple(snapshots or take_snapshots(network, assumptions.snapshots).snapshots)
    laws = read_link_laws(network)
    size_lps = nominal_size_lps(laws, day, assumptions, runtime)
    assumptions = replace(assumptions, leak_size_lps=size_lps, snapshots=len(day))
    junctions = np.arange(network.junction_count)
    sites = group_junctions(network, junctions, most_groups)
    leaks = junctions if leaks is None else leaks
    wet = np.any([snapshot.supplied[leaks] for snapshot in day], axis=0)
    weights = wet * (1.0 if weights is None else weights)
    if not weights.any():
        raise HydraulicError(f"{network.name}: no water reaches any junction that may leak.")
    groups = sites if np.array_equal(leaks, junctions) else None
    places = leak_sites(network, leaks, weights, runtime, groups, most_groups)
    links = junctions[:0] if metered_links is None else np.unique(metered_links)
    meters = network.channels.of_links(links)
    noise = Noise(laws, assumptions, day)
    size = size_lps / 1000
    read = np.r_[sites.centres, meters]
    states = distinct_states(day)[0]
    return LeakModel(
        laws,
        assumptions,
        size,
        day,
        LeakLaw(network, assumptions.leak_exponent, day),
        places,
        sites,
        meters,
        *solve_signatures(laws, states, size, places.anchors, read, runtime),
        noise,
        sample_errors(laws, day, noise, assumptions, places, np.r_[junctions, meters], runtime),
        runtime,
    )
