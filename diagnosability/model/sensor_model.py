"""What one set of sensors would read: all that a localizer or an objective may know."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import PressureLogger
from diagnosability.model.covariance import Covariance, Term, whiteners
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import Groups
from diagnosability.network.model import Network

_MOST_VALUES = 1_000  # Snapshots × sensors: the side of the matrix that is inverted.
# Bounds on a signature's relative error. The lower allows for the fast solver and grouped leaks.
# Errors beyond the upper one lie in a few channels, and `signature_errors` accounts for them.
_SIGNATURE_ERRORS = (0.03, 0.1)
_LEAKS_A_BLOCK = 8_192  # A product first copies its signatures into double precision.


@dataclass(frozen=True, eq=False)
class LeakSites:
    """Where a leak may be, how likely each place is, and how far apart the places are."""

    junctions: Indices
    weights: Floats
    """They sum to 1."""
    groups: Groups
    """On all but large networks, each leak is a group of its own."""
    distances: PipeDistances

    @cached_property
    def anchors(self) -> Indices:
        """The junction at the centre of each group."""
        return self.junctions[self.groups.centres]

    @cached_property
    def group_weights(self) -> Floats:
        weights = np.bincount(self.groups.group_of, self.weights, len(self.groups.centres))
        return np.asarray(weights, dtype=float)

    @cached_property
    def group_distances(self) -> Floats:
        """Metres along the pipes between the groups' centres."""
        return self.distances.between(self.anchors, self.anchors)

    @cached_property
    def centres_only(self) -> "LeakSites":
        """Each group as one leak at its centre."""
        each = np.arange(len(self.anchors))
        found = LeakSites(self.anchors, self.group_weights, Groups(each, each), self.distances)
        vars(found)["group_distances"] = self.group_distances
        return found


@dataclass(frozen=True, eq=False)
class TriedLeaks:
    """Some leaks in towns that differ from the model. Tables are leaks × snapshots × sensors."""

    signatures: Floats
    errors: Floats
    """Their real effects less the signatures."""


@dataclass(frozen=True, eq=False)
class SensorModel:
    """A residual is a leak-free day's reading less a leaky day's: positive where a head falls."""

    network: Network
    assumptions: Assumptions
    leak_size: float
    """The nominal leak, in m³/s."""
    snapshots: tuple[Snapshot, ...]
    leaks: LeakSites
    sensors: Indices
    """Channels; that of a pressure logger is its junction."""
    signatures: Floats
    """The residuals of a nominal leak, snapshots × sensors × leaks; metres for heads."""
    covariances: Floats
    """Of leak-free residuals within each snapshot, snapshots × sensors × sensors."""
    noise: Covariance | None = None
    """The covariance across snapshots, whose diagonal blocks are `covariances`.

    If it is absent, or `covariances` was replaced, the snapshots are taken as independent.
    """
    tried: TriedLeaks | None = None

    @property
    def heads(self) -> Floats:
        """What the sensors read in the model without a leak, snapshots × sensors."""
        return np.array([snapshot.values[self.sensors] for snapshot in self.snapshots])

    @property
    def is_logger(self) -> Mask:
        """Which of the sensors read pressure. The others are flow meters."""
        return PressureLogger(self.network).reads(self.sensors)

    def part(
        self, snapshots: Indices | None = None, sensors: Indices | None = None
    ) -> "SensorModel":
        """The model of some of its snapshots, or of some of its sensors, by their positions."""
        noise = self.joint_noise
        rows = np.arange(len(self.snapshots)) if snapshots is None else snapshots
        columns = np.arange(len(self.sensors)) if sensors is None else sensors
        if sensors is not None:
            noise = noise.of(sensors)
        if snapshots is not None:
            noise = noise.at(snapshots)
        tables = vars(self.tried).values() if self.tried else ()
        return replace(
            self,
            snapshots=tuple(self.snapshots[row] for row in rows),
            sensors=self.sensors[columns],
            signatures=self.signatures[np.ix_(rows, columns)],
            covariances=noise.blocks,
            noise=noise,
            tried=self.tried and TriedLeaks(*(one[:, rows[:, None], columns] for one in tables)),
        )

    def at_centres(self) -> "SensorModel":
        """The model of the groups' centres alone, which is far smaller on a large network."""
        centres = self.leaks.groups.centres
        if len(centres) == len(self.leaks.junctions):
            return self
        return replace(
            self, leaks=self.leaks.centres_only, signatures=self.signatures.take(centres, axis=2)
        )

    @cached_property
    def joint_noise(self) -> Covariance:
        if self.noise is not None and self.noise.blocks is self.covariances:
            return self.noise
        return Covariance((Term(np.eye(len(self.covariances)), np.linalg.inv(self.whiteners)),))

    @cached_property
    def whiteners(self) -> Floats:
        """For each snapshot's covariance C, the matrix W with W C Wᵀ = I."""
        return whiteners(self.covariances)

    @cached_property
    def whitened_signatures(self) -> Floats:
        """Signatures in units of independent noise, with a column for each leak."""
        table = self.signatures
        table = table if self.pooling is None else np.tensordot(self.pooling, table, 1)
        table = table.reshape(len(self._whitener), -1)
        whitened = np.empty(table.shape)
        for first in range(0, table.shape[1], _LEAKS_A_BLOCK):
            block = slice(first, first + _LEAKS_A_BLOCK)
            np.matmul(self._whitener, table[:, block], out=whitened[:, block])
        return whitened

    @cached_property
    def signal_to_noise(self) -> Floats:
        """Each nominal leak's sqrt(sᵀ C⁻¹ s), for its signature s and the noise's covariance C."""
        table = self.whitened_signatures  # `norm` would square a copy of it.
        return np.asarray(np.sqrt(np.einsum("rl,rl->l", table, table)))

    def whiten(self, residuals: Floats) -> Floats:
        """Turn cases × snapshots × sensors into the rows that match `whitened_signatures`."""
        pooled = residuals if self.pooling is None else self.pooling @ residuals
        return np.asarray(pooled.reshape(len(residuals), -1) @ self._whitener.T)

    @property
    def matched_filters(self) -> Floats:
        """The weights C⁻¹ s / sqrt(sᵀ C⁻¹ s) that best detect each leak's signature s.

        They are snapshots × sensors × leaks. Each leak's weighted sum of the noise has variance 1.
        """
        directions = self.whitened_signatures / np.maximum(self.signal_to_noise, 1e-6)
        filters = (self._whitener.T @ directions).reshape(-1, *self.signatures.shape[1:])
        return filters if self.pooling is None else np.tensordot(self.pooling.T, filters, 1)

    def draw_noise(self, days: int, random: np.random.Generator) -> Floats:
        """Leak-free residuals as the model expects them, days × snapshots × sensors."""
        drawn = self.joint_noise.draw(days, random, self.pooling).reshape(
            days, -1, len(self.sensors)
        )
        return drawn if self.pooling is None else drawn[:, self.pooling.argmax(axis=0)]

    @cached_property
    def signature_errors(self) -> Floats:
        """A matrix F such that F Fᵀ is the covariance of a whitened signature's relative error.

        It has one column for each tried leak. The error along the signature itself is left out,
        because it only changes the leak's apparent size.
        """
        if self.tried is None or self.tried.errors.shape[1:] != self.signatures.shape[:2]:
            return np.zeros((len(self._whitener), 1))
        signatures, errors = self.whiten(self.tried.signatures), self.whiten(self.tried.errors)
        energies = (signatures**2).sum(axis=1, keepdims=True) + 1e-12
        errors -= signatures * (signatures * errors).sum(axis=1, keepdims=True) / energies
        # A leak that the sensors barely see has an error, but no meaningful share of one.
        energies = np.maximum(energies, np.median(energies) / 4)
        errors /= np.sqrt(np.maximum(energies, (errors**2).sum(axis=1, keepdims=True)))
        return np.asarray(errors.T / np.sqrt(len(errors)))

    @cached_property
    def signature_error(self) -> float:
        """The standard deviation of a signature's relative error along a typical direction.

        With λ the eigenvalues of that error's covariance, it is sqrt(Σλ² / Σλ), kept within bounds.
        """
        gram = self.signature_errors.T @ self.signature_errors
        typical = np.sqrt((gram**2).sum() / max(gram.trace(), 1e-12))
        return float(np.clip(typical, *_SIGNATURE_ERRORS))

    @cached_property
    def pooling(self) -> Floats | None:
        """Weights, periods × snapshots, that average neighbouring snapshots if there are many."""
        count = len(self.snapshots)
        most = max(_MOST_VALUES // len(self.sensors), 1)
        if count <= most:
            return None
        members = np.arange(count) * most // count == np.arange(most)[:, None]
        return np.asarray(members / members.sum(axis=1, keepdims=True))

    @cached_property
    def _whitener(self) -> Floats:
        return whiteners(self.joint_noise.joint(self.pooling))
