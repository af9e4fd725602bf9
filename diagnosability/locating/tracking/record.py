"""A long record, row by row, and the model's steady states that stand for its rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.files.times import DAY_S
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.locating.monitored import MonitoredNetwork
from diagnosability.locating.tracking.gauges import Gauges
from diagnosability.locating.window import Window, column_means
from diagnosability.model.covariance import Covariance, Term
from diagnosability.model.noise import at_times, linear_terms

_LOADS = 6  # Within one of so many bands of total demand, heads follow it in a straight line.
_PARTS = 2
_SECANT_SHARE = 0.1
_LEAST_SCALE = 0.1
_FILLS = 2


@dataclass(frozen=True, eq=False)
class RowState:
    """One steady state, and the rows of like demand and pumps that it stands for."""

    rows: Indices
    linear: LinearState
    to_demand: Floats
    """The gauges' drops for twice the model's demand."""
    signatures: Floats
    """Gauges × leak sites: the drops per m³/s of a leak's daily mean."""
    errors: Floats
    """Rows × gauges: the model without leaks less the readings, to first order about this state."""


@dataclass(frozen=True, eq=False)
class Record:
    """Days count from the first of the readings. Those of a leak-free reference are negative."""

    monitored: MonitoredNetwork
    window: Window
    gauges: Gauges
    values: Floats
    """Rows × gauges, NaN in gaps."""

    @cached_property
    def dates(self) -> Floats:
        """The days that have rows."""
        return np.unique(self.window.clock // DAY_S)

    @cached_property
    def day_of(self) -> Indices:
        """For each row, a position in `dates`."""
        return np.searchsorted(self.dates, self.window.clock // DAY_S)

    @cached_property
    def moments(self) -> Indices:
        return self.monitored.day.moment_at(self.window.clock)

    @cached_property
    def loads(self) -> Indices:
        """Each row's band of total demand, by the model's day."""
        totals = self._demands.sum(axis=1)
        shares = (totals - totals.min()) / max(np.ptp(totals), 0.1 * abs(totals.mean()), 1e-9)
        return np.asarray((_LOADS * shares).astype(np.int64).clip(max=_LOADS - 1)[self.moments])

    @cached_property
    def parts(self) -> Indices:
        """Each row's part of the day: the quiet hours, or the busy ones."""
        return np.unique(self.loads * _PARTS // _LOADS, return_inverse=True)[1]

    @cached_property
    def regimes(self) -> Indices:
        """Rows with the same number have the same pumps running, and tanks full or empty."""
        window = self.window
        kinds = np.c_[window.operations, self.monitored.day.at_limit(window.source_heads)]
        return np.unique(kinds, axis=0, return_inverse=True)[1].ravel()

    def states(self, rows: Indices, leaks: Floats | None = None) -> list[RowState]:
        """The states of these rows, with `leaks` running: a flow at each leak site."""
        kinds = self.regimes[rows] * _LOADS + self.loads[rows]
        found = (self.state(rows[kinds == kind], leaks) for kind in np.unique(kinds))
        return [state for state in found if state is not None]

    def state(
        self, rows: Indices, leaks: Floats | None = None, operation: Floats | None = None
    ) -> RowState | None:
        """None where EPANET finds no steady state."""
        day, model, window = self.monitored.day, self.monitored.model, self.window.rows(rows)
        sites, moments, weights = model.leaks.junctions, self.moments[rows], self.gauges.weights
        present, positions, counts = np.unique(moments, return_inverse=True, return_counts=True)
        moment, planned = int(present[counts.argmax()]), self._demands[present]
        law, lost = model.leak_law.flows(day.moments[moment])[sites], np.zeros(planned.shape[1])
        lost[sites] = 0 if leaks is None else leaks * law
        usual = counts @ planned / len(rows)
        estimated, known = _demands(window, usual, lost)
        operation = window.operations[0] if operation is None else operation
        conditions = day.conditions(moment, operation, column_means(window.source_heads))
        conditions = replace(conditions, demands=estimated + known)
        if (snapshot := self.monitored.try_to_settle(conditions)) is None:
            return None
        jacobian = Jacobian(model.laws, snapshot, _SECANT_SHARE * model.leak_size)
        linear = LinearState(model.laws, snapshot, self.gauges.channels, estimated, jacobian)
        drops = weights @ linear.to_each_demand(np.ones(len(lost)))
        errors = weights @ linear.values - self.values[rows]
        errors += ((conditions.demands - planned) @ drops.T)[positions]
        metered = window.metered - planned[:, window.meters][positions]
        errors -= np.nan_to_num(metered) @ drops[:, window.meters].T
        risen = np.nan_to_num(window.source_heads - conditions.source_heads)
        errors += risen @ (weights @ linear.to_sources).T
        return RowState(rows, linear, drops @ usual, drops[:, sites] * law, errors)

    def covariance(self, states: list[LinearState], times_s: Floats, sums: Floats) -> Floats:
        """As assumed, of weighted `sums` of one day's readings in these states: sums × gauges."""
        noise, day = self.monitored.model.noise, self.monitored.day
        sources = [*noise.passing, *noise.wandering, *noise.instrumental]
        terms = linear_terms(sources, states, at_times(times_s))
        if (spreads := day.source_spreads * self.window.unread).any():
            unread = np.array([state.to_sources * spreads for state in states])
            terms.append(Term((1 + np.eye(len(states))) / 2, unread))
        readout = np.kron(np.eye(len(sums)), self.gauges.weights)
        return np.asarray(readout @ Covariance(tuple(terms)).joint(sums) @ readout.T)

    def row_covariance(self, state: RowState) -> Floats:
        return self.covariance([state.linear], np.zeros(1), np.ones((1, 1)))

    def without_gaps(self, state: RowState, errors: Floats) -> Floats:
        """Put in each gap what the rest of its row suggests, so that common noise still cancels."""
        if not np.isnan(errors).any():
            return errors
        scatter, usual = self.row_covariance(state), np.nan_to_num(column_means(errors))
        for _ in range(_FILLS):
            usual = (filled := usual + completed(errors - usual, scatter)).mean(axis=0)
        return np.asarray(filled)

    @cached_property
    def _demands(self) -> Floats:
        return self.monitored.day.demands


def completed(rows: Floats, covariance: Floats) -> Floats:
    """Rows of zero mean, with each NaN replaced by its expectation given the rest of its row."""
    filled, (kinds, kind_of) = rows.copy(), np.unique(np.isnan(rows), axis=0, return_inverse=True)
    for at, gap in enumerate(kinds):
        alike = np.flatnonzero(kind_of == at)
        gain = np.linalg.solve(covariance[np.ix_(~gap, ~gap)], covariance[np.ix_(~gap, gap)])
        filled[np.ix_(alike, gap)] = rows[np.ix_(alike, ~gap)] @ gain
    return filled


def _demands(window: Window, planned: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """Return the estimated demands and the known ones, which together take up the inflow."""
    estimated, known = window.split_demands(planned)
    known += lost
    inflow, district = column_means(window.consumption[:, None])[0], window.district
    if not np.isnan(inflow) and (expected := estimated[district].sum()) > 0:
        estimated[district] *= max((inflow - known[district].sum()) / expected, _LEAST_SCALE)
    return estimated, known
