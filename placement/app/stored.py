"""Save the app's plan as a study's folder, and open any saved design study as a plan."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from diagnosability.errors import InputError
from diagnosability.model.assumptions import Assumptions
from placement.app.design import Area, Design, Instrument, instruments_at
from placement.app.files import Files
from placement.app.forms import FIELDS
from placement.app.layers import LAYERS, read_layer
from placement.app.session import Plan, Session
from placement.report.bundle import study_files
from placement.report.folder import write_files
from placement.report.subject import installed_sensors, shown_sensors
from placement.results import RESULT_FILE, SensorResult
from placement.saved_results import load_result

WORKBENCH_FILE = "workbench.json"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Workbench:
    """What a study of the plan alone does not record."""

    format_version: int
    values: dict[str, bool | int | float | str]
    layers: dict[str, tuple[str, Any]]
    """By option: the layer's name, and its setting."""
    pinned: Plan
    areas: tuple[Area, ...]
    kept: dict[str, Plan]


def save_plan(session: Session, files: Files, name: str, *, may_replace: bool) -> Path:
    """The folder is that of a saved `evaluate`. An uploaded model is saved into it too."""
    design, network, folder = session.design, session.network, files.find(name.strip())
    if not design.plan or folder == files.folder or files.is_upload(folder):
        raise InputError("Make a plan, and name a folder for it.")
    if (folder / RESULT_FILE).exists() and not may_replace:
        raise InputError(f"{name} holds a study already.", argument="replace")
    result, more = session.evaluate(design, [design.plan], what_if=True), {}
    if network.path and (files.is_upload(network.path) or network.path.parent == folder):
        model = folder / network.path.with_suffix(".inp").name
        more[model.name] = network.path.read_bytes()
        result = replace(result, settings=result.settings | {"network": str(model)})
    layers = {option: (layer.name, layer.setting) for option, layer in design.layers.items()}
    pinned = tuple(one for one in design.new if one in design.pinned)
    own = _Workbench(_FORMAT_VERSION, design.values, layers, pinned, design.areas, design.kept)
    more[WORKBENCH_FILE] = TypeAdapter(_Workbench).dump_json(own)
    write_files(folder, study_files(result, network, folder, design.values.get("crs")) | more)
    return folder


def saved_study(folder: Path) -> SensorResult:
    if not isinstance(result := load_result(folder), SensorResult):
        raise InputError(f"{folder.name} is no study of place, evaluate or tradeoff.")
    return result


def saved_design(session: Session, result: SensorResult, workbench_file: Path) -> Design:
    own = _read_own(workbench_file) if workbench_file.is_file() else _of_a_study(result)
    design = Design({name: one for name, one in own.values.items() if name in FIELDS})
    for option, kind in LAYERS.items():
        name, setting = own.layers.get(option, ("", None))
        # Any other text would be taken for the name of a file.
        if isinstance(setting, list | dict) or setting in kind.words:
            layer = read_layer(session.network, design, option, name, setting)
            design = replace(design, layers=design.layers | {option: layer})
    design = replace(design, pinned=frozenset(own.pinned), areas=own.areas, kept=own.kept)
    return design.with_new(
        instruments_at(shown_sensors(result), shown_sensors(result, meters=True))
    )


def _read_own(file: Path) -> _Workbench:
    try:
        document = json.loads(file.read_bytes())
        if isinstance(document, dict) and document.get("format_version") != _FORMAT_VERSION:
            raise InputError(f"{file}: this version of leakplace reads format {_FORMAT_VERSION}.")
        return TypeAdapter(_Workbench).validate_python(document)
    except (json.JSONDecodeError, UnicodeDecodeError, ValidationError):
        raise InputError(f"{file} is damaged. Without it, the plan alone will open.") from None


def _of_a_study(result: SensorResult) -> _Workbench:
    """For a folder that the command line wrote. Values that are the usual ones stay empty."""
    settings, assumed = dict(result.settings), asdict(result.assumptions)
    usual = asdict(Assumptions(conditions=assumed["conditions"])) | {"conditions": "field"}
    settings |= {name: one for name, one in assumed.items() if one != usual[name]}
    if rate := settings.get("false_alarm_rate"):
        settings["false_alarms_per_year"] = 365 * rate
    settings["sensors"] = len(shown_sensors(result))
    settings["fixed"] = settings.get("fixed") or list(installed_sensors(result))
    if result.command == "evaluate":
        settings["flow_sensors"] = list(installed_sensors(result, meters=True))
    if result.district_junctions:
        settings["districts"] = {name: list(ids) for name, ids in result.district_junctions.items()}
        settings["leaks"] = list(result.outlook.junctions) if result.outlook else None
    plain = {name: one for name, one in settings.items() if isinstance(one, int | float | str)}
    values = {name: one for name, one in plain.items() if not (name in LAYERS and type(one) is str)}
    layers = {name: ("from the study", settings[name]) for name in LAYERS if settings.get(name)}

    def listed(loggers: str, meters: str) -> tuple[Instrument, ...]:
        return instruments_at(*(_ids(result, name) for name in (loggers, meters)))

    excluded = frozenset(listed("exclude", "flow_exclude"))
    areas = (Area((), excluded),) if excluded else ()
    return _Workbench(_FORMAT_VERSION, values, layers, listed("include", "flow_include"), areas, {})


def _ids(result: SensorResult, option: str) -> list[str]:
    """Those that a list of the study named, by ID or as the user's sites."""
    named = [site.junction or site.link or "" for site in result.sites if site.argument == option]
    for row in result.settings.get(option) or ():
        named.append(row if isinstance(row, str) else row.get("junction", row.get("link", "")))
    return [one for one in named if one]
