"""What leak trials say of a set of sensors."""

from dataclasses import dataclass

from diagnosability.limits import NEAR_M
from diagnosability.localizers.confusion import Confusion


@dataclass(frozen=True)
class Difference:
    """This mean distance less another placement's, on the same trials."""

    mean_m: float
    ci_m: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Score:
    """One localizer's record. Distances run along the pipes; intervals are 95% ones."""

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


@dataclass(frozen=True)
class DetectionScore:
    rate: float
    """The share of leaks that raised the alarm within their day."""
    false_alarm_rate: float
    """The share of leak-free days that the alarm is set to go off on."""
    observed_false_alarm_rate: float | None
