"""Compare loggers and meters with the model, as on the day on which they are commissioned."""

import os
from dataclasses import replace
from typing import Literal

import numpy as np

from diagnosability.alignment.plan import study_plan
from diagnosability.alignment.tables import Tables
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats
from diagnosability.commissioning.causes import likely_causes
from diagnosability.commissioning.comparison import Comparison, compare
from diagnosability.commissioning.mistakes import Mistake
from diagnosability.commissioning.results import CheckedInstrument, ReadingsCheck
from diagnosability.errors import InputError, some_of
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.files.times import DAY_S
from diagnosability.locating.asking import town_for
from diagnosability.locating.calendar import Calendar
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from diagnosability.network.named import NetworkSource
from diagnosability.readings.loggers import Readings, read_readings
from diagnosability.readings.plausibility import Quantity
from diagnosability.readings.tags import Tags, read_tags
from diagnosability.runtime.execution import Runtime, single_threaded_blas

_DAYS = 7  # Only the last days of the readings are compared.
_WIDE_M = 5.0  # The summary warns of a logger's tolerance that is wider than this.


@single_threaded_blas()
def check_readings(
    network: NetworkSource,
    readings: Source,
    *,
    loggers: str | os.PathLike[str] | None = None,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    flow_unit: str | None = None,
    table_format: TableFormat | None = None,
) -> ReadingsCheck:
    """Set each instrument beside the model, and give the likely cause where it is far off.

    Args:
        network: A network, or anything that `load_network` takes.
        readings: A table with a column for each instrument. Its last seven days are compared.
        loggers: A table of `tag`, and `node` or `link`, as for `locate`.
        quantity: Whether the readings are pressures or heads.
        unit: `m`, `bar`, `kPa`, `psi` or `ft`, for columns that state none; by default `m`.
        flow_unit: The same for meters; by default `m3/h`.
        table_format: How the files are written, where that cannot be detected.
    """
    table_format = table_format or AUTOMATIC
    network = load_network(network, encoding=table_format.encoding)
    tags = read_tags(network, loggers, table_format)
    table = read_readings(
        network,
        readings,
        quantity=quantity,
        unit=unit,
        table_format=table_format,
        tags=tags,
        flow_unit=flow_unit,
        is_screened=False,
    )
    table = _last_week(table)
    plan = study_plan(network)
    record_warnings: list[str] = []
    town = town_for(plan, Tables(table), Assumptions(), Runtime(jobs=1), record_warnings)
    solved, compared = compare(town, table)
    if not compared:
        raise InputError(f"{table.name}: {network.name} supplies none of the loggers' junctions.")
    causes = likely_causes(solved, compared)
    unread = _unread(town) if causes else []
    compared.sort(key=lambda one: (not one.is_off, -abs(one.difference) / one.tolerance))
    checked = tuple(_checked(network, one, causes.get(one)) for one in compared)
    left_out = tuple(
        tag for tag in _all_tags(table, tags) if tag not in {one.tag for one in checked}
    )
    calendar = Calendar(table, plan.start_clock_s)
    return ReadingsCheck(
        summary=_summary(network, checked, left_out),
        instruments=checked,
        not_compared=left_out,
        times=tuple(_time(calendar, time) for time in town.record.times),
        # The record's own warnings are of columns that it leaves out, or of times that it guessed.
        warnings=(
            *tags.warnings,
            *table.warnings,
            *unread,
            *(record_warnings if table.times is None else ()),
        ),
    )


def _unread(town: Town) -> list[str]:
    """Warn of the pumps and the tanks that no column tells of."""
    network, record = town.plan.network, town.record
    links = record.operated[np.isnan(record.operations).all(axis=0)]
    tanks = np.flatnonzero(town.plan.is_tank & np.isnan(record.source_heads).all(axis=0))
    names = [f"the status of {network.link_ids[link]}" for link in links]
    names += [f"the level of {tank}" for tank in network.ids(network.junction_count + tanks)]
    if not names:
        return []
    return [
        f"The readings lack {some_of(names)}. If these stood otherwise than the model plans, sound "
        "instruments can seem far off."
    ]


def _all_tags(table: Readings, tags: Tags) -> list[str]:
    """The tags of the table's columns, and of the listed instruments that have no column."""
    return [one.tag for one in (*table.at_nodes.values(), *table.on_links.values())] + [
        tag
        for tag, one in tags.loggers.items()
        if not (one.is_state or one.node in table.at_nodes or one.link in table.on_links)
    ]


def _last_week(table: Readings) -> Readings:
    if table.seconds is None:
        return table
    rows = table.seconds > table.seconds[-1] - _DAYS * DAY_S
    tables = ("heads", "source_heads", "flows", "statuses", "settings")
    cut = {name: getattr(table, name)[rows] for name in tables if len(getattr(table, name))}
    if table.times is None:
        return replace(table, seconds=table.seconds[rows], **cut)
    seconds = table.seconds[rows] - table.seconds[rows][0] // DAY_S * DAY_S
    return replace(table, times=table.times[rows], seconds=seconds, **cut)


def _time(calendar: Calendar, time_s: float) -> str:
    if calendar.readings.times is not None:
        return str(calendar.text(time_s))
    hours, minutes = divmod(round(time_s - calendar.start_clock_s) // 60, 60)
    return f"P{hours // 24}DT{hours % 24}H{minutes}M"


def _checked(network: Network, one: Comparison, mistake: Mistake | None) -> CheckedInstrument:
    """One instrument's result, in the table's own quantity: pressure, level, head or flow."""
    measures: Literal["pressure", "head", "level", "flow"]
    if one.kind == "meter":
        measures, zero, scale = "flow", 0.0, 1000
    elif one.written.is_head or one.kind == "reservoir":
        measures, zero, scale = "head", 0.0, 1
    else:
        measures = "pressure" if one.kind == "logger" else "level"
        zero, scale = network.elevations[one.place], 1
    is_known = ~np.isnan(one.read - one.model)

    def median(values: Floats) -> float:
        return round(scale * float(np.median(values[is_known]) - zero), 3)

    def series(values: Floats) -> tuple[float | None, ...]:
        shown = (scale * (values - zero)).round(3).tolist()
        return tuple(None if np.isnan(value) else value for value in shown)

    return CheckedInstrument(
        tag=one.written.tag,
        node=None if one.kind == "meter" else network.node_ids[one.place],
        link=network.link_ids[one.place] if one.kind == "meter" else None,
        measures=measures,
        unit="L/s" if one.kind == "meter" else "m",
        read=median(one.read),
        modelled=median(one.model),
        difference=round(scale * one.difference, 3),
        tolerance=round(scale * one.tolerance, 3),
        share_outside=round(one.share_outside(one.read), 3),
        cause=mistake.cause if mistake else None,
        advice=mistake.advice if mistake else "",
        read_series=series(one.read),
        modelled_series=series(one.model),
        lowest_series=series(one.low),
        highest_series=series(one.high),
    )


def _summary(
    network: Network, checked: tuple[CheckedInstrument, ...], left_out: tuple[str, ...]
) -> str:
    off = [one for one in checked if one.cause]
    if len(checked) == 1:
        sentences = [f"The instrument {'lies far from' if off else 'agrees with'} the model."]
    elif not off:
        sentences = [f"All {len(checked):,} instruments that were read agree with the model."]
    else:
        lie = "lies" if len(off) == 1 else "lie"
        sentences = [f"{len(off):,} of {len(checked):,} instruments {lie} far from the model."]
    is_poor = 2 * sum(one.cause == "model" for one in off) > max(len(checked), 2)
    if is_poor:
        sentences.append("Most have no simple cause, so the model itself does not fit the network.")
    junctions = set(network.junction_ids)
    loggers = [one for one in checked if one.node in junctions]
    gaps = [(abs(one.difference), one.tag) for one in loggers if one.cause]
    if gaps:
        gap, tag = max(gaps)
        sentences.append(f"The largest difference of a logger is {gap:,.1f} m, at {tag}.")
    widest = max((one.tolerance for one in loggers if not one.cause), default=0)
    if widest > _WIDE_M and not is_poor:
        sentences.append(f"Where the model is least sure, an error of {widest:,.0f} m would pass.")
    if left_out:
        sentences.append(f"There was nothing to compare for {some_of(left_out)}.")
    return " ".join(sentences)
