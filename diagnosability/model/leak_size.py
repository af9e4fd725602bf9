"""A default leak size: one that a few sensors see clearly, but cannot place without effort."""

from collections.abc import Sequence

import numpy as np

from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.link_laws import LinkLaws
from diagnosability.hydraulics.snapshots import pressures
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.noise import residual_covariance, whiteners
from diagnosability.network.groups import group_junctions

_PROBES = 10
_SIGNAL_TO_NOISE = 8.0
_ROUND_SIZES = np.outer(10.0 ** np.arange(-2, 3), [1, 1.25, 1.6, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
_LEAST_SPARE_M = 20.0  # Many models have elevations that make pressure meaningless.
_FASTEST_FLOW = 2.0  # m/s: a leak should not be more than its pipe would ever carry.


def default_leak_size(laws: LinkLaws, snapshots: Sequence[Snapshot]) -> float:
    """The round size, in L/s, at which ten spread sensors see the median leak at 8 times the noise.

    It uses the default noise, so that a study of better or worse sensors keeps its leak. It stays
    below what a typical pipe carries, and below what would empty a fifth of the junctions.
    """
    network, usual = laws.network, Assumptions()
    junctions = np.arange(network.junction_count)
    probes = group_junctions(network, junctions, _PROBES).centres
    sample = np.unique(np.linspace(0, len(junctions) - 1, 128).astype(int))
    chosen = snapshots[len(snapshots) // 8 :: -(-len(snapshots) // 4)]
    whitening = [
        whiteners(residual_covariance(Jacobian(laws, one), one, probes, usual)) for one in chosen
    ]
    bores = network.diameters[network.is_pipe]
    most = _FASTEST_FLOW * np.pi / 4 * np.median(bores) ** 2 if len(bores) else np.inf
    size = 1e-3
    for _ in range(3):  # Sensitivity grows with the leak, so the estimate is repeated.
        jacobians = [Jacobian(laws, one, size / 2) for one in chosen]
        energies = [
            ((whitener @ jacobian.sensitivities(probes, junctions)) ** 2).sum(axis=0)
            for whitener, jacobian in zip(whitening, jacobians, strict=True)
        ]
        strength = np.sqrt(usual.snapshots * np.median(np.mean(energies, axis=0)))
        busiest = int(np.argmax([one.conditions.demands.sum() for one in chosen]))
        own_drops = jacobians[busiest].sensitivities(sample, sample).diagonal()
        spare = np.maximum(pressures(network, chosen[busiest])[sample], _LEAST_SPARE_M)
        bearable = np.quantile(spare / np.maximum(own_drops, 1e-9), 0.2)
        wanted = min(_SIGNAL_TO_NOISE / max(strength, 1e-9), bearable, most)
        size = size**0.25 * wanted**0.75
    nearest = np.argmin(np.abs(np.log(_ROUND_SIZES / (1000 * size))))
    return round(float(_ROUND_SIZES[nearest]), 4)
