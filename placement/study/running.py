"""Run a whole study from a configuration file."""

import importlib
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from diagnosability.errors import InputError, did_you_mean
from diagnosability.network.map_systems import map_system
from diagnosability.runtime.execution import Runtime
from placement.config.reading import ConfigFile, read_config
from placement.presented import AnyOutcome, Benchmark
from placement.report.document import STUDY_FILES
from placement.report.folder import check_folder
from placement.report.watch_files import check_watch_folder
from placement.study.setup import read_inputs

_MODULE_OF_COMMAND = {
    "place": "workbench",
    "evaluate": "workbench",
    "tradeoff": "workbench",
    "locate": "locating",
    "watch": "watching",
    "benchmark": "grid.benchmarking",
}


def study_of(command: str) -> Callable[..., AnyOutcome]:
    """Import a command's function on demand, so that no command waits for another's libraries."""
    module = importlib.import_module(f"placement.study.{_MODULE_OF_COMMAND[command]}")
    study: Callable[..., AnyOutcome] = getattr(module, command)
    return study


@dataclass(frozen=True)
class ConfiguredStudy:
    """A configuration that has been checked, with its paths resolved."""

    config: ConfigFile
    command: str
    arguments: dict[str, Any]
    out: Path | None
    crs: str | None

    def run(self, runtime: Runtime | None) -> AnyOutcome:
        arguments = dict(self.arguments)
        if self.crs and self.command != "benchmark":
            arguments["crs"] = self.crs
        given, form = arguments.pop("network"), arguments.get("table_format")
        is_grid = isinstance(given, list)
        networks = [read_inputs(one, form).network for one in (given if is_grid else [given])]
        try:
            run_it = study_of(self.command)
            result = run_it(networks if is_grid else networks[0], **arguments, runtime=runtime)
        except InputError as error:
            if error.argument is None or error.argument not in self.config.values:
                raise
            raise self.config.refusal(error.argument, error) from None
        warnings = list(self.config.warnings)
        made_with = self.config.values.get("made_with")
        recorded = made_with.get("network_sha256") if isinstance(made_with, dict) else None
        for one in networks:
            if recorded is not None and one.fingerprint not in str(recorded).split():
                warnings.append(f"{one.name} has changed since {self.config.path} was saved.")
        result = replace(result, warnings=(*warnings, *result.warnings))
        return result if isinstance(result, Benchmark) else result.on(networks[0])


def configure(path: str | os.PathLike[str]) -> ConfiguredStudy:
    config = read_config(Path(path))
    command = str(config.values.get("command", "place")).strip().casefold()
    if command not in _MODULE_OF_COMMAND:
        hint = did_you_mean(command, _MODULE_OF_COMMAND)
        raise config.error(
            "command", f"command must be one of {', '.join(_MODULE_OF_COMMAND)}.{hint}"
        )
    parameters = inspect.signature(study_of(command)).parameters
    arguments = config.arguments(command, {*parameters, "out", "crs"} - {"runtime"})
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise config.error(name, f"`{command}` needs the key {name}.")
    if command == "evaluate" and not config.states_assumptions:
        del arguments["assumptions"]  # A saved study among the sets may then supply them.
    out, crs = arguments.pop("out", None), arguments.pop("crs", None)
    return ConfiguredStudy(config, command, arguments, out, crs)


def run(config: str | os.PathLike[str], *, runtime: Runtime | None = None) -> AnyOutcome:
    """Run the study that a TOML file describes, and save it if the file names an `out` folder."""
    study = configure(config)
    check_output(study.command, study.out, study.crs)
    result = study.run(runtime)
    if study.out is not None:
        result.save(study.out, crs=study.crs)
    return result


def check_output(command: str, out: Path | None, crs: str | None) -> None:
    """Find out before a long run that it could not be saved."""
    if out is not None and command == "watch":
        check_watch_folder(out, "out")
    elif out is not None:
        check_folder(out, STUDY_FILES[command])
    if crs:
        map_system(crs)
