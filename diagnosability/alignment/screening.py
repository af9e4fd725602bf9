"""Leave out the columns that cannot be what they are said to be, before anything is fitted."""

from dataclasses import replace

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.alignment.record import Record
from diagnosability.errors import some_of

IMPLAUSIBLE = 3.0
"""The flow in a main is known to within this factor."""
_TANK_TOLERANCE_M = 0.2  # A level further outside its tank's range gets a warning.
_RESERVOIR_TOLERANCE_M = 10.0  # A head further from the model's is checked against the loggers.


def screened(plan: Plan, record: Record, name: str, warnings: list[str]) -> Record:
    """The record without its implausible columns. `name` is the table's, for the warnings."""
    network = plan.network
    empty, full = plan.tank_limits
    beyond = np.abs(record.source_heads - record.source_heads.clip(empty, full)) > _TANK_TOLERANCE_M
    if tanks := network.ids(network.junction_count + np.flatnonzero(beyond.any(axis=0))):
        warnings.append(
            f"{name}: the level of {some_of(tanks)} leaves the tank's range in the model, and was "
            "then taken as empty or full. Check its unit and its datum."
        )
    for instrument in np.flatnonzero(network.channels.is_flow(record.channels)).tolist():
        if reason := _misread_meter(plan, record, instrument):
            link = network.link_ids[network.channels.links(record.channels[instrument])]
            warnings.append(f"{name}: the flow in link {link} {reason} It was left out.")
            record = record.without(instrument, since=-np.inf)
    return _without_misread_reservoirs(plan, record, name, warnings)


def _misread_meter(plan: Plan, record: Record, instrument: int) -> str:
    """Why a meter seems to face backwards or to be in another unit, if it does.

    A minor pipe may run either way, so it is doubted only where it mirrors the model all the time.
    Nothing is asked of the direction at a tank.
    """
    read = record.values[:, instrument]
    if np.isnan(read).all():
        return ""
    model_flows = np.array([one.values @ record.weights[instrument] for one in plan.hours])
    least_main_flow = 0.1 * np.mean([np.abs(one.conditions.demands).sum() for one in plan.hours])
    expected, measured = (np.nanquantile(np.abs(one), 0.9) for one in (model_flows, read))
    is_main = expected > least_main_flow
    direction = np.sign(model_flows.mean())
    is_small = is_main and 0 < measured * IMPLAUSIBLE < expected
    if is_small or measured > IMPLAUSIBLE * max(expected, least_main_flow):
        return (
            f"reaches {1000 * measured:.3g} L/s, but the model's {1000 * expected:.3g} L/s. "
            "Check `flow_unit`."
        )
    is_mirrored = np.nanquantile(direction * read, 0.95) < 0 and expected * IMPLAUSIBLE > measured
    is_against = direction * np.nanmean(read) < 0 if is_main else is_mirrored
    if is_against and (direction * model_flows > -0.05 * expected).all():
        link = plan.network.channels.links(record.channels[instrument])
        start, end = plan.network.ids(plan.network.link_nodes[link])
        return f"runs against the model's. It must be positive from {start} to {end}."
    return ""


def _without_misread_reservoirs(
    plan: Plan, record: Record, name: str, warnings: list[str]
) -> Record:
    """Leave out a reservoir that reads far from the model, unless the loggers shift with it."""
    network, heads = plan.network, record.source_heads.copy()
    planned = np.mean([one.conditions.source_heads for one in plan.hours], axis=0)
    is_logger = record.weights[:, : network.junction_count].any(axis=1) & record.counts.any(axis=0)
    modelled = np.mean([one.heads[record.channels[is_logger]] for one in plan.hours], axis=0)
    shown = np.nanmean(record.values[:, is_logger], axis=0) - modelled
    for source in np.flatnonzero(~plan.is_tank & ~np.isnan(heads).all(axis=0)):
        offset = np.nanmean(heads[:, source]) - planned[source]
        if abs(offset) <= _RESERVOIR_TOLERANCE_M or (
            len(shown) and np.median(shown / offset) >= 0.5
        ):
            continue
        heads[:, source] = np.nan
        warnings.append(
            f"{name}: reservoir {network.node_ids[network.junction_count + source]} reads "
            f"{abs(offset):,.0f} m from the model's head, but the loggers do not follow it, so it "
            "was left out. If it is a pressure, give its logger's elevation in `loggers`."
        )
    return replace(record, source_heads=heads)
