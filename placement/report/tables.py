"""A result as pandas tables, and those as CSV files."""

from typing import Any

import numpy as np
import pandas as pd

from diagnosability.network.model import Network
from placement.report.subject import blind_spots, installed_sensors, named_placements, shown_sensors
from placement.results import AnyResult, LeakSearch, Placement, SensorResult, Study, Tradeoff

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def tables(result: AnyResult, network: Network | None) -> dict[str, pd.DataFrame]:
    """Without the network, the tables of sensors and junctions lack coordinates."""
    found = {"sensors": _sensors(result)}
    found |= _of_leaks(result) if isinstance(result, LeakSearch) else _of_placements(result)
    for name in ("sensors", "junctions"):
        if network is not None and name in found:
            nodes = network.junctions(found[name].iloc[:, 0])
            found[name].insert(1, "x", network.coordinates[nodes, 0])
            found[name].insert(2, "y", network.coordinates[nodes, 1])
    return found


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = table.map(_defused).to_csv(index=False, float_format="%.10g", lineterminator="\r\n")
    # Without the mark, Excel reads other scripts in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _defused(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _sensors(result: AnyResult) -> pd.DataFrame:
    if isinstance(result, Study):
        return pd.DataFrame(map(vars, result.sensor_notes)).dropna(axis=1, how="all").round(2)
    table = pd.DataFrame({"sensor": shown_sensors(result)})
    if isinstance(result, Tradeoff):
        table["fixed"] = table["sensor"].isin(installed_sensors(result))
        if result.purchase_order:
            order = {name: at for at, name in enumerate(result.purchase_order, 1)}
            table["purchase_order"] = [order.get(name, 0) for name in table["sensor"]]
            table = table.sort_values("purchase_order", kind="stable", ignore_index=True)
    return table


def _of_placements(result: SensorResult) -> dict[str, pd.DataFrame]:
    rows = [row for name, one in named_placements(result) for row in _placement_rows(name, one)]
    found = {"placements": pd.DataFrame(rows).dropna(axis=1, how="all").round(4)}
    if outlook := result.outlook:
        found["junctions"] = pd.DataFrame(
            {
                "junction": outlook.junctions,
                "expected_miss_m": outlook.expected_miss_m,
                "smallest_detectable_lps": np.array(outlook.smallest_detectable_lps, dtype=float),
                "blind_spot": pd.Index(outlook.junctions).isin(blind_spots(result)),
            }
        )
    if isinstance(result, Study) and result.scenarios:
        found["scenarios"] = pd.DataFrame(map(vars, result.scenarios)).round(1)
    return found


def _placement_rows(name: str, placement: Placement) -> list[dict[str, Any]]:
    """One for each localizer."""
    head = {"set": name, "count": len(placement.sensors), "cost": placement.cost}
    tail = {
        "detection_rate": placement.detection.rate if placement.detection else None,
        "expected_distance_m": placement.expected_distance_m,
        **vars(placement.structure),
        "proven_optimal": placement.proven_optimal,
        "sensors": ",".join(placement.sensors),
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
        }
        for localizer, score in placement.evaluation.items()
    ]
    return [head | score | tail for score in scores or [{}]]


def _of_leaks(result: LeakSearch) -> dict[str, pd.DataFrame]:
    leaks = list(enumerate(result.leaks, 1))
    searched: dict[str, int] = {}
    for number, leak in leaks:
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
        "junctions": pd.DataFrame(searched.items(), columns=["junction", "search_area_of_leak"]),
    }
