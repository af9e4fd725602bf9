"""What a study assumes of leaks and noise. Searches, trials and `locate` all share it."""

import math
import numbers
from dataclasses import InitVar, dataclass, replace
from typing import Any, NamedTuple

from diagnosability.errors import InputError, did_you_mean
from diagnosability.limits import MAX_REFERENCE_DAYS, MAX_SNAPSHOTS, SNAPSHOTS_A_DAY

LEAST_LEAK_LPS, MOST_LEAK_LPS = 1e-4, 1e5
CONDITIONS = ("field", "lab")
WANDER_CORRELATION = 0.9
"""The correlation of each wandering source of noise from one day to the next."""
WANDERING = ("total_demand_wander", "neighbourhood_demand_wander", "sensor_wander_m")
"""The fields of `Assumptions` that give those sources' deviations."""


class Preset(NamedTuple):
    """One assumed value. The help, the reports and the app all word it from this."""

    heading: str
    label: str
    field: float
    """Its value under `field` conditions."""
    lab: float
    """Its value under `lab` conditions."""
    most: float
    """The largest value allowed."""
    unit: str = ""
    """Empty for a share."""

    def text(self, value: float) -> str:
        """Such as '10%', '0.02 m' or '0.7'."""
        if not self.unit:
            return f"{100 * value:.3g}%"
        return f"{value:g}" if self.unit.startswith("as a") else f"{value:g} {self.unit}"


_LEAKS, METERS = "Leaks", "Flow meters"
_ERRORS, _DEMAND, _HEADS = "Model errors", "Demand noise", "Wandering heads"
_LOGGERS, _WEEKS = "Pressure loggers", "Wander over weeks"
PRESETS = {
    "size_spread": Preset(_LEAKS, "spread of their sizes", 0.5, 0.5, 0.95),
    "leak_exponent": Preset(_LEAKS, "pressure exponent", 0.5, 0.0, 2.5, "as a power"),
    "roughness_error": Preset(_ERRORS, "roughness", 0.10, 0.05, 0.5),
    "diameter_error": Preset(_ERRORS, "diameters", 0.03, 0.0, 0.2),
    "demand_share_error": Preset(_ERRORS, "shares of demand", 0.20, 0.0, 1),
    "shut_pipe_share": Preset(_ERRORS, "minor pipes shut unknowingly", 0.003, 0.0, 0.1),
    "total_demand_noise": Preset(_DEMAND, "a day's total", 0.04, 0.0, 1),
    "neighbourhood_demand_noise": Preset(_DEMAND, "a day in a neighbourhood", 0.02, 0.0, 1),
    "hourly_demand_noise": Preset(_DEMAND, "an hour's total", 0.03, 0.0, 1),
    "demand_noise": Preset(_DEMAND, "junctions", 0.20, 0.10, 1),
    "demand_correlation": Preset(
        _DEMAND, "junctions' correlation from hour to hour", 0.7, 0.0, 1, "as a correlation"
    ),
    "source_head_noise_m": Preset(_HEADS, "reservoirs", 0.0, 0.0, 100, "m"),
    "valve_head_noise_m": Preset(_HEADS, "pressure valves", 0.0, 0.0, 100, "m"),
    "sensor_noise_m": Preset(_LOGGERS, "noise", 0.02, 0.02, 100, "m"),
    "sensor_resolution_m": Preset(_LOGGERS, "resolution", 0.0, 0.0, 100, "m"),
    "sensor_drift_m": Preset(_LOGGERS, "drift between days", 0.01, 0.0, 100, "m"),
    "flow_noise": Preset(METERS, "noise", 0.01, 0.01, 1),
    "flow_noise_lps": Preset(METERS, "further noise", 0.05, 0.05, 1_000, "L/s"),
    "flow_drift": Preset(METERS, "drift between days", 0.003, 0.0, 1),
    "total_demand_wander": Preset(_WEEKS, "total demand", 0.06, 0.0, 1),
    "neighbourhood_demand_wander": Preset(_WEEKS, "neighbourhoods", 0.03, 0.0, 1),
    "sensor_wander_m": Preset(_WEEKS, "loggers' zeros", 0.015, 0.0, 100, "m"),
}
_DAY_TO_DAY = [
    name
    for name in PRESETS
    if "noise" in name or name in WANDERING or name.startswith(("sensor", "flow"))
]


class _ByConditions(float):
    def __repr__(self) -> str:
        return "<by the conditions>"


class _PresetDays(int):
    """A number of days that came from a preset.

    Presets are recognised by identity, and Python shares one object between equal small integers.
    """


_PRESET: Any = _ByConditions()
_DAYS = {"reference_days": {"field": 28, "lab": 1}, "within_days": {"field": 7, "lab": 1}}
BY_CONDITIONS = (*PRESETS, *_DAYS, "matched_days")
"""The fields of `Assumptions` that the conditions fill in."""


@dataclass(frozen=True)
class Assumptions:
    """The leak to be found and the noise that hides it. Noise is a standard deviation.

    A value that is not given is filled in from the `conditions` when the object is made. Such
    a value follows the conditions through `dataclasses.replace`, and one that was given stays.

    Args:
        leak_size_lps: The nominal leak, as a mean over the day; by default from the network.
        size_spread: Leaks are uniform within this share of nominal: 0.5 is 0.5 to 1.5 times.
        sensor_noise_m: Noise of each reading of a pressure logger.
        sensor_resolution_m: Its readings are rounded to this step.
        demand_noise: Relative noise of each junction's demand.
        total_demand_noise: Relative noise of a whole day's demand.
        roughness_error: Relative error of each pipe's roughness, the same on every day.
        snapshots: The states in which a design solves the network, spread evenly over a day.
        conditions: `field`, a town that differs from a fairly well kept model in the usual ways;
            or `lab`, with only a little noise in readings, demands and roughness.
        diameter_error: Relative error of each pipe's diameter, the same on every day.
        demand_share_error: Relative error of each junction's demand, the same on every day.
        shut_pipe_share: The share of minor looped pipes that are shut, unknown to the model.
        neighbourhood_demand_noise: Relative noise of a day's demand in each of ten neighbourhoods.
        hourly_demand_noise: Relative noise of each hour's total demand.
        demand_correlation: Of `demand_noise` from one hour to the next.
        sensor_drift_m: How far a pressure logger's zero moves between two days.
        flow_noise: Relative noise of each reading of a flow meter.
        flow_noise_lps: Its further noise, whatever the flow.
        flow_drift: How far a flow meter's scale moves between two days.
        leak_exponent: A leak grows with the leak-free pressure to this power.
        source_head_noise_m: How far each reservoir's head wanders, over hours, unread.
        valve_head_noise_m: The same for the head that each pressure-regulating valve holds.
        reference_days: The leak-free days that a design counts on having before a leak; 28 under
            `field`, and 1 under `lab`.
        total_demand_wander: How far the total demand wanders over weeks, relative to its mean.
            It has a correlation of 0.9 from one day to the next, as the next two have.
        neighbourhood_demand_wander: The same for the demand of each of ten neighbourhoods.
        sensor_wander_m: How far the zero of each pressure logger and tank gauge wanders.
        within_days: A design counts a leak as found if it is so this long after it began; 7 under
            `field`, and 1 under `lab`.
        matched_days: Whether a design's trials compare the model's first day, leaking from
            midnight and read at the snapshots only, with the same day without a leak. That is so
            under `lab`, unless `within_days` is more than 1. Otherwise the town runs on: it is
            read hourly, and a leak begins at any hour of the model's week.
    """

    leak_size_lps: float | None = None
    size_spread: float = _PRESET
    sensor_noise_m: float = _PRESET
    sensor_resolution_m: float = _PRESET
    demand_noise: float = _PRESET
    total_demand_noise: float = _PRESET
    roughness_error: float = _PRESET
    snapshots: int = SNAPSHOTS_A_DAY
    conditions: str = "field"
    diameter_error: float = _PRESET
    demand_share_error: float = _PRESET
    shut_pipe_share: float = _PRESET
    neighbourhood_demand_noise: float = _PRESET
    hourly_demand_noise: float = _PRESET
    demand_correlation: float = _PRESET
    sensor_drift_m: float = _PRESET
    flow_noise: float = _PRESET
    flow_noise_lps: float = _PRESET
    flow_drift: float = _PRESET
    leak_exponent: float = _PRESET
    source_head_noise_m: float = _PRESET
    valve_head_noise_m: float = _PRESET
    reference_days: int = _PRESET
    total_demand_wander: float = _PRESET
    neighbourhood_demand_wander: float = _PRESET
    sensor_wander_m: float = _PRESET
    within_days: int = _PRESET
    matched_days: bool = _PRESET
    _filled_in: InitVar[dict[str, Any] | None] = None
    """The values that came from the conditions. `dataclasses.replace` hands them on."""

    def __post_init__(self, filled_before: dict[str, Any] | None) -> None:
        values, filled_before = vars(self), filled_before or {}
        values["_filled_in"] = filled = dict[str, Any]()
        values["conditions"] = conditions = str(self.conditions).strip().casefold()
        if conditions not in CONDITIONS:
            hint = did_you_mean(conditions, CONDITIONS)
            raise InputError(f"`conditions` must be field or lab, not {conditions:.60}.{hint}")

        def fill_in(name: str, value: float) -> None:
            # The very same object was handed on, whereas an equal number may have been given.
            if isinstance(values[name], _ByConditions) or (
                name in filled_before and values[name] is filled_before[name]
            ):
                values[name] = filled[name] = value

        for name, preset in PRESETS.items():
            fill_in(name, float(getattr(preset, conditions)))
            unit = f" {preset.unit or '(a share: 0.1 is 10%)'}"
            values[name] = _number(name, values[name], 0, preset.most, unit)
        if self.leak_size_lps is not None:
            values["leak_size_lps"] = _number(
                "leak_size_lps", self.leak_size_lps, LEAST_LEAK_LPS, MOST_LEAK_LPS, " L/s"
            )
        for name, by_conditions in _DAYS.items():
            fill_in(name, _PresetDays(by_conditions[conditions]))
        for name in ("snapshots", *_DAYS):
            most = MAX_SNAPSHOTS if name == "snapshots" else MAX_REFERENCE_DAYS
            if not isinstance(values[name], numbers.Integral):
                raise InputError(f"`{name}` must be a whole number, not {values[name]!r:.60}.")
            if name not in filled:
                values[name] = int(_number(name, values[name], 1, most))
        fill_in("matched_days", conditions == "lab")
        if not isinstance(self.matched_days, bool):
            raise InputError(
                f"`matched_days` must be true or false, not {self.matched_days!r:.60}."
            )
        values["matched_days"] = self.matched_days and self.within_days == 1

    @property
    def reading_noise_m(self) -> float:
        """Noise and rounding together. Rounding is uniform over one step."""
        return math.sqrt(self.sensor_noise_m**2 + self.sensor_resolution_m**2 / 12)

    def with_noise_times(self, factor: float) -> "Assumptions":
        """Scale the noise and wander of readings and demands, as far as their limits allow."""
        scaled: dict[str, Any] = {
            name: min(vars(self)[name] * factor, PRESETS[name].most) for name in _DAY_TO_DAY
        }
        return replace(self, **scaled)


def without_wander(assumptions: Assumptions) -> Assumptions:
    """The same assumptions, but with nothing that wanders over weeks."""
    zeros: dict[str, Any] = dict.fromkeys(WANDERING, 0.0)
    return replace(assumptions, **zeros)


def _number(name: str, value: object, least: float, most: float, unit: str = "") -> float:
    """Python's own float, which results can store, whatever kind of number was given."""
    if not isinstance(value, numbers.Real):
        raise InputError(f"`{name}` must be a number, not {value!r:.60}.")
    number = float(value)
    if not least <= number <= most:
        raise InputError(f"`{name}` must be from {least:g} to {most:,g}{unit}, not {number:g}.")
    return number


@dataclass(frozen=True)
class FittedSource:
    name: str
    """The field of `Assumptions`."""
    assumed: float
    fitted: float


@dataclass(frozen=True)
class Calibration:
    """What a history of readings showed of the noise."""

    days: int
    sensors: tuple[str, ...]
    sources: tuple[FittedSource, ...]
