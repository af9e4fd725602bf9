"""A district's inlet and outlet meters, as instruments beside the loggers."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.alignment.screening import IMPLAUSIBLE
from diagnosability.arrays import Floats, Indices
from diagnosability.files.ids import IdFinder
from diagnosability.readings.net_inflow import DistrictMeters, net_inflow
from diagnosability.readings.series import Series
from diagnosability.readings.tags import Tags


@dataclass(frozen=True, eq=False)
class Inflow:
    """`channels` and `weights` are as in a `Record`, for each column of the series."""

    series: Series
    channels: Indices
    weights: Floats


def inflow_of(plan: Plan, meters: DistrictMeters, tags: Tags, warnings: list[str]) -> Inflow:
    """Make each meter an instrument if all are named after links; else use their net flow."""
    network = plan.network
    net = net_inflow(meters)
    count = network.junction_count
    finder = IdFinder(network.link_ids)
    found = [finder.matches(name) for name in tags.as_links(network, list(meters.columns))]
    model_flows = np.array([one.flows for one in plan.hours])
    if all(len(links) == 1 for links in found):
        links = np.ravel(found)
        flows = np.where(np.isnan(net.values), np.nan, meters.values)
        # Such a meter counts into or out of its district, whichever way its link was drawn.
        flows *= np.where(model_flows[:, links].sum(axis=0) * np.nansum(flows, axis=0) < 0, -1, 1)
        weights = np.zeros((len(links), count + len(network.link_ids)))
        weights[np.arange(len(links)), count + links] = 1
        return Inflow(replace(meters, values=flows, warnings=net.warnings), count + links, weights)
    # The net flow may or may not include what fills the tanks. Take whichever of the two matches
    # its quantiles better.
    is_source = np.arange(len(network.node_ids)) >= count
    is_reservoir = is_source & ~np.r_[np.zeros(count, dtype=bool), plan.is_tank]
    start, end = network.link_nodes.T
    choices = np.array([one[start].astype(float) - one[end] for one in (is_source, is_reservoir)])
    quantiles = [0.1, 0.3, 0.5, 0.7, 0.9]
    expected, measured = np.quantile(model_flows @ choices.T, quantiles, axis=0), net.values[:, 0]
    gaps = np.abs(expected.T - np.nanquantile(measured, quantiles)).sum(axis=1)
    supply = choices[gaps.argmin()]
    weights = np.r_[np.zeros(count), supply][None]
    mean = (model_flows @ supply).mean()
    if not mean / IMPLAUSIBLE < np.nanmean(measured) < mean * IMPLAUSIBLE:
        warnings.append(
            f"{net.name}: the net inflow averages {1000 * np.nanmean(measured):.3g} L/s, but the "
            f"model's supply {1000 * mean:.3g} L/s, so it was left out. Check `flow_unit`, or name "
            "the meters after their links."
        )
        return Inflow(net.only([]), np.empty(0, dtype=np.int64), weights[:0])
    what = "the supply from its reservoirs" if gaps.argmin() else "the demand of the whole network"
    warnings.append(
        f"The meters are not named after links of {network.name}, so their net flow is taken as "
        f"{what}."
    )
    return Inflow(net, np.array([-1]), weights)
