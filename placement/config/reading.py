"""Read a configuration, and point at the line of whatever is wrong in it."""

import os
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from diagnosability.errors import InputError, did_you_mean
from diagnosability.files.numbers import is_number
from diagnosability.files.table_format import TableFormat
from diagnosability.files.text import read_text
from diagnosability.model.assumptions import WANDERING, Assumptions
from diagnosability.network.examples import find_example
from placement.options import (
    DISTRICTS,
    FILES,
    FLAG,
    IDS,
    NAMES,
    NUMBER,
    PRICES,
    SETS,
    TEXT,
    VALUES,
    WHOLE,
    EvaluateOptions,
    Kind,
    PlaceOptions,
    TradeoffOptions,
    options_of,
)
from placement.results import IN_MEMORY, RESULT_FILE

FORMAT_VERSION = 3
_MATCHED_DAYS = {"within_days": 1, "reference_days": 1, "matched_days": True}
_ASSUMED_BEFORE_FORMAT_3: dict[str, Any] = dict.fromkeys(WANDERING, 0.0) | _MATCHED_DAYS
_ASSUMED_BY_FORMAT: dict[int, dict[str, Any]] = {
    1: {"conditions": "lab", **_ASSUMED_BEFORE_FORMAT_3},
    2: {"conditions": "field", **_ASSUMED_BEFORE_FORMAT_3},
    3: {"conditions": "field"},
}
"""What a file assumes unless it says otherwise. The formats differ in nothing else."""
TABLE_KEYS = ("readings", "reference", "flows", "demands", "history", "loggers", "events", "state")
"""The keys whose values are always paths."""
_SET_KEYS = ("sensors", "flow_sensors")
# These values name a rule, and so are not read as paths.
_WORDS = ("demand", "equal", "length", "auto", "tags")
TABLE_SUFFIXES = (
    ".csv",
    ".txt",
    ".xlsx",
    ".xls",
    ".geojson",
    ".json",
    ".shp",
    ".zip",
    ".gpkg",
    ".kml",
    ".kmz",
)
# Each pair is the type that a value must have, and how an error describes that type.
_TEXT, _WHOLE, _NUMBER, _FLAG = ((one.stored, one.words) for one in (TEXT, WHOLE, NUMBER, FLAG))
_COLUMNS = (str | list[str] | dict[str, str], 'a list such as ["weight=RISK"]')
# The other keys are the declared options of the design studies.
_OWN_KINDS = {
    **dict.fromkeys(("network", "localizer", "out", "state"), TEXT),
    **dict.fromkeys(("readings", "reference", "flows", "demands", "events"), FILES),
    **dict.fromkeys(("sensors", "max_sensors"), WHOLE),
    **dict.fromkeys(("track", "bare", "page"), FLAG),
    **dict.fromkeys(("inflow", "outflow"), NAMES),
    "temporary": IDS,
}


def _kinds(*groups: type) -> dict[str, Kind]:
    declared = {name: one.kind for group in groups for name, one in options_of(group).items()}
    return _OWN_KINDS | {name: kind for name, kind in declared.items() if kind}


_KINDS = _kinds(EvaluateOptions, TradeoffOptions, PlaceOptions)
_EVALUATE_KINDS = _kinds(EvaluateOptions) | {"sensors": SETS}
_LIST_KEYS = (*(key for key, kind in _KINDS.items() if kind is IDS), "sensors")
_VALUE_KEYS = [key for key, kind in _KINDS.items() if kind in (PRICES, VALUES, DISTRICTS)]
_BENCHMARK_KINDS = {
    "network": (str | list[str], "a file's or an example's name in quotes, or a list of them"),
    "method": (
        str | list[str] | dict[str, str | list[str | int]],
        "a name in quotes, a list of them, or a table that labels names and lists of IDs",
    ),
    "sensors": (int | list[int], "a whole number, or a list of them"),
    "seeds": _WHOLE,
}
_SECTIONS: dict[str, type[Any]] = {"assumptions": Assumptions, "table_format": TableFormat}
RECORDED_PACKAGES = ("leakplace", "epyt", "numpy", "scipy", "numba", "ortools")


@dataclass(frozen=True)
class ConfigFile:
    path: Path
    lines: tuple[str, ...]
    values: dict[str, Any]
    warnings: tuple[str, ...]

    def error(self, key: str, message: str) -> InputError:
        """Make an error that names the file and the first line, if any, that sets this key."""
        sets_key = re.compile(rf"\s*(\[\s*|\w+\.)?[\"']?{re.escape(key)}[\"']?\s*[=\]]")
        numbers = [number for number, line in enumerate(self.lines, 1) if sets_key.match(line)]
        line = f", line {numbers[0]}" if numbers else ""
        return InputError(f"{self.path}{line}: {message}")

    def refusal(self, key: str, error: InputError) -> InputError:
        """Put a study's error at the line of this key. The arguments that it names are keys."""
        return self.error(key, str(error).replace("`", ""))

    def arguments(self, command: str, known: Collection[str]) -> dict[str, Any]:
        """Check each key and value against the command, and return them with paths resolved."""
        given = {
            k: v
            for k, v in self.values.items()
            if k not in ("format_version", "command", "made_with", "conditions")
        }
        given["assumptions"] = self._with_conditions(given.get("assumptions", {}))
        own = _EVALUATE_KINDS if command == "evaluate" else _KINDS
        kinds = {key: (kind.stored, kind.words) for key, kind in own.items()}
        if command == "benchmark":
            kinds |= _BENCHMARK_KINDS
        recorded = self.values.get("made_with")
        for key in recorded if isinstance(recorded, dict) else ():
            if key not in (*RECORDED_PACKAGES, "python", "network_sha256"):
                raise self._unknown(key, "a key of [made_with]", known)
        for key, value in given.items():
            if IN_MEMORY in (value if isinstance(value, list) else [value]):
                raise self.error(key, f"{key} was a Python object; name a file here instead.")
            if key not in known:
                raise self._unknown(key, f"a key of `{command}`", known)
            if key in _SECTIONS:
                given[key] = self._section(key, value)
            else:
                self._check(key, value, *kinds[key])
        return {key: _resolved(key, value, self.path.parent) for key, value in given.items()}

    @property
    def states_assumptions(self) -> bool:
        """Whether the file sets any assumption. A file of an earlier format implies some."""
        is_earlier = int(self.values["format_version"]) < FORMAT_VERSION
        return is_earlier or "assumptions" in self.values or "conditions" in self.values

    def _with_conditions(self, assumed: object) -> object:
        """Complete [assumptions] with the conditions above it, and with what the format assumes."""
        if not isinstance(assumed, dict):
            return assumed
        usual = _ASSUMED_BY_FORMAT[int(self.values["format_version"])]
        above = self.values.get("conditions")
        if above is not None and assumed.get("conditions", above) != above:
            raise self.error(
                "conditions",
                f"conditions is {above!r} here, but {assumed['conditions']!r} under [assumptions].",
            )
        return usual | ({} if above is None else {"conditions": above}) | assumed

    def _section(self, name: str, values: object) -> Any:
        """Check a [section] key by key, so that an error has its line, and build its object."""
        if not isinstance(values, dict):
            raise self.error(name, f"{name} must be a section, written [{name}].")
        hints = get_type_hints(_SECTIONS[name])
        kinds = {one.name: hints[one.name] for one in fields(_SECTIONS[name])}
        for key, value in values.items():
            if key not in kinds:
                raise self._unknown(key, f"a key of [{name}]", kinds)
            is_text = name == "table_format" or kinds[key] is str
            wanted = _TEXT if is_text else {int: _WHOLE, bool: _FLAG}.get(kinds[key], _NUMBER)
            self._check(key, value, *(_COLUMNS if key == "column" else wanted))
            try:
                _SECTIONS[name](**{key: value})
            except InputError as error:
                raise self.refusal(key, error) from None
        return _SECTIONS[name](**values)

    def _check(self, key: str, value: object, kind: Any, words: str) -> None:
        try:
            TypeAdapter(kind).validate_python(value, strict=True)
        except ValidationError:
            raise self.error(key, f"{key} must be {words}, not {value!r:.60}.") from None

    def _unknown(self, key: str, what: str, known: Collection[str]) -> InputError:
        """Make the error for an unknown key: say where it belongs, or suggest a spelling."""
        homes = {one.name: f"[{name}]" for name, kind in _SECTIONS.items() for one in fields(kind)}
        if key in homes:
            return self.error(key, f"{key} belongs under {homes[key]}.")
        if key in (*_KINDS, *_BENCHMARK_KINDS) and what.endswith("]"):
            return self.error(key, f"{key} belongs above the first [section].")
        hint = did_you_mean(key, [*known, *homes, "format_version", "command"])
        return self.error(key, f"{key} is not {what}.{hint}")


def read_config(path: Path) -> ConfigFile:
    text = read_text(path)
    try:
        values = tomllib.loads("\n".join(text.lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        number = int(place[1]) if place else max(len(text.lines), 1)
        cause = str(error).split(" (at ")[0]
        hint = _syntax_hint("".join(text.lines[number - 1 : number]))
        raise InputError(
            f"{path}, line {number}: this is not valid TOML ({cause}).{hint}"
        ) from None
    config = ConfigFile(path, tuple(text.lines), values, tuple(text.warnings))
    if "format_version" not in values:
        near = next((key for key in values if did_you_mean(key, ["format_version"])), "")
        hint = f" Is {near} a misspelling of it?" if near.startswith("f") else ""
        raise config.error(
            near if hint else "format_version",
            f"it must state format_version = {FORMAT_VERSION}.{hint}",
        )
    if values["format_version"] not in (*_ASSUMED_BY_FORMAT, *map(str, _ASSUMED_BY_FORMAT)):
        raise config.error(
            "format_version",
            f"format_version is {values['format_version']!r}, and this version of leakplace "
            f"reads 1 to {FORMAT_VERSION}.",
        )
    return config


def _syntax_hint(line: str) -> str:
    """Name the likely mistake in a line that is not valid TOML, if it is a common one."""
    if "\\" in line:
        return " Write a Windows path in 'single quotes'."
    if re.search(r"=\s*\d+,\d", line):
        return " Write decimals with a point."
    if "\xa0" in line:
        return " It holds a no-break space."
    return ""


def _resolved(key: str, value: Any, folder: Path) -> Any:
    """Turn a value that names a file into a path, and leave any other as it is.

    Paths count from the configuration's folder, and may be written with either slash.
    """
    if key in ("network", *_SET_KEYS, *TABLE_KEYS) and isinstance(value, list):
        return [_resolved(key, item, folder) if isinstance(item, str) else item for item in value]
    if key in _SET_KEYS and isinstance(value, dict):
        return {name: _resolved(key, item, folder) for name, item in value.items()}
    if not isinstance(value, str):
        return value
    path = folder / os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111 - never raises
    exists = os.path.isfile(path)  # noqa: PTH113 - nor does this, however long the name
    if key == "network":
        return value if find_example(value) and not exists else path
    if key == "sensors" and os.path.isfile(path / RESULT_FILE):  # noqa: PTH113
        return path
    if key in _LIST_KEYS:
        return path if exists or path.suffix.lower() in TABLE_SUFFIXES else value
    is_values = key in _VALUE_KEYS and value.casefold() not in _WORDS and not is_number(value)
    return path if is_values or key in (*TABLE_KEYS, "out") else value
