"""What `detect` finds in a record of inflow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Event:
    """A sudden, lasting change of a district's net inflow."""

    time: str
    """The start of the first hour that shows it, on the local clock, in ISO 8601.

    A record without dates gives a duration since its time zero, such as P12DT7H.
    """
    size_lps: float
    """The change of night flow, always positive."""
    uncertainty_lps: float = 0.0
    """The spread of such changes on ordinary days, as a standard deviation."""


@dataclass(frozen=True)
class Detection:
    events: tuple[Event, ...]
    """Rises, in order of time: new leaks, unless a new consumer or an opened valve explains one."""
    repairs: tuple[Event, ...] = ()
    """Falls, in order of time."""
    days: float = 0.0
    """The length of the record, without its gaps."""
    mean_inflow_lps: float = 0.0
    smallest_detectable_lps: float = 0.0
    """A lasting rise of this size is found about half of the time."""
    drift_lps: float = 0.0
    """How far night flow moved apart from the events: the seasons, or leaks that grow slowly."""
    warnings: tuple[str, ...] = ()
    format_version: int = 1
