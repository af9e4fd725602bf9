"""The options that several commands share, in groups. Each group is a function's signature."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, cast, get_origin

import typer

from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.registry import LOCALIZERS
from diagnosability.model.assumptions import PRESETS, Assumptions, Preset
from placement.options import SETS, Option, heading_of, options_of

Command = Callable[..., None]

_USUAL = Assumptions()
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


def declared(group: type, *only: str) -> Command:
    """The flags of a group of `placement.options`, or of some of its options."""

    def flags() -> None: ...

    options = {name: one for name, one in options_of(group).items() if name in only or not only}
    vars(flags)["__signature__"] = inspect.Signature(
        [_flag(name, one) for name, one in options.items() if one.kind]
    )
    return flags


def _flag(name: str, one: Option) -> inspect.Parameter:
    assert one.kind
    flag = "--" + (one.flag or name.replace("_", "-"))
    if one.default is True:
        flag += f"/--no-{flag[2:]}"
    is_list = get_origin(one.kind.typed) is list
    text = f"{one.help} Repeat for several." if is_list and one.kind is not SETS else one.help
    parts = (one.kind.typed | None, option(text, one.metavar, flag, panel=heading_of(one)))
    annotation = cast(Any, Annotated)[parts]
    default = None if is_list else one.default
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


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
        int, option("States that a design solves, over a day.", "N", panel=_ASSUMED)
    ] = _USUAL.snapshots,
) -> None: ...


def presets() -> None:
    """An option for each value that the conditions fill in. It is None unless it is given."""


def _preset_option(name: str, preset: Preset) -> inspect.Parameter:
    stem = "flow_noise_floor" if name == "flow_noise_lps" else name.removesuffix("_m")
    text = f"{preset.heading}: {preset.label}. Default: field {preset.field:g}, lab {preset.lab:g}."
    flag, metavar = "--" + stem.replace("_", "-"), _METAVARS.get(preset.unit, "NUMBER")
    annotation = Annotated[Number, option(text, metavar, flag, panel=_ASSUMED)]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


vars(presets)["__signature__"] = inspect.Signature(
    [_preset_option(name, preset) for name, preset in PRESETS.items()]
)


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
