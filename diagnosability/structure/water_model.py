"""The structural model of a water network and its sensors."""

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.epanet.codes import LinkKind
from diagnosability.errors import InputError, some_of
from diagnosability.network.model import Network
from diagnosability.structure.junction_graph import JunctionGraph
from diagnosability.structure.model import StructuralModel, incidence_of


def water_model(
    network: Network,
    sensors: Indices,
    leaks: Indices,
    *,
    flow_sensors: Indices | None = None,
    one_way_valves: bool = False,
) -> StructuralModel:
    """Write each junction's mass balance, each usable link's head loss and each sensor's reading.

    The unknowns are the junctions' heads, then the links' flows; a leak breaks its junction's
    balance. With `one_way_valves`, the equation of a PRV holds only its outlet's head, and that
    of a PSV only its inlet's.
    """
    junctions = network.junction_count
    usable = np.flatnonzero(network.usable_links)
    metered = _among_usable(network, usable, flow_sensors)
    feeds = _feeds_of_cut_off_zones(network)
    start, end = np.concatenate([network.link_nodes[usable], feeds]).T
    kinds = np.r_[network.link_kinds[usable], np.full(len(feeds), LinkKind.PIPE)]
    holds_outlet = (kinds == LinkKind.PRV) & one_way_valves
    holds_inlet = (kinds == LinkKind.PSV) & one_way_valves

    # A link's equation and its flow have the same number, as have a balance and its head.
    link = junctions + np.arange(len(kinds))
    unknowns = junctions + len(link)
    measured = np.r_[sensors, link[metered]]
    # As (equation, unknown): the flows in the balances at both ends, the flow and both heads in
    # each head loss, and what each sensor reads.
    entries = [
        np.column_stack([start, link])[start < junctions],
        np.column_stack([end, link])[end < junctions],
        np.column_stack([link, link])[~holds_outlet & ~holds_inlet],
        np.column_stack([link, start])[(start < junctions) & ~holds_outlet],
        np.column_stack([link, end])[(end < junctions) & ~holds_inlet],
        np.column_stack([unknowns + np.arange(len(measured)), measured]),
    ]
    incidence = incidence_of(np.concatenate(entries), (unknowns + len(measured), unknowns))
    return StructuralModel(incidence, network.ids(leaks), leaks)


def water_names(
    network: Network, sensors: Indices, flow_sensors: Indices
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What `water_model`'s equations and unknowns are called, in its order."""
    feeds = network.ids(_feeds_of_cut_off_zones(network)[:, 1])
    links = [network.link_ids[link] for link in np.flatnonzero(network.usable_links)]
    links += [f"feed of {junction}" for junction in feeds]
    equations = (
        *(f"balance {junction}" for junction in network.junction_ids),
        *(f"head loss {link}" for link in links),
        *(f"logger {junction}" for junction in network.ids(sensors)),
        *(f"meter {network.link_ids[link]}" for link in flow_sensors),
    )
    heads = (f"head {junction}" for junction in network.junction_ids)
    return equations, (*heads, *(f"flow {link}" for link in links))


def _among_usable(network: Network, usable: Indices, links: Indices | None) -> Indices:
    if links is None:
        return usable[:0]
    closed = [network.link_ids[link] for link in links if not network.usable_links[link]]
    if closed:
        raise InputError(
            f"A flow sensor on {some_of(closed)} would read nothing: "
            "the link starts closed, and no control or rule opens it."
        )
    return np.searchsorted(usable, links)


def _feeds_of_cut_off_zones(network: Network) -> Indices:
    """Link each zone that has no source to a known head, as EPANET's closed links do.

    Its balances alone would otherwise be redundant, and seem to detect leaks with no sensor.
    """
    zones = JunctionGraph(network).zones
    inner, outer = np.sort(network.link_nodes[network.usable_links], axis=1).T
    fed = zones[inner[(inner < len(zones)) & (outer >= len(zones))]]
    cut_off = np.delete(np.unique(zones, return_index=True)[1], fed)
    return np.column_stack([np.full(len(cut_off), len(zones)), cut_off])
