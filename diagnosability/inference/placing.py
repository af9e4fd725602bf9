"""Where a leak that was found is: the chance of each junction, with all other events taken out."""

from itertools import pairwise

import numpy as np

from diagnosability.alignment.curvature import curvature
from diagnosability.arrays import Floats
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.search import Search
from diagnosability.localizers.evidence import log_evidence

SIGNATURE_ERROR = 0.04
"""The share of its length by which a signature errs in any direction, beyond the pipes' part."""
_PIPES_PART = 0.08  # A further share, unless the pipes were fitted with this leak in the model.
_RESISTANCE_ERROR = 0.25  # About what the usual errors of roughness and diameter make together.
# Limits on the work: the junctions that are solved in full, and their number × the record's values.
_MOST_JUNCTIONS = 600
_MOST_ENTRIES = 2_500_000


def place(search: Search, leak: Event, events: list[Event]) -> tuple[Floats, Floats]:
    """For each junction, the logarithm of the odds that the leak is there, and its m³/s if so.

    Linear signatures give a shortlist, which is then weighed with nonlinear ones. For the signature
    s, the drops y and the inverse covariance P of their noise,

        odds = prior × mean over the size q of exp((q sᵀPy − q² sᵀPs / 2) / κ).

    κ, the `excess`, grows with the residual of the best junction and with the signatures' error.
    """
    periods, family = search.periods, search.families[Kind.LEAK]
    town, shares = periods.town, leak.course.at(periods.middles)
    errors = None if town.fit.narrowing.any() else _errors_of_unfitted_pipes(search, leak)
    others = search.without([event for event in events if event is not leak], errors)
    linear = search.places(
        Kind.LEAK, leak.course, others, 1.0, leak, most_entries=4 * _MOST_ENTRIES
    )
    most = min(_MOST_JUNCTIONS, max(_MOST_ENTRIES // periods.drops.size, 100))
    shortfalls = linear.logs.max() - linear.logs
    kept = np.argsort(shortfalls)[:most]
    kept = kept[shortfalls[kept] < 10 + 0.4 * leak.signal**2]
    junctions, sizes = kept, linear.sizes[kept].clip(0.01) * town.leak_size
    fitted_leak = in_town(search, leak)
    if fitted_leak is not None:
        junction, flows = town.fit.leaks[fitted_leak]
        modelled = periods.means(flows / periods.leak_flows[:, junction])
        junctions, sizes = np.r_[junction, kept], np.r_[modelled.max(), sizes]
    nonlinear = curvature(periods, shares, junctions, sizes, fitted_leak)
    if fitted_leak is not None:
        # The drops include the fitted leak only to first order, so add its nonlinear part.
        others = others.with_more(nonlinear[..., 0] * modelled[:, None])
    patterns = (
        family.patterns[..., kept] + np.float32(town.leak_size) * nonlinear[..., -len(kept) :]
    )
    products = others.products(patterns, shares)
    energies = others.energies(patterns, np.arange(len(kept)), shares)
    signals = products / np.sqrt(energies)
    residual = others.free_change(
        search.families[Kind.FAULT].patterns, shares, patterns[..., signals.argmax()]
    )
    are_pipes_known = fitted_leak is not None and town.fit.narrowing.any()
    error = np.hypot(SIGNATURE_ERROR, 0 if are_pipes_known else _PIPES_PART)
    excess = max(residual.excess, search.excess) + (error * signals.max()) ** 2
    kept_logs, kept_sizes = log_evidence(products / excess, energies / excess, family.sizes)
    # A junction that was not weighed keeps its rank among the rest, far behind those that were.
    logs = kept_logs.min() - 20 - shortfalls / excess + np.log(family.odds[kept].min())
    sizes = linear.sizes.copy()
    logs[kept], sizes[kept] = kept_logs + np.log(family.odds[kept]), kept_sizes
    return logs, sizes.clip(1e-3) * town.leak_size


def _errors_of_unfitted_pipes(search: Search, leak: Event) -> Floats:
    """Values × loggers: how the leak's signature may err where the pipes could not be fitted.

    What a logger drops by beyond the next lower one is lost in a few pipes between them, and is as
    unsure as their resistance. All loggers that drop further share that error.
    """
    periods = search.periods
    signature = search.families[Kind.LEAK].patterns[..., leak.place] * periods.town.is_logger
    drops = leak.size * signature * leak.course.at(periods.middles)[:, None]
    order = np.argsort(-drops.sum(axis=0))
    errors = np.zeros((*drops.shape, len(order) - 1))
    for rank, (upper, lower) in enumerate(pairwise(order)):
        step = (drops[:, upper] - drops[:, lower]) * periods.is_read[:, [upper, lower]].all(axis=1)
        errors[:, order[: rank + 1], rank] = _RESISTANCE_ERROR * step[:, None]
    return (errors * periods.is_read[..., None]).reshape(drops.size, -1)


def missed_in_town(search: Search, leak: Event) -> Floats:
    """Periods × instruments: the nonlinear part of a fitted leak's effect, which the drops omit."""
    periods = search.periods
    own = in_town(search, leak)
    if own is None:
        return np.zeros(periods.drops.shape)
    junction, flows = periods.town.fit.leaks[own]
    modelled = periods.means(flows / periods.leak_flows[:, junction])
    shares, sizes = leak.course.at(periods.middles), np.array([modelled.max()])
    return curvature(periods, shares, np.array([junction]), sizes, own)[..., 0] * modelled[:, None]


def in_town(search: Search, leak: Event) -> int | None:
    """The index of this leak among those of the fitted model, or None if it is not there.

    The match is the leak whose drops have the greatest cosine with this one's, if that is over 0.7.
    """
    periods, patterns = search.periods, search.families[Kind.LEAK].patterns
    own = (patterns[..., leak.place] * leak.course.at(periods.middles)[:, None]).ravel()
    best = None
    best_cosine = 0.7
    for number, (junction, flows) in enumerate(periods.town.fit.leaks):
        other = (patterns[..., junction] * periods.means(flows)[:, None]).ravel()
        cosine = own @ other / (np.linalg.norm(own) * np.linalg.norm(other) + 1e-30)
        if cosine > best_cosine:
            best, best_cosine = number, cosine
    return best
