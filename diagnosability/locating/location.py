"""Where readings put the leaks."""

from dataclasses import dataclass

from diagnosability.model.assumptions import Assumptions


@dataclass(frozen=True)
class Candidate:
    node: str
    score: float
    """The higher, the likelier: a probability under `bayes`."""


@dataclass(frozen=True)
class SearchPipe:
    pipe: str
    length_m: float
    probability: float | None
    """That the leak is on it. Only `bayes` gives one."""


@dataclass(frozen=True, kw_only=True)
class SensorEvidence:
    """An instrument's mean reading less its usual one."""

    sensor: str
    """A logger's junction, or a meter's link."""
    unit: str
    """`m` for a logger, `L/s` for a meter."""
    change: float
    band: float
    """On 95% of leak-free days, the change is within this much of zero."""
    expected: float | None
    """What the leak that was found would do."""
    own_change: float
    """The change, less what the other instruments' changes ordinarily go with."""
    own_band: float
    own_expected: float | None


@dataclass(frozen=True, kw_only=True)
class FoundLeak:
    node: str
    pipe: str | None
    size_lps: float | None
    candidates: tuple[Candidate, ...]
    """Best first."""
    search_area: tuple[str, ...]
    """The junctions to search."""
    search_area_pipe_m: float
    onset: str | None = None
    """In a long record, the time (ISO 8601) by which it had surely begun."""
    repaired: str | None = None
    """When it stopped, if it did within the record."""
    search_pipes: tuple[SearchPipe, ...] = ()
    """The whole pipes that end at the search area's junctions, in the order to survey them."""
    probability_within_300m: float | None = None
    """That the leak lies so near to `node`, if there is just one. Only `bayes` gives it."""
    next_logger: str | None = None
    """The junction at which a temporary logger would narrow the search area most."""
    next_logger_area_pipe_m: float | None = None
    """What `search_area_pipe_m` is then expected to be."""


@dataclass(frozen=True, kw_only=True)
class Location:
    leaks: tuple[FoundLeak, ...]
    """Empty when the readings show no leak."""
    summary: str
    """The result in plain words."""
    localizer: str
    sensors: tuple[str, ...]
    """The junctions whose loggers were used."""
    assumptions: Assumptions
    warnings: tuple[str, ...]
    faulty_loggers: tuple[str, ...] = ()
    """The junctions of those that jumped or drifted. They are not among `sensors`."""
    learned_days: int = 0
    """The days of the reference from which the noise was learned; 0 if it is as assumed."""
    flow_sensors: tuple[str, ...] = ()
    """The links whose meters were used beside the loggers."""
    faulty_meters: tuple[str, ...] = ()
    """The links of those that jumped or drifted. They are not among `flow_sensors`."""
    is_bare: bool = False
    """True if the localizer answered as published. Otherwise the alarm decided whether there is a
    leak, and `bayes` set the size of the signatures."""
    evidence: tuple[SensorEvidence, ...] = ()
    """Empty for a long record, and for a bare answer."""
    signal_to_noise: float | None = None
    """The alarm's statistic: how many times their noise the readings show the likeliest leak."""
    alarm_threshold: float | None = None
    """The value of that statistic from which a leak is reported."""


@dataclass(frozen=True)
class Outcome:
    """What a search of the readings came to. The fields are those of `Location`."""

    leaks: tuple[FoundLeak, ...]
    summary: str
    faulty: tuple[int, ...] = ()
    """The channels that were left out."""
    learned_days: int = 0
    is_bare: bool = False
    evidence: tuple[SensorEvidence, ...] = ()
    signal_to_noise: float | None = None
    alarm_threshold: float | None = None


def describe(leak: FoundLeak) -> str:
    since = f", running since {leak.onset}," if leak.onset else ""
    pipe = f", on pipe {leak.pipe}" if leak.pipe else ""
    count = len(leak.search_area)
    size = "" if leak.size_lps is None else f" of about {leak.size_lps:g} L/s"
    return (
        f"A leak{size}{since} is best sought near junction {leak.node}"
        f"{pipe}. The search area has {count:,} junction{'s' * (count != 1)} and "
        f"{leak.search_area_pipe_m:,.0f} m of pipe."
    )
