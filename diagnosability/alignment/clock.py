"""Find where in the model's patterns a record lies, as far as its own times do not say."""

import math
from dataclasses import replace

import numpy as np

from diagnosability.alignment.record import Record
from diagnosability.alignment.scatter import centred, misfits, row_scatter
from diagnosability.alignment.states import solve_record
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.files.times import DAY_S
from diagnosability.model.assumptions import Assumptions

# The logging intervals that are tried for rows without times. A tie goes to the earlier one.
_USUAL_STEPS_MIN = (60, 15, 5, 10, 30, 1, 120, 180, 240, 360)


def on_matching_day(town: Town, assumptions: Assumptions) -> Record:
    """Move the record by whole days. A model does not say on which weekday its patterns begin."""
    record = town.record
    days = min(math.lcm(town.plan.patterns.period_s, DAY_S) // DAY_S, 366)
    if days == 1:
        return record
    # Neighbouring rows are kept together, as they show how the tanks fill.
    # The first week is taken, since leaks gather with time.
    sample = record.rows(np.isin(record.days, np.unique(record.days)[:7]))
    shifts = DAY_S * np.arange(days)
    clocks = sample.clock + shifts[:, None, None]
    best = _best_clock(town, sample, sample.days, clocks, assumptions)
    return replace(record, clock=record.clock + shifts[best])


def guess_clock(town: Town, assumptions: Assumptions) -> tuple[float, float]:
    """The start and the step, in seconds, with which rows that have no times match the model."""
    record, rows = town.record, town.record.spread_rows(48)
    steps = [60.0 * minutes for minutes in _USUAL_STEPS_MIN]
    # A leak looks like high demand, and would draw a short table into the busiest hours.
    steps = [DAY_S / len(record), *(step for step in steps if len(record) * step >= 0.75 * DAY_S)]
    period = max(min(town.plan.patterns.period_s, 7 * DAY_S), 1)
    starts = range(0, period, max(town.plan.patterns.step_s, 1800))
    # Ties, as in a model without patterns, go to the first: one day from the model's start.
    choices = np.array([(start, step) for step in steps for start in starts])
    clocks = (choices[:, :1] + choices[:, 1:] * rows)[..., None].repeat(2, axis=2)
    # Rows without times cannot be told apart by day, so all count as one.
    days = np.zeros_like(rows)
    start, step = choices[_best_clock(town, record.rows(rows), days, clocks, assumptions)]
    return float(start), float(step)


def _best_clock(
    town: Town, sample: Record, days: Indices, clocks: Floats, assumptions: Assumptions
) -> int:
    """Which of the `clocks`, choices × rows × 2, fits the sample best.

    Other clocks are judged by a linear step from the one at hand, so the choice is made again
    from each new one until it holds.
    """
    patterns = town.plan.patterns
    rows = np.arange(len(sample))
    best = 0
    multipliers = patterns.means(clocks[..., 0], clocks[..., 1])
    for _ in range(3):
        record = replace(sample, clock=clocks[best])
        candidate = Town.as_modelled(town.plan, record, town.leak_size, town.runtime)
        candidate = replace(candidate, effects_of_switches=town.effects_of_switches)
        solved = solve_record(candidate, assumptions)
        slopes = candidate.slopes(solved.states, solved.standing.operations)
        linear = candidate.linearised(rows, solved.states, slopes)
        to_patterns = np.array([patterns.base_demands @ table for table in linear.to_leaks])
        drops = np.einsum("crp,rpi->cri", multipliers - multipliers[best], to_patterns)
        residuals = candidate.readings(solved.states) - drops - sample.values
        # Only the course through each day counts, or a leak's onset could pass for a weekend's end.
        for day in np.unique(days) if len(sample) > 1 else ():
            residuals[:, days == day] = centred(residuals[:, days == day])
        costs = misfits(residuals, row_scatter(candidate, linear, assumptions)).sum(axis=1)
        before, best = best, int(costs.round(6).argmin())
        if best == before:
            break
    return best
