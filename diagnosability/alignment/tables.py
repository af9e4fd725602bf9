"""Bring the user's tables together as one record."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.alignment.clock import guess_clock, on_matching_day
from diagnosability.alignment.inflow import Inflow
from diagnosability.alignment.plan import SHUT, Plan
from diagnosability.alignment.record import Record, in_steps, joined
from diagnosability.alignment.screening import screened
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import ZERO_SETTING, LinkKind
from diagnosability.errors import InputError, some_of
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.hydraulics.snapshots import clock
from diagnosability.limits import MAX_REFERENCE_DAYS
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import channel_names
from diagnosability.readings.loggers import Readings
from diagnosability.readings.meters import at_times_of
from diagnosability.readings.series import Series
from diagnosability.runtime.execution import Runtime


@dataclass(frozen=True, eq=False)
class Tables:
    """What the user gave."""

    readings: Readings
    reference: Readings | None = None
    inflow: Inflow | None = None
    demands: tuple[Indices, Series] | None = None
    """The metered junctions, and their demands."""
    pattern_shift_s: float | None = None
    """What `pattern_shift` gave for an earlier record of the same town. It spares the search."""


def town_of(
    plan: Plan,
    tables: Tables,
    assumptions: Assumptions,
    leak_size: float,
    runtime: Runtime,
    warnings: list[str],
) -> Town:
    """Join all the tables into one record, and pair it with the unfitted model."""
    given = [tables.readings] if tables.reference is None else [tables.readings, tables.reference]
    _check_overlap(plan, given)
    parts = []
    for table in given:
        part = screened(plan, _rows(plan, tables, given, table, warnings), table.name, warnings)
        if table.seconds is None:
            start, step = guess_clock(Town.as_modelled(plan, part, leak_size, runtime), assumptions)
            seconds = start + step * np.arange(len(part))
            times = seconds - start // DAY_S * DAY_S + plan.start_clock_s
            part = replace(part, times=times, clock=np.column_stack([seconds, seconds]))
            if plan.patterns.period_s > plan.patterns.step_s:
                warnings.append(
                    f"{table.name}: its rows have no times. They best match the model as one every "
                    f"{step / 60:.0f} min from {clock(int(start % DAY_S))}. Real times are safer."
                )
        elif table.times is None and plan.start_clock_s:
            warnings.append(
                f"{table.name}: its times have no dates, and were counted from the model's start, "
                "which is not midnight."
            )
        parts.append(part)
    if tables.reference is not None:
        are_dated = all(table.times is not None for table in given)
        parts[1] = _dated_reference(parts[1], parts[0], are_dated, warnings)
    if tables.inflow is not None and tables.readings.seconds is not None:
        parts.append(_inflow_alone(plan, tables, parts))
    record = joined(parts)
    if not record.counts.any():
        raise InputError(warnings[-1])
    # An hourly mean across an unseen pump switch matches no steady state, so use quarter hours.
    may_switch = [link for links, _ in plan.switches(record.operated) for link in links]
    is_unread = np.isnan(record.operations[:, may_switch]).any()
    record = in_steps(_used_instruments(record), HOUR_S // 4 if is_unread else HOUR_S)
    town = Town.as_modelled(plan, record, leak_size, runtime)
    if tables.readings.seconds is None:
        return town
    if tables.pattern_shift_s is not None:
        return replace(town, record=replace(record, clock=record.clock + tables.pattern_shift_s))
    return replace(town, record=on_matching_day(town, assumptions))


def pattern_shift(town: Town, tables: Tables) -> float:
    """The whole days, in seconds, by which a dated record was moved to match the patterns."""
    times, model_times, _ = _times(town.plan, tables.readings, tables.readings)
    return float(town.record.clock[0, 0] - town.record.times[0] - model_times[0] + times[0])


def channels_of(plan: Plan, table: Readings) -> Indices:
    return np.concatenate([table.sensors, plan.network.channels.of_links(table.meters)])


def _check_overlap(plan: Plan, given: list[Readings]) -> None:
    first, last = (channels_of(plan, table) for table in (given[0], given[-1]))
    if not len(np.intersect1d(first, last)):
        own, theirs = (some_of(channel_names(plan.network, one)) for one in (last, first))
        raise InputError(
            f"{given[-1].name}: none of its sensors ({own}) is among those of {given[0].name} "
            f"({theirs})."
        )


def _rows(
    plan: Plan, tables: Tables, given: list[Readings], table: Readings, warnings: list[str]
) -> Record:
    """One table's rows, with the instruments of the readings and the links of all tables."""
    network, count = plan.network, len(table.heads)
    channels, own = channels_of(plan, tables.readings), channels_of(plan, table)
    values = np.full((count, len(channels)), np.nan)
    read = np.column_stack([table.heads, table.flows.reshape(count, -1)])
    values[:, np.isin(channels, own)] = read[:, np.isin(own, channels)]
    if lacking := channel_names(network, np.setdiff1d(own, channels)):
        warnings.append(
            f"{tables.readings.name} has no usable readings of {some_of(lacking, 20)}, so those "
            f"in {table.name} were left out."
        )
    weights = np.zeros((len(channels), network.channels.count))
    weights[np.arange(len(channels)), channels] = 1
    if (inflow := tables.inflow) is not None:
        is_new = ~np.isin(inflow.channels, channels)
        flows = _at_rows(tables, table, inflow.series, warnings)[:, is_new]
        values, weights = np.hstack([values, flows]), np.vstack([weights, inflow.weights[is_new]])
        channels = np.r_[channels, inflow.channels[is_new]]
    meters: Indices = np.empty(0, dtype=np.int64)
    metered: Floats = np.empty((count, 0))
    if tables.demands is not None:
        meters, metered = tables.demands[0], _at_rows(tables, table, tables.demands[1], warnings)
    sources = np.full((count, len(plan.is_tank)), np.nan)
    sources[:, table.sources - network.junction_count] = table.source_heads
    operated = np.unique(np.concatenate([plan.controlled, *(one.operated for one in given)]))
    operations = np.full((count, len(operated)), np.nan)
    operations[:, np.isin(operated, table.operated)] = _operations(plan, table)
    times, model_times, is_weekend = _times(plan, tables.readings, table)
    return Record(
        times,
        np.column_stack([model_times, model_times]),
        is_weekend,
        np.full(count, table is not tables.readings),
        values,
        (~np.isnan(values)).astype(float),
        sources,
        operations,
        metered,
        channels,
        weights,
        operated,
        meters,
    )


def _times(plan: Plan, readings: Readings, table: Readings | Series) -> tuple[Floats, Floats, Mask]:
    """The record's times and the model's, and the weekends. Rows without times count as hours."""
    count = len(table.heads if isinstance(table, Readings) else table.values)
    if table.times is None:
        seconds = HOUR_S * np.arange(count, dtype=float) if table.seconds is None else table.seconds
        return seconds + plan.start_clock_s, seconds, np.zeros(count, dtype=bool)
    dates = table.times.astype("datetime64[D]")
    midnight = dates[0] if readings.times is None else readings.times[0].astype("datetime64[D]")
    times = (table.times - midnight) / np.timedelta64(1, "s")
    # Counted from a Monday, the same weekday has the same place in a week's patterns in any record.
    since_monday = (table.times - np.datetime64("1970-01-05")) / np.timedelta64(1, "s")
    return times, since_monday - plan.start_clock_s, ~np.is_busday(dates)


def _operations(plan: Plan, table: Readings) -> Floats:
    """The states that were read, as entries in the units of the model's file."""
    links, shape = table.operated, (len(table.heads), len(table.operated))
    kinds, statuses = plan.network.link_kinds[links], table.statuses.reshape(shape)
    is_pressure = np.isin(kinds, (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV))
    units = np.where(kinds == LinkKind.FCV, plan.laws.flow_unit, 1.0)
    units[is_pressure] = plan.hours[0].pressure_unit_m
    settings = np.maximum(table.settings.reshape(shape) / units, ZERO_SETTING)
    entries = np.where(np.isnan(settings) & (statuses == 1), plan.when_open(links), settings)
    return np.where(statuses == 0, SHUT, entries)


def _at_rows(tables: Tables, table: Readings, series: Series, warnings: list[str]) -> Floats:
    """The series at the rows of a table. It must cover the readings, but not the reference."""
    if table is not tables.readings and (table.times is None) != (series.times is None):
        return np.full((len(table.heads), series.values.shape[1]), np.nan)
    values = at_times_of(table, series)
    if table is tables.readings and np.isnan(values).all():
        raise InputError(f"{series.name}: it has no values at the times of {table.name}.")
    warnings += series.warnings
    if values.size and (share := np.isnan(values).mean()) >= 0.01:
        warnings.append(
            f"{series.name}: {share:.0%} of its values are missing at the times of {table.name}."
        )
    return values


def _dated_reference(
    reference: Record, readings: Record, are_dated: bool, warnings: list[str]
) -> Record:
    """Place the reference in time, and keep its last `MAX_REFERENCE_DAYS`.

    It moves to the days just before the readings if it overlaps them, or if it comes later and
    either table lacks dates.
    """
    overlaps = (reference.times >= readings.times[0]) & (reference.times <= readings.times[-1])
    if overlaps.any() or (not are_dated and reference.times[0] > readings.times[0]):
        earlier = (reference.days[-1] + 1 - readings.days[0]) * DAY_S
        reference = replace(reference, times=reference.times - earlier)
    days = np.unique(reference.days)
    if len(days) > MAX_REFERENCE_DAYS:
        warnings.append(f"Only the last {MAX_REFERENCE_DAYS} days of the reference were used.")
    return reference.rows(reference.days >= days[-MAX_REFERENCE_DAYS:][0])


def _inflow_alone(plan: Plan, tables: Tables, parts: list[Record]) -> Record:
    """Reference rows for earlier days on which only the inflow was read. They can date a leak."""
    assert tables.inflow is not None
    series, like = tables.inflow.series, parts[0]
    times, model_times, is_weekend = _times(plan, tables.readings, series)
    is_kept = (times < like.times[0]) & (times >= like.times[0] - MAX_REFERENCE_DAYS * DAY_S)
    is_kept &= ~np.isin(times // DAY_S, np.concatenate([part.days for part in parts]))
    rows = like.rows(np.zeros(is_kept.sum(), dtype=np.int64))
    values = np.full(rows.values.shape, np.nan)
    for channel, flows in zip(tables.inflow.channels, series.values[is_kept].T, strict=True):
        if channel not in channels_of(plan, tables.readings):
            values[:, like.channels == channel] = flows[:, None]
    return replace(
        rows,
        times=times[is_kept],
        clock=np.column_stack([model_times, model_times])[is_kept],
        is_weekend=is_weekend[is_kept],
        is_reference=np.ones(len(rows), dtype=bool),
        values=values,
        counts=(~np.isnan(values)).astype(float),
        source_heads=rows.source_heads * np.nan,
        operations=rows.operations * np.nan,
        metered=rows.metered * np.nan,
    )


def _used_instruments(record: Record) -> Record:
    used = record.counts[~record.is_reference].any(axis=0)
    return replace(
        record,
        values=record.values[:, used],
        counts=record.counts[:, used],
        channels=record.channels[used],
        weights=record.weights[used],
    )
