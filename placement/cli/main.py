"""The `leakplace` command. It imports a study only to run one, so that help comes at once."""

import atexit
import errno
import gc
import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from diagnosability.errors import InputError
from placement.cli import grid_options as grid
from placement.cli import options as group
from placement.cli.app import Strict, app
from placement.cli.options import NetworkName, Text, Whole, declared, option, taking
from placement.options import (
    FALSE_ALARM_RATE,
    FALSE_ALARMS_PER_YEAR,
    EvaluateOptions,
    LeakOptions,
    MapOptions,
    PlaceOptions,
    RecordOptions,
    RunOptions,
    TestOptions,
    TradeoffOptions,
)

_FILES = (group.text_files, group.table_files)
_ASSUMED = (group.assumed, group.presets)
_STUDY = (*_ASSUMED, *_FILES, group.running)
_RECORDS = (declared(RecordOptions), group.dated_files)
_LEAKS, _CRS = declared(LeakOptions), declared(MapOptions, "crs")
_SAVED = (group.output, group.presenting)
_DESIGN = (*_STUDY, group.dated_files, *_SAVED)
_TABLES = {"history", "readings", "reference", "events", "flows", "demands"}
_PIECES = "A file or a folder; repeat for several."
_OBJECTS_A_SWEEP = 50_000


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"leakplace {version('leakplace')}")
        raise typer.Exit


@app.callback()
def leakplace(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Place pressure loggers and flow meters so that leaks are detected and located.

    Try: leakplace app L-Town, or: leakplace place L-Town -m 8 --out study
    """


@app.command(cls=Strict)
@taking(group.checked_tables, *_FILES, *_RECORDS, group.output)
def check(
    network: NetworkName,
    readings: Annotated[
        list[Path] | None, option(f"Set each instrument beside the model. {_PIECES}", "FILE")
    ] = None,
    **options: Any,
) -> None:
    """Read a model, solve a day, and say what is wrong with it, its loggers or your tables."""
    from placement.cli import inspections

    inspections.check(network, _one_or_several(readings), options)


@app.command(cls=Strict)
@taking(*_FILES, group.output)
def analyze(
    network: NetworkName,
    sensors: Annotated[str, option("Pressure sensors: IDs with commas, or a file.", "IDS")],
    flow_sensors: Annotated[Text, option("Links whose flow is measured.", "IDS")] = None,
    leaks: Annotated[Text, option("Junctions that may leak. Default: all.", "IDS")] = None,
    one_way_valves: Annotated[
        bool, option("Take pressure valves to hold their settings.", None, "--one-way-valves")
    ] = False,
    **options: Any,
) -> None:
    """Say which leaks given sensors can detect and tell apart, at best."""
    from placement.cli import inspections

    inspections.analyze(network, sensors, flow_sensors, leaks, one_way_valves, options)


@app.command(cls=Strict)
@taking(declared(PlaceOptions), *_DESIGN)
def place(
    network: NetworkName,
    sensors: Annotated[Whole, option("Pressure loggers in all.", "N", "-m", "--sensors")] = None,
    **options: Any,
) -> None:
    """Choose sensors for a count or a budget, and test them on simulated leaks."""
    _study("place", network=network, sensors=sensors, **options)


@app.command(cls=Strict)
@taking(declared(EvaluateOptions), *_DESIGN)
def evaluate(
    context: typer.Context,
    network: NetworkName,
    sensors: Annotated[
        list[str] | None,
        option("IDs with commas, a file, or a saved study. Repeat to compare.", "IDS"),
    ] = None,
    **options: Any,
) -> None:
    """Test given sets of sensors, and localizers, on the same simulated leaks."""
    loggers, meters = (
        dict(enumerate(one, 1)) if one else None for one in (sensors, options["flow_sensors"])
    )
    given = _typed(context, options) | {"sensors": loggers, "flow_sensors": meters}
    _study("evaluate", network=network, **given)


@app.command(cls=Strict)
@taking(declared(TradeoffOptions), *_DESIGN)
def tradeoff(
    network: NetworkName,
    max_sensors: Annotated[Whole, option("Try every count up to this.", "N")] = None,
    **options: Any,
) -> None:
    """Show what each further sensor, or sum of money, buys."""
    _study("tradeoff", network=network, max_sensors=max_sensors, **options)


@app.command(cls=Strict)
@taking(grid.axes, grid.sites, declared(TestOptions), *_STUDY, group.output)
def benchmark(
    network: Annotated[
        list[str], typer.Argument(metavar="NETWORK...", help="EPANET .inp files, or examples.")
    ],
    **options: Any,
) -> None:
    """Compare methods and localizers over networks, counts and seeds. A killed run resumes."""
    _study("benchmark", network=network, crs=None, details=True, **options)


@app.command(cls=Strict)
@taking(*_FILES, group.dated_files, group.output)
def detect(
    flows: Annotated[
        list[Path], typer.Argument(metavar="FLOWS...", help="Tables of flow records, or a folder.")
    ],
    inflow: Annotated[str, option("Columns that enter the district, with commas.", "COLUMNS")],
    outflow: Annotated[str, option("Columns that leave it.", "COLUMNS")] = "",
    unit: Annotated[
        Text, option("L/s, gpm... Default: as stated, else m3/h.", "UNIT", "--unit")
    ] = None,
    **options: Any,
) -> None:
    """Find when leaks began, and how large they are, in a district's inflow."""
    from placement.cli import inspections

    inspections.detect(_one_or_several(flows), inflow, outflow, unit, options)


@app.command(cls=Strict)
@taking(group.sought, _LEAKS, *_STUDY, declared(RunOptions), *_RECORDS, _CRS, *_SAVED)
def locate(
    network: NetworkName,
    readings: Annotated[
        list[Path], option(f"A time column, and a column a sensor. {_PIECES}", "FILE")
    ],
    track: Annotated[bool, option("List the leaks in order of onset.", None, "--track")] = False,
    bare: Annotated[
        bool, option("Run the localizer as published, with no alarm.", None, "--bare")
    ] = False,
    false_alarm_rate: Annotated[
        float, option("Leak-free records that may give a leak.", "SHARE")
    ] = FALSE_ALARM_RATE,
    **options: Any,
) -> None:
    """Find the places, sizes and times of leaks from logger readings."""
    del options["seed"]  # Accepted like everywhere else, though no answer here is drawn by lot.
    own = {"track": track, "bare": bare, "false_alarm_rate": false_alarm_rate}
    _study("locate", network=network, readings=readings, **own, **options)


@app.command(cls=Strict)
@taking(group.sought, _LEAKS, *_STUDY, *_RECORDS, _CRS, *_SAVED)
def watch(
    network: NetworkName,
    readings: Annotated[list[Path], option("Where the logger files arrive.", "FOLDER")],
    state: Annotated[Path, option("For the ledger and the status page.", "FOLDER", "--state")],
    false_alarms_per_year: Annotated[
        float, option("Leaks that may be confirmed where there is none.", "NUMBER")
    ] = FALSE_ALARMS_PER_YEAR,
    page: Annotated[bool, option("Draw the status page.", panel="Output")] = True,
    **options: Any,
) -> None:
    """Read the new logger files, and bring a ledger of leaks up to date. Run it every morning."""
    own = {"state": state, "false_alarms_per_year": false_alarms_per_year, "page": page}
    _study("watch", network=network, readings=readings, **own, **options)


@app.command(cls=Strict)
@taking(group.running, _CRS, *_SAVED)
def run(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A study's TOML file.")],
    **options: Any,
) -> None:
    """Run a whole study from a configuration file."""
    from placement.cli import studies

    studies.run_config(config, options)


@app.command("app", cls=Strict)
def open_app(
    source: Annotated[
        Text, typer.Argument(metavar="[NETWORK or STUDY]", help="A model, or a saved study.")
    ] = None,
    port: Annotated[int, option("Default: any that is free.", "N")] = 0,
    browser: Annotated[bool, option("Open the page in your browser.")] = True,
) -> None:
    """Design on a map, in your browser. It reads and saves only under the current folder."""
    from placement.app.server import serve

    serve(source, port, open_browser=browser)


def _study(command: str, **options: Any) -> None:
    from placement.cli import studies

    for name in _TABLES & set(options):
        options[name] = _one_or_several(options[name])
    studies.run_command(command, options)


def _typed(context: typer.Context, options: dict[str, Any]) -> dict[str, Any]:
    """Put None for each option that the user left out, so that the study can choose its value."""
    sources = {name: context.get_parameter_source(name) for name in options}
    return {
        name: None if source and source.name == "DEFAULT" else options[name]
        for name, source in sources.items()
    }


def _one_or_several(files: Any) -> Any:
    return files[0] if files and len(files) == 1 else files or None


def main() -> None:
    # The libraries make a million lasting objects, and sweeping them for cycles takes a second.
    gc.set_threshold(_OBJECTS_A_SWEEP)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console that lacks a character of an ID must not stop the run.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="leakplace")
    except InputError as error:
        _fail(str(error))
    except OSError as error:  # Libraries keep caches of their own, such as compiled code.
        if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            raise
        _fail(f"{error.filename or 'a file'} cannot be written ({error.strerror}).")
    except MemoryError:
        _fail("the machine ran out of memory. Lower --jobs, --snapshots or --trials.")


def _fail(message: str) -> None:
    typer.echo(f"error: {message}", err=True)
    sys.exit(2)
