"""Detect new leaks, and their sizes, in the record of a district's inflow."""

from collections.abc import Iterable

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.detection.events import Detection, Event
from diagnosability.detection.steps import Step, find_steps
from diagnosability.errors import InputError
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.readings.net_inflow import net_inflow, read_meters
from diagnosability.readings.series import Series

__all__ = ["Detection", "Event", "detect", "detect_in"]

_SLOT_HOURS = (1, 2, 3, 4, 6, 8, 12, 24)  # The lengths of a time slot that divide the day.
_FEWEST_DAYS = 4
_DAYS_TO_LEARN_A_WEEK = 28
_MOST_DAYS = 50 * 366
_THURSDAY = 3  # The weekday of 1 January 1970, from which dates count. Monday is 0.


def detect(
    source: Source,
    *,
    inflow: str | Iterable[str],
    outflow: str | Iterable[str] = (),
    unit: str | None = None,
    table_format: TableFormat = AUTOMATIC,
) -> Detection:
    """Find the sudden, lasting changes of the `inflow` columns' sum less the `outflow` columns'.

    `source` is a file, a folder or a data frame, or a list of them. A string names columns
    separated by commas. `unit` is for the columns that state none; without it, m3/h is assumed.
    """
    return detect_in(net_inflow(read_meters(source, inflow, outflow, unit, table_format)))


def detect_in(series: Series) -> Detection:
    """Search a net inflow in m³/s."""
    assert series.seconds is not None
    warnings = list(series.warnings)
    flows, first_day = _by_day(series.name, series.seconds, series.values[:, 0])
    days = float(np.sum(~np.isnan(flows)) / (~np.isnan(flows)).sum(axis=1).max())
    midnight = None if series.times is None else series.times[0].astype("datetime64[D]")
    weekday = None if midnight is None else (int(midnight.astype(int)) + first_day + _THURSDAY) % 7
    steps = find_steps(flows, weekday) if days >= _FEWEST_DAYS else None
    if steps is None:
        raise InputError(
            f"{series.name}: {days:.1f} days of flows are too few to learn the daily routine. "
            f"At least {_FEWEST_DAYS} like days are needed, and {_DAYS_TO_LEARN_A_WEEK} are better."
        )
    if round(days) < _DAYS_TO_LEARN_A_WEEK:
        warnings.append(
            f"{series.name}: {days:.0f} days are too few to learn each weekday's routine, so only "
            f"large leaks stand out. {_DAYS_TO_LEARN_A_WEEK} days or more are better."
        )
    if steps.drift > steps.smallest_detectable:
        warnings.append(
            f"{series.name}: night flow rose by {1000 * steps.drift:.3g} L/s apart from any "
            "events. That may be the season, a growing leak, or several leaks in quick succession."
        )

    def event(step: Step) -> Event:
        seconds = first_day * DAY_S + step.slot * DAY_S // flows.shape[1]
        return Event(_iso(midnight, seconds), _litres(abs(step.size)), _litres(step.spread))

    warnings += [
        f"{series.name}: the inflow rose by {rise.size_lps:.3g} L/s at {rise.time}, where a "
        "weekend starts or ends. It takes a second weekend to tell whether that is routine."
        for rise in (event(step) for step in steps.doubtful if step.size > 0)
    ]
    return Detection(
        events=tuple(event(step) for step in steps.found if step.size > 0),
        repairs=tuple(event(step) for step in steps.found if step.size < 0),
        days=round(days, 1),
        mean_inflow_lps=_litres(float(np.nanmean(flows))),
        smallest_detectable_lps=_litres(steps.smallest_detectable),
        drift_lps=_litres(steps.drift),
        warnings=tuple(warnings),
    )


def _by_day(table: str, seconds: Floats, net: Floats) -> tuple[Floats, int]:
    """Average the flows by hour, or by the record's own step, in a table of days by slots."""
    seconds, net = seconds[~np.isnan(net)], net[~np.isnan(net)]
    step = float(np.median(np.diff(seconds))) if len(seconds) > 1 else 0
    hours = next((hours for hours in _SLOT_HOURS if hours * HOUR_S >= 0.9 * step), None)
    if hours is None:
        raise InputError(
            f"{table}: the readings are {step / DAY_S:.1f} days apart; one a day is the least."
        )
    first_day, last_day = int(seconds[0] // DAY_S), int(seconds[-1] // DAY_S)
    if last_day - first_day > _MOST_DAYS:
        raise InputError(
            f"{table}: the record spans more than the limit, {_MOST_DAYS // 366} years. "
            "Is a date mistyped?"
        )
    slots = ((seconds - first_day * DAY_S) // (hours * HOUR_S)).astype(int)
    size = (last_day - first_day + 1) * 24 // hours
    counts = np.bincount(slots, minlength=size)
    means = np.bincount(slots, net, size) / np.where(counts, counts, np.nan)
    return means.reshape(-1, 24 // hours), first_day


def _iso(midnight: np.datetime64 | None, seconds: int) -> str:
    if midnight is None:
        return f"P{seconds // DAY_S}DT{seconds % DAY_S // HOUR_S}H"
    return str(midnight + np.timedelta64(seconds, "s"))


def _litres(flow: float) -> float:
    return float(f"{1000 * flow:.4g}")
