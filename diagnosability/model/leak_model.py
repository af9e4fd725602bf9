"""How every leak shows at every junction, and the noise that it shows against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.errors import HydraulicError
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws, read_link_laws
from diagnosability.hydraulics.signatures import LARGEST_DROP_M, SignatureCheck, solve_signatures
from diagnosability.hydraulics.snapshots import distinct_states, pressures, take_snapshots
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_size import default_leak_size
from diagnosability.model.noise import residual_covariance
from diagnosability.model.nonlinear_noise import sample_nonlinear_noise
from diagnosability.model.sensor_model import LeakSites, SensorModel
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import Groups, group_junctions
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime

MOST_GROUPS = 1_500
DETECTION_SIGMAS = 3.0
_LEAST_PRESSURE_M = 5.0  # A junction with less is out of service already, leak or no leak.
_WORRYING_SHARE = 0.05
_SECANT_SHARE = 0.1  # A leak spreads over many pipes, so each carries little of it.
_MOST_RATIO = 3.0  # Centres that hardly see each other say little of a pair that does.
_WORTH_THREADS = 100_000  # Sites × junctions.


@dataclass(frozen=True, eq=False)
class LeakModel:
    """The nonlinear signatures are solved from each group of leaks to each group of sites.

    Up to `MOST_GROUPS` junctions that is every pair. Beyond, any other pair takes its linear
    signature, corrected in the proportion that the linear one misses between the groups' centres.
    """

    laws: LinkLaws
    assumptions: Assumptions
    """With the leak's size and the number of snapshots as they turned out."""
    leak_size: float
    """In m³/s."""
    snapshots: tuple[Snapshot, ...]
    leaks: LeakSites
    sites: Groups
    """Of all junctions."""
    solved: Floats
    """Distinct snapshots × centres of sites × centres of leaks."""
    check: SignatureCheck
    nonlinear_noise: list[Floats]
    runtime: Runtime

    @property
    def network(self) -> Network:
        return self.laws.network

    @property
    def is_grouped(self) -> bool:
        return len(self.sites.centres) < self.network.junction_count

    @property
    def warnings(self) -> list[str]:
        warnings, check = [], self.check
        if check.failed:
            warnings.append(
                f"EPANET did not converge for {check.failed:,} of {check.solved:,} leak "
                "signatures; they are estimated with every valve and pump left as it was."
            )
        spare = np.array([pressures(self.network, state) for state in self._states[0]])
        spare = spare[:, self.sites.centres, None]
        emptying = ((spare > _LEAST_PRESSURE_M) & (self.solved > spare)).any(axis=(0, 1))
        if (share := self.leaks.group_weights[emptying].sum()) >= _WORRYING_SHARE:
            warnings.append(
                f"At {share:.0%} of the places where it may be, a leak of "
                f"{self.assumptions.leak_size_lps:g} L/s drives some pressure negative. Real "
                "demands would fall there, so such leaks may be harder to find than they look."
            )
        return warnings

    def with_leak_size(self, size_lps: float) -> "LeakModel":
        """Signatures are solved anew; on a large network, where that takes minutes, scaled."""
        anchors, centres, size = self.leaks.anchors, self.sites.centres, size_lps / 1000
        if self.is_grouped:
            solved, check = self.solved * (size / self.leak_size), self.check
        else:
            solved, check = solve_signatures(
                self.laws, self._states[0], size, anchors, centres, self.runtime
            )
        assumptions = replace(self.assumptions, leak_size_lps=size_lps)
        return replace(self, assumptions=assumptions, leak_size=size, solved=solved, check=check)

    def with_noise_times(self, factor: float) -> "LeakModel":
        assumptions = self.assumptions.with_noise_times(factor)
        if self.is_grouped:
            noise = [samples * factor for samples in self.nonlinear_noise]
        else:
            noise = sample_nonlinear_noise(self.laws, self._states[0], assumptions, self.runtime)
        return replace(self, assumptions=assumptions, nonlinear_noise=noise)

    def at(self, sensors: Indices) -> SensorModel:
        leaks = self.leaks
        return SensorModel(
            self.network,
            self.assumptions,
            self.leak_size,
            self.snapshots,
            leaks,
            sensors,
            self._signatures(sensors, leaks.junctions, leaks.groups.group_of, self._moments),
            self.covariances(sensors),
        )

    def group_signatures(
        self, sites: Indices, moments: Indices | None = None, groups: Groups | None = None
    ) -> Floats:
        """Drops in metres, snapshots (all, or those numbered) × sites × groups of leaks."""
        leaks, moments = self.leaks, self._moments if moments is None else moments
        centres = (groups or leaks.groups).centres
        return self._signatures(
            sites, leaks.junctions[centres], leaks.groups.group_of[centres], moments
        )

    def sensitivity(self, sites: Indices) -> Floats:
        """The sensitivity matrix: the day's mean drop in metres, sites × groups of leaks."""
        return np.asarray(self.group_signatures(sites).mean(axis=0))

    def detects(self, sites: Indices) -> Mask:
        """Where one sensor alone sees a leak above its noise, sites × groups of leaks."""
        variances = self.covariances(sites).diagonal(axis1=1, axis2=2)[..., None]
        energies = (self.group_signatures(sites) ** 2 / variances).sum(axis=0)
        return np.asarray(energies >= DETECTION_SIGMAS**2)

    def covariances(self, sites: Indices, moments: Indices | None = None) -> Floats:
        """Of leak-free residuals, snapshots (all, or those numbered) × sites × sites."""
        distinct, tangents = self._states[0], self._tangents

        def of_state(state: int) -> Floats:
            found = residual_covariance(
                tangents[state],
                distinct[state],
                sites,
                self.assumptions,
                self.nonlinear_noise[state],
            )
            return found.astype(np.float32)

        return self._for_each(of_state, self._moments if moments is None else moments, sites)

    def spread_sites(self, candidates: Indices) -> Indices:
        """The candidates, or on a large network one from each group: its centre if possible."""
        if len(candidates) <= len(self.sites.centres):
            return candidates
        off_centre = ~np.isin(candidates, self.sites.centres)
        centres_first = candidates[np.argsort(off_centre, kind="stable")]
        firsts = np.unique(self.sites.group_of[centres_first], return_index=True)[1]
        return np.sort(centres_first[firsts])

    def _signatures(
        self, sites: Indices, leaks: Indices, leak_groups: Indices, moments: Indices
    ) -> Floats:
        site_groups = self.sites.group_of[sites]
        centres, anchors = self.sites.centres[site_groups], self.leaks.anchors[leak_groups]
        moved = np.flatnonzero((centres != sites) | (not np.array_equal(anchors, leaks)))
        secants = self._secants if len(moved) else []

        def of_state(state: int) -> Floats:
            table: Floats = self.solved[state, site_groups].take(leak_groups, axis=1)
            if len(moved):
                own = secants[state].sensitivities(sites[moved], leaks) * self.leak_size
                central = secants[state].sensitivities(centres[moved], anchors) * self.leak_size
                ratios = np.minimum(np.abs(own) / np.maximum(np.abs(central), 1e-9), _MOST_RATIO)
                table[moved] = own + (table[moved] - central) * np.where(own == central, 1, ratios)
            return table.clip(-LARGEST_DROP_M, LARGEST_DROP_M)

        return self._for_each(of_state, moments, sites)

    def _for_each(
        self, of_state: Callable[[int], Floats], moments: Indices, sites: Indices
    ) -> Floats:
        """Stack one table a snapshot, computing each distinct state's once."""
        states, which = np.unique(np.array(self._states[1])[moments], return_inverse=True)
        tasks = [partial(of_state, state) for state in states]
        if len(sites) * self.network.junction_count > _WORTH_THREADS:
            tables = self.runtime.map(tasks)
        else:
            tables = [task() for task in tasks]
        return np.array([tables[state] for state in which])

    @property
    def _moments(self) -> Indices:
        return np.arange(len(self.snapshots))

    @cached_property
    def _states(self) -> tuple[list[Snapshot], list[int]]:
        return distinct_states(self.snapshots)

    @cached_property
    def _tangents(self) -> list[Jacobian]:
        return self._jacobians(extra_flow=0.0)

    @cached_property
    def _secants(self) -> list[Jacobian]:
        return self._jacobians(extra_flow=_SECANT_SHARE * self.leak_size)

    def _jacobians(self, extra_flow: float) -> list[Jacobian]:
        tasks = [partial(Jacobian, self.laws, state, extra_flow) for state in self._states[0]]
        return self.runtime.map(tasks)


def build_leak_model(
    network: Network,
    assumptions: Assumptions | None = None,
    *,
    leaks: Indices | None = None,
    weights: Floats | None = None,
    snapshots: Sequence[Snapshot] | None = None,
    runtime: Runtime | None = None,
    most_groups: int = MOST_GROUPS,
) -> LeakModel:
    """Solve the signatures of `leaks` (every junction) at `snapshots` (spread over a day)."""
    assumptions, runtime = assumptions or Assumptions(), runtime or Runtime()
    snapshots = tuple(snapshots or take_snapshots(network, assumptions.snapshots).snapshots)
    laws = read_link_laws(network)
    size_lps = assumptions.leak_size_lps or default_leak_size(laws, snapshots)
    junctions = np.arange(network.junction_count)
    sites = group_junctions(network, junctions, most_groups)
    leaks = junctions if leaks is None else leaks
    everywhere = np.array_equal(leaks, junctions)
    wet = np.any([snapshot.supplied[leaks] for snapshot in snapshots], axis=0)
    weights = wet * (1.0 if weights is None else weights)
    if not weights.any():
        raise HydraulicError(f"{network.name}: no water reaches any junction that may leak.")
    leak_sites = LeakSites(
        leaks,
        weights / weights.sum(),
        sites if everywhere else group_junctions(network, leaks, most_groups),
        PipeDistances(network),
    )
    distinct = distinct_states(snapshots)[0]
    solved, check = solve_signatures(
        laws, distinct, size_lps / 1000, leak_sites.anchors, sites.centres, runtime
    )
    assumptions = replace(assumptions, leak_size_lps=size_lps, snapshots=len(snapshots))
    return LeakModel(
        laws,
        assumptions,
        size_lps / 1000,
        snapshots,
        leak_sites,
        sites,
        solved,
        check,
        sample_nonlinear_noise(laws, distinct, assumptions, runtime),
        runtime,
    )
