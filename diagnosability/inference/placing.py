"""Where a leak that was found is: the chance of each junction, with all other events taken out."""

import numpy as np

from diagnosability.alignment.curvature import curvature
from diagnosability.arrays import Floats
from diagnosability.inference.hypotheses import Event, Kind
from diagnosability.inference.search import Search
from diagnosability.localizers.evidence import log_evidence

SIGNATURE_ERROR = 0.04
"""The share of its length by which a signature errs in any direction, beyond the pipes' part."""
_PIPES_PART = 0.08  # It counts by itself for a leak that the town was not solved with.
_MOST_JUNCTIONS, _MOST_ENTRIES = 600, 2_500_000


def place(search: Search, leak: Event, events: list[Event]) -> tuple[Floats, Floats]:
    """For each junction, the logarithm of the odds that the leak is there, and its m³/s if so.

    The linear signatures choose the junctions that are then weighed with their full ones.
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
    if (own := in_town(search, leak)) is not None:
        junction, flows = town.fit.leaks[own]
        modelled = periods.means(flows / periods.leak_flows[:, junction])
        junctions, sizes = np.r_[junction, kept], np.r_[modelled.max(), sizes]
    missed = curvature(periods, shares, junctions, sizes, own)
    if own is not None:
        # The drops hold the town's own leak by its linear signature, and must hold its full one.
        others = others.with_more(missed[..., 0] * modelled[:, None])
    patterns = family.patterns[..., kept] + np.float32(town.leak_size) * missed[..., -len(kept) :]
    products = others.products(patterns, shares)
    energies = others.energies(patterns, np.arange(len(kept)), shares)
    signals = products / np.sqrt(energies)
    left = others.free_change(
        search.families[Kind.FAULT].patterns, shares, patterns[..., signals.argmax()]
    )
    error = np.hypot(SIGNATURE_ERROR, _PIPES_PART if own is None else 0)
    excess = max(left.excess, search.excess) + (error * signals.max()) ** 2
    own_logs, own_sizes = log_evidence(products / excess, energies / excess, family.sizes)
    # A junction that was not weighed keeps its rank among the rest, far behind those that were.
    logs = own_logs.min() - 20 - shortfalls / excess + np.log(family.odds[kept].min())
    sizes = linear.sizes.copy()
    logs[kept], sizes[kept] = own_logs + np.log(family.odds[kept]), own_sizes
    return logs, sizes.clip(1e-3) * town.leak_size


def missed_in_town(search: Search, leak: Event) -> Floats:
    """Periods × instruments: what the drops lack, as they hold this leak only to first order."""
    periods = search.periods
    if (own := in_town(search, leak)) is None:
        return np.zeros(periods.drops.shape)
    junction, flows = periods.town.fit.leaks[own]
    modelled = periods.means(flows / periods.leak_flows[:, junction])
    shares, sizes = leak.course.at(periods.middles), np.array([modelled.max()])
    return curvature(periods, shares, np.array([junction]), sizes, own)[..., 0] * modelled[:, None]


def in_town(search: Search, leak: Event) -> int | None:
    """Which of the leaks that the town was solved with is this one, by its course and its place."""
    periods, patterns = search.periods, search.families[Kind.LEAK].patterns
    own = (patterns[..., leak.place] * leak.course.at(periods.middles)[:, None]).ravel()
    best, nearest = None, 0.7
    for number, (junction, flows) in enumerate(periods.town.fit.leaks):
        other = (patterns[..., junction] * periods.means(flows)[:, None]).ravel()
        likeness = own @ other / (np.linalg.norm(own) * np.linalg.norm(other) + 1e-30)
        if likeness > nearest:
            best, nearest = number, likeness
    return best
