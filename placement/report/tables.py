"""A result as pandas tables, and those as CSV files."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats
from diagnosability.network.model import Network
from placement.report.layout import link_middles
from placement.report.subject import (
    SiteNames,
    blind_spots,
    district_of,
    installed_sensors,
    named_placements,
    running_leaks,
    sensor_notes,
    shown_sensors,
    site_names,
)
from placement.results import (
    AnyResult,
    District,
    LeakSearch,
    Placement,
    SensorResult,
    Study,
    Tradeoff,
)

POINT_TABLES = ("sensors", "flow_sensors", "junctions")
"""The tables whose first column is an ID, and that gain its place."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def tables(result: AnyResult, network: Network | None) -> dict[str, pd.DataFrame]:
    """Return a result's tables by name. Without the network, they lack coordinates."""
    found = {"sensors": _sensors(result, meters=False)}
    if shown_sensors(result, meters=True):
        found["flow_sensors"] = _sensors(result, meters=True)
    found |= _leak_tables(result) if isinstance(result, LeakSearch) else _design_tables(result)
    for name in POINT_TABLES:
        if network is not None and name in found:
            table, are_links = found[name], name == "flow_sensors"
            names = site_names(result) if name != "junctions" else SiteNames(())
            places = _places(network, table.iloc[:, 0], are_links, names)
            table.insert(1, "x", places[:, 0])
            table.insert(2, "y", places[:, 1])
            if "substitute" in table:
                others = table["substitute"].dropna()
                places = _places(network, others, are_links, names)
                table["substitute_x"] = pd.Series(places[:, 0], others.index)
                table["substitute_y"] = pd.Series(places[:, 1], others.index)
    return found


def _places(network: Network, ids: Iterable[str], are_links: bool, names: SiteNames) -> Floats:
    """A row for each ID, which may come more than once. A user's site has its own position."""
    rows, once = pd.factorize(pd.Series(ids, dtype=object))
    if are_links:
        places = link_middles(network, network.links(once))
    else:
        places = network.coordinates[network.junctions(once)]
    return names.with_own_points(places, once, is_meter=are_links)[rows]


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = table.map(_escape_formula).to_csv(
        index=False, float_format="%.10g", lineterminator="\r\n"
    )
    # Without the byte-order mark, Excel reads other scripts in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def in_one_cell(names: Iterable[str]) -> str:
    """The names as a row of CSV, so that one with a comma stands in quotes and stays whole."""
    csv.writer(row := io.StringIO(), lineterminator="").writerow(names)
    return row.getvalue()


def _escape_formula(cell: Any) -> Any:
    """Put a quote before text that starts like a formula, which a spreadsheet would run."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _sensors(result: AnyResult, *, meters: bool) -> pd.DataFrame:
    ids = shown_sensors(result, meters=meters)
    table = pd.DataFrame({"sensor": pd.Series(ids, dtype=object)})
    if not isinstance(result, LeakSearch) and (notes := sensor_notes(result, meters=meters)):
        table = pd.DataFrame(map(vars, notes.values()))
    if any(sites := [site_names(result).site(name, is_meter=meters) for name in ids]):
        table["site_name"] = [site.name if site else None for site in sites]
        table["site_distance_m"] = np.array([site and site.distance_m for site in sites], float)
        if not meters:  # A reader of this file must not take the user's numbers for the model's.
            table["junction"] = ids
    if not meters and (districts := district_of(result)):
        table["district"] = [districts.get(name) for name in ids]
    if isinstance(result, Tradeoff):
        table["fixed"] = table["sensor"].isin(installed_sensors(result, meters=meters))
        if bought := result.flow_purchase_order if meters else result.purchase_order:
            order = {name: at for at, name in enumerate(bought, 1)}
            table["purchase_order"] = [order.get(name, 0) for name in ids]
            table = table.sort_values("purchase_order", kind="stable", ignore_index=True)
    if meters:
        table = table.rename(columns={"sensor": "link"})
    return table.dropna(axis=1, how="all").round(2) if ids else table


def _design_tables(result: SensorResult) -> dict[str, pd.DataFrame]:
    named, names = named_placements(result), site_names(result)
    rows = [row for name, one in named for row in _placement_rows(name, one, names)]
    found = {"placements": pd.DataFrame(rows).dropna(axis=1, how="all").round(4)}
    if len(junctions := _junctions(result)):
        found["junctions"] = junctions
    if rows := [_district_row(name, one, part) for name, one in named for part in one.districts]:
        found["districts"] = pd.DataFrame(rows).dropna(axis=1, how="all").round(4)
    if result.sites:
        chosen = {
            names.site(name, is_meter=meters)
            for meters in (False, True)
            for name in shown_sensors(result, meters=meters)
        }
        rows = [vars(site) | {"has_sensor": site in chosen} for site in result.sites]
        found["sites"] = pd.DataFrame(rows).dropna(axis=1, how="all")
    if isinstance(result, Study) and result.scenarios:
        found["scenarios"] = pd.DataFrame(map(vars, result.scenarios)).round(
            {"expected_distance_m": 1, "expected_found": 3}
        )
    if isinstance(result, Tradeoff) and (worth := result.worth):
        rows = [
            {"count": point.count, "cost": point.cost, **vars(account.surveys), **vars(account)}
            | {"is_best": at == worth.best}
            for at, (point, account) in enumerate(zip(result.points, worth.accounts, strict=True))
        ]
        found["benefit"] = pd.DataFrame(rows).drop(columns="surveys").round(4)
    return found


def _junctions(result: SensorResult) -> pd.DataFrame:
    """Tabulate the junctions that may leak or, without hydraulics, those with anything to say."""
    districts = district_of(result)
    groups = {one: at for at, group in enumerate(result.ambiguous_groups or (), 1) for one in group}
    if outlook := result.outlook:
        table = pd.DataFrame(
            {
                "junction": outlook.junctions,
                "expected_miss_m": outlook.expected_miss_m,
                "smallest_detectable_lps": np.array(outlook.smallest_detectable_lps, dtype=float),
                "blind_spot": pd.Index(outlook.junctions).isin(blind_spots(result)),
            }
        )
    else:
        known = dict.fromkeys([*districts, *(result.undetectable or ()), *groups])
        table = pd.DataFrame({"junction": list(known)})
    if result.undetectable is not None:
        table["undetectable"] = table["junction"].isin(result.undetectable)
        table["ambiguous_group"] = [groups.get(name, 0) for name in table["junction"]]
    if districts:
        table["district"] = [districts.get(name) for name in table["junction"]]
    return table


def _district_row(name: str, placement: Placement, district: District) -> dict[str, Any]:
    low, high = district.mean_distance_ci_m or (None, None)
    return {
        "set": name,
        "count": placement.count,
        "cost": placement.cost,
        "district": district.name,
        "junctions": district.junctions,
        "trials": district.trials,
        "found_within_radius": district.found_within_radius,
        "found_within_300m": district.found_within_300m,
        "mean_distance_m": district.mean_distance_m,
        "mean_distance_low_m": low,
        "mean_distance_high_m": high,
        "expected_distance_m": district.expected_distance_m,
        **vars(district.structure),
        "sensors": in_one_cell(district.sensors),
        "flow_sensors": in_one_cell(district.flow_sensors) or None,
    }


def _placement_rows(name: str, placement: Placement, names: SiteNames) -> list[dict[str, Any]]:
    """Return a row for each localizer, or a single row for a set that had no trials."""
    own = [names.of(one) for one in placement.sensors]
    own += [names.of(one, is_meter=True) for one in placement.flow_sensors]
    head = {"set": name, "count": placement.count, "cost": placement.cost}
    tail = {
        "detection_rate": placement.detection.rate if placement.detection else None,
        "expected_distance_m": placement.expected_distance_m,
        **vars(placement.structure),
        "proven_optimal": placement.proven_optimal,
        "sensors": in_one_cell(placement.sensors),
        "flow_sensors": in_one_cell(placement.flow_sensors) or None,
        "site_names": in_one_cell(filter(None, own)) or None,
    }
    scores: list[dict[str, Any]] = [
        {
            "localizer": localizer,
            "found_within_radius": score.found_within_radius,
            "radius_m": None if score.found_within_radius is None else score.radius_m,
            "found_within_300m": score.found_within_300m,
            "mean_distance_m": score.mean_distance_m,
            "mean_distance_low_m": score.mean_distance_ci_m[0],
            "mean_distance_high_m": score.mean_distance_ci_m[1],
            "median_distance_m": score.median_distance_m,
            "within_300m": score.within_300m,
            "exact_hits": score.exact_hits,
            "search_area_coverage": score.search_area_coverage,
            "search_area_pipe_m": score.search_area_pipe_m,
            "survey_pipe_m": score.survey_pipe_m,
        }
        for localizer, score in placement.evaluation.items()
    ]
    return [head | score | tail for score in scores or [{}]]


def _leak_tables(result: LeakSearch) -> dict[str, pd.DataFrame]:
    leaks = list(enumerate(result.leaks, 1))
    searched: dict[str, int] = {}
    for number, leak in running_leaks(result):
        # A junction in several search areas stays with the first leak.
        searched = dict.fromkeys(leak.search_area, number) | searched
    return {
        "found_leaks": pd.DataFrame(
            [
                (number, leak.node, leak.pipe, leak.size_lps, leak.onset, leak.search_area_pipe_m)
                for number, leak in leaks
            ],
            columns=["leak", "junction", "pipe", "size_lps", "onset", "search_area_pipe_m"],
        ).assign(repaired=pd.Series([leak.repaired for leak in result.leaks], dtype=object)),
        "ranked_junctions": pd.DataFrame(
            [
                (number, rank, one.node, one.score)
                for number, leak in leaks
                for rank, one in enumerate(leak.candidates, 1)
            ],
            columns=["leak", "rank", "junction", "score"],
        ),
        "search_pipes": pd.DataFrame(
            [
                (number, order, one.pipe, one.length_m, one.probability)
                for number, leak in running_leaks(result)
                for order, one in enumerate(leak.search_pipes, 1)
            ],
            columns=["leak", "order", "pipe", "length_m", "probability"],
        ),
        "junctions": pd.DataFrame(searched.items(), columns=["junction", "search_area_of_leak"]),
    }
