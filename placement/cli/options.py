"""The options that several commands share, in groups. Each group is a function's signature."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.model.assumptions import Assumptions
from placement.study.defaults import FALSE_ALARM_RATE, TRIALS

Command = Callable[..., None]

_USUAL = Assumptions()
_SITES, _LEAKS, _SEARCH, _TRIALS = "Sites and money", "Leaks", "Search", "Trials"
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
Text = str | None
Number = float | None
Whole = int | None


def sites(
    budget: Annotated[Number, option("Money for new sensors.", "MONEY", panel=_SITES)] = None,
    costs: Annotated[Text, option("A table of each site's cost.", "FILE", panel=_SITES)] = None,
    candidates: Annotated[
        Text,
        option("Where sensors may go: IDs with commas, a file, or 'demand'.", "IDS", panel=_SITES),
    ] = None,
    exclude: Annotated[Text, option("Where they may not.", "IDS", panel=_SITES)] = None,
    fixed: Annotated[
        Text, option("Installed sensors: free, and counted in the total.", "IDS", panel=_SITES)
    ] = None,
) -> None: ...


def leak_sites(
    leaks: Annotated[
        Text, option("Junctions that may leak. Default: all.", "IDS", panel=_LEAKS)
    ] = None,
    leak_weights: Annotated[
        str, option("How likely each is: equal, length, or a file.", "PRIOR", panel=_LEAKS)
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
) -> None: ...


def assumed(
    leak_size_lps: Annotated[
        Number,
        option("Nominal leak. Default: from the network.", "L/S", "--leak-size", panel=_ASSUMED),
    ] = None,
    size_spread: Annotated[
        float, option("Leaks are within this share of nominal.", "SHARE", panel=_ASSUMED)
    ] = _USUAL.size_spread,
    sensor_noise_m: Annotated[
        float, option("Of each reading.", "METRES", "--sensor-noise", panel=_ASSUMED)
    ] = _USUAL.sensor_noise_m,
    sensor_resolution_m: Annotated[
        float, option("Step of the readings.", "METRES", "--sensor-resolution", panel=_ASSUMED)
    ] = _USUAL.sensor_resolution_m,
    demand_noise: Annotated[
        float, option("Of each junction and snapshot.", "SHARE", panel=_ASSUMED)
    ] = _USUAL.demand_noise,
    total_demand_noise: Annotated[
        float, option("Of a whole day's demand.", "SHARE", panel=_ASSUMED)
    ] = _USUAL.total_demand_noise,
    roughness_error: Annotated[
        float, option("Of each pipe's roughness.", "SHARE", panel=_ASSUMED)
    ] = _USUAL.roughness_error,
    snapshots: Annotated[
        int, option("Readings over a day.", "N", panel=_ASSUMED)
    ] = _USUAL.snapshots,
    false_alarm_rate: Annotated[
        float, option("Leak-free days that may raise an alarm.", "SHARE", panel=_ASSUMED)
    ] = FALSE_ALARM_RATE,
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
) -> None: ...


def dated_files(
    date_order: Annotated[
        Text, option("dmy or mdy, where dates do not tell.", "ORDER", panel=_FILES)
    ] = None,
    timezone: Annotated[
        Text, option("The network's, such as Europe/Madrid.", "ZONE", panel=_FILES)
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


def mapping(
    crs: Annotated[
        Text, option("Of the coordinates, such as EPSG:27700.", "CODE", "--crs", panel=_OUTPUT)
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
