"""What one set of sensors would read: all that a localizer or an objective may know."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.noise import whiteners
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import Groups
from diagnosability.network.model import Network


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


@dataclass(frozen=True, eq=False)
class SensorModel:
    """A residual is a leak-free day's head less a leaky day's: a leak makes it positive."""

    network: Network
    assumptions: Assumptions
    leak_size: float
    """The nominal leak, in m³/s."""
    snapshots: tuple[Snapshot, ...]
    leaks: LeakSites
    sensors: Indices
    signatures: Floats
    """The residuals of a nominal leak in metres, snapshots × sensors × leaks."""
    covariances: Floats
    """Of leak-free residuals, snapshots × sensors × sensors."""

    @property
    def heads(self) -> Floats:
        """The model's leak-free heads, snapshots × sensors."""
        return np.array([snapshot.heads[self.sensors] for snapshot in self.snapshots])

    @cached_property
    def whiteners(self) -> Floats:
        return whiteners(self.covariances)

    @cached_property
    def whitened_signatures(self) -> Floats:
        """Signatures in units of independent noise, (snapshots · sensors) × leaks."""
        return (self.whiteners @ self.signatures).reshape(-1, self.signatures.shape[-1])

    @cached_property
    def signal_to_noise(self) -> Floats:
        """For each nominal leak, over all sensors and snapshots."""
        return np.asarray(np.linalg.norm(self.whitened_signatures, axis=0))

    def whiten(self, residuals: Floats) -> Floats:
        """Turn cases × snapshots × sensors into the rows that match `whitened_signatures`."""
        return (self.whiteners @ residuals[..., None]).reshape(len(residuals), -1)
