"""Check readings against the model, to catch a wrong quantity or unit."""

import functools
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.project import EpanetError
from diagnosability.errors import InputError, some_of
from diagnosability.hydraulics.day import Moment, run_day, spread_over_day
from diagnosability.network.model import Network
from diagnosability.readings.units import ATMOSPHERE_M, METRES_IN

Quantity: TypeAlias = Literal["pressure", "head"]

POSSIBLE_PRESSURES_M = (-10.4, 1_000.0)
"""From a vacuum to far beyond what any main is built for."""

# A poor model, a burst or the time of day can each move pressures by this much.
_TOLERANCE_M = 8.0
_TOLERANCE_SHARE = 0.25
# Another quantity or unit is proposed if its misfit is below both of these shares.
_CLEARLY_BETTER = 0.3  # Of the misfit as the readings are stated.
_CLOSE_SHARE = 0.2  # Of the modelled pressure.
_ATMOSPHERE_WITHIN_M = 2.0  # The atmosphere varies: it is 8.5 m at an altitude of 1,600 m.
_IF_ABSOLUTE = "If they are absolute pressures, say so in their headings, as in 'n1 (m abs)'."


@dataclass(frozen=True, eq=False)
class RawReadings:
    """The sensors' columns as they are written."""

    name: str
    sensors: Indices
    values: Floats
    factors: Floats
    """Metres in each sensor's unit."""


def check_levels(
    network: Network, raw: RawReadings, quantity: Quantity, unit: str, is_listed: bool = False
) -> list[str]:
    """Refuse readings that fit the model only as another quantity or unit. Warn of misfits.

    `is_listed` says that the table of loggers gave the quantity or the unit, and not the options.
    """
    options = "their measures and unit in `loggers`" if is_listed else "`quantity` and `unit`"
    elevations = network.elevations[raw.sensors]
    medians = np.nanmedian(np.where(raw.values == 0, np.nan, raw.values), axis=0)

    def pressures(kind: str, factors: Floats | float) -> Floats:
        return np.asarray(medians * factors - (elevations if kind == "head" else 0))

    stated = pressures(quantity, raw.factors)
    span = _modelled_pressures(network, raw.sensors)
    reading = f"{raw.name}: read as {quantity} in {unit}, the values"
    warnings = []
    if span is not None:
        modelled = stated.clip(*span)
        misfits = np.abs(stated - modelled)
        allowed = np.maximum(_TOLERANCE_M, _TOLERANCE_SHARE * modelled)
        misfit = float(np.median(misfits))
        fits = {
            (kind, name): float(np.median(np.abs(pressures(kind, factor) - span.mean(axis=0))))
            for kind in (quantity, "head" if quantity == "pressure" else "pressure")
            for name, factor in METRES_IN.items()
        }
        kind, name = min(fits, key=fits.__getitem__)
        is_off = misfits > allowed
        close = min(_CLEARLY_BETTER * misfit, _CLOSE_SHARE * float(np.median(modelled)))
        if 2 * is_off.sum() > is_off.size and fits[kind, name] < close:
            advice = f'Give `quantity="{kind}"` `unit="{name}"`, or state the units in the headings'
            if is_listed:
                reading += f" of {some_of(network.ids(raw.sensors))}"
                advice = f"Correct {options}"
            raise InputError(
                f"{reading} lie {misfit:,.1f} m from the model's, but as {kind} in {name} they "
                f"fit it. {advice}."
            )
        gauge = stated - ATMOSPHERE_M
        fits_as_gauge = abs(gauge - gauge.clip(*span)) < misfits
        excesses = stated - np.where(fits_as_gauge, gauge, stated).clip(*span)
        if quantity == "pressure" and (high := _seem_absolute(excesses)).any():
            warnings.append(
                f"{reading} of {some_of(network.ids(raw.sensors[high]))} lie about one atmosphere "
                f"({ATMOSPHERE_M:.1f} m) above the model's. {_IF_ABSOLUTE}"
            )
        if is_off.any():
            warnings.append(
                f"{reading} of {some_of(network.ids(raw.sensors[is_off]))} lie up to "
                f"{misfits.max():,.1f} m from the model's. Check {options}, and the "
                "loggers' elevations."
            )
    if not POSSIBLE_PRESSURES_M[0] <= np.median(stated) <= POSSIBLE_PRESSURES_M[1]:
        raise InputError(
            f"{reading} give a pressure of {np.median(stated):,.1f} m, which no network has. "
            f"Check {options}."
        )
    return warnings


def changes_of_datum(
    network: Network, sensors: Indices, changes: Floats, table: str, reference: str
) -> list[str]:
    """Question the loggers that seem to give absolute pressure in just one of two tables.

    `changes` are the sensors' usual heads in `table` less those in `reference`.
    """
    return [
        f"{higher}: the values of {some_of(network.ids(sensors[marked]))} lie about one atmosphere "
        f"({ATMOSPHERE_M:.1f} m) above those in {lower}. {_IF_ABSOLUTE}"
        for sign, higher, lower in ((1, table, reference), (-1, reference, table))
        if (marked := _seem_absolute(sign * changes)).any()
    ]


def _seem_absolute(excesses: Floats) -> Mask:
    """Mark those that are an atmosphere too high, if nearly all the others are about right.

    The day's demand and the tanks' levels may move them all by a few metres more.
    """
    common = (float(np.min(excesses)) + ATMOSPHERE_M / 2) % ATMOSPHERE_M - ATMOSPHERE_M / 2
    for rest in (excesses, excesses - common):
        is_high = np.abs(rest - ATMOSPHERE_M) < _ATMOSPHERE_WITHIN_M
        if is_high.any() and (is_high | (np.abs(rest) < _ATMOSPHERE_WITHIN_M)).mean() > 0.75:
            return np.asarray(is_high)
    return np.zeros(len(excesses), dtype=bool)


def modelled_head(network: Network, node: int) -> float:
    """A source's mean head over the model's day; its elevation if the model cannot be solved."""
    try:
        day = [one for one in _sample_day(network) if one.converged]
    except EpanetError:
        day = []
    heads = [one.conditions.source_heads[node - network.junction_count] for one in day]
    return float(np.mean(heads or network.elevations[node]))


def _modelled_pressures(network: Network, sensors: Indices) -> Floats | None:
    """The lowest and highest pressures of the model's day; None where they are no yardstick."""
    try:
        heads = [one.heads[sensors] for one in _sample_day(network) if one.converged]
    except EpanetError:
        return None
    pressures = np.array(heads) - network.elevations[sensors] if heads else np.zeros(1)
    return np.quantile(pressures, [0, 1], axis=0) if np.median(pressures) > 0 else None


@functools.lru_cache(maxsize=1)
def _sample_day(network: Network) -> list[Moment]:
    return run_day(network, spread_over_day(4 if network.duration_s else 1))
