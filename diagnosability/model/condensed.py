"""The model at many sites at once, with each day condensed to a few weighted sums of snapshots.

A search cannot hold every pair of sites at every pair of snapshots. But the best filters for all
leaks weigh the hours in only a few ways, such as night against day, so those ways lose little.
"""

from dataclasses import dataclass

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.model.covariance import whiteners
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import Groups

DETECTION_SIGMAS = 3.0
_SUMS = 4
_SITES_A_BLOCK = 200


@dataclass(frozen=True, eq=False)
class CondensedModel:
    """The first of the sums tells most."""

    signatures: Floats
    """Sites × sums × groups of leaks."""
    covariances: Floats
    """Sites × sums × sites × sums."""
    signature_error: float


def condense(model: LeakModel, sites: Indices, groups: Groups | None = None) -> CondensedModel:
    """`groups` gathers the leaks otherwise than the model does."""
    probe = model.probe
    filters = probe.matched_filters.reshape(len(probe.snapshots), -1)
    weights = np.linalg.eigh(filters @ filters.T)[1].T[::-1][:_SUMS]
    signatures = model.signatures(sites, (groups or model.leaks.groups).centres)
    signatures = np.tensordot(weights.astype(np.float32), signatures, 1).transpose(1, 0, 2)
    covariances = model.covariance(sites).joint(weights).reshape((len(weights), len(sites)) * 2)
    return CondensedModel(
        np.ascontiguousarray(signatures),
        np.ascontiguousarray(covariances.transpose(1, 0, 3, 2)),
        probe.signature_error,
    )


def detects(model: LeakModel, sites: Indices) -> Mask:
    """Where one sensor alone sees a leak above its noise, sites × groups of leaks."""
    seen = []
    for part in np.array_split(sites, -(-len(sites) // _SITES_A_BLOCK)):
        found, own = condense(model, part), np.arange(len(part))
        whitened = whiteners(found.covariances[own, :, own]) @ found.signatures
        seen.append((whitened**2).sum(axis=1) >= DETECTION_SIGMAS**2)
    return np.concatenate(seen)
