"""Where one more, temporary logger would narrow the search area most.

Such a logger has no leak-free reference, so the model's own errors blur what it reads. Each site is
tried on leaks drawn from the posterior, with that noise, given what the other sensors have shown.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from diagnosability.alignment.periods import Periods, tabulate
from diagnosability.alignment.states import Solved
from diagnosability.arrays import Floats, Indices
from diagnosability.files.times import DAY_S
from diagnosability.inference.engine import Explanation
from diagnosability.inference.noise import RecordNoise
from diagnosability.inference.placing import SIGNATURE_ERROR
from diagnosability.inference.sources import sources_of
from diagnosability.localizers.bayes import SEARCH_AREA_PROBABILITY, likeliest
from diagnosability.locating.answers import Posterior
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.covariance import whiteners
from diagnosability.network.distances import PipeDistances
from diagnosability.network.model import Network

_SITES = 16  # The sites that are tried.
_MOST_LEAKS = 400  # The likeliest junctions that are kept as possible leaks.
_DRAWS = 200  # The trials for each site.


def next_logger(
    explanation: Explanation, assumptions: Assumptions, junctions: Indices, posterior: Posterior
) -> tuple[int, float] | None:
    """The junction, and the metres of pipe that the area is then expected to have.

    None where no site would take a twentieth off the area.
    """
    town = explanation.periods.town
    network = town.plan.network
    count = len(town.record.channels)
    odds = posterior.odds
    kept = np.argsort(-odds, kind="stable")[:_MOST_LEAKS]
    kept = kept[odds[kept] > 1e-4 * odds.max()]
    odds, leaks = odds[kept] / odds[kept].sum(), junctions[kept]
    sites = np.setdiff1d(_spread(network, leaks, odds), town.record.channels)
    if len(kept) < 2 or not len(sites):
        return None
    periods = _last_day_with(explanation.periods.solved, sites, assumptions)
    noise = RecordNoise(periods, sources_of(periods, assumptions))
    covariance = noise.whole_covariance(explanation.learned)
    drops = (periods.to_leaks[..., leaks] * posterior.sizes[kept]).reshape(len(covariance), -1)
    values = np.arange(len(covariance)).reshape(periods.drops.shape)
    old, new = values[:, :count].ravel(), values[:, count:].T
    gains = np.linalg.solve(covariance[np.ix_(old, old)], covariance[old]).T
    lengths = network.pipe_length_at[leaks]
    random = np.random.default_rng(0)
    true_leaks = random.choice(len(kept), _DRAWS, p=odds)
    errors = random.standard_normal((_DRAWS, len(values)))

    def area(chances: Floats) -> float:
        return float((likeliest(chances, SEARCH_AREA_PROBABILITY) @ lengths).mean())

    def area_with(own: Indices) -> float:
        """The mean search area with the site whose values are `own`.

        With C the covariance, o the old values and n the new, G = Cₙₒ Cₒₒ⁻¹. Given the old values,
        the site has the signature sₙ − G sₒ and the covariance Cₙₙ − G Cₒₙ.
        """
        conditional = covariance[np.ix_(own, own)] - gains[own] @ covariance[np.ix_(old, own)]
        expected = (whiteners(conditional) @ (drops[own] - gains[own] @ drops[old])).T
        deviation = np.sqrt(1 + SIGNATURE_ERROR**2 * (expected[true_leaks] ** 2).sum(axis=1))[
            :, None
        ]
        read = expected[true_leaks] + deviation * errors
        logs = (read @ expected.T - (expected**2).sum(axis=1) / 2) / deviation**2
        return area(softmax(logs + np.log(odds), axis=1))

    areas = np.array([area_with(own) for own in new])
    if areas.min() >= 0.95 * area(odds[None]):
        return None
    return int(sites[areas.argmin()]), float(areas.min())


def _last_day_with(solved: Solved, sites: Indices, assumptions: Assumptions) -> Periods:
    """The record's last day, as if loggers had also been read at these junctions."""
    record = solved.town.record
    solved = solved.rows(np.abs(record.span[1] - record.times - DAY_S / 2 + 1) <= DAY_S / 2)
    town, day = solved.town, solved.town.record
    padding = ((0, 0), (0, len(sites)))
    weights = (sites[:, None] == np.arange(day.weights.shape[1])).astype(float)
    day = replace(
        day,
        values=np.pad(day.values, padding),
        counts=np.pad(day.counts, padding, constant_values=1),
        channels=np.r_[day.channels, sites],
        weights=np.vstack([day.weights, weights]),
    )
    town = replace(town, record=day, fit=replace(town.fit, leaks=[]))
    wider = replace(solved, town=town, doubts=np.pad(solved.doubts, ((0, 0), *padding)))
    return tabulate(wider, assumptions.leak_exponent)


def _spread(network: Network, junctions: Indices, odds: Floats) -> Indices:
    """Likely junctions that lie apart. Each maximises √odds × its distance from those chosen."""
    apart = PipeDistances(network).between(junctions, junctions)
    chosen = [0]
    while len(chosen) < min(_SITES, len(junctions)):
        chosen.append(int((np.sqrt(odds) * apart[chosen].min(axis=0)).argmax()))
    return junctions[chosen]
