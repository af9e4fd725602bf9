"""Which zones still need a sensor for every leak to be detectable, and what that would take."""

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import some_of
from diagnosability.network.groups import channel_nodes
from diagnosability.network.model import Network
from diagnosability.structure.groups import UNDETECTABLE
from diagnosability.structure.junction_graph import JunctionGraph
from diagnosability.structure.sensor_graph import SensorGraph
from placement.problem import Problem
from placement.search.budget import NO_AREA


def watched_zones(network: Network) -> Indices:
    """For each channel, the zone whose every leak it detects; NO_AREA for a meter on a branch."""
    sees, zones = SensorGraph(network).sees_its_zone, JunctionGraph(network).zones
    watched = np.full(len(sees), NO_AREA)
    watched[sees] = zones[channel_nodes(network, np.flatnonzero(sees))]
    return watched


def detection_shortfall(network: Network, problem: Problem, sensors: Indices) -> str | None:
    """Say how many leaks these channels cannot detect and what it would take; None if they can."""
    graph = SensorGraph(network)
    missed, unseen = (
        problem.leaks[graph.groups(some)[problem.leaks] == UNDETECTABLE]
        for some in (sensors, problem.fixed)
    )
    if not len(missed):
        return None
    zones = watched_zones(network)
    sites = problem.candidates[zones[problem.candidates] != NO_AREA]
    cheapest = np.full(zones.max() + 1, np.inf)
    np.minimum.at(cheapest, zones[sites], problem.costs[sites])
    prices = cheapest[np.unique(zones[unseen])]
    prices = prices[np.isfinite(prices)]
    stranded = missed[np.isinf(cheapest[zones[missed]])]

    sentences = [
        f"{len(missed):,} of {len(problem.leaks):,} leaks cannot be detected: "
        "a sensor sees only its own zone, which ends at reservoirs, tanks and closed links."
    ]
    on_branches = bool((zones[problem.sites] == NO_AREA).any())
    if on_branches:
        sentences.append("A meter on a branch sees only the leaks beyond it.")
    if len(stranded):
        names = some_of(network.ids(stranded))
        where = "that sees all of" if on_branches else "in"
        sentences.append(f"There is no candidate {where} the zone of {len(stranded):,} ({names}).")
    if len(stranded) < len(missed):
        count = len(problem.fixed) + len(prices)
        takes = f"{count:,} sensor{'s' if count > 1 else ''}"
        if len(problem.fixed):
            takes += f" (with the {len(problem.fixed):,} fixed)"
        if problem.priced:
            takes += f" and a budget of {prices.sum():,.10g}"
        which = "every other leak" if len(stranded) else "every leak"
        sentences.append(f"It takes {takes} to detect {which}.")
    return " ".join(sentences)
