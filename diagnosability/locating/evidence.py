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

_BAND_SIGMAS = 1.96  # The band holds 95% of normal noise.


def evidence_of(found: Explanation, leak: Event | None) -> tuple[SensorEvidence, ...]:
    """The measured and the expected change of each instrument that was read at the time.

    A change is the mean reading since the leak began, less that before. It is a weighted sum of the
    record's drops (the model less the readings), and `contrast` supplies those weights.

    An instrument's *own* change is the part that the others do not predict. For the changes c and
    their inverse covariance P, it is (P c)ᵢ / Pᵢᵢ, with the variance 1 / Pᵢᵢ.
    """
    contrast = contrast_of(found, leak)
    town = found.periods.town  # The hydraulic model, as it was fitted to the record.
    weights = contrast.weights(contrast.parts_of_day(1))  # All hours are taken together.
    read = np.flatnonzero(weights.any(axis=0))
    weights = weights[:, read]
    is_logger = town.is_logger[read]
    covariance = contrast.covariance(weights)
    precision = np.linalg.inv(covariance)
    drops = [contrast.drops.ravel() @ weights]  # The measured ones, and then any expected ones.
    if leak is not None:
        # The rows were solved with this leak in the model, and only its linear effect was added
        # back to their drops. So they lack its nonlinear effect, as the linear signature does.
        drops[0] = drops[0] + missed_in_town(found.search, leak).ravel() @ weights
        place = np.array([leak.place])
        size = leak.size * town.leak_size  # From nominal leaks to m³/s.
        fitted_leak = in_town(found.search, leak)
        shares = contrast.shares  # Of its full size, in each period.
        nonlinear = curvature(found.periods, shares, place, np.array([size]), fitted_leak)[..., 0]
        linear = contrast.signatures(weights, place)[:, 0]
        drops.append(size * (linear + (nonlinear * shares[:, None]).ravel() @ weights))
    changes = -np.array(drops)

    def figures(means: Floats, variances: Floats) -> list[list[float]]:
        """For each instrument: its band, its change and any expected change, in m or L/s."""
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
