"""The options of the design studies, each declared once.

A Python argument, its flag, its key in a configuration, its help and its field in the app all
follow from its line here. Nothing heavy is imported, so that the command's help comes at once.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypedDict

from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.registry import LOCALIZERS
from placement.search_registry import SEARCHES

if TYPE_CHECKING:
    from diagnosability.files.table_format import TableFormat
    from diagnosability.model.assumptions import Assumptions
    from diagnosability.network.districts import DistrictSource
    from diagnosability.network.lists import Ids, Values
    from diagnosability.runtime.execution import Runtime
    from placement.study.assessment import Localizers
    from placement.study.given_sets import Sets
    from placement.study.history import File, Quantity, Table
    from placement.study.inputs import Prices
    from placement.study.methods import Method

TRIALS = 500
FALSE_ALARM_RATE = 0.05
FALSE_ALARMS_PER_YEAR = 4.0
RADIUS_M = 300.0
MIN_VELOCITY_MPS = 0.05
"""Slower water, as a mean over the day, is at the foot of the range of common flow meters."""


class Kind(NamedTuple):
    """What an option may hold."""

    typed: Any
    """On the command line."""
    stored: Any
    """In a configuration."""
    words: str
    """For the error when a configuration holds something else."""


_Rows = list[dict[str, str | int | float]]
_Ids = str | list[str | int] | _Rows
_Values = str | dict[str, float] | _Rows
WHOLE = Kind(int, int, "a whole number")
NUMBER = Kind(float, float, "a number")
FLAG = Kind(bool, bool, "true or false")
TEXT = Kind(str, str, "text in quotes")
NAMES = Kind(list[str], str | list[str], "a list of names")
FILE = Kind(Path, str, "text in quotes")
FILES = Kind(list[Path], str | list[str], "a file's name in quotes, or a list of them")
IDS = Kind(str, _Ids, "a list of IDs in quotes, or a file's name")
SETS = Kind(
    list[str],
    _Ids | list[_Ids] | dict[str, _Ids],
    "a list of IDs, or a list or table of such lists",
)
VALUES = Kind(str, _Values, "a word or a file's name in quotes, or a table of numbers by ID")
PRICES = Kind(
    str, float | _Values, "a number, a file's name in quotes, or a table of numbers by ID"
)
DISTRICTS = Kind(
    str,
    str | dict[str, list[str | int]] | dict[str, str | int],
    '"auto", "tags", a file\'s name in quotes, or a table with the junctions of each district',
)
_DISTRICT = Kind(str, str | list[str], "a name in quotes, or a list of them")
_QUANTITY = Kind(str, Literal["pressure", "head"], '"pressure" or "head"')
_METHODS = ", ".join(SEARCHES)


@dataclass(frozen=True)
class Option:
    """`kind` is None for a Python object, whose fields have flags and keys of their own."""

    kind: Kind | None
    metavar: str
    help: str
    default: Any = None
    flag: str | None = None
    """The flag's word, where it is not the option's name."""


class SiteOptions(TypedDict, total=False):
    """Sites and money"""

    budget: Annotated[float | None, Option(NUMBER, "MONEY", "The money for new sensors.")]
    candidates: Annotated[
        "Ids | None",
        Option(IDS, "IDS", "Where sensors may go: IDs, a file of IDs, points or areas, or demand."),
    ]
    exclude: Annotated[
        "Ids | None", Option(IDS, "IDS", "Where they may not. An area takes no meter either.")
    ]
    include: Annotated[
        "Ids | None", Option(IDS, "IDS", "Sites that must be bought, at their price.")
    ]
    fixed: Annotated[
        "Ids | None", Option(IDS, "IDS", "Installed loggers: free, and counted in the total.")
    ]


class PriceOptions(TypedDict, total=False):
    """Sites and money"""

    costs: Annotated[
        "Prices | None",
        Option(PRICES, "PRICE", "A logger's price: one number, or a table of the sites on offer."),
    ]
    flow_sensor_cost: Annotated[
        "Prices | None",
        Option(PRICES, "PRICE", "A meter's price: one number, or a table by link or diameter."),
    ]
    currency: Annotated[
        str | None, Option(TEXT, "NAME", "Labels money: a sign, or a code such as EUR.")
    ]


class MeterOptions(TypedDict, total=False):
    """Flow meters"""

    flow_sensors: Annotated[
        "Ids | None",
        Option(IDS, "LINKS", "Installed meters: links, a file, or inlets for all at sources."),
    ]
    new_flow_sensors: Annotated[
        int | None,
        Option(WHOLE, "N", "Meters to choose. Without it, a budget with their price sets the mix."),
    ]
    flow_candidates: Annotated[
        "Ids | None", Option(IDS, "LINKS", "Where new meters may go. Default: any link.")
    ]
    flow_exclude: Annotated["Ids | None", Option(IDS, "LINKS", "Where they may not.")]
    flow_include: Annotated[
        "Ids | None", Option(IDS, "LINKS", "New meters that must be bought, at their price.")
    ]
    min_velocity: Annotated[
        float | None,
        Option(NUMBER, "M/S", f"Slower links take no new meter. Default: {MIN_VELOCITY_MPS:g}."),
    ]


class SearchOptions(TypedDict, total=False):
    """Search"""

    detect_all: Annotated[
        bool, Option(FLAG, "", "Keep every leak structurally detectable, whatever it costs.", False)
    ]
    clusters: Annotated[int | None, Option(WHOLE, "N", "For clustered: the k-means clusters.")]
    redundancy: Annotated[
        int | None, Option(WHOLE, "N", "For coverage: sensors that must see a leak. Default: 1.")
    ]
    time_limit: Annotated[
        float | None,
        Option(NUMBER, "SECONDS", "Stop with the best so far, which depends on the machine."),
    ]
    evaluate: Annotated[bool, Option(FLAG, "", "Test the choice on simulated leaks.", True)]


class LeakOptions(TypedDict, total=False):
    """Leaks"""

    leaks: Annotated["Ids | None", Option(IDS, "IDS", "Junctions that may leak. Default: all.")]
    leak_weights: Annotated[
        "Values",
        Option(
            VALUES,
            "PRIOR",
            "How likely each is: equal, length, or a table by junction or pipe.",
            "equal",
        ),
    ]


class DistrictOptions(TypedDict, total=False):
    """Districts"""

    districts: Annotated[
        "DistrictSource | None",
        Option(
            DISTRICTS,
            "FILE",
            "A table of junction and district, polygons, tags (the model's), or auto: the parts "
            "that meters, pumps, regulating valves and closed links enclose.",
        ),
    ]
    district: Annotated[
        str | Sequence[str] | None,
        Option(_DISTRICT, "NAME", "Confine leaks and new sensors to this one."),
    ]
    per_district: Annotated[int | None, Option(WHOLE, "N", "The fewest loggers in each.")]


class TimeOptions(TypedDict, total=False):
    """Time and alarms"""

    within_days: Annotated[
        int | None,
        Option(WHOLE, "N", "A leak must be found so many days after it began. Default: 7; lab 1."),
    ]
    reference_days: Annotated[
        int | None, Option(WHOLE, "N", "Leak-free days on record before it. Default: 28; lab 1.")
    ]
    false_alarms_per_year: Annotated[
        float | None,
        Option(
            NUMBER,
            "NUMBER",
            f"Alarms where there is no leak. Default: {FALSE_ALARMS_PER_YEAR:g}; lab "
            f"{365 * FALSE_ALARM_RATE:.0f}; with a net benefit, as many as pay best.",
        ),
    ]
    false_alarm_rate: Annotated[
        float | None, Option(NUMBER, "SHARE", "The same, as a share of the leak-free days.")
    ]
    matched_days: Annotated[
        bool | None,
        Option(FLAG, "", "Compare one day that leaks from midnight with its twin, as lab does."),
    ]


class TrialOptions(TypedDict, total=False):
    """Trials"""

    localizers: Annotated[
        "Localizers",
        Option(
            NAMES,
            "NAME",
            f"One or several of {', '.join(LOCALIZERS)}. The first ranks the sets.",
            "bayes",
            flag="localizer",
        ),
    ]
    trials: Annotated[int, Option(WHOLE, "N", "Leaks to simulate.", TRIALS)]
    along_pipes: Annotated[bool, Option(FLAG, "", "Leak along pipes, not at junctions.", False)]
    radius: Annotated[
        float, Option(NUMBER, "METRES", "An answer this near the leak counts as found.", RADIUS_M)
    ]


class HistoryOptions(TypedDict, total=False):
    """Time and alarms"""

    history: Annotated[
        "Table | None",
        Option(FILES, "FILE", "Leak-free records of installed instruments, to rehearse leaks on."),
    ]


class RecordOptions(TypedDict, total=False):
    """Reading files"""

    loggers: Annotated[
        "File | None", Option(FILE, "FILE", "A table of tag, node or link, and what it measures.")
    ]
    quantity: Annotated["Quantity", Option(_QUANTITY, "KIND", "pressure or head.", "pressure")]
    unit: Annotated[
        str | None, Option(TEXT, "UNIT", "m, bar, kPa, psi or ft. Default: as stated, else m.")
    ]
    flow_unit: Annotated[
        str | None, Option(TEXT, "UNIT", "Of flows and demands. Default: as stated, else m3/h.")
    ]


class MapOptions(TypedDict, total=False):
    """Reading files"""

    site_tolerance: Annotated[
        float, Option(NUMBER, "METRES", "Refuse points farther from every pipe.", SITE_TOLERANCE_M)
    ]
    crs: Annotated[
        str | None, Option(TEXT, "CODE", "Of the model's coordinates, such as EPSG:27700.")
    ]


class RunOptions(TypedDict, total=False):
    """Running"""

    seed: Annotated[int, Option(WHOLE, "N", "The same seed gives the same result.", 0)]
    assumptions: Annotated[
        "Assumptions | Mapping[str, Any] | None",
        Option(None, "", "The conditions, the leak's size and the noise; or a mapping of some."),
    ]
    table_format: Annotated[
        "TableFormat | None", Option(None, "", "How to read files that do not say.")
    ]
    runtime: Annotated["Runtime | None", Option(None, "", "Cores, cache, cluster and progress.")]


class WorthOptions(TypedDict, total=False):
    """Is it worth it? (give all seven, and the loggers' price)"""

    water_price: Annotated[float | None, Option(NUMBER, "MONEY", "Of a m3 that is not lost.")]
    leaks_per_year: Annotated[
        float | None, Option(NUMBER, "NUMBER", "New leaks of about the study's size.")
    ]
    survey_cost: Annotated[float | None, Option(NUMBER, "MONEY", "Of surveying a km of pipe.")]
    survey_pace: Annotated[float | None, Option(NUMBER, "NUMBER", "Km surveyed in a day.")]
    unnoticed_days: Annotated[
        float | None, Option(NUMBER, "NUMBER", "How long a leak runs today until it is found.")
    ]
    instrument_life: Annotated[float | None, Option(NUMBER, "NUMBER", "In years.")]
    upkeep: Annotated[float | None, Option(NUMBER, "MONEY", "Of one new instrument, a year.")]


class OnlyPlaceOptions(TypedDict, total=False):
    """Search"""

    method: Annotated[
        "Method | None", Option(TEXT, "NAME", f"{_METHODS}. Default: compare the first three.")
    ]
    share: Annotated[
        float | None,
        Option(NUMBER, "SHARE", "For coverage: the cheapest set that detects this share."),
    ]
    start: Annotated[
        "Ids | None", Option(IDS, "IDS", "For distance: the loggers of a plan to start from.")
    ]
    flow_start: Annotated["Ids | None", Option(IDS, "LINKS", "The meters of that plan.")]


class OnlyTradeoffOptions(TypedDict, total=False):
    """Search"""

    method: Annotated["Method", Option(TEXT, "NAME", f"{_METHODS}.", "distance")]
    target_found: Annotated[
        float | None, Option(NUMBER, "SHARE", "Find the least spend that finds this share.")
    ]
    target_distance: Annotated[
        float | None, Option(NUMBER, "METRES", "Find the least spend for this mean miss.")
    ]
    nested: Annotated[
        bool, Option(FLAG, "", "Make each set hold the one before, to buy in phases.", False)
    ]


class OnlyEvaluateOptions(TypedDict, total=False):
    """The sets"""

    flow_sensors: Annotated[
        "Sets | None",
        Option(SETS, "LINKS", "Meters: links, a file, inlets or none. Once, or once for each set."),
    ]
    names: Annotated[
        str | Sequence[str] | None, Option(NAMES, "NAME", "One for each set.", flag="name")
    ]
    installed: Annotated[
        "Ids | None", Option(IDS, "IDS", "The sets' loggers that are in place, and so free.")
    ]
    installed_flow_sensors: Annotated[
        "Ids | None", Option(IDS, "LINKS", "The same for their meters.")
    ]
    what_if: Annotated[
        bool, Option(FLAG, "", "Also score earlier days, other sizes and the inlets' flows.", True)
    ]


class TestOptions(LeakOptions, TimeOptions, TrialOptions, RunOptions, total=False):
    """Which leaks a set is tested on, and when one counts as found."""


class StudyOptions(
    DistrictOptions, TestOptions, HistoryOptions, RecordOptions, MapOptions, total=False
):
    """What every design study takes."""


class ChoiceOptions(
    PriceOptions, SiteOptions, MeterOptions, SearchOptions, StudyOptions, total=False
):
    """What the studies take that choose sensors."""


class PlaceOptions(OnlyPlaceOptions, ChoiceOptions, total=False):
    pass


class TradeoffOptions(OnlyTradeoffOptions, ChoiceOptions, WorthOptions, total=False):
    pass


class EvaluateOptions(OnlyEvaluateOptions, PriceOptions, StudyOptions, total=False):
    pass


GROUPS: tuple[type, ...] = (
    *(SiteOptions, PriceOptions, MeterOptions, SearchOptions, LeakOptions, DistrictOptions),
    *(TimeOptions, TrialOptions, HistoryOptions, RecordOptions, MapOptions, RunOptions),
    *(WorthOptions, OnlyPlaceOptions, OnlyTradeoffOptions, OnlyEvaluateOptions),
)
"""The docstring of each is its heading in the command's help."""


@functools.cache
def options_of(group: type) -> dict[str, Option]:
    return {name: hint.__metadata__[0] for name, hint in group.__annotations__.items()}


def heading_of(option: Option) -> str:
    own = (group for group in GROUPS if any(one is option for one in options_of(group).values()))
    return str(next(own).__doc__)


def completed(group: type, *given: Mapping[str, Any]) -> Any:
    """Every option of the group: as the last mapping gives it, or else its default.

    None counts as not given.
    """
    values = {name: option.default for name, option in options_of(group).items()}
    for some in given:
        values |= {key: one for key, one in some.items() if one is not None and key in values}
    return values
