"""Tell from a long record's readings how its pumps and valves stood at each row."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats, Indices
from diagnosability.locating.batches import DEMAND_MISJUDGED, student_cost
from diagnosability.locating.tracking.record import Record
from diagnosability.model.noise import linear_terms

_ODDS_OF_THE_CONTROLS = 4.0  # In squared standard deviations.
_DAYS_AROUND = (60, 20, 10)
_ZERO_M = 0.3
_MOST_SWITCHES = 3


def with_pumps_as_read(record: Record) -> Record:
    """They stand as the controls would have had them, unless the readings say otherwise."""
    switches = record.monitored.day.switches
    for _ in range(min(_MOST_SWITCHES, (len(switches) + 1) // 2)):
        chosen, planned = _Options.of(record).likeliest(), record.window.operations
        if not chosen.any():
            break
        changes = np.vstack([np.full(planned.shape[1], np.nan), switches])[chosen]
        operations = np.where(np.isnan(changes), planned, changes)
        record = replace(record, window=replace(record.window, operations=operations))
    return record


@dataclass(frozen=True, eq=False)
class _Options:
    """Each row as it stands, and then with each switch."""

    record: Record
    errors: Floats
    """Rows × options × gauges."""
    priors: Floats
    whiteners: list[tuple[Indices, Floats]]
    """Some rows, and what whitens their noise."""
    distances: Floats
    """Rows × options: the cost of the whole error, allowing for the model's lasting ones."""

    @classmethod
    def of(cls, record: Record) -> "_Options":
        day, planned, gauges = record.monitored.day, record.window.operations, record.gauges
        count = len(gauges.weights)
        errors = np.zeros((len(planned), 1 + len(day.switches), count))
        priors, distances = np.full(errors.shape[:2], np.inf), np.zeros(errors.shape[:2])
        priors[:, 0], whiteners = 0, []
        for state in record.states(np.arange(len(planned))):
            rows, options = state.rows, day.alternatives(planned[state.rows[0]])
            errors[rows, 0] = state.errors
            for at in np.flatnonzero((options != options[0]).any(axis=1)):
                if other := record.state(rows, operation=options[at]):
                    errors[rows, at], priors[rows, at] = other.errors, _ODDS_OF_THE_CONTROLS
            demand = DEMAND_MISJUDGED * state.to_demand
            scatter = record.row_covariance(state) + np.outer(demand, demand)
            whiteners.append((rows, np.linalg.inv(np.linalg.cholesky(scatter))))
            scatter += np.diag(_ZERO_M**2 * (np.arange(count) < gauges.loggers))
            lasting = record.monitored.model.noise.lasting
            for term in linear_terms(lasting, [state.linear], lambda _: np.ones((1, 1))):
                scatter += (factor := gauges.weights @ term.factors[0]) @ factor.T
            distances[rows] = _cost(errors[rows], np.linalg.inv(np.linalg.cholesky(scatter)))
        return cls(record, errors, priors, whiteners, distances)

    def likeliest(self) -> Indices:
        """Start from the controls, and from the readings alone, as a pump may have a new rota."""
        starts = (self.priors.argmin(axis=1), (self.distances + self.priors).argmin(axis=1))
        return min(map(self._settled, starts), key=lambda outcome: outcome[0])[1]

    def _settled(self, chosen: Indices) -> tuple[float, Indices]:
        """Leaks shift whole days alike, so each row is judged against like ones around it."""
        record, day, costs = self.record, self.record.monitored.day, self.priors
        # A meter on a pump needs no such allowance.
        on_pumps = np.isin(record.gauges.channels - day.network.junction_count, day.operated)
        shifts = record.gauges.weights[:, ~on_pumps].any(axis=1)
        for days in _DAYS_AROUND:
            left, costs = self.errors.copy(), self.priors.copy()
            for load in np.unique(record.loads):
                rows: Indices = np.flatnonzero(record.loads == load)
                reach = -(-days * len(rows) // len(record.dates))
                around = pd.DataFrame(left[rows, chosen[rows]]).rolling(reach, 1, center=True)
                left[rows] -= (shifts * around.median().to_numpy())[:, None]
            for rows, whitener in self.whiteners:
                costs[rows] += _cost(left[rows], whitener)
            chosen = costs.argmin(axis=1)
        return float((costs + self.distances)[np.arange(len(chosen)), chosen].sum()), chosen


def _cost(errors: Floats, whitener: Floats) -> Floats:
    return student_cost(((np.nan_to_num(errors) @ whitener.T) ** 2).sum(axis=2), len(whitener))
