"""Condense each day to its quiet hours' and its busy hours' mean error, with all that explains it.

The model is linearised anew for each stretch of days, about the leaks that are thought to run then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.locating.tracking.record import Record
from diagnosability.model.covariance import whiteners

_SAMPLED_VALUES = 1_200
_LEAK_PATTERNS, _ERROR_PATTERNS = 130, 200


@dataclass(frozen=True, eq=False)
class Days:
    """Tables are days × values × ...; a day's values are each part's mean at each gauge."""

    dates: Floats
    parts: Indices
    """The part of the day that each value belongs to."""
    errors: Floats
    """The model without leaks less the readings. NaN for what was not read."""
    modelled: Floats
    """What the gauges read in the model."""
    signatures: Floats
    """Times `patterns`, they give the drops per m³/s at each leak site."""
    patterns: Floats
    """Patterns × leak sites."""
    model_errors: Floats
    """The effect of the model's lasting errors, for independent causes of unit variance."""
    to_demand: Floats
    """The drops for twice the demand."""
    to_unread: Floats
    """The drops for a usual error in the head of each source that nobody read."""
    stretch_of: Indices
    covariances: Floats
    """As assumed, one for each stretch."""
    thinness: Floats
    """How many times the variance of a day of hourly rows each day has."""


def condense(record: Record, cuts: Indices, flows: Floats, sites: Indices) -> Days:
    """Stretches begin at the days `cuts`. Leaks run at `sites` with `flows`, days × leaks."""
    count, bounds = len(record.monitored.model.leaks.junctions), np.r_[cuts, len(record.dates)]
    spans, gauges = list(pairwise(bounds.tolist())), record.values.shape[1]
    shape = (len(record.dates), gauges * (record.parts.max() + 1))

    def stretch(first: int, end: int) -> _Stretch:
        leaks = np.bincount(sites, flows[first:end].mean(axis=0), count).astype(float)
        return _Stretch(record, first, end, leaks)

    picks = np.linspace(0, len(spans) - 1, _SAMPLED_VALUES // shape[1] + 1).astype(int)
    sample = {at: stretch(*spans[at]) for at in np.unique(picks).tolist()}
    patterns, causes = _patterns([one for one in sample.values() if one.states], record)
    errors, (modelled, to_demand) = np.full(shape, np.nan), np.zeros((2, *shape))
    signatures = np.zeros((*shape, len(patterns)), dtype=np.float32)
    model_errors = np.zeros((*shape, len(causes)), dtype=np.float32)
    covariances, thinness = np.array([np.eye(shape[1])] * len(spans)), np.ones(shape[0])
    unread = record.window.unread & (record.monitored.day.source_spreads > 0)
    spreads, to_unread = record.monitored.day.source_spreads, np.zeros((*shape, unread.sum()))
    for at, span in enumerate(spans):
        one, days = sample.pop(at, None) or stretch(*span), slice(*span)
        if not one.states:
            continue
        errors[days], covariances[at], thinness[days] = one.errors(), one.covariance, one.thinness
        modelled[days] = one.means([record.gauges.weights @ s.linear.values for s in one.states])
        to_demand[days] = one.means([state.to_demand for state in one.states])
        to_sources = [record.gauges.weights @ s.linear.to_sources * spreads for s in one.states]
        to_unread[days] = one.means(to_sources)[..., unread]
        signatures[days] = one.means([state.signatures @ patterns.T for state in one.states])
        model_errors[days] = one.means([table @ causes.T for table in one.model_errors()])
    stretch_of = np.repeat(np.arange(len(spans)), np.diff(bounds))
    tables = (errors, modelled, signatures, patterns, model_errors, to_demand, to_unread)
    return Days(
        record.dates, np.arange(shape[1]) // gauges, *tables, stretch_of, covariances, thinness
    )


class _Stretch:
    def __init__(self, record: Record, first: int, end: int, leaks: Floats) -> None:
        self._record, self._first = record, first
        rows = np.flatnonzero((record.day_of >= first) & (record.day_of < end))
        self.states = record.states(rows, leaks)
        counts = np.zeros((end - first, record.parts.max() + 1, len(self.states)))
        for at, state in enumerate(self.states):
            cells = (record.day_of[state.rows] - first, record.parts[state.rows])
            np.add.at(counts[..., at], cells, 1)
        totals = counts.sum(axis=2, keepdims=True)
        self._shares = counts / np.maximum(totals, 1)
        self.thinness = np.maximum(DAY_S / HOUR_S / totals.sum(axis=(1, 2)).clip(1), 1)
        self.covariance = self._covariance() if self.states else np.empty((0, 0))

    def means(self, tables: Sequence[Floats], days: slice = slice(None)) -> Floats:
        """From a table for each state, gauges × ..., to days × values × ..."""
        means = np.tensordot(self._shares[days], np.array(tables), 1)
        return means.reshape(len(means), -1, *means.shape[3:])

    def model_errors(self) -> list[Floats]:
        """For each state, gauges × causes."""
        weights = self._record.gauges.weights.astype(np.float32)
        lasting, none = self._record.monitored.model.noise.lasting, 0 * weights[:1].T
        each = ([source.factor(state.linear) for source in lasting] for state in self.states)
        return [weights @ np.hstack([none, *factors]) for factors in each]

    def errors(self) -> Floats:
        """A gauge that misses most of a part of the day has no value for it."""
        record, shape = self._record, (*self._shares.shape[:2], self._record.values.shape[1])
        sums, read, rows = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        for state in self.states:
            cells = (record.day_of[state.rows] - self._first, record.parts[state.rows])
            np.add.at(sums, cells, record.without_gaps(state, state.errors))
            np.add.at(read, cells, ~np.isnan(state.errors))
            np.add.at(rows, cells, 1)
        return np.where(2 * read > rows, sums / rows.clip(1), np.nan).reshape(len(sums), -1)

    def _covariance(self) -> Floats:
        """Of a day that has, at each hour, the state that is commonest then."""
        record = self._record
        hours = len(record.monitored.day.moments)
        counts = np.array(
            [np.bincount(record.moments[s.rows], minlength=hours) for s in self.states]
        )
        seen = np.flatnonzero(counts.any(axis=0))
        states = [self.states[at] for at in counts.argmax(axis=0)[seen]]
        parts = np.array([record.parts[state.rows[0]] for state in states])
        sums = (parts == np.arange(self._shares.shape[1])[:, None]).astype(float)
        sums[~sums.any(axis=1)] = np.eye(len(states))[0]  # For a part that has no values anyway.
        times = seen * DAY_S / hours
        linear = [state.linear for state in states]
        found = record.covariance(linear, times, sums / sums.sum(axis=1, keepdims=True))
        return np.asarray(found + 1e-6 * np.diag(found.diagonal()))


def _patterns(sample: list[_Stretch], record: Record) -> tuple[Floats, Floats]:
    """The combinations of leaks, and of the model's errors, that the gauges see best."""
    if not sample:
        raise HydraulicError(
            f"{record.monitored.day.network.name}: EPANET does not converge under the conditions "
            "that the readings show. Check their units, and the columns of reservoirs and tanks."
        )
    leaks, causes = [], []
    for one in sample:
        whitener, day = whiteners(one.covariance), int(one.thinness.argmin())
        days = slice(day, day + 1)
        leaks.append(whitener @ one.means([state.signatures for state in one.states], days)[0])
        causes.append(whitener @ one.means(one.model_errors(), days)[0])
    return _leading(np.vstack(leaks), _LEAK_PATTERNS), _leading(np.vstack(causes), _ERROR_PATTERNS)


def _leading(table: Floats, count: int) -> Floats:
    """The first right singular vectors, as rows; all directions where there are no more."""
    if table.shape[1] <= count:
        return np.eye(table.shape[1], dtype=np.float32)
    values, vectors = np.linalg.eigh(table @ table.T)
    kept = np.flatnonzero(values > 1e-12 * values[-1])[-count:]
    return np.asarray((vectors[:, kept] / np.sqrt(values[kept])).T @ table, dtype=np.float32)
