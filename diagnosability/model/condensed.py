"""The model at many sites at once, with each day condensed to a few weighted sums of snapshots.

A search cannot hold every pair of sites at every pair of snapshots. But the best filters for all
leaks weigh the hours in only a few ways, such as night against day, so those ways lose little.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.model.channels import FlowMeter, PressureLogger
from diagnosability.model.covariance import whiteners
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import Groups, channel_nodes
from diagnosability.structure.junction_graph import JunctionGraph

DETECTION_SIGMAS = 3.0  # The signal-to-noise ratio at which one sensor counts as seeing a leak.
_SUMS = 4  # The most weighted sums that a day is condensed to.
# A sum is dropped if its eigenvalue is below this share of the first's. Steady demand needs one.
_LEAST_USE = 1e-3
# These limit the memory that one step takes.
_SITES_A_BLOCK = 200
_ENTRIES_A_BLOCK = 4_000_000


@dataclass(frozen=True, eq=False)
class CondensedModel:
    """Signatures and noise in weighted sums of the snapshots, the most informative sum first."""

    signatures: Floats
    """Sites × sums × groups of leaks."""
    covariances: Floats
    """Sites × sums × sites × sums."""
    signature_error: float


def condense(model: LeakModel, sites: Indices, groups: Groups | None = None) -> CondensedModel:
    """Condense the model at these sites. `groups` replaces the model's grouping of the leaks."""
    weights = _hourly_weights(model, sites[model.network.channels.is_flow(sites)])
    signatures = model.signatures(sites, (groups or model.leaks.groups).centres)
    signatures = np.tensordot(weights.astype(np.float32), signatures, 1).transpose(1, 0, 2)
    covariances = model.covariance(sites).joint(weights, model.runtime)
    covariances = covariances.reshape((len(weights), len(sites)) * 2)
    return CondensedModel(
        np.ascontiguousarray(signatures),
        np.ascontiguousarray(covariances.transpose(1, 0, 3, 2)),
        model.probe.signature_error,
    )


def _hourly_weights(model: LeakModel, meters: Indices) -> Floats:
    """Return the weights, sums × snapshots, with which a day is condensed.

    They are the principal components, over the day, of the matched filters of a few loggers and
    meters.
    """
    probe = model.probe
    if len(meters):
        some = meters[:: -(-len(meters) // len(probe.sensors))]
        probe = model.at(np.union1d(probe.sensors, some))
    # A filter's unit is the inverse of its channel's, so each kind is scaled by its own noise.
    scales = np.sqrt(probe.covariances.diagonal(axis1=1, axis2=2).mean(axis=0))
    scales[probe.is_logger] = np.median(scales[probe.is_logger])
    filters = (probe.matched_filters * scales[:, None]).reshape(len(probe.snapshots), -1)
    eigenvalues, eigenvectors = np.linalg.eigh(filters @ filters.T)
    return np.asarray(eigenvectors.T[eigenvalues >= _LEAST_USE * eigenvalues[-1]][::-1][:_SUMS])


def detects(model: LeakModel, sites: Indices) -> Mask:
    """Where one sensor alone sees a leak above its noise, sites × groups of leaks."""
    seen = []
    for part in np.array_split(sites, -(-len(sites) // _SITES_A_BLOCK)):
        found = condense(model, part)
        own = np.arange(len(part))
        whitened = whiteners(found.covariances[own, :, own]) @ found.signatures
        seen.append((whitened**2).sum(axis=1) >= DETECTION_SIGMAS**2)
    return np.concatenate(seen)


def zonal_drops(
    model: LeakModel, sites: Indices, leaks: Indices, *, by_snapshot: bool = False
) -> Floats:
    """The day's mean signatures, sites × these positions among the leaks; or each snapshot's.

    A snapshot holds the tanks' levels, so a leak shows in its own zone only. What the solver's
    rounding leaves elsewhere is taken out.
    """
    network = model.network
    count = min(len(sites) * len(leaks) // _ENTRIES_A_BLOCK + 1, len(sites))
    parts = (model.signatures(part, leaks) for part in np.array_split(sites, max(count, 1)))
    drops = np.concatenate([one if by_snapshot else one.mean(axis=0) for one in parts], axis=-2)
    zones = np.full(len(network.node_ids), -1)
    zones[: network.junction_count] = JunctionGraph(network).zones
    drops *= zones[channel_nodes(network, sites), None] == zones[model.leaks.junctions[leaks]]
    return drops


def comparable_rows(model: LeakModel, sites: Indices) -> Floats:
    """`zonal_drops` for the groups of leaks, in which flows can stand beside heads.

    A flow's row is turned so that it does not depend on how its link is drawn. Flows are then
    scaled by the ratio of a logger's reading error to the floor of a meter's.
    """
    rows = zonal_drops(model, sites, model.leaks.groups.centres)
    given = model.assumptions
    flows = model.network.channels.is_flow(sites)
    metres_a_flow = max(given.reading_noise_m, PressureLogger.resolvable) / max(
        given.flow_noise_lps / 1000, FlowMeter.resolvable
    )
    rows[flows] *= np.where(rows[flows].sum(axis=1, keepdims=True) < 0, -1, 1) * metres_a_flow
    return rows
