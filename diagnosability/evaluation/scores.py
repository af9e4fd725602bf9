"""What leak trials say of a set of sensors."""

from dataclasses import dataclass

from diagnosability.limits import NEAR_M
from diagnosability.localizers.confusion import Confusion


@dataclass(frozen=True)
class Difference:
    """This mean distance less another placement's, on the same trials."""

    mean_m: float
    ci_m: tuple[float, float]
    found: float | None = None
    """The same for the share found within the radius. Earlier versions' results lack it."""
    found_ci: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class DayScore:
    """Shares of all trials, so many days after their leaks began."""

    day: int
    alarm_share: float
    found_within_300m: float
    found_within_radius: float


@dataclass(frozen=True)
class SizeScore:
    """What is found, on some of the days, if the nominal leak has another size."""

    size_lps: float
    by_day: tuple[DayScore, ...]


@dataclass(frozen=True, kw_only=True)
class Score:
    """One localizer's record. Distances run along the pipes; intervals are 95% ones.

    The figures are for the assumed `within_days` after each leak began.
    """

    mean_distance_m: float
    mean_distance_ci_m: tuple[float, float]
    median_distance_m: float
    within_300m: float
    exact_hits: float
    trials: int
    found_within_300m: float | None = None
    """The share of all trials in which the alarm went off and the answer lay within 300 m."""
    radius_m: float = NEAR_M
    found_within_radius: float | None = None
    """The same share for `radius_m`. Both are None only in results saved by version 0.1."""
    search_area_coverage: float | None = None
    """The share of trials in which the search area held the leak."""
    search_area_pipe_m: float | None = None
    """The mean length of pipe in the search area."""
    size_error: float | None = None
    """The median error of the estimated size, as a share of the true one."""
    versus_first: Difference | None = None
    """Against the recommended placement, or else the first."""
    confusion: Confusion | None = None
    survey_pipe_m: float | None = None
    """The mean length of pipe in the search area, of the leaks that raised the alarm."""
    by_day: tuple[DayScore, ...] = ()
    """It ends with the last day. The earlier ones are there for `bayes`, on the set that a study
    recommends and on those that `evaluate` is given."""
    by_size: tuple[SizeScore, ...] = ()
    """For `bayes`, on the set that a study's map shows."""


@dataclass(frozen=True)
class DetectionScore:
    rate: float
    """The share of leaks that raised the alarm within the days allowed."""
    false_alarm_rate: float
    """The share of leak-free days that the alarm is set to go off on."""
    observed_false_alarm_rate: float | None
    median_hours: float | None = None
    """By when half of all leaks have raised it, where the days were followed and they ever do."""

    @property
    def false_alarms_per_year(self) -> float:
        return 365 * self.false_alarm_rate
