"""Score localizers on trials. Every set of sensors meets the same trials."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.evaluation.scores import DayScore, DetectionScore, Difference, Score
from diagnosability.evaluation.trials import Trials, TrueLeaks
from diagnosability.limits import NEAR_M
from diagnosability.localizers.checked import CheckedLocalizer
from diagnosability.localizers.confusion import Confusion
from diagnosability.localizers.protocol import Findings, Localizer, LocalizerFactory, Observations
from diagnosability.model.leak_model import LeakModel
from diagnosability.model.sensor_model import SensorModel

# A localizer is given the trials in blocks. An entry is one trial × one possible leak.
_MOST_TRIALS_A_BLOCK, _MOST_ENTRIES_A_BLOCK = 128, 1_500_000
_MOST_KEPT_DISTANCES = 60_000_000  # A larger table of pipe distances is computed block by block.


@dataclass(frozen=True, eq=False)
class Verdict:
    score: Score
    distances: Floats
    """Each trial's miss: the pipe distance from the answer to the leak, in metres."""
    raised: Mask
    """The trials in which the alarm went off for a leak, and not for one of its rivals."""
    held: Floats
    """1 where the search area held the leak, else 0. NaN if the localizer gives no area."""
    areas_m: Floats
    """The length of pipe in each search area, or NaN likewise."""

    @property
    def found(self) -> Floats:
        """1 for each trial that raised the alarm and was placed within the radius, else 0."""
        return (self.raised & (self.distances <= self.score.radius_m)).astype(float)

    def against(self, first: "Verdict") -> Score:
        """Return the score with its paired differences from `first`, on the same trials."""
        gaps = (self.distances - first.distances, self.found - first.found)
        misses, found = map(mean_and_interval, gaps)
        return replace(self.score, versus_first=Difference(*misses, *found))


@dataclass(frozen=True, eq=False)
class Attempts:
    """A localizer's answers, whether or not the alarm went off. Arrays are as in `Verdict`."""

    distances: Floats
    exact: Floats
    held: Floats
    areas_m: Floats
    size_errors: Floats
    confusion: Confusion | None


@dataclass(frozen=True, eq=False)
class Alarms:
    raised: Mask
    score: DetectionScore


class Judge:
    """A leak is found when the alarm goes off, no rival is likelier, and the answer is near."""

    def __init__(
        self,
        model: LeakModel,
        trials: Trials,
        false_alarm_rate: float = 0.05,
        radius_m: float = NEAR_M,
    ) -> None:
        self.model, self.trials = model, trials
        self.false_alarm_rate, self.radius_m = false_alarm_rate, radius_m
        self._ends = np.unique(trials.leaks.ends)
        fits = len(self._ends) * model.network.junction_count <= _MOST_KEPT_DISTANCES
        self._from_ends = model.leaks.distances.between(self._ends) if fits else None
        self._leak_of = np.full(model.network.junction_count, -1)
        self._leak_of[model.leaks.junctions] = np.arange(len(model.leaks.junctions))

    @property
    def leak_positions(self) -> Indices:
        """The position of each trial's leak among the model's leaks."""
        return np.asarray(self._leak_of[self.trials.leaks.nearest])

    def verdict(self, view: SensorModel, factory: LocalizerFactory) -> Verdict:
        return self.weigh(self.attempts(view, factory), self.alarms(view).raised)

    def attempts(self, view: SensorModel, factory: LocalizerFactory) -> Attempts:
        localizer = CheckedLocalizer(factory, view)
        distances, exact, held, area, size_errors = self._measured(view, localizer, self._measures)
        confusion = getattr(localizer.method, "confusion", lambda: None)()
        return Attempts(distances, exact, held, area, size_errors, confusion)

    def misses(self, view: SensorModel, factory: LocalizerFactory) -> Floats:
        """The distances alone. The view may hold fewer leaks than the model."""

        def of_block(leaks: TrueLeaks, found: Findings) -> Floats:
            return self.distances_to(leaks, view.leaks.junctions[found.best])

        return self._measured(view, CheckedLocalizer(factory, view), of_block)

    def weigh(self, attempts: Attempts, raised: Mask) -> Verdict:
        return verdict_of(attempts, raised, self.radius_m, self.model.assumptions.within_days)

    def alarms(self, view: SensorModel, false_alarm_rate: float | None = None) -> Alarms:
        """Which trials raise the alarm, at the judge's own false-alarm rate or at another."""
        rate = false_alarm_rate or self.false_alarm_rate
        leaky, quiet = self.trials.observations(view.sensors), self.trials.leak_free(view.sensors)
        to_total_demand = self.model.to_total_demand(view.sensors)
        alarm = TrialAlarm(view, rate, to_total_demand)
        margins = alarm.margins(np.r_[leaky.residuals, quiet.residuals])
        raised = margins[: len(leaky.leaky)] > 0
        quiet_margins = margins[len(leaky.leaky) :]
        observed = alarm.false_alarms(quiet_margins) if len(quiet_margins) else None
        return Alarms(raised, DetectionScore(float(raised.mean()), rate, observed))

    def _measured(
        self,
        view: SensorModel,
        localizer: Localizer,
        measure: Callable[[TrueLeaks, Findings], Floats],
    ) -> Floats:
        seen = self.trials.observations(view.sensors)
        step = max(min(_MOST_ENTRIES_A_BLOCK // len(view.leaks.junctions), _MOST_TRIALS_A_BLOCK), 1)

        def of_block(block: slice) -> Floats:
            found = localizer.locate(Observations(seen.leaky[block], seen.reference[block]))
            return measure(self.trials.leaks[block], found)

        blocks = (slice(first, first + step) for first in range(0, len(seen.leaky), step))
        return np.hstack(self.model.runtime.map([partial(of_block, one) for one in blocks]))

    def _measures(self, leaks: TrueLeaks, found: Findings) -> Floats:
        """Return measures × trials, with NaN where the localizer does not offer a measure.

        The rows are the miss, whether the answer is exact, whether the search area holds the leak,
        that area's length of pipe, and the relative error of the size.
        """
        junctions = self.model.leaks.junctions
        guesses, cases = junctions[found.best], np.arange(len(leaks.sizes))
        measures = np.full((5, len(cases)), np.nan)
        measures[0] = self.distances_to(leaks, guesses)
        measures[1] = guesses == leaks.nearest
        if found.candidates is not None:
            measures[2] = found.candidates[cases, self._leak_of[leaks.nearest]]
            measures[3] = found.candidates @ self.model.network.pipe_length_at[junctions]
        if found.sizes is not None:
            measures[4] = np.nan_to_num(np.abs(found.sizes / leaks.sizes - 1), nan=1.0)
        return measures

    def distances_to(self, leaks: TrueLeaks, guesses: Indices) -> Floats:
        """Along the pipes, from each of some trials' leaks to its junction among `guesses`."""
        if self._from_ends is None:
            apart = np.take_along_axis(self.model.leaks.distances.between(guesses), leaks.ends, 1)
        else:
            apart = self._from_ends[np.searchsorted(self._ends, leaks.ends), guesses[:, None]]
        return np.asarray((apart + leaks.to_ends).min(axis=1))


def verdict_of(attempts: Attempts, raised: Mask, radius_m: float, within_days: int) -> Verdict:
    distances, held, area = attempts.distances, attempts.held, attempts.areas_m
    mean, (low, high) = mean_and_interval(distances)
    last = DayScore(
        day=int(within_days),
        alarm_share=float(raised.mean()),
        found_within_300m=float(np.mean(raised & (distances <= NEAR_M))),
        found_within_radius=float(np.mean(raised & (distances <= radius_m))),
    )
    score = Score(
        mean_distance_m=mean,
        mean_distance_ci_m=(max(low, 0.0), high),
        median_distance_m=float(np.median(distances)),
        within_300m=float(np.mean(distances <= NEAR_M)),
        exact_hits=float(attempts.exact.mean()),
        trials=len(distances),
        found_within_300m=last.found_within_300m,
        radius_m=radius_m,
        found_within_radius=last.found_within_radius,
        search_area_coverage=_if_finite(held.mean()),
        search_area_pipe_m=_if_finite(area.mean()),
        size_error=_if_finite(float(np.median(attempts.size_errors))),
        confusion=attempts.confusion,
        survey_pipe_m=_if_finite(area[raised].mean()) if raised.any() else None,
        by_day=(last,),
    )
    return Verdict(score, distances, raised, held, area)


def mean_and_interval(values: Floats) -> tuple[float, tuple[float, float]]:
    """The mean and Student's 95% interval for it."""
    mean = float(values.mean())
    freedom = max(len(values) - 1, 1)
    half_width = float(stdtrit(freedom, 0.975) * values.std() / np.sqrt(freedom))
    return mean, (mean - half_width, mean + half_width)


def _if_finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
