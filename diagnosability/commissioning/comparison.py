"""Set each instrument's readings beside the model's values, and beside the band that these have."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from diagnosability.alignment.clock import on_matching_day
from diagnosability.alignment.scatter import row_scatter
from diagnosability.alignment.states import Solved, solve_record
from diagnosability.alignment.tables import channels_of
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.model import Network
from diagnosability.readings.loggers import Readings, Written

_MOST_OUTSIDE = 0.2  # A sound instrument may leave its band so often, as when a pump runs unseen.
_SWING_ERROR = 0.6  # The share by which a fair model may mistake the daily swing.
_DEVIATIONS = 3  # The band reaches this many standard deviations to either side.
_ELEVATION_M = 1.0  # A model's elevations are seldom better than this.
_RESERVOIR_M = 2.0  # How far a reservoir may read from the model's head.
_TANK_M = 0.2  # How far a tank may read outside its range.
_GROSS_SHARE = 0.25  # A logger is grossly wrong if it is off by this share of the model's value.
_FIELD = Assumptions()
# `row_scatter` takes half of each pipe's error, as it is meant for changes. Here all of it counts.
_FOR_LEVELS = replace(
    _FIELD, roughness_error=2 * _FIELD.roughness_error, diameter_error=2 * _FIELD.diameter_error
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One instrument's heads in m or flows in m³/s, for each row of the record. NaN is a gap."""

    kind: Literal["logger", "meter", "tank", "reservoir"]
    place: int
    """Its node, or a meter's link."""
    written: Written
    read: Floats
    model: Floats
    low: Floats
    high: Floats
    """A sound instrument reads between these two."""

    def channel(self, network: Network) -> int:
        """The network's channel that this logger or meter reads."""
        return network.channels.of_links(self.place) if self.kind == "meter" else self.place

    @property
    def difference(self) -> float:
        return float(np.nanmedian(self.read - self.model))

    @property
    def tolerance(self) -> float:
        """The median distance from the model to the band's edge, on the readings' side."""
        edge = self.high if self.difference > 0 else self.low
        return float(np.nanmedian(np.abs(edge - self.model)[~np.isnan(self.read)]))

    def share_outside(self, values: Floats) -> float:
        """Of these values, the share beyond the band. It is 1 where none can be compared."""
        is_known = ~np.isnan(values - self.model)
        is_outside = (values < self.low) | (values > self.high)
        return float(is_outside[is_known].mean()) if is_known.any() else 1.0

    @cached_property
    def is_off(self) -> bool:
        return not self.follows(self.read)

    def follows(self, values: Floats) -> bool:
        """Whether these values keep within the band, and also rise and fall with the model.

        The band of the busy hours can be wide enough to hold a flat line.
        """
        if self.share_outside(values) > _MOST_OUTSIDE:
            return False
        is_known = ~np.isnan(values - self.model)
        model = self.model[is_known]
        width = np.median((self.high - self.low)[is_known])
        allowed = np.hypot(_SWING_ERROR * swing(model), width / 2)
        return self.kind == "tank" or bool(swing(values[is_known] - model) <= allowed)


def swing(values: Floats) -> float:
    """The range from the 10th to the 90th percentile."""
    return float(np.ptp(np.quantile(values, [0.1, 0.9])))


def compare(town: Town, readings: Readings) -> tuple[Solved, list[Comparison]]:
    """Solve the model in each row's state, as `locate` does, and compare all that was read.

    The states of pumps and the heads of tanks come from the readings. So where some readings are
    grossly wrong, the record is solved a second time without them.
    """
    solved = solve_record(town, _FIELD)
    compared = _comparisons(solved, readings)
    gross = [one for one in compared if _is_gross(one)]
    if not gross:
        return solved, compared
    record, network = town.record, town.plan.network
    heads = record.source_heads.copy()
    for one in gross:
        if one.kind in ("tank", "reservoir"):
            heads[:, one.place - network.junction_count] = np.nan
            continue
        for instrument in np.flatnonzero(record.channels == one.channel(network)).tolist():
            record = record.without(instrument, since=-np.inf)
    town = replace(town, record=replace(record, source_heads=heads))
    if readings.seconds is not None and record.counts.any():
        town = replace(town, record=on_matching_day(town, _FIELD))
    solved = solve_record(town, _FIELD)
    return solved, _comparisons(solved, readings)


def _is_gross(one: Comparison) -> bool:
    """Whether the instrument is so wrong that it could mislead the search for pumps' states.

    A logger's small, steady error cannot, since states are inferred from changes.
    """
    if one.kind != "logger" or not one.is_off:
        return one.is_off
    expected = float(np.nanmedian(one.model)) - one.written.zero
    return abs(one.difference) > _GROSS_SHARE * abs(expected)


def _comparisons(solved: Solved, readings: Readings) -> list[Comparison]:
    """Compare every instrument, including those that the record left out as implausible."""
    town, logger_count = solved.town, len(readings.sensors)
    table = np.column_stack([readings.heads, readings.flows.reshape(len(readings.heads), -1)])
    model, reach = modelled(solved, channels_of(town.plan, readings))
    tables = (_row_means(town, readings, table), model, model - reach, model + reach)
    places = [*readings.sensors.tolist(), *readings.meters.tolist()]
    by_instrument = np.transpose(tables, (2, 0, 1))
    compared = []
    for at, (place, series) in enumerate(zip(places, by_instrument, strict=True)):
        if at < logger_count:
            compared.append(Comparison("logger", place, readings.at_nodes[place], *series))
        else:
            compared.append(Comparison("meter", place, readings.on_links[place], *series))
    compared += _of_sources(town, readings)
    return [one for one in compared if not np.isnan(one.read - one.model).all()]


def modelled(solved: Solved, channels: Indices) -> tuple[Floats, Floats]:
    """Rows × channels: the model's values, and how far a sound instrument may lie from them.

    Head losses are small at night, and so are their errors. A junction that is cut off has NaN.
    """
    town, states = solved.town, solved.states
    weights = np.zeros((len(channels), town.record.weights.shape[1]))
    weights[np.arange(len(channels)), channels] = 1
    values = town.readings(states, weights)
    town = replace(
        town, record=replace(town.record, channels=channels, weights=weights, values=values)
    )
    slopes = town.slopes(states, solved.standing.operations)
    rows = np.arange(len(values))[:, None]
    linear = (town.linearised(row, states.rows(row), slopes[row]) for row in rows)
    reach = _DEVIATIONS * np.sqrt(
        [row_scatter(town, one, _FOR_LEVELS).diagonal() for one in linear]
    )
    is_known = np.tile(states.is_solved[:, None], len(channels))
    is_known[:, town.is_logger] &= states.supplied[:, channels[town.is_logger]]
    return np.where(is_known, values, np.nan), np.hypot(reach, _ELEVATION_M * town.is_logger)


def _of_sources(town: Town, readings: Readings) -> list[Comparison]:
    """Compare the tanks and the reservoirs.

    A tank may stand at any level in its range, as operators do not follow the model's plan.
    """
    plan, record = town.plan, town.record
    planned = replace(town, record=replace(record, source_heads=record.source_heads * np.nan))
    heads = _row_means(town, readings, readings.source_heads)
    compared = []
    for node, read in zip(readings.sources.tolist(), heads.T, strict=True):
        source = node - plan.network.junction_count
        written = readings.at_nodes[node]
        model = planned.source_heads[:, source]
        if plan.is_tank[source]:
            empty, full = (np.full(len(record), one) for one in plan.tank_limits[:, source])
            one = Comparison("tank", node, written, read, model, empty - _TANK_M, full + _TANK_M)
        else:
            band = model - _RESERVOIR_M, model + _RESERVOIR_M
            one = Comparison("reservoir", node, written, read, model, *band)
        compared.append(one)
    return compared


def _row_means(town: Town, readings: Readings, table: Floats) -> Floats:
    """The means of a table of the readings over each row of the record."""
    rows, is_held = _rows_of(town, readings)
    sums, counts = np.zeros((2, len(town.record), table.shape[1]))
    np.add.at(sums, rows[is_held], np.nan_to_num(table[is_held]))
    np.add.at(counts, rows[is_held], ~np.isnan(table[is_held]))
    return np.asarray(sums / np.where(counts, counts, np.nan))


def _rows_of(town: Town, readings: Readings) -> tuple[Indices, Mask]:
    """The record's row for each row of the readings, and whether that row does stand for it."""
    starts = town.record.times
    ends = starts + np.diff(town.record.clock)[:, 0]
    if readings.seconds is None:  # The record has spaced such rows evenly.
        times = np.linspace(starts[0], ends[-1], len(readings.heads))
    else:
        times = readings.seconds + (town.plan.start_clock_s if readings.times is None else 0)
    rows = np.searchsorted(starts, times + 0.5) - 1
    return rows, (rows >= 0) & (times <= ends[rows] + 0.5)
