"""The options that several commands share, in groups. Each group is a function's signature."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.model.assumptions import PRESETS, Assumptions, Preset
from placement.study.defaults import FALSE_ALARM_RATE, MIN_VELOCITY_MPS, RADIUS_M, TRIALS

Command = Callable[..., None]

_USUAL = Assumptions()
_SITES, _LEAKS, _SEARCH, _TRIALS = "Sites and money", "Leaks", "Search", "Trials"
_METERS, _DISTRICTS = "Flow meters", "Districts"
_WORTH = "Is it worth it? (give all seven, and --costs)"
_ASSUMED, _FILES, _RUNNING, _OUTPUT = "Assumptions", "Reading files", "Running", "Output"


def option(text: str, metavar: str | None = None, *names: str, panel: str | None = None) -> Any:
    """Without a `metavar` it is a flag, for which Typer would show a type."""
    return typer.Option(*names, help=text, metavar=metavar or " ", rich_help_panel=panel)


NetworkName = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK", help="An EPANET .inp file, or an example: L-Town, Hanoi, Net3, ky4..."
    ),
]
_READ = "Tables and layers, to see how they are read"
Text = str | None
Number = float | None
Whole = int | None
LoggerPrices = Annotated[
    Text, option("A logger's price: one number, or a table by site.", "PRICE", panel=_SITES)
]
Currency = Annotated[
    Text, option("Labels money: a sign, or a code such as EUR.", "NAME", panel=_SITES)
]


def priced_sets(
    costs: LoggerPrices = None,
    flow_sensor_cost: Annotated[
        Text,
        option("A meter's: one number, or a table by link or diameter.", "PRICE", panel=_SITES),
    ] = None,
    installed: Annotated[
        Text, option("The sets' loggers that are in place, and so free.", "IDS", panel=_SITES)
    ] = None,
    installed_flow_sensors: Annotated[
        Text, option("The same for their meters.", "LINKS", panel=_SITES)
    ] = None,
    currency: Currency = None,
) -> None: ...


def sites(
    budget: Annotated[Number, option("Money for new sensors.", "MONEY", panel=_SITES)] = None,
    costs: LoggerPrices = None,
    candidates: Annotated[
        Text,
        option(
            "Where sensors may go: IDs with commas, a file of IDs or points, or 'demand'.",
            "IDS",
            panel=_SITES,
        ),
    ] = None,
    exclude: Annotated[Text, option("Where they may not.", "IDS", panel=_SITES)] = None,
    fixed: Annotated[
        Text, option("Installed sensors: free, and counted in the total.", "IDS", panel=_SITES)
    ] = None,
    currency: Currency = None,
) -> None: ...


def economics(
    water_price: Annotated[
        Number, option("Of a m3 that is not lost.", "MONEY", panel=_WORTH)
    ] = None,
    leaks_per_year: Annotated[
        Number, option("New leaks of about --leak-size.", "NUMBER", panel=_WORTH)
    ] = None,
    survey_cost: Annotated[
        Number, option("Of surveying a km of pipe.", "MONEY", panel=_WORTH)
    ] = None,
    survey_pace: Annotated[Number, option("Km surveyed in a day.", "NUMBER", panel=_WORTH)] = None,
    unnoticed_days: Annotated[
        Number, option("How long a leak runs today until it is found.", "NUMBER", panel=_WORTH)
    ] = None,
    instrument_life: Annotated[Number, option("In years.", "NUMBER", panel=_WORTH)] = None,
    upkeep: Annotated[
        Number, option("Of one new instrument, a year.", "MONEY", "--upkeep", panel=_WORTH)
    ] = None,
) -> None: ...


def meters(
    flow_sensors: Annotated[
        Text, option("Installed meters: links, a file, or 'inlets'.", "LINKS", panel=_METERS)
    ] = None,
    new_flow_sensors: Annotated[
        Whole, option("Meters to choose beside the loggers.", "N", panel=_METERS)
    ] = None,
    flow_sensor_cost: Annotated[
        Text,
        option(
            "One number, or a table by link or diameter. --budget then chooses the mix.",
            "PRICE",
            panel=_METERS,
        ),
    ] = None,
    flow_candidates: Annotated[
        Text, option("Where new meters may go. Default: any link.", "LINKS", panel=_METERS)
    ] = None,
    min_velocity: Annotated[
        Number,
        option(
            f"Slower links take no new meter. Default: {MIN_VELOCITY_MPS:g}.", "M/S", panel=_METERS
        ),
    ] = None,
) -> None: ...


def areas(
    districts: Annotated[
        Text,
        option(
            "A table of junction and district, GeoJSON polygons, 'tags' or 'auto'.",
            "FILE",
            panel=_DISTRICTS,
        ),
    ] = None,
    per_district: Annotated[
        Whole, option("The fewest loggers in each.", "N", panel=_DISTRICTS)
    ] = None,
    district: Annotated[
        Text, option("Confine leaks and new sensors to this one.", "NAME", panel=_DISTRICTS)
    ] = None,
    site_tolerance: Annotated[
        float, option("Refuse points farther from every pipe.", "METRES", panel=_FILES)
    ] = SITE_TOLERANCE_M,
) -> None: ...


def leak_sites(
    leaks: Annotated[
        Text, option("Junctions that may leak. Default: all.", "IDS", panel=_LEAKS)
    ] = None,
    leak_weights: Annotated[
        str,
        option(
            "How likely each is: equal, length, or a table by junction or pipe.",
            "PRIOR",
            panel=_LEAKS,
        ),
    ] = "equal",
) -> None: ...


def searching(
    detect_all: Annotated[
        bool,
        option("Keep every leak structurally detectable.", None, "--detect-all", panel=_SEARCH),
    ] = False,
    clusters: Annotated[Whole, option("clustered: k-means clusters.", "N", panel=_SEARCH)] = None,
    redundancy: Annotated[
        Whole, option("coverage: sensors that must see a leak. Default: 1.", "N", panel=_SEARCH)
    ] = None,
    time_limit: Annotated[
        Number, option("Stop a search with its best so far.", "SECONDS", panel=_SEARCH)
    ] = None,
    evaluate: Annotated[bool, option("Test on simulated leaks.", panel=_TRIALS)] = True,
) -> None: ...


def testing(
    localizers: Annotated[
        list[str] | None,
        option(
            f"{', '.join(LOCALIZERS)}. Repeat to compare; the first leads. Default: bayes.",
            "NAME",
            "--localizer",
            panel=_TRIALS,
        ),
    ] = None,
    trials: Annotated[int, option("Leaks to simulate.", "N", panel=_TRIALS)] = TRIALS,
    along_pipes: Annotated[
        bool, option("Leak along pipes, not at junctions.", None, "--along-pipes", panel=_TRIALS)
    ] = False,
    radius: Annotated[
        float, option("An answer this near counts as found.", "METRES", panel=_TRIALS)
    ] = RADIUS_M,
) -> None: ...


_MEANINGS = {
    "size_spread": "Leaks are within this share of nominal",
    "leak_exponent": "A leak grows with pressure to this power",
    "roughness_error": "Of each pipe's roughness",
    "diameter_error": "Of each pipe's diameter",
    "demand_share_error": "Of each junction's share of demand",
    "shut_pipe_share": "Minor looped pipes shut, unknown to the model",
    "total_demand_noise": "Of a whole day's demand",
    "neighbourhood_demand_noise": "Of a day's demand in each of ten neighbourhoods",
    "hourly_demand_noise": "Of each hour's total demand",
    "demand_noise": "Of each junction's demand",
    "demand_correlation": "Of that noise from hour to hour",
    "source_head_noise_m": "Of each reservoir's head, over hours",
    "valve_head_noise_m": "Of the head that each pressure valve holds",
    "sensor_noise_m": "Of each pressure reading",
    "sensor_resolution_m": "Step of the pressure readings",
    "sensor_drift_m": "Of a pressure logger between two days",
    "flow_noise": "Of each flow reading",
    "flow_noise_lps": "Its further noise, whatever the flow",
    "flow_drift": "Of a flow meter between two days",
    "total_demand_wander": "Of the total demand, over weeks",
    "neighbourhood_demand_wander": "Of each neighbourhood's demand, over weeks",
    "sensor_wander_m": "Of a pressure logger's zero, over weeks",
}
_METAVARS = {"": "SHARE", "m": "METRES", "L/s": "L/S"}


def assumed(
    conditions: Annotated[
        str,
        option(
            "field: a town that differs from its model in the usual ways. lab: little noise. "
            "They set the defaults below.",
            "NAME",
            panel=_ASSUMED,
        ),
    ] = _USUAL.conditions,
    leak_size_lps: Annotated[
        Number,
        option("Nominal leak. Default: from the network.", "L/S", "--leak-size", panel=_ASSUMED),
    ] = None,
    snapshots: Annotated[
        int, option("Readings over a day.", "N", panel=_ASSUMED)
    ] = _USUAL.snapshots,
) -> None: ...


def alarming(
    false_alarm_rate: Annotated[
        float,
        option(
            "Leak-free days that may raise an alarm; in locate, records. "
            "With a net benefit, the default is the rate that pays best.",
            "SHARE",
            panel=_ASSUMED,
        ),
    ] = FALSE_ALARM_RATE,
) -> None: ...


def presets() -> None:
    """An option for each value that the conditions fill in. It is None unless it is given."""


def _preset_option(name: str, preset: Preset) -> inspect.Parameter:
    stem = "flow_noise_floor" if name == "flow_noise_lps" else name.removesuffix("_m")
    text = f"{_MEANINGS[name]}. Default: field {preset.field:g}, lab {preset.lab:g}."
    flag, metavar = "--" + stem.replace("_", "-"), _METAVARS.get(preset.unit, "NUMBER")
    annotation = Annotated[Number, option(text, metavar, flag, panel=_ASSUMED)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


vars(presets)["__signature__"] = inspect.Signature(
    [_preset_option(name, preset) for name, preset in PRESETS.items()]
)


def recorded(
    history: Annotated[
        list[Path] | None,
        option(
            "Installed loggers' records, to fit the noise to. Repeat for several.",
            "FILE",
            panel=_ASSUMED,
        ),
    ] = None,
    reference_days: Annotated[
        int, option("Leak-free days that a suspect one is compared with.", "N", panel=_ASSUMED)
    ] = _USUAL.reference_days,
) -> None: ...


def logger_files(
    loggers: Annotated[
        Path | None,
        option("A table of tag, node or link, and what it measures.", "FILE", panel=_FILES),
    ] = None,
    quantity: Annotated[str, option("pressure or head.", "KIND", panel=_FILES)] = "pressure",
    unit: Annotated[
        Text,
        option(
            "m, bar, kPa, psi or ft. Default: as stated, else m.", "UNIT", "--unit", panel=_FILES
        ),
    ] = None,
    flow_unit: Annotated[
        Text, option("Of flows and demands. Default: as stated, else m3/h.", "UNIT", panel=_FILES)
    ] = None,
) -> None: ...


def sought(
    reference: Annotated[
        list[Path] | None, option("Earlier readings that had no leak.", "FILE")
    ] = None,
    events: Annotated[
        list[Path] | None, option("The crew's log: surveys, repairs, valves, tests.", "FILE")
    ] = None,
    localizer: Annotated[str, option(f"{', '.join(LOCALIZERS)}.", "NAME")] = "bayes",
    flows: Annotated[
        list[Path] | None, option("The district's inflow and outflow.", "FILE")
    ] = None,
    inflow: Annotated[Text, option("Columns of --flows that enter.", "COLUMNS")] = None,
    outflow: Annotated[Text, option("Columns of --flows that leave.", "COLUMNS")] = None,
    demands: Annotated[list[Path] | None, option("Metered demands by junction.", "FILE")] = None,
    temporary: Annotated[Text, option("Loggers put in after the leak began.", "IDS")] = None,
) -> None: ...


def checked_tables(
    candidates: Annotated[Text, option("Any list of loggers' sites.", "FILE", panel=_READ)] = None,
    costs: Annotated[Text, option("Their prices.", "FILE", panel=_READ)] = None,
    flow_candidates: Annotated[
        Text, option("Any list of meters' sites.", "FILE", panel=_READ)
    ] = None,
    flow_sensor_cost: Annotated[Text, option("Their prices.", "FILE", panel=_READ)] = None,
    leak_weights: Annotated[Text, option("Weights, or past bursts.", "FILE", panel=_READ)] = None,
    districts: Annotated[Text, option("A table, or polygons.", "FILE", panel=_READ)] = None,
    crs: Annotated[
        Text, option("Of the model's coordinates.", "CODE", "--crs", panel=_READ)
    ] = None,
    site_tolerance: Annotated[
        float, option("How far a point may lie from a pipe.", "METRES", panel=_READ)
    ] = SITE_TOLERANCE_M,
    flows: Annotated[list[Path] | None, option("A district's meters.", "FILE", panel=_READ)] = None,
    inflow: Annotated[str, option("Columns of --flows that enter.", "COLUMNS", panel=_READ)] = "",
    outflow: Annotated[str, option("Columns of --flows that leave.", "COLUMNS", panel=_READ)] = "",
    demands: Annotated[list[Path] | None, option("Metered demands.", "FILE", panel=_READ)] = None,
    events: Annotated[list[Path] | None, option("The crew's log.", "FILE", panel=_READ)] = None,
) -> None: ...


def text_files(
    encoding: Annotated[
        Text, option("Of text files, such as cp1252. Default: detected.", "NAME", panel=_FILES)
    ] = None,
) -> None: ...


def table_files(
    decimal: Annotated[
        Text, option("'.' or ',' in tables. Default: detected.", "MARK", panel=_FILES)
    ] = None,
    sheet: Annotated[Text, option("A workbook's sheet.", "NAME", panel=_FILES)] = None,
    column: Annotated[
        list[str] | None,
        option(
            "Say what a column is, as in weight=RISK. Repeat for several.",
            "ROLE=HEADING",
            panel=_FILES,
        ),
    ] = None,
) -> None: ...


def dated_files(
    date_order: Annotated[
        Text, option("dmy or mdy, where dates do not tell.", "ORDER", panel=_FILES)
    ] = None,
    timezone: Annotated[
        Text, option("The network's, such as Europe/Madrid.", "ZONE", panel=_FILES)
    ] = None,
    time_column: Annotated[
        Text, option("The time of measurement, among several.", "HEADING", panel=_FILES)
    ] = None,
) -> None: ...


def seeded(
    seed: Annotated[int, option("The same seed gives the same result.", "N", panel=_RUNNING)] = 0,
) -> None: ...


def running(
    jobs: Annotated[Whole, option("Cores to use. Default: all.", "N", panel=_RUNNING)] = None,
    cache: Annotated[bool, option("Reuse signatures and trials.", panel=_RUNNING)] = True,
    scheduler: Annotated[
        Text, option("Simulate on this Dask cluster.", "ADDRESS", panel=_RUNNING)
    ] = None,
) -> None: ...


def output(
    as_json: Annotated[
        bool, option("Print one JSON document.", None, "--json", panel=_OUTPUT)
    ] = False,
    out: Annotated[Path | None, option("Save the results here.", "DIR", panel=_OUTPUT)] = None,
) -> None: ...


def presenting(
    details: Annotated[
        bool, option("Print every table, not just the decision.", None, "--details", panel=_OUTPUT)
    ] = False,
    crs: Annotated[
        Text,
        option("Of the model's coordinates, such as EPSG:27700.", "CODE", "--crs", panel=_OUTPUT),
    ] = None,
) -> None: ...


def taking(*groups: Command) -> Callable[[Command], Command]:
    """Give a command the options of these groups. It receives them in its `**options`."""

    def extend(command: Command) -> Command:
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for source in (command, *groups)
            for parameter in inspect.signature(source).parameters.values()
            if parameter.kind != parameter.VAR_KEYWORD
        ]
        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return extend
