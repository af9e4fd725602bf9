"""How the trials fare as the days of a leak pass, and at other sizes of leak.

A trial is what its record shows on the last day. On an earlier day it shows the same, plus the
noise that the later readings will take away. That noise is independent of the rest, and its
covariance is the difference between the two days' (Hausman, Econometrica 46, 1978).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.evaluation.judge import Judge, Verdict
from diagnosability.evaluation.scores import DayScore, SizeScore
from diagnosability.limits import NEAR_M
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.protocol import Observations
from diagnosability.model.equivalent_day import equivalent_day
from diagnosability.model.sensor_model import SensorModel

# The times after the onset at which the trials are scored, besides each day of the first week.
_FIRST_HOURS = (3, 9)
_LATER_DAYS = (10, 14, 21, 28, 42)
_OTHER_SIZES = (0.25, 0.5, 2.0)  # Multiples of the nominal leak.
_DAYS_OF_OTHER_SIZES = (1, 3, 14, 28)
_STREAM = 106  # The fixed seed of the noise that earlier days add.


@dataclass(frozen=True, eq=False)
class _Moment:
    """The trials so many days after their leaks began."""

    days: float
    view: SensorModel
    residuals: Floats
    alarm: TrialAlarm
    margins: Floats


class Timeline:
    """Follows one set of sensors through the days after each trial's onset."""

    def __init__(self, judge: Judge, view: SensorModel) -> None:
        self._judge, self._view = judge, view
        self._to_total_demand = judge.model.to_total_demand(view.sensors)
        tasks = [partial(self._moment, *one) for one in self._going_back()]
        self._moments = judge.model.runtime.map(tasks)[::-1]

    def days_to_alarm(self, false_alarm_rate: float) -> Floats:
        """Return each trial's first tried day with an alarm, or inf if the last day has none."""
        raised = np.array(
            [one.alarm.passes(one.margins, false_alarm_rate) for one in self._moments]
        )
        days = np.array([one.days for one in self._moments])
        return np.where(raised[-1], days[raised.argmax(axis=0)], np.inf)

    def median_hours(self, false_alarm_rate: float) -> float | None:
        """By when half of all leaks have raised the alarm, if they ever do."""
        waits = self.days_to_alarm(false_alarm_rate)
        days = [0.0, *(one.days for one in self._moments)]
        shares = [float(np.mean(waits <= day)) for day in days]
        if shares[-1] < 0.5:
            return None
        reached = next(at for at, share in enumerate(shares) if share >= 0.5)
        around = slice(reached - 1, reached + 1)
        return round(24 * float(np.interp(0.5, shares[around], days[around])), 1)

    def by_day(self, last: Verdict, false_alarm_rate: float) -> tuple[DayScore, ...]:
        """`last` is the verdict of `bayes` on the last day."""
        earlier = [one for one in self._moments[:-1] if one.days >= 1]
        tasks = [partial(self._score, one, 1.0, false_alarm_rate) for one in earlier]
        return (*self._judge.model.runtime.map(tasks), *last.score.by_day)

    def by_size(self, false_alarm_rate: float) -> tuple[SizeScore, ...]:
        """Score the same leaks at other sizes, by adding a multiple of their nominal signatures."""
        some = [one for one in self._moments[:-1] if one.days in _DAYS_OF_OTHER_SIZES]
        some.append(self._moments[-1])
        tasks = [
            partial(self._score, one, factor, false_alarm_rate)
            for factor in _OTHER_SIZES
            for one in some
        ]
        scores = iter(self._judge.model.runtime.map(tasks))
        nominal = 1000 * self._view.leak_size
        return tuple(
            SizeScore(float(f"{factor * nominal:.3g}"), tuple(next(scores) for _ in some))
            for factor in _OTHER_SIZES
        )

    def _going_back(self) -> Iterator[tuple[float, SensorModel, Floats]]:
        """From the last day to the first hours: the days, the model then, and the residuals."""
        view = self._view
        last = view.assumptions.within_days
        residuals = self._judge.trials.observations(view.sensors).residuals
        yield last, view, residuals
        tried = (*(hours / 24 for hours in _FIRST_HOURS), *range(1, 8), *_LATER_DAYS)
        at_last = vars(equivalent_day(view.assumptions))
        random = np.random.default_rng(_STREAM)
        sources = {term.source for term in view.joint_noise.terms if at_last.get(term.source)}
        # `later` and `now` hold each source's variance, relative to that on the last day.
        later = dict.fromkeys(sources, 1.0)
        for days in reversed([one for one in tried if one < last]):
            then = vars(equivalent_day(view.assumptions, days))
            now = {name: max((then[name] / at_last[name]) ** 2, later[name]) for name in sources}
            added = {name: now[name] - later[name] for name in sources}
            residuals = residuals + self._with_noise(added, 0).draw_noise(len(residuals), random)
            yield days, self._with_noise(now, 1), residuals
            later = now

    def _with_noise(self, factors: dict[str, float], otherwise: float) -> SensorModel:
        noise = self._view.joint_noise.scaled(factors, otherwise)
        return replace(self._view, noise=noise, covariances=noise.blocks)

    def _moment(self, days: float, view: SensorModel, residuals: Floats) -> _Moment:
        alarm = TrialAlarm(view, self._judge.false_alarm_rate, self._to_total_demand, days)
        return _Moment(days, view, residuals, alarm, alarm.margins(residuals))

    def _score(self, moment: _Moment, size_factor: float, false_alarm_rate: float) -> DayScore:
        judge = self._judge
        view, residuals, margins = moment.view, moment.residuals, moment.margins
        if size_factor != 1:
            more = (size_factor - 1) * judge.trials.leaks.sizes / view.leak_size
            signatures = view.signatures[..., judge.leak_positions].transpose(2, 0, 1)
            residuals = residuals + more[:, None, None] * signatures
            margins = moment.alarm.margins(residuals)
        raised = moment.alarm.passes(margins, false_alarm_rate)
        misses = np.full(len(raised), np.inf)
        if raised.any():
            seen = Observations(view.heads - residuals[raised], view.heads[None])
            answers = view.leaks.junctions[BayesLocalizer(view).answers(seen)]
            misses[raised] = judge.distances_to(judge.trials.leaks[np.flatnonzero(raised)], answers)
        return DayScore(
            day=int(moment.days),
            alarm_share=float(raised.mean()),
            found_within_300m=float(np.mean(misses <= NEAR_M)),
            found_within_radius=float(np.mean(misses <= judge.radius_m)),
        )
