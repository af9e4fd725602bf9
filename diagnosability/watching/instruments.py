"""The health of each instrument on one morning: whether it reads, and whether it reads true."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from diagnosability.alignment.tables import Tables
from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.locating.locating import Locator
from diagnosability.watching.entries import Instrument
from diagnosability.watching.ledger import Ledger
from diagnosability.watching.times import iso, seconds, spoken, times_of

Place = tuple[str | None, str | None]
"""The ID of a node, or else that of a link."""


def update_instruments(
    ledger: Ledger, locator: Locator, tables: Tables, faults: dict[Place, str]
) -> None:
    """`faults` says what is wrong with each instrument that the engine holds to be faulty."""
    morning = iso(ledger.morning_s)
    before = {one.tag: one for one in ledger.instruments}
    temporary = () if locator.temporary is None else locator.network.ids(locator.temporary)
    ledger.instruments = []
    for one in _instruments(locator, tables, before, morning):
        if one.last_reading is None:
            one = replace(one, status="silent", note=f"{one.tag} has had no usable reading.")
        elif seconds(one.last_reading) < ledger.morning_s - DAY_S:
            note = f"{one.tag} has had no usable reading since {spoken(one.last_reading)}."
            one = replace(one, status="silent", note=note)
        elif fault := faults.get((one.node, one.link)):
            one = replace(one, status="faulty", note=fault)
        if one.status == "silent" and one.node in temporary:
            continue
        earlier = before.get(one.tag, replace(one, status="working"))
        if one.status == earlier.status:
            one = replace(one, since=earlier.since)
        else:
            ledger.note(morning, "instrument", one.tag, one.status, one.note or _recovery(earlier))
        ledger.instruments.append(one)


def tags_by_place(locator: Locator) -> dict[Place, str]:
    """The user's tag of each instrument that measures. Of several at one place, the last counts."""
    network = locator.network
    tags: dict[Place, str] = {}
    for tag, logger in locator.tags.loggers.items():
        if logger.node is not None:
            tags[network.node_ids[logger.node], None] = tag
        elif logger.is_meter and logger.link is not None:
            tags[None, network.link_ids[logger.link]] = tag
    return tags


def _instruments(
    locator: Locator, tables: Tables, before: dict[str, Instrument], morning: str
) -> Iterator[Instrument]:
    """Every instrument that is listed, is read or was once read, with the status `working`."""
    network = locator.network
    tags = tags_by_place(locator)
    read = dict(_columns(locator, tables))
    untagged = [(one.node, one.link) for one in before.values() if one.tag in (one.node, one.link)]
    for node, link in dict.fromkeys([*tags, *read, *untagged]):
        tag = tags.get((node, link), node or link or "")
        measures: Literal["pressure", "level", "flow"] = "flow"
        if node is not None:
            measures = "pressure" if node in network.junction_ids else "level"
        last = before[tag].last_reading if tag in before else None
        times = read.get((node, link), np.empty(0))
        if len(times):
            last = iso(times[-1])
        yield Instrument(
            tag=tag,
            node=node,
            link=link,
            measures=measures,
            status="working",
            since=morning,
            last_reading=last,
        )


def _columns(locator: Locator, tables: Tables) -> Iterator[tuple[Place, Floats]]:
    """The place of each instrument that was read, and the times of its usable readings."""
    network = locator.network
    table = tables.readings
    times = times_of(table)
    nodes = network.ids(np.r_[table.sensors, table.sources])
    for node, values in zip(nodes, np.hstack([table.heads, table.source_heads]).T, strict=True):
        yield (node, None), times[~np.isnan(values)]
    for link, values in zip(table.meters, table.flows.T, strict=False):
        yield (None, network.link_ids[link]), times[~np.isnan(values)]
    if (inflow := tables.inflow) is not None:
        for channel, values in zip(inflow.channels, inflow.series.values.T, strict=True):
            if (link := network.channels.links(channel)) >= 0:
                yield (None, network.link_ids[link]), times_of(inflow.series)[~np.isnan(values)]


def _recovery(earlier: Instrument) -> str:
    if earlier.status == "silent":
        return f"{earlier.tag} reads again."
    return f"{earlier.tag} agrees with the others again, or its error has become its usual reading."
