"""The record's residuals, and their sensitivity to each possible cause, as means over periods.

Every row is solved in its own state. Only then are rows taken together, which loses little and
keeps the tables small. Periods are shortest where the time of a change is to be read from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from diagnosability.alignment.day_parts import part_numbers, parts_of_the_day
from diagnosability.alignment.record import Record
from diagnosability.alignment.scatter import unread_spreads
from diagnosability.alignment.states import Solved
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.compiled import vectorised
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.model.leak_law import LEAST_PRESSURE_M


@dataclass(frozen=True, eq=False)
class Periods:
    """Tables are periods × instruments × causes, and hold drops: the model less the readings."""

    solved: Solved
    parts: Indices
    """The hours at which the usual periods of a day begin."""
    firsts: Indices
    """The first row of each period."""
    weights: Floats
    """Rows × instruments: the share of each row in its period's mean."""
    drops: Floats
    """Periods × instruments: from the model without its fitted errors and leaks, to first order."""
    shown: Floats
    """Periods × instruments: the readings that the fitted model predicts."""
    to_leaks: Floats
    """For a leak at each junction that follows the pressure, and loses one m³/s on average."""
    to_narrowing: Floats
    """Per unit fall in the logarithm of each link's diameter."""
    to_demands: Floats
    """For twice the demand at each junction."""
    to_sources: Floats
    """For a fall of one metre in each reservoir and tank."""
    to_valves: Floats
    """For a fall of one metre in the head that each pressure valve holds."""
    to_unread_tanks: Floats
    """For one deviation of each level that was not read."""
    doubts: Floats
    """Periods × instruments × instruments: the covariance that states which were not read add."""
    leak_flows: Floats
    """Rows × junctions: a leak's flow over its mean flow, as the pressure varies."""

    @property
    def town(self) -> Town:
        return self.solved.town

    @property
    def length_s(self) -> int:
        """The mean length of the usual periods."""
        return DAY_S // len(self.parts)

    @cached_property
    def times(self) -> Floats:
        """The time of each period's first row."""
        return self.town.record.times[self.firsts]

    @cached_property
    def middles(self) -> Floats:
        """The mean time of each period's rows."""
        return self.means(self.town.record.times)

    @cached_property
    def period_of(self) -> Indices:
        """The period to which each row belongs."""
        return np.searchsorted(self.firsts, np.arange(len(self.weights)), side="right") - 1

    @cached_property
    def is_read(self) -> Mask:
        """Periods × instruments."""
        return np.asarray(np.add.reduceat(self.weights, self.firsts) > 0)

    @cached_property
    def day_starts(self) -> Indices:
        """The first period of each day, and then the count of periods."""
        days = self.times // DAY_S
        return np.append(np.flatnonzero(np.diff(days, prepend=-np.inf)), len(days))

    def means(self, by_row: Floats) -> Floats:
        """Each period's mean of a table that has a row for each row of the record."""
        counts = np.diff(self.firsts, append=len(by_row))
        return np.asarray((np.add.reduceat(by_row, self.firsts).T / counts).T)


def tabulate(solved: Solved, leak_exponent: float, marks: Sequence[float] = ()) -> Periods:
    """Periods shrink to an hour around each of the `marks`, and at the ends of the readings."""
    town, states = solved.town, solved.states
    record, network = town.record, town.plan.network
    parts = parts_of_the_day(town)
    firsts = _cut(record, parts, marks)
    residuals = town.readings(states) - record.values
    residuals -= _usual_course_within_periods(record, residuals, parts)
    is_cut_off = ~states.supplied @ (record.weights[:, : network.junction_count] != 0).T
    counts = record.counts * (states.is_solved[:, None] & ~is_cut_off)
    lengths = np.diff(firsts, append=len(record))
    weights = counts / np.repeat(np.add.reduceat(counts, firsts), lengths, axis=0).clip(1)
    pressures = states.heads - network.elevations[: network.junction_count]
    leak_flows = np.maximum(pressures, LEAST_PRESSURE_M, dtype=np.float32) ** leak_exponent
    leak_flows /= leak_flows.mean(axis=0)
    slopes, spreads = town.slopes(states, solved.standing.operations), unread_spreads(town)

    def of_periods(some: Indices) -> dict[str, Floats]:
        rows = np.arange(firsts[some[0]], firsts[some[-1]] + lengths[some[-1]])
        linear, fit = town.linearised(rows, states.rows(rows), slopes[rows]), town.fit
        # Add back the fit's linear effect, so that the drops refer to the unfitted model.
        fitted_draws = linear.demands * (fit.shares + fit.totals[rows, None])
        for junction, flows in fit.leaks:
            fitted_draws[:, junction] += flows[rows]
        fitted = np.einsum("rj,rji->ri", fitted_draws.astype(np.float32), linear.to_leaks)
        fitted += fit.narrowing.astype(np.float32) @ linear.to_narrowing
        means = partial(_weighted_means, firsts[some] - rows[0], weights[rows])
        doubts = solved.doubts[rows] * weights[rows, None]
        return {
            "drops": means(np.nan_to_num(residuals[rows] + fitted)[:, None])[..., 0],
            "shown": means(town.readings(states.rows(rows))[:, None])[..., 0],
            "to_leaks": means(linear.to_leaks, leak_flows[rows]),
            "to_narrowing": means(linear.to_narrowing),
            "to_demands": means(linear.to_leaks, linear.demands),
            "to_sources": means(linear.to_sources),
            "to_valves": means(linear.to_valves),
            "to_unread_tanks": means(linear.to_sources, spreads[rows]),
            "doubts": np.add.reduceat(doubts.transpose(0, 2, 1) @ doubts, firsts[some] - rows[0]),
        }

    tasks = min(len(record) * record.weights.size // 1_000_000 + 1, len(firsts))
    batches = np.array_split(np.arange(len(firsts)), tasks)
    found = town.runtime.map([partial(of_periods, batch) for batch in batches])
    # Each batch gives up its table as that is joined, so that none is held twice.
    tables = {name: np.concatenate([one.pop(name) for one in found]) for name in list(found[0])}
    return Periods(solved, parts, firsts, weights, leak_flows=leak_flows, **tables)


def _weighted_means(
    firsts: Indices, weights: Floats, table: Floats, scales: Floats | None = None
) -> Floats:
    """From rows × causes × instruments, times rows × causes, to periods × instruments × causes."""
    scales = np.ones(table.shape[:2]) if scales is None else scales
    means = np.zeros((len(firsts), table.shape[2], table.shape[1]), table.dtype)
    _add_up(
        np.r_[firsts, len(table)],
        weights.astype(table.dtype),
        table,
        scales.astype(table.dtype),
        means,
    )
    return means


def _cut(record: Record, parts: Indices, marks: Sequence[float]) -> Indices:
    """The first row of each period."""
    steps = HOUR_S * np.array([0, 1, 2, 4, 8])
    steps = steps[steps < DAY_S / len(parts)]
    after_reference = [record.span[0]] if record.is_reference.any() else []
    hours = np.r_[marks, after_reference, record.span[1] + HOUR_S] // HOUR_S * HOUR_S
    cuts = np.unique(np.add.outer(hours, np.r_[steps, -steps]))
    kinds = [part_numbers(parts, record.times), np.searchsorted(cuts, record.times, side="right")]
    return np.flatnonzero(np.r_[True, np.diff(kinds, axis=1).any(axis=0)])


def _usual_course_within_periods(record: Record, departures: Floats, parts: Indices) -> Floats:
    """How far each hour lies from its period's mean on the other days, as far as that repeats.

    Without it, a period that is cut short could not be compared with the same hours of other days.
    """
    table, hours = pd.DataFrame(departures), record.times % DAY_S // HOUR_S
    periods = table.groupby(part_numbers(parts, record.times))
    counts = periods.transform("count")
    usual_counts = counts.groupby(part_numbers(parts, record.times % DAY_S)).transform("median")
    own = (table - periods.transform("mean")).where(counts >= usual_counts)
    same_hour, usual = own.groupby(record.times // HOUR_S), np.zeros(departures.shape)
    # Days of the same kind are taken where there are any.
    for alike in (own.groupby(hours), own.groupby(hours + 24 * record.is_weekend)):
        others = alike.transform("count") - same_hour.transform("count")
        means = (alike.transform("sum") - same_hour.transform("sum")) / others.clip(1)
        usual = np.where(others > 0, means, usual)
    # Scale by the regression slope of the actual on the usual. `0 * own` copies the gaps.
    repeated = np.nansum(usual * own, axis=0) / (np.nansum(usual**2 + 0 * own, axis=0) + 1e-30)
    return np.asarray(usual * repeated.clip(0, 1))


@vectorised
def _add_up(bounds: Indices, weights: Floats, table: Floats, scales: Floats, means: Floats) -> None:
    sums = np.empty(table.shape[1:], table.dtype)
    for period in range(len(means)):
        sums[:] = 0
        for row in range(bounds[period], bounds[period + 1]):
            for cause in range(table.shape[1]):
                scale = scales[row, cause]
                for at in range(table.shape[2]):
                    sums[cause, at] += scale * weights[row, at] * table[row, cause, at]
        for at in range(table.shape[2]):
            for cause in range(table.shape[1]):
                means[period, at, cause] = sums[cause, at]
