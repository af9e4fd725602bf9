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
    """The time (ISO 8601) by which it had surely begun; None if the readings have no times."""
    repaired: str | None = None
    """When it stopped, if it did within the record."""
    search_pipes: tuple[SearchPipe, ...] = ()
    """The whole pipes that end at the search area's junctions, in the order to survey them."""
    probability_within_300m: float | None = None
    """That the leak lies so near to `node`. Only `bayes` gives it."""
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
    """The days of the reference, or else of the readings; 0 if too few to learn much from."""
    flow_sensors: tuple[str, ...] = ()
    """The links whose meters were used beside the loggers."""
    faulty_meters: tuple[str, ...] = ()
    """The links of those that jumped or drifted. They are not among `flow_sensors`."""
    is_bare: bool = False
    """True if the localizer answered as published. Otherwise the whole record decided whether
    there is a leak, since when, and how large."""
    evidence: tuple[SensorEvidence, ...] = ()
    """For the clearest leak, or else for the latest readings. Empty for a bare answer."""
    signal_to_noise: float | None = None
    """The alarm's statistic: how many times their noise the readings show the likeliest leak."""
    alarm_threshold: float | None = None
    """The value of that statistic from which such a leak is reported."""
    doubt: str | None = None
    """What fits badly or has changed otherwise than by a leak. The summary begins with it."""


def describe(leak: FoundLeak) -> str:
    pipe = f", on pipe {leak.pipe}" if leak.pipe else ""
    size = "" if leak.size_lps is None else f" of about {leak.size_lps:g} L/s"
    if leak.repaired:
        since = f" from {leak.onset}" if leak.onset else ""
        return (
            f"A leak{size} ran near junction {leak.node}{since} until {leak.repaired}, and seems "
            "to have been repaired."
        )
    since = f", running since {leak.onset}," if leak.onset else ""
    count = len(leak.search_area)
    junctions = "1 junction" if count == 1 else f"{count:,} junctions"
    return (
        f"A leak{size}{since} is best sought near junction {leak.node}{pipe}. The search area has "
        f"{junctions} and {leak.search_area_pipe_m:,.0f} m of pipe."
    )
