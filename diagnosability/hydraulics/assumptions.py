"""What a study assumes of leaks and noise. Searches, localizers and trials all share it."""

import math
import numbers
from dataclasses import dataclass, replace

from diagnosability.errors import InputError
from diagnosability.limits import MAX_SNAPSHOTS

LEAST_LEAK_LPS, MOST_LEAK_LPS = 1e-4, 1e5


@dataclass(frozen=True)
class Assumptions:
    """The leak to be found and the noise that hides it. Noise is a standard deviation.

    Args:
        leak_size_lps: The nominal leak; by default it is derived from the network.
        size_spread: Leaks are uniform within this share of nominal: 0.5 is 0.5 to 1.5 times.
        sensor_noise_m: Noise of each reading.
        sensor_resolution_m: Readings are rounded to this step.
        demand_noise: Relative noise of each junction's demand at each snapshot.
        total_demand_noise: Relative noise of a whole day's demand.
        roughness_error: Relative error of each pipe's roughness, the same on every day.
        snapshots: Readings of each sensor, spread evenly over a day.
    """

    leak_size_lps: float | None = None
    size_spread: float = 0.5
    sensor_noise_m: float = 0.02
    sensor_resolution_m: float = 0.0
    demand_noise: float = 0.10
    total_demand_noise: float = 0.0
    roughness_error: float = 0.05
    snapshots: int = 8

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            whole = name == "snapshots"
            if isinstance(value, numbers.Integral if whole else numbers.Real):
                vars(self)[name] = math.floor(value) if whole else float(value)  # Not NumPy's.
            elif value is not None or name != "leak_size_lps":
                raise InputError(f"{name} must be a {'whole ' * whole}number, not {value!r:.60}.")
        if (
            self.leak_size_lps is not None
            and not LEAST_LEAK_LPS <= self.leak_size_lps <= MOST_LEAK_LPS
        ):
            raise InputError(
                f"--leak-size must be from {LEAST_LEAK_LPS:g} to {MOST_LEAK_LPS:,g} L/s, "
                f"not {self.leak_size_lps:g}."
            )
        for option, value, most, unit in (
            ("--size-spread", self.size_spread, 0.95, " (a share: 0.5 is 50%)"),
            ("--sensor-noise", self.sensor_noise_m, 100, " m"),
            ("--sensor-resolution", self.sensor_resolution_m, 100, " m"),
            ("--demand-noise", self.demand_noise, 1, " (a share: 0.1 is 10%)"),
            ("--total-demand-noise", self.total_demand_noise, 1, " (a share: 0.1 is 10%)"),
            ("--roughness-error", self.roughness_error, 0.5, " (a share: 0.05 is 5%)"),
        ):
            if not 0 <= value <= most:
                raise InputError(f"{option} must be from 0 to {most}{unit}, not {value:g}.")
        if not 1 <= self.snapshots <= MAX_SNAPSHOTS:
            raise InputError(
                f"--snapshots must be from 1 to {MAX_SNAPSHOTS}, not {self.snapshots}."
            )

    @property
    def reading_noise_m(self) -> float:
        """Noise and rounding together. Rounding is uniform over one step."""
        return math.sqrt(self.sensor_noise_m**2 + self.sensor_resolution_m**2 / 12)

    def with_noise_times(self, factor: float) -> "Assumptions":
        """Scale the noise of readings and demands, as far as their limits allow."""
        return replace(
            self,
            sensor_noise_m=min(self.sensor_noise_m * factor, 100),
            sensor_resolution_m=min(self.sensor_resolution_m * factor, 100),
            demand_noise=min(self.demand_noise * factor, 1),
            total_demand_noise=min(self.total_demand_noise * factor, 1),
        )
