"""Results that can show, save and reload themselves."""

import json
import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias, cast

from pydantic import TypeAdapter, ValidationError

from diagnosability.errors import InputError
from diagnosability.files.text import read_text
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from placement.records import (
    FORMAT_VERSION,
    EvaluateRecord,
    LocateRecord,
    Placement,
    PlaceRecord,
    Record,
    TradeoffRecord,
)
from placement.report.document import CONFIG_FILE, RESULT_FILE, json_text
from placement.study.config_file import IN_MEMORY, config_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from placement.study.setup import NetworkSource


@dataclass(frozen=True, kw_only=True)
class _Presentable(Record):
    def on(self, network: Network) -> Self:
        """Attach the network that maps are drawn on. It is no field, and so is not saved."""
        if network.fingerprint != self.network.sha256:
            raise InputError(f"{network.name} is not the model that this result was found on.")
        vars(self)["_drawn_on"] = network
        return self

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        document: dict[str, Any] = TypeAdapter(type(self)).dump_python(self, mode="json")
        head = {
            key: document.pop(key) for key in ("format_version", "command", "network", "summary")
        }
        return {**head, **document.pop("best", {}), **document}

    def tables(self) -> "dict[str, DataFrame]":
        """The tables that `save` writes as CSV files, by name."""
        from placement.report.tables import tables

        return tables(cast("Result", self), vars(self).get("_drawn_on"))

    def figures(self) -> "dict[str, Figure]":
        """The matplotlib figures that `save` writes as PNG files, by name."""
        from placement.report.figures import figures
        from placement.report.scenes import map_of

        record = cast("Result", self)
        return figures(record, map_of(record, self._network()))

    def save(self, folder: str | os.PathLike[str], *, crs: str | None = None) -> list[Path]:
        """Write the result, its configuration, the report, tables and maps; return their paths.

        `crs` names the system of the network's coordinates, such as `EPSG:27700`, for GeoJSON.
        """
        from placement.report.bundle import study_files
        from placement.report.folder import write_files

        settings = self.settings | ({"crs": crs} if crs else {})
        files = study_files(cast("Result", self), self._network(), crs) | {
            RESULT_FILE: json_text(self.to_dict()).encode(),
            CONFIG_FILE: config_text(settings, self.network.sha256, Path(folder)).encode(),
        }
        return write_files(Path(folder), files)

    def _network(self) -> Network:
        if "_drawn_on" not in vars(self):
            if self.settings["network"] == IN_MEMORY:
                raise InputError("This study's network had no file: give it to load_result.")
            encoding = self.settings.get("table_format", {}).get("encoding")
            self.on(load_network(self.settings["network"], encoding=encoding))
        return cast(Network, vars(self)["_drawn_on"])


@dataclass(frozen=True, kw_only=True)
class Study(_Presentable, PlaceRecord):
    """What `place` found: `best` is the recommended placement."""


@dataclass(frozen=True, kw_only=True)
class Evaluation(_Presentable, EvaluateRecord):
    """What `evaluate` found, one of `placements` for each set."""


@dataclass(frozen=True, kw_only=True)
class Tradeoff(_Presentable, TradeoffRecord):
    """What `tradeoff` found, one of `points` for each count or budget."""


@dataclass(frozen=True, kw_only=True)
class LeakSearch(_Presentable, LocateRecord):
    """What `locate` found: `leaks` is empty when the readings show none."""


Result: TypeAlias = Study | Evaluation | Tradeoff | LeakSearch
_KINDS = {"place": Study, "evaluate": Evaluation, "tradeoff": Tradeoff, "locate": LeakSearch}


def load_result(path: str | os.PathLike[str], network: "NetworkSource | None" = None) -> Result:
    """Open a saved `result.json`, or the folder that holds it.

    Maps need the network: it is read from where it was, unless it is given.
    """
    file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    try:
        document = json.loads("\n".join(read_text(file).lines))
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}: this is not JSON ({error.msg}).") from None
    kind = _KINDS.get(str(document.get("command"))) if isinstance(document, dict) else None
    if kind is None:
        raise InputError(f"{file}: this is not a result of {', '.join(_KINDS)}.")
    if document.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{file}: its format_version is {document.get('format_version')}, and this version "
            f"of leakplace reads {FORMAT_VERSION}."
        )
    if kind is Study:
        names = (field.name for field in fields(Placement))
        document["best"] = {name: document.pop(name) for name in names if name in document}
    try:
        result: Result = TypeAdapter(kind).validate_python(document)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{file}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None
    return result if network is None else result.on(load_network(network))
