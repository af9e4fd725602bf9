"""The mistakes that can be made with an instrument, each with what it would then truly read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from diagnosability.alignment.plan import SHUT
from diagnosability.alignment.states import Solved
from diagnosability.alignment.town import Standing
from diagnosability.arrays import Floats
from diagnosability.commissioning.comparison import Comparison, modelled
from diagnosability.commissioning.results import Cause
from diagnosability.commissioning.zones import Zones
from diagnosability.network.model import Network
from diagnosability.readings.units import ATMOSPHERE_M, flow_unit, metres_per

MOST = 0.75
"""A mistake that this share of a group of loggers have is taken to be the group's."""
_UNITS = {
    "logger": ("m", "bar", "kPa", "psi", "ft", "mbar", "MPa"),
    "meter": ("m3/h", "L/s", "m3/s", "m3/d", "L/min", "gpm", "MLD"),
    "tank": ("m", "ft", "cm"),
    "reservoir": ("m", "ft"),
}
_ROWS_A_STATE = 48  # The rows that are solved to test each unread state.


@dataclass(frozen=True, eq=False)
class Mistake:
    cause: Cause
    advice: str
    corrected: Floats
    """The readings once it is mended, to be compared with the model at the instrument's place."""
    reach: Floats | None = None
    """How far they may then lie from the model, where that is not as for the place itself."""
    is_shared: bool = False
    """True for an offset that the logger has in common with its zone, or with all loggers."""


def of_scale(one: Comparison, network: Network) -> Iterator[Mistake]:
    """Another unit, the other sign, or both."""
    sizes = {
        name: flow_unit(name).size if one.kind == "meter" else metres_per(name)
        for name in _UNITS[one.kind]
    }
    numbers, stated, zero = one.written.numbers(one.read), one.written.unit, one.written.zero
    others = {name: size for name, size in sizes.items() if not np.isclose(size, one.written.size)}
    turn = "Its sign is reversed. Correct the export."
    if one.kind == "meter":
        start, end = network.ids(network.link_nodes[one.place])
        turn = f"Its sign is reversed: the flow must be positive from {start} to {end}."
    yield Mistake("sign", turn, zero - numbers * one.written.size)
    for name, size in others.items():
        advice = (
            f"It was read in {stated}, but fits the model in {name}. State that unit in its "
            "heading or in `loggers`."
        )
        yield Mistake("unit", advice, zero + numbers * size)
        if one.kind == "meter":
            yield Mistake("sign", f"{turn} {advice}", -numbers * size)


def of_datum(one: Comparison, network: Network) -> Iterator[Mistake]:
    """A head that was taken for a pressure or the reverse, and an absolute pressure."""
    if one.kind == "meter":
        return
    elevation = network.elevations[one.place]
    other = "pressure" if one.kind == "logger" else "level"
    advice = (
        "It was read as a {}, but fits the model as a {}. If it is one, say so under measures in "
        "`loggers`. If not, check its elevation."
    )
    if one.written.is_head:
        yield Mistake("datum", advice.format("head", other), one.read + elevation)
        return
    yield Mistake("datum", advice.format(other, "head"), one.read - elevation)
    if one.kind == "logger":
        advice = (
            f"It reads one atmosphere ({ATMOSPHERE_M:.1f} m) too high, as an absolute pressure "
            f"does. If it is one, give its unit as '{one.written.unit} abs'. If not, check its "
            "elevation."
        )
        yield Mistake("datum", advice, one.read - ATMOSPHERE_M)


def of_zone(one: Comparison, solved: Solved, zones: Zones) -> Iterator[Mistake]:
    """The logger is at a junction of the next zone, or its pipe is fed from there."""
    network = zones.network
    others = zones.across_from(one.place) if one.kind == "logger" else []
    if not others:
        return
    models, reaches = modelled(solved, np.array(others))
    for other, heads, reach in zip(others, models.T, reaches.T, strict=True):
        advice = (
            f"It reads as junction {network.node_ids[other]} does, which is close by but in "
            "another pressure zone. Check on which side of the boundary it is tapped, and that "
            "the boundary's valves stand as in the model."
        )
        corrected = one.read - heads + one.model
        yield Mistake("zone", advice, corrected, reach)
        if not one.written.is_head:
            rise = network.elevations[other] - network.elevations[one.place]
            yield Mistake("zone", advice, corrected + rise, reach)


def of_unread_states(solved: Solved, compared: Sequence[Comparison]) -> dict[Comparison, Mistake]:
    """The instruments that are far off only since a pump or a valve stands otherwise than planned.

    Beside an instrument that is far off, states are inferred from changes alone, so one that never
    changes can stay hidden. Such a state must not spoil the fit of any other instrument.
    """
    town, network = solved.town, solved.town.plan.network
    record = town.record
    rows = record.spread_rows(_ROWS_A_STATE)
    instruments = [one for one in compared if one.kind in ("logger", "meter")]
    if not any(one.is_off for one in instruments):
        return {}
    channels = [one.channel(network) for one in instruments]
    found: dict[Comparison, Mistake] = {}
    for links, entries in town.plan.switches(record.operated):
        if not np.isnan(record.operations[:, links]).all():
            continue
        operations = solved.standing.operations[rows]
        operations[:, links] = entries
        states = town.solve(rows, Standing(operations, solved.standing.at_limit[rows]))
        shown = np.full((len(record), len(instruments)), np.nan)
        values = np.hstack([states.heads, states.flows])[states.is_solved]
        shown[rows[states.is_solved]] = values[:, channels]
        corrected = {one: one.read - shown[:, at] + one.model for at, one in enumerate(instruments)}
        fitting = [one for one in instruments if one.follows(corrected[one])]
        if all(one.is_off or one in fitting for one in instruments):
            ways = zip(
                record.operated[links], np.where(entries == SHUT, "shut", "open"), strict=True
            )
            state = " and ".join(f"link {network.link_ids[link]} is {way}" for link, way in ways)
            advice = f"It fits the model if {state} throughout. Add that status to the readings."
            found = {
                one: Mistake("model", advice, corrected[one]) for one in fitting if one.is_off
            } | found
    return found


def swapped(one: Comparison, other: Comparison) -> Mistake:
    """The column of `other` holds the readings that belong at the place of `one`."""
    advice = (
        f"It reads what {other.written.tag} should, and the other way round. Check whether their "
        "tags or their places were swapped."
    )
    if one.written.is_head != other.written.is_head:
        return Mistake("swapped", advice, other.read * np.nan)
    return Mistake("swapped", advice, other.read - other.written.zero + one.written.zero)


def of_offset(one: Comparison, loggers: Sequence[Comparison], zones: Zones) -> Mistake:
    """A steady difference. It is the logger's own only if the others of its zone lack it."""
    offset = _offset(one)
    zone = [one, *zones.others(one, loggers)]
    apart = f"{abs(offset):,.1f} m {'above' if offset > 0 else 'below'} the model"

    def share_it(group: Sequence[Comparison]) -> bool:
        are_mended = [other.is_off and other.follows(other.read - offset) for other in group]
        return sum(are_mended) >= max(2, MOST * len(group))

    if share_it(loggers):
        advice = (
            f"Like the other loggers, it lies {apart}. Check the datum of the model's elevations, "
            "and the heads of its reservoirs, tanks and valves."
        )
        return Mistake("datum", advice, one.read - offset, is_shared=True)
    if share_it(zone):
        advice = (
            f"Like the other loggers of its pressure zone, it lies {apart}. Check the valve, pump "
            "or tank that sets that zone's head."
        )
        return Mistake("zone", advice, one.read - offset, is_shared=True)
    advice = f"It follows the model, but {apart.removesuffix(' the model')} it. "
    if one.written.is_head:
        advice += "Check the elevation with which its head was worked out."
    else:
        advice += (
            f"That fits a sensor at an elevation of {one.written.zero - offset:,.1f} m. Survey it, "
            "check its zero, and give its elevation in `loggers`."
        )
    if len(zone) == 1:
        advice += " It is alone in its pressure zone, so that zone's head may be wrong instead."
    return Mistake("elevation", advice, one.read - offset)


def _offset(one: Comparison) -> float:
    """The median difference, with most weight on the quiet hours, when the model is surest."""
    weights = ~np.isnan(one.read - one.model) / np.nan_to_num(one.high - one.low, nan=1) ** 2
    differences = np.nan_to_num(one.read - one.model)
    return float(np.quantile(differences, 0.5, weights=weights, method="inverted_cdf"))
