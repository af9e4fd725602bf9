"""Join the readings, the reference and the meters in one `Record`, with the pumps as they ran."""

from dataclasses import replace

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats, Indices
from diagnosability.files.times import DAY_S
from diagnosability.locating.monitored import MonitoredNetwork
from diagnosability.locating.tracking.gauges import Gauges, filling, into_sources, tank_areas
from diagnosability.locating.tracking.record import Record
from diagnosability.locating.window import Window

_BY_ROW = ("heads", "source_heads", "clock", "is_weekend", "operations", "metered", "consumption")
_DEMAND_MISJUDGED = 0.3
_ODDS_OF_THE_CONTROLS = 4.0  # In squared standard deviations.
_DAYS_AROUND = (60, 20, 10)


def assemble(
    monitored: MonitoredNetwork, windows: list[Window], weights: Floats, flows: Floats
) -> Record:
    """`windows` follow each other on one clock. `flows` are rows × meters, of these `weights`."""
    network, sensors = monitored.day.network, monitored.sensors
    joined = {name: np.concatenate([getattr(one, name) for one in windows]) for name in _BY_ROW}
    window = replace(windows[-1], **joined)
    kept = window.usable_rows(len(window.clock))
    window, values = window.rows(kept), np.c_[window.heads, flows][kept]
    record = Record(monitored, window, Gauges.of(network, sensors, weights), values)
    if len(monitored.day.switches):
        record = replace(record, window=replace(window, operations=_operations(record)))
    rates = filling(window.clock, window.source_heads * tank_areas(network), record.regimes)
    tanks = np.isnan(rates).mean(axis=0) < 0.5
    gauges = Gauges.of(network, sensors, np.vstack([weights, into_sources(network)[tanks]]))
    return replace(record, gauges=gauges, values=np.c_[values, rates[:, tanks]])


def before_day_zero(reference: Window, days_earlier: int) -> Window:
    """Move a reference that began so many days before the readings, keeping its weekdays."""
    clock = reference.clock - days_earlier * DAY_S
    weeks = max(clock.max() // (7 * DAY_S) + 1, 0)
    return replace(reference, clock=clock - weeks * 7 * DAY_S)


def _operations(record: Record) -> Floats:
    """The pumps stand as the controls would have had them, unless the readings say otherwise.

    Leaks and the model's errors shift whole days alike, so a row is judged against those around it.
    """
    day, planned = record.monitored.day, record.window.operations
    errors = np.zeros((len(planned), 1 + len(day.switches), record.values.shape[1]))
    costs = np.full(errors.shape[:2], np.inf)
    costs[:, 0], whiteners = 0, []
    for state in record.states(np.arange(len(planned))):
        rows, options = state.rows, day.alternatives(planned[state.rows[0]])
        errors[rows, 0] = state.errors
        for option in np.flatnonzero((options != options[0]).any(axis=1)):
            if other := record.state(rows, operation=options[option]):
                errors[rows, option], costs[rows, option] = other.errors, _ODDS_OF_THE_CONTROLS
        demand = record.gauges.weights @ state.linear.to_demands(state.linear.demands)
        scatter = record.row_covariance(state) + _DEMAND_MISJUDGED**2 * demand @ demand.T
        whiteners.append((rows, np.linalg.inv(np.linalg.cholesky(scatter))))
    each: Indices = np.arange(len(planned))
    chosen, squares = np.zeros_like(each), np.zeros_like(costs)
    # A meter on a pump needs no such allowance.
    on_pumps = np.isin(record.gauges.channels - day.network.junction_count, day.operated)
    shifts = record.gauges.weights[:, ~on_pumps].any(axis=1)
    for days in _DAYS_AROUND:
        left = errors.copy()
        for rows in (np.flatnonzero(record.loads == load) for load in np.unique(record.loads)):
            reach = -(-days * len(rows) // len(record.dates))
            around = pd.DataFrame(errors[rows, chosen[rows]]).rolling(reach, 1, center=True)
            left[rows] -= (shifts * around.median().to_numpy())[:, None]
        left = np.nan_to_num(left)
        for rows, whitener in whiteners:
            squares[rows] = ((left[rows] @ whitener.T) ** 2).sum(axis=2)
        chosen = (squares + costs).argmin(axis=1)
    switches = np.vstack([np.full(planned.shape[1], np.nan), day.switches])[chosen]
    return np.where(np.isnan(switches), planned, switches)
