"""What each instrument showed, beside its usual band and beside what the leak would do to it."""

import numpy as np

from diagnosability.alignment.curvature import curvature
from diagnosability.arrays import Floats
from diagnosability.inference.engine import Explanation
from diagnosability.inference.hypotheses import Event
from diagnosability.inference.placing import in_town, missed_in_town
from diagnosability.locating.contrast import contrast_of
from diagnosability.locating.location import SensorEvidence
from diagnosability.model.channels import channel_ids

_BAND_SIGMAS = 1.96


def evidence_of(found: Explanation, leak: Event | None) -> tuple[SensorEvidence, ...]:
    """An instrument that was not read at the time has none."""
    contrast, town = contrast_of(found, leak), found.periods.town
    weights = contrast.weights(contrast.parts_of_day(1))
    read = np.flatnonzero(weights.any(axis=0))
    weights, is_logger = weights[:, read], town.is_logger[read]
    covariance = contrast.covariance(weights)
    precision, drops = np.linalg.inv(covariance), [contrast.drops.ravel() @ weights]
    if leak is not None:
        # The drops and the signature are both of first order, so each gets the part that it lacks.
        drops[0] = drops[0] + missed_in_town(found.search, leak).ravel() @ weights
        place, size = np.array([leak.place]), leak.size * town.leak_size
        own_leak, shares = in_town(found.search, leak), contrast.shares
        bend = curvature(found.periods, shares, place, np.array([size]), own_leak)[..., 0]
        linear = contrast.signatures(weights, place)[:, 0]
        drops.append(size * (linear + (bend * shares[:, None]).ravel() @ weights))
    changes = -np.array(drops)

    def figures(means: Floats, variances: Floats) -> list[list[float]]:
        table = np.vstack([_BAND_SIGMAS * np.sqrt(variances), means]) * np.where(is_logger, 1, 1000)
        return [[float(f"{value:.3g}") for value in column] for column in table.T]

    plain = figures(changes, covariance.diagonal())
    own = figures(changes @ precision / precision.diagonal(), 1 / precision.diagonal())
    evidence = []
    for at, channel in enumerate(town.record.channels[read]):
        junctions, links = channel_ids(town.plan.network, np.array([channel]))
        evidence.append(
            SensorEvidence(
                sensor="net inflow" if channel < 0 else (*junctions, *links)[0],
                unit="m" if is_logger[at] else "L/s",
                change=plain[at][1],
                band=plain[at][0],
                expected=None if leak is None else plain[at][2],
                own_change=own[at][1],
                own_band=own[at][0],
                own_expected=None if leak is None else own[at][2],
            )
        )
    return tuple(evidence)
