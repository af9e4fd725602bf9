"""The daily job counts local time in seconds since 1970, as the readers of tables do."""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.readings.loggers import Readings
from diagnosability.readings.series import Series


def iso(time_s: float) -> str:
    """In ISO 8601, to the second."""
    return str(np.datetime64(int(np.ceil(time_s)), "s"))


def seconds(time: str) -> float:
    """The reverse of `iso`."""
    return float(np.datetime64(time, "s").astype(np.int64))


def spoken(time: float | str) -> str:
    """To the minute, for a sentence."""
    return (time if isinstance(time, str) else iso(time)).replace("T", " ")[:16]


def times_of(table: Readings | Series) -> Floats:
    """The times of the rows of a table that has dates."""
    return np.asarray(table.times, dtype="datetime64[s]").astype(float)
