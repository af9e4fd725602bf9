"""Turn the numbers that loggers and level gauges wrote into heads in metres."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.epanet.codes import NodeKind
from diagnosability.errors import InputError, some_of
from diagnosability.files.cells import shortened
from diagnosability.network.model import Network
from diagnosability.readings.meanings import Meaning, units_in_force
from diagnosability.readings.plausibility import (
    POSSIBLE_PRESSURES_M,
    Quantity,
    RawReadings,
    check_levels,
    modelled_head,
)
from diagnosability.readings.sensor_health import dead_sensors, frozen_stretches
from diagnosability.readings.series import Series, as_one
from diagnosability.readings.tags import Logger
from diagnosability.readings.units import (
    ATMOSPHERE_M,
    metres_per,
    parse_unit,
)

_DEEPEST_TANK_M = 50.0  # A tank's reading above this may be a head, and one below it a level.
_LENGTHS = ("m", "ft")
_LEVELS_DIFFER_BY = 3.0  # A level keeps the pressures' unit unless it misfits by over this factor.


@dataclass(frozen=True)
class WayToRead:
    """How the values of a node's column are read."""

    quantity: Quantity
    unit: str
    measures: str
    """What the table of loggers says that it measures; empty if it does not say."""
    is_listed: bool
    """Whether that table gives its quantity or its unit."""


def ground(network: Network, node: int, way: WayToRead) -> float:
    """The elevation from which a column's values count."""
    return 0.0 if way.quantity == "head" else float(network.elevations[node])


def way_to_read(logger: Logger, stated: Meaning, quantity: Quantity, unit: str | None) -> WayToRead:
    """What the table of loggers says of a column overrides the options. A level is a pressure."""
    if (own := parse_unit(stated.unit or unit or "")) and own.is_head:
        quantity = "head"
    if logger.measures:
        quantity = "head" if logger.measures == "head" else "pressure"
    is_listed = bool(logger.measures or logger.unit)
    return WayToRead(quantity, logger.unit or unit or "m", logger.measures, is_listed)


def way_of_each_node(
    network: Network, series: Series, nodes: Indices, ways: list[WayToRead]
) -> dict[int, WayToRead]:
    """The columns of one node are joined, so they must all be heads or all be pressures."""
    firsts: dict[int, int] = {}
    for column, node in enumerate(nodes.tolist()):
        first = firsts.setdefault(node, column)
        if ways[first].quantity != ways[column].quantity:
            raise InputError(
                f"{series.name}: {shortened(series.columns[first])} and "
                f"{shortened(series.columns[column])} are both node {network.node_ids[node]}, "
                "and only one of them is a head. Keep one."
            )
    return {node: ways[column] for node, column in firsts.items()}


def shift_to_node(network: Network, logger: Logger, quantity: Quantity) -> float:
    """The metres to add to a logger's reading, for its offset and its height above its node."""
    if logger.node is None:
        return 0.0
    shift = logger.offset * metres_per(logger.offset_unit or "m")
    if quantity == "pressure":
        above_node = logger.elevation_m - network.elevations[logger.node]
        shift += float(np.nan_to_num(above_node))
    return float(shift)


def with_units_of_levels(
    network: Network, series: Series, nodes: Indices, unit: str | None, warnings: list[str]
) -> Series:
    """Choose a unit for each level that states none, by comparing the level with the model.

    Beside pressures in bar, kPa or psi, such a level is usually in metres or feet.
    """
    if unit is None or any(np.isclose(metres_per(unit), metres_per(one)) for one in _LENGTHS):
        return series
    meanings = list(series.meanings)
    for column in np.flatnonzero(nodes >= network.junction_count).tolist():
        values = series.values[:, column]
        node = int(nodes[column])
        if meanings[column].unit or np.isnan(values).all():
            continue
        head = modelled_head(network, node)
        level = max(head - network.elevations[node], 1.0)
        metres = np.nanmedian(values) * np.array([metres_per(one) for one in (unit, *_LENGTHS)])
        # How far each lies from the model, as a level or as a head.
        misfits = np.fmin(np.abs(np.log(metres.clip(1e-6) / level)), np.abs(metres - head) / level)
        best = (unit, *_LENGTHS)[misfits.argmin() if misfits[0] > np.log(_LEVELS_DIFFER_BY) else 0]
        meanings[column] = Meaning(best, is_listed=True)
        how = "like the pressures" if best == unit else f"and not in {unit}, as that fits the model"
        name = shortened(series.columns[column])
        warnings.append(
            f"{series.name}: {name} states no unit, and was read in {best}, {how}. If that is "
            f"wrong, state it, as in '{name} (m)'."
        )
    return replace(series, meanings=tuple(meanings))


def scales(
    series: Series, unit: str | None, ways: list[WayToRead], warnings: list[str]
) -> tuple[Floats, Floats]:
    """Metres in the unit of each column, and the metres of atmosphere that it includes."""
    columns = list(zip(series.columns, series.meanings, strict=True))
    units = units_in_force(series.name, columns, unit, "unit", False, warnings)
    is_pressure = [way.quantity == "pressure" and way.measures != "level" for way in ways]
    is_absolute = [one.is_absolute for one in units]
    absolute = np.array(is_absolute, dtype=bool) & np.array(is_pressure, dtype=bool)
    if absolute.any():
        names = [shortened(series.columns[column]) for column in np.flatnonzero(absolute)]
        warnings.append(
            f"{series.name}: absolute pressure was turned into gauge pressure, with a standard "
            f"atmosphere of {ATMOSPHERE_M:.2f} m: {some_of(names)}. The weather moves that by "
            "decimetres, so gauge readings are better."
        )
    return np.array([one.size for one in units]), ATMOSPHERE_M * absolute


def by_node(
    network: Network, series: Series, nodes: Indices, factors: Floats
) -> tuple[Indices, Floats, Floats]:
    """Put the columns in the network's order, and join those of one node where they agree."""
    distinct, firsts, owners = np.unique(nodes, return_index=True, return_inverse=True)
    values = series.values[:, firsts]
    for owner in np.flatnonzero(np.bincount(owners) > 1):
        columns = np.flatnonzero(owners == owner)
        parts = series.values[:, columns] * factors[columns] / factors[columns[0]]
        if (whole := as_one(list(parts.T))) is None:
            first, second, *_ = (shortened(series.columns[column]) for column in columns)
            raise InputError(
                f"{series.name}: {first} and {second} are both node "
                f"{network.node_ids[distinct[owner]]}, with different values. Keep one."
            )
        values[:, owner] = whole
    return distinct, values, factors[firsts]


def sensor_heads(
    network: Network,
    given: RawReadings,
    way_of: dict[int, WayToRead],
    tag_of: dict[int, str],
    is_screened: bool,
    warnings: list[str],
) -> tuple[Indices, Floats]:
    """Drop dead loggers and failed readings, and turn the rest into heads."""
    name = given.name
    dead = dead_sensors(given.values)
    faults = [f"{tag_of[given.sensors[i]]} {fault}" for i, fault in dead.items()]
    if len(dead) == len(given.sensors):
        if dead:
            warnings.append(f"{name}: no sensor has usable readings: {some_of(faults)}.")
        return given.sensors[:0], given.values[:, :0]
    warnings += [f"{name}: {fault}, and was left out." for fault in faults]
    alive = np.setdiff1d(np.arange(len(given.sensors)), list(dead))
    sensors, values, factors = given.sensors[alive], given.values[:, alive], given.factors[alive]
    gaps, zeros = np.isnan(values), values == 0
    ways = [way_of[sensor] for sensor in sensors.tolist()]
    if is_screened:
        for way in dict.fromkeys(ways):
            alike = np.array([one == way for one in ways])
            raw = RawReadings(name, sensors[alike], values[:, alike], factors[alike])
            warnings += check_levels(network, raw, way.quantity, way.unit, way.is_listed)
    elevations = network.elevations[sensors]
    heads = values * factors + np.where([way.quantity == "head" for way in ways], 0, elevations)
    low, high = POSSIBLE_PRESSURES_M if is_screened else (-np.inf, np.inf)
    impossible = (heads < elevations + low) | (heads > elevations + high)
    frozen = np.column_stack([frozen_stretches(column) for column in values.T])
    failures = {
        "there are gaps": gaps,
        "readings of exactly 0 were taken as gaps": zeros,
        "impossible pressures were taken as gaps": impossible & ~zeros,
        "stretches stuck at one value were taken as gaps": frozen & ~zeros,
    }
    for what, failed in failures.items():
        counts = zip(sensors.tolist(), failed.sum(axis=0), strict=True)
        if listed := [f"{tag_of[sensor]} ({count:,})" for sensor, count in counts if count]:
            warnings.append(f"{name}: {what}, among {len(heads):,} rows: {some_of(listed, 10)}.")
        heads[failed] = np.nan
    usable = ~np.isnan(heads).all(axis=0)
    if not usable.any():
        raise InputError(f"{name}: no sensor has a possible pressure. Check `quantity` and `unit`.")
    return sensors[usable], heads[:, usable]


def source_datum(
    network: Network, name: str, node: int, median: float, way: WayToRead, warnings: list[str]
) -> float:
    """The metres to add to a tank's or a reservoir's readings to make them heads.

    Tables often mix levels and heads, so the `median` reading is compared with the elevation.
    """
    elevation = float(network.elevations[node])
    if network.node_kinds[node] == NodeKind.RESERVOIR:
        is_head = abs(median - elevation) < abs(median) / 2
        is_level = abs(median) < abs(median - elevation) / 2
    else:
        is_head = median > _DEEPEST_TANK_M and median >= elevation
        is_level = 0 <= median < min(elevation - 1, _DEEPEST_TANK_M)
    said_head = way.quantity == "head"
    as_head = is_head or (said_head and not is_level)
    if way.measures:
        if as_head != said_head:
            warnings.append(
                f"{name}: {network.node_ids[node]} was read as a {way.measures}, as `loggers` "
                f"says, but at {median:,.1f} m it looks like a {'head' if as_head else 'level'}, "
                f"since the model puts it at {elevation:,.1f} m."
            )
        return 0.0 if said_head else elevation
    if as_head != said_head:
        warnings.append(
            f"{name}: {network.node_ids[node]} is at {median:,.1f} m, and was read as a "
            f"{'head' if as_head else 'level'}, since the model puts it at {elevation:,.1f} m."
        )
    return 0.0 if as_head else elevation
