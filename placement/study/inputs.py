"""Read what a user gives a study: lists of junctions and links, prices, weights and districts."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, reading_argument, some_of
from diagnosability.files.accounts import AccountedFormat
from diagnosability.files.cells import Origin, cell_text
from diagnosability.files.numbers import Column, is_number, read_numbers
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.network.districts import Districts, DistrictSource, read_districts
from diagnosability.network.link_values import read_leak_weights, read_meter_prices
from diagnosability.network.lists import (
    IdList,
    Ids,
    ValueList,
    is_records,
    read_junction_values,
    read_junctions,
    read_links,
)
from diagnosability.network.lists import Values as Values
from diagnosability.network.model import Network
from diagnosability.network.named import is_word, means_demand
from diagnosability.network.site_map import Site, SiteMap

Prices: TypeAlias = float | Values
"""One price for every site, or a table of them."""
Setting: TypeAlias = list[str] | list[dict[str, Any]]
"""A list as a configuration holds it: IDs, or rows where the user's sites have names."""

# A name for a sensor comes from the list that put it there, or else from that of its price.
_NAMING_ORDER = (
    *("sensors", "fixed", "include", "flow_sensors", "flow_include"),
    *("costs", "flow_sensor_cost"),
)


@dataclass
class Inputs:
    """Reads a study's lists, and keeps them as plain `settings` that need no file to rerun."""

    network: Network
    table_format: AccountedFormat
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    pipe_weights: Floats | None = None
    """One a link, once leak weights have been read by pipe."""
    crs: str | None = None
    site_tolerance: float = SITE_TOLERANCE_M
    links_inside: dict[str, Indices] = field(default_factory=dict)
    """For each list that was given as areas, the links in them."""
    _sites: list[Site] = field(default_factory=list)
    _site_prices: dict[tuple[str, str | None], float] = field(default_factory=dict)

    @cached_property
    def site_map(self) -> SiteMap:
        return SiteMap(self.network, self.crs, self.site_tolerance, self._sites)

    @property
    def sites(self) -> tuple[Site, ...]:
        """The user's own places, once each. The first at a junction or link stands for it."""
        order = {key: at - len(_NAMING_ORDER) for at, key in enumerate(_NAMING_ORDER)}
        distinct: dict[Site, Site] = {}
        for site in sorted(self._sites, key=lambda site: order.get(site.argument, 0)):
            distinct.setdefault(replace(site, argument=""), site)
        return tuple(distinct.values())

    def junctions(self, given: Ids, key: str) -> tuple[Indices, Setting]:
        with reading_argument(key):
            found = read_junctions(self.network, given, key, self._format(given), self.site_map)
        if found.links_inside is not None:
            self.links_inside[key] = found.links_inside
        return found.positions, self._record_list(found, key, "junction", self.network.node_ids)

    def listed(self, given: Ids | None, key: str) -> Indices | None:
        """Read an optional list of junctions. `demand` stands for those that have some."""
        if given is None:
            return None
        if means_demand(self.network, given):
            self.settings[key] = "demand"
            return np.flatnonzero(self.network.base_demands > 0)
        positions, self.settings[key] = self.junctions(given, key)
        return np.sort(positions)

    def links(self, given: Ids, key: str) -> tuple[Indices, Setting]:
        with reading_argument(key):
            found = read_links(self.network, given, key, self._format(given), self.site_map)
        setting = self._record_list(found, key, "link", self.network.link_ids)
        return np.sort(found.positions), setting

    def meters(self, given: Ids, key: str = "flow_sensors") -> tuple[Indices, Setting]:
        """Read the links of flow meters that are to be read."""
        links, setting = self.links(given, key)
        if len(closed := links[~self.network.usable_links[links]]):
            raise InputError(
                f"`{key}`: a meter on {some_of([self.network.link_ids[k] for k in closed])} "
                "would read nothing, as the link starts closed and no control or rule opens it.",
                argument=key,
            )
        return links, setting

    def named(self, positions: Indices, sites: Sequence[Site], key: str) -> Setting:
        """Keep sites that are known already, for the junctions of `sensors` or else for links."""
        found = IdList(positions, sites=tuple(sites))
        if key == "sensors":
            return self._record_list(found, key, "junction", self.network.node_ids)
        return self._record_list(found, key, "link", self.network.link_ids)

    def logger_prices(self, given: Prices) -> Floats:
        """Return a logger's price at each junction, or NaN where it has none."""
        return self._prices(given, "costs", self.network.junction_ids)

    def own_prices(self, key: str) -> dict[int, float]:
        """Return the prices of the sites that the list `key` names, by junction.

        Another site at the same junction may be cheaper.
        """
        listed = ((one.name, one.junction) for one in self._sites if one.argument == key)
        position = self.network.junction_catalogue.position
        return {
            position(junction or ""): self._site_prices[name, junction]
            for name, junction in listed
            if (name, junction) in self._site_prices
        }

    def meter_prices(self, given: Prices) -> Floats:
        """Return a meter's price on each link, or NaN where it has none."""
        return self._prices(given, "flow_sensor_cost", self.network.link_ids)

    def districts(self, given: DistrictSource, metered_links: Indices) -> Districts:
        with reading_argument("districts"):
            found = read_districts(given, metered_links, self._format(given), self.site_map)
        self.warnings += found.warnings
        members = {name: list(self.network.ids(one)) for name, one in found.members().items()}
        is_rule = is_word(given, "auto", "tags")
        self.settings["districts"] = str(given).strip().casefold() if is_rule else members
        return found

    def leaks(self, leaks: Ids | None, leak_weights: Values) -> tuple[Indices, Floats]:
        """The junctions that may leak, and how likely each is."""
        network = self.network
        positions = self.listed(leaks, "leaks")
        positions = np.arange(network.junction_count) if positions is None else positions
        if not len(positions):
            raise InputError("`leaks` names no junction.", argument="leaks")
        word = leak_weights.strip().casefold() if isinstance(leak_weights, str) else None
        if word in ("equal", "length"):
            self.settings["leak_weights"] = word
            by_length = word == "length"
            weights = network.pipe_length_at[positions] if by_length else np.ones(len(positions))
        else:
            with reading_argument("leak_weights"):
                found = read_leak_weights(leak_weights, self._format(leak_weights), self.site_map)
            self.warnings += found.warnings
            self.settings["leak_weights"] = _by_id(network.junction_ids, found.values)
            if found.of_pipes is not None:
                self.pipe_weights = np.nan_to_num(found.of_pipes)
                by_pipe = _by_id(network.link_ids, found.of_pipes).items()
                self.settings["leak_weights"] = [{"pipe": k, "weight": w} for k, w in by_pipe]
            weights = found.values[positions]
            if (missing := np.isnan(weights)).any():
                self.warnings.append(
                    f"`leak_weights` gives no weight to {missing.sum():,} junctions "
                    f"({some_of(network.ids(positions[missing]), 3)}), so they never leak."
                )
            weights = np.nan_to_num(weights)
        if not weights.any():
            raise InputError(
                "`leak_weights`: every junction that may leak has a weight of 0.",
                argument="leak_weights",
            )
        weights = weights / weights.max()
        return positions, weights / weights.sum()

    def _prices(self, given: Prices, key: str, ids: tuple[str, ...]) -> Floats:
        is_typed = isinstance(given, str) and is_number(given) and not os.path.isfile(given)  # noqa: PTH113
        if is_typed or (isinstance(given, Real) and not isinstance(given, bool)):
            self.settings[key] = price = self._amount(given, key)
            return np.full(len(ids), price)
        assert not isinstance(given, float)
        with reading_argument(key):
            found = (
                read_junction_values(self.network, given, key, self._format(given), self.site_map)
                if key == "costs"
                else read_meter_prices(given, self._format(given), self.site_map)
            )
        listed = "candidates" if key == "costs" else "flow_candidates"
        found = _at_candidates(found, [one for one in self._sites if one.argument == listed], ids)
        self.warnings += found.warnings
        self._sites += [replace(site, argument=key) for site, _ in found.sites]
        self._site_prices |= {(site.name, site.junction): price for site, price in found.sites}
        self.settings[key] = by_id = _by_id(ids, found.values)
        if found.sites:
            noun = "junction" if key == "costs" else "link"
            named = _ids(site for site, _ in found.sites)
            self.settings[key] = [
                *(_row(site) | {"cost": price} for site, price in found.sites),
                *({noun: one, "cost": price} for one, price in by_id.items() if one not in named),
            ]
        return found.values

    def _format(self, given: object) -> TableFormat:
        """Return the table format, less `column` for a configuration's rows, whose keys are set."""
        return replace(self.table_format, column=None) if is_records(given) else self.table_format

    def _amount(self, given: object, key: str) -> float:
        column = Column("", [cell_text(given)], [1])
        with reading_argument(key):
            (found,), notes = read_numbers(
                Origin(f"`{key}`", "value"), [column], self.table_format.decimal
            )
        self.warnings += notes
        if not found[0] >= 0:
            raise InputError(f"`{key}` must be an amount of 0 or more, not {given}.", argument=key)
        return float(found[0])

    def _record_list(self, found: IdList, key: str, noun: str, ids: tuple[str, ...]) -> Setting:
        """Keep a list's warnings and sites, and return the list as a configuration holds it."""
        self.warnings += found.warnings
        self._sites += [replace(site, argument=key) for site in found.sites]
        in_order = found.positions if key == "sensors" else np.sort(found.positions)
        names, named = [ids[position] for position in in_order], _ids(found.sites)
        if not named:
            return names
        # One table holds either points or IDs.
        by_id = len(named) < len(names) or any(site.x is None for site in found.sites)
        rows: dict[str | None, list[dict[str, Any]]] = {}
        for site in found.sites:
            row = _row(replace(site, x=None) if by_id else site)
            rows.setdefault(site.junction or site.link, []).append(row)
        return [row for name in names for row in rows.get(name, [{noun: name}])]


def _at_candidates(prices: ValueList, candidates: Sequence[Site], ids: Sequence[str]) -> ValueList:
    """Where the candidates are some of the priced sites, the others' prices do not count."""

    def labels(site: Site) -> set[object]:
        point = None if site.x is None else (round(site.x, 6), round(site.y or 0, 6))
        name = None if re.fullmatch(r"point \d+", site.name) else site.name.casefold()
        return {(site.junction or site.link, one) for one in (name, point) if one}

    allowed = {label for site in candidates for label in labels(site)}
    if not any(allowed & labels(site) for site, _ in prices.sites):
        return prices
    settled = _ids(candidates) & _ids(site for site, _ in prices.sites)
    kept = [
        (site, price)
        for site, price in prices.sites
        if allowed & labels(site) or (site.junction or site.link) not in settled
    ]
    position = {name: at for at, name in enumerate(ids)}
    values = np.where([name in settled for name in ids], np.nan, prices.values)
    for site, price in kept:
        at = position[site.junction or site.link or ""]
        values[at] = np.fmin(values[at], price)
    return replace(prices, values=values, sites=tuple(kept))


def _by_id(ids: tuple[str, ...], values: Floats) -> dict[str, float]:
    return {ids[at]: float(values[at]) for at in np.flatnonzero(np.isfinite(values))}


def _ids(sites: Iterable[Site]) -> set[str | None]:
    return {site.junction or site.link for site in sites}


def _row(site: Site) -> dict[str, Any]:
    if site.x is not None:
        return {"name": site.name, "x": site.x, "y": site.y}
    keys = ("name", "junction" if site.junction else "link")
    return {key: getattr(site, key) for key in keys}
