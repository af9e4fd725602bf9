"""Where a leak that was found is: the chance of each junction, with all other events taken out."""

import numpy as np

from diagnosability.alignment.curvature import curvature
from diagnosability.arrays import Floats
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.search import Search
from diagnosability.localizers.evidence import log_evidence

SIGNATURE_ERROR = 0.04
"""The share of its length by which a signature errs in any direction, beyond the pipes' part."""
_PIPES_PART = 0.08  # A further share, for a leak that is not in the fitted model.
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
    others = search.without([event for event in events if event is not leak])
    linear = search.places(Kind.LEAK, leak.course, others, 1.0, most_entries=4 * _MOST_ENTRIES)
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
    error = np.hypot(SIGNATURE_ERROR, _PIPES_PART if fitted_leak is None else 0)
    excess = max(residual.excess, search.excess) + (error * signals.max()) ** 2
    kept_logs, kept_sizes = log_evidence(products / excess, energies / excess, family.sizes)
    # A junction that was not weighed keeps its rank among the rest, far behind those that were.
    logs = kept_logs.min() - 20 - shortfalls / excess + np.log(family.odds[kept].min())
    sizes = linear.sizes.copy()
    logs[kept], sizes[kept] = kept_logs + np.log(family.odds[kept]), kept_sizes
    return logs, sizes.clip(1e-3) * town.leak_size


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
