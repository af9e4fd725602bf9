"""How a study tests its sets: the localizers, the trials, the alarm and the radius."""

from dataclasses import dataclass

import numpy as np

from diagnosability.errors import InputError, reading_argument
from diagnosability.evaluation.alarm import needed_signal
from diagnosability.limits import MAX_TRIALS
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.model.assumptions import Assumptions
from placement.options import FALSE_ALARM_RATE, FALSE_ALARMS_PER_YEAR, TestOptions
from placement.problem import Goal
from placement.study.arguments import check_false_alarm_rate, daily_rate


@dataclass(frozen=True)
class TrialPlan:
    localizers: dict[str, LocalizerFactory]
    """By name. The first is the `leader`, whose scores rank the placements."""
    count: int
    along_pipes: bool
    false_alarm_rate: float
    """The share of leak-free days on which the alarm goes off."""
    radius_m: float
    false_alarms_per_year: float | None = None
    """The false-alarm rate as a count a year, if that is how it was stated."""

    @property
    def leader(self) -> str:
        return next(iter(self.localizers))

    @property
    def pressure_only(self) -> list[str]:
        """The localizers that take no notice of flow meters."""
        return [n for n, one in self.localizers.items() if not getattr(one, "reads_flows", False)]

    def can_score(self, loggers: int, meters: int) -> bool:
        """Whether every localizer has something to read."""
        return bool(loggers or (meters and not self.pressure_only))

    def goal(self, assumptions: Assumptions) -> Goal | None:
        """Return when a leak counts as found, or None if the search aims at the mean miss."""
        if assumptions.matched_days:
            return None
        return Goal(self.radius_m, needed_signal(assumptions, self.false_alarm_rate))

    @property
    def settings(self) -> dict[str, object]:
        return {
            "localizers": list(self.localizers),
            "trials": self.count,
            "along_pipes": self.along_pipes,
            "false_alarm_rate": None if self.false_alarms_per_year else self.false_alarm_rate,
            "false_alarms_per_year": self.false_alarms_per_year,
            "radius": self.radius_m,
        }


def plan_trials(options: TestOptions, assumptions: Assumptions) -> TrialPlan:
    count, radius = options["trials"], options["radius"]
    if not 2 <= count <= MAX_TRIALS:
        raise InputError(
            f"`trials` must be from 2 to {MAX_TRIALS:,}, not {count:,}.", argument="trials"
        )
    if not 0 < radius < np.inf:
        raise InputError(f"`radius` must be above 0 metres, not {radius:g}.", argument="radius")
    rate, per_year = _false_alarms(options, assumptions)
    localizers = _localizers(options)
    return TrialPlan(localizers, count, options["along_pipes"], rate, float(radius), per_year)


def _false_alarms(options: TestOptions, assumptions: Assumptions) -> tuple[float, float | None]:
    """Return the false-alarm rate as a share of days and, unless that was given, a count a year."""
    rate, per_year = options["false_alarm_rate"], options["false_alarms_per_year"]
    if rate is not None and per_year is not None:
        raise InputError(
            "Give either `false_alarms_per_year` or `false_alarm_rate`, not both.",
            argument="false_alarm_rate",
        )
    if rate is not None:
        check_false_alarm_rate(rate)
        return rate, None
    if per_year is None and assumptions.matched_days:
        return FALSE_ALARM_RATE, None
    per_year = FALSE_ALARMS_PER_YEAR if per_year is None else per_year
    return daily_rate(per_year), per_year


def _localizers(options: TestOptions) -> dict[str, LocalizerFactory]:
    localizers = options["localizers"]
    given = [localizers] if isinstance(localizers, str) or callable(localizers) else localizers
    names = (part for one in given for part in (one.split(",") if isinstance(one, str) else [one]))
    found: dict[str, LocalizerFactory] = {}
    with reading_argument("localizers"):
        factories = [find_localizer(name) for name in names]
    for name, factory in factories:
        if factory not in found.values():
            # A sweep over a parameter gives many factories one name.
            found[f"{name} {len(found) + 1}" if name in found else name] = factory
    if not found:
        raise InputError("Name at least one localizer.")
    return found
