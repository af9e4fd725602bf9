"""The steady state that best explains a batch of readings."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.locating.response import FREE_DEMAND, Response, Setting
from diagnosability.locating.sorting import Batch
from diagnosability.locating.window import column_means

_STEPS = 4
_NEAR_ENOUGH = 0.05  # In spreads. So small a step is linear, and `unknowns` allows for it.
_DEMAND_PRIOR = 0.5  # Of the logarithm. It only keeps a fit sane where heads barely tell.
_METER_ERROR = 0.03
_OUTSIDE_DEMAND = 0.3
# Shares of the change in heads between modes, for pumps that are not quite as modelled.
_MODE_ERROR, _UNSEEN_MODE = 0.1, 0.5


@dataclass(frozen=True, eq=False)
class Situation:
    batch: Batch
    response: Response
    unknowns: Floats
    """Sensors × causes: one standard deviation of each condition that nobody measured."""
    day_level: Floats
    """The same, for an error in total demand that lasts through the whole table."""

    @property
    def errors(self) -> Floats:
        """The readings less the model; 0 for a sensor that has none."""
        return np.nan_to_num(self.batch.heads - self.response.heads)


def fit_situation(setting: Setting, batch: Batch, leak: Floats) -> Situation:
    """Set what was measured, and fit the total demand and the unread sources to the heads.

    `leak` is a flow at every junction, beside the leaks that the window knows.
    """
    day, window = setting.day, batch.window
    planned = day.conditions(batch.moments, batch.mode)
    estimated, fixed, is_measured = _demands(batch, planned.demands)
    lasting = _METER_ERROR if is_measured else setting.assumptions.total_demand_noise
    sources = window.sources_or(planned.source_heads)
    unread = np.isnan(window.source_heads).all(axis=0)
    spreads = np.r_[0 if lasting else _DEMAND_PRIOR, day.source_spreads * unread]
    has_reading = ~np.isnan(batch.heads)
    fitted = np.zeros(len(spreads))  # In units of the spreads.
    for step in range(_STEPS + 1):
        change = fitted * spreads
        scaled = estimated * np.exp(change[0])
        heads = np.where(change[1:], (sources + change[1:]).clip(*day.source_limits), sources)
        conditions = replace(
            planned, demands=scaled + fixed + window.leaks + leak, source_heads=heads
        )
        response = Response(setting, setting.settle(conditions), scaled)
        slopes = np.column_stack([-response.to_demands @ scaled, response.to_sources]) * spreads
        if step == _STEPS or not spreads.any():
            break
        seen, errors = slopes[has_reading], (batch.heads - response.heads)[has_reading]
        weighted = np.linalg.solve(response.model_error()[np.ix_(has_reading, has_reading)], seen)
        normal = weighted.T @ seen + np.eye(len(fitted))
        move = np.linalg.solve(normal, weighted.T @ errors - fitted).clip(-2, 2)
        if np.abs(move).max() < _NEAR_ENOUGH:
            break
        fitted += move
    inside = window.district if is_measured else np.ones_like(window.district)
    level = response.to_demands @ (scaled * inside)
    unknowns = [
        level * (_METER_ERROR if lasting else FREE_DEMAND),
        response.to_demands @ (scaled * ~inside) * _OUTSIDE_DEMAND,
        slopes[:, 1:],
        batch.switches * (_MODE_ERROR if day.modes_are_complete else _UNSEEN_MODE),
    ]
    return Situation(batch, response, np.column_stack(unknowns), lasting * level)


def _demands(batch: Batch, planned: Floats) -> tuple[Floats, Floats, bool]:
    """Return the estimated demands, the known ones, and whether the inflow gives their total."""
    window = batch.window
    estimated, fixed = planned.clip(0), planned.clip(None, 0)
    metered = column_means(window.metered)
    meters = window.meters[~np.isnan(metered)]
    estimated[meters], fixed[meters] = 0, metered[~np.isnan(metered)]
    known = window.consumption[~np.isnan(window.consumption)]
    expected = estimated[window.district].sum()
    if 2 * len(known) <= len(window.consumption) or not expected:
        return estimated, fixed, False
    rest = max(known.mean() - fixed[window.district].sum(), 0.0)
    return np.where(window.district, estimated * rest / expected, estimated), fixed, True
