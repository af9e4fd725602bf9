"""A record's times in the user's own terms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from diagnosability.files.times import HOUR_S
from diagnosability.readings.loggers import Readings


@dataclass(frozen=True, eq=False)
class Calendar:
    readings: Readings
    start_clock_s: int

    def text(self, time_s: float) -> str | None:
        """In ISO 8601: without dates a duration since zero, and without times None."""
        if self.readings.times is not None:
            midnight = self.readings.times[0].astype("datetime64[D]")
            return str(midnight + np.timedelta64(int(np.ceil(time_s)), "s"))
        if self.readings.seconds is None:
            return None
        hours = max(int(np.ceil((time_s - self.start_clock_s) / HOUR_S)), 0)
        return f"P{hours // 24}DT{hours % 24}H"

    def order(self, text: str | None) -> float:
        """A number that rises with the time that `text` gives."""
        if text is None:
            return 0.0
        return float((pd.Timedelta(text) if text.startswith("P") else pd.Timestamp(text)).value)

    def words(self, time_s: float) -> str:
        """The time as it is written in a sentence."""
        if self.readings.times is not None:
            return str(self.text(time_s)).replace("T", " ")[:16]
        days, hours = divmod(int(time_s // HOUR_S), 24)
        return f"{hours:02}:00 of day {days}" if days >= 0 else f"{hours:02}:00 in the reference"
