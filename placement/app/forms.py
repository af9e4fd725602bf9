"""The app's fields, from the declared options and assumptions, and the values typed into them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from diagnosability.errors import InputError
from diagnosability.model.assumptions import CONDITIONS, PRESETS, Assumptions
from placement.options import FLAG, TEXT, WHOLE, ChoiceOptions, options_of
from placement.report.paths import without_folders


@dataclass(frozen=True)
class Field:
    label: str
    group: str
    help: str = ""
    kind: str = "number"
    """`whole`, `number`, `flag` or `text`."""
    default: str = ""
    choices: tuple[str, ...] = ()


def _declared(name: str, label: str, group: str, default: str = "") -> tuple[str, Field]:
    option = options_of(ChoiceOptions)[name]
    kinds = ((WHOLE, "whole"), (FLAG, "flag"), (TEXT, "text"))
    kind = next((word for one, word in kinds if option.kind is one), "number")
    if option.default is not None and kind != "flag":
        default = f"{option.default:g}"
    return name, Field(label, group, option.help, kind, default)


FIELDS = dict(
    [
        ("sensors", Field("Loggers in all", "count", "Installed ones are among them.", "whole")),
        _declared("new_flow_sensors", "New flow meters", "count"),
        _declared("budget", "Budget", "money"),
        _declared("costs", "Price of a logger", "prices"),
        _declared("flow_sensor_cost", "Price of a meter", "prices"),
        _declared("currency", "Currency", "prices"),
        ("leak_size_lps", Field("Leak size, L/s", "main", "Default: one that suits the network.")),
        _declared("within_days", "Days to find it", "main", "7"),
        _declared("false_alarms_per_year", "False alarms a year", "main", "4"),
        _declared("radius", "Counts as found within, m", "more"),
        _declared("reference_days", "Leak-free days before", "more", "28"),
        _declared("trials", "Simulated leaks", "more"),
        _declared("seed", "Seed", "more"),
        _declared("per_district", "Fewest loggers a district", "more"),
        _declared("min_velocity", "Slowest flow for a meter, m/s", "more"),
        _declared("crs", "Coordinate system", "more"),
        _declared("site_tolerance", "Farthest site from a pipe, m", "more"),
        _declared("along_pipes", "Leaks along pipes", "more"),
        _declared("detect_all", "Keep every leak detectable", "more"),
        _declared("matched_days", "Compare single days only", "more"),
        ("snapshots", Field("States solved a day", "more", kind="whole", default="8")),
        ("conditions", Field("Conditions", "more", kind="text", choices=CONDITIONS)),
        *(
            (
                name,
                Field(
                    f"{preset.heading}: {preset.label}",
                    "noise",
                    f"{preset.unit or 'A share'}. Under lab conditions it is {preset.lab:g}.",
                    default=f"{preset.field:g}",
                ),
            )
            for name, preset in PRESETS.items()
        ),
    ]
)
ASSUMED = {one.name for one in fields(Assumptions)}
_OTHER_WORDS = {
    "include": "the pinned sites",
    "exclude": "the forbidden areas",
    "encoding": "the commands' option for it, or save the file as UTF-8",
    "column": "the commands' option for it, or rename the column",
}


def typed_values(typed: Mapping[str, str | bool]) -> dict[str, Any]:
    """None for a field that was left empty."""
    return {name: _value(name, text) for name, text in typed.items()}


def _value(name: str, typed: str | bool) -> Any:
    if name not in FIELDS:
        raise InputError(f"There is no setting {name!r:.40}.")
    kind, text = FIELDS[name].kind, str(typed).strip()
    if kind == "flag":
        return typed is True or None
    if kind == "text" or not text:
        return text or None
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"`{name}`: write {text} without a comma.", argument=name)
    try:
        return int(text) if kind == "whole" else float(text.replace(",", "."))
    except ValueError:
        wanted = "a whole number" if kind == "whole" else "a number"
        raise InputError(f"`{name}` must be {wanted}, not {text:.40}.", argument=name) from None


def in_plain_words(text: str, layers: Mapping[str, str]) -> str:
    """Call each argument that a message names in backticks what the page calls it."""

    def label(match: re.Match[str]) -> str:
        name = match[1]
        if name in _OTHER_WORDS:
            return _OTHER_WORDS[name]
        return f"“{FIELDS[name].label if name in FIELDS else layers.get(name, name)}”"

    return re.sub(r"`(\w+)(?:=[^`]*)?`", label, str(without_folders(text)))
