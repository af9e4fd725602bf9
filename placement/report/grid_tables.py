"""A benchmark grid as pandas tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from placement.grid_results import Benchmark, Comparison, Estimate, Row

if TYPE_CHECKING:
    from pandas import DataFrame


def tables(result: Benchmark) -> "dict[str, DataFrame]":
    """Every grid has the same columns, so that the tables of several can be joined."""
    import pandas as pd

    found = {
        "rows": pd.DataFrame(map(_row, result.rows)),
        "comparisons": pd.DataFrame(map(_comparison, result.comparisons)),
    }
    if result.failures:
        found["failures"] = pd.DataFrame(map(vars, result.failures))
    return found


def _row(row: Row) -> dict[str, Any]:
    gap = row.versus_first
    flat: dict[str, Any] = {}
    for name, value in vars(row).items():
        if name == "mean_distance_ci_m":
            flat |= _ends("mean_distance", value)
        elif name == "versus_first":
            flat["versus_first_m"] = _number(gap and gap.mean_m)
            flat |= _ends(name, gap.ci_m if gap else None)
        elif name not in ("confusion", "by_day", "by_size"):
            flat[name] = ",".join(value) if isinstance(value, tuple) else _number(value)
    return flat


def _comparison(one: Comparison) -> dict[str, Any]:
    estimates: Mapping[str, Estimate | None] = {
        "mean_distance": one.distance,
        "versus_first_method": one.versus_first_method,
        "versus_first_localizer": one.versus_first_localizer,
    }
    flat = {
        name: value for name, value in vars(one).items() if isinstance(value, str | int | float)
    }
    for name, found in estimates.items():
        flat[f"{name}_m"] = _number(found and found.mean_m)
        flat |= _ends(name, found.ci_m if found else None)
        flat |= _ends(f"{name}_seeds", found.seeds_ci_m if found else None)
    return flat


def _ends(name: str, interval: tuple[float, float] | None) -> dict[str, Any]:
    low, high = interval or (None, None)
    return {f"{name}_low_m": _number(low), f"{name}_high_m": _number(high)}


def _number(value: Any) -> Any:
    return float("nan") if value is None else value
