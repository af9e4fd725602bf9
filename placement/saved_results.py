"""Open a saved result, of this version or of an earlier one."""

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

from diagnosability.errors import InputError
from diagnosability.files.text import read_text
from diagnosability.model.assumptions import WANDERING
from diagnosability.network.loading import load_network
from diagnosability.network.named import NetworkSource
from placement.presented import (
    AnyOutcome,
    Benchmark,
    Evaluation,
    LeakSearch,
    Study,
    Tradeoff,
    Watch,
)
from placement.results import FORMAT_VERSION, RESULT_FILE, Placement

_KINDS = {
    "place": Study,
    "evaluate": Evaluation,
    "tradeoff": Tradeoff,
    "locate": LeakSearch,
    "watch": Watch,
    "benchmark": Benchmark,
}


def load_result(path: str | os.PathLike[str], network: "NetworkSource | None" = None) -> AnyOutcome:
    """Open a saved `result.json`, or the folder that holds it.

    Maps need the network: it is read from where it was, unless it is given.
    """
    from pydantic import TypeAdapter, ValidationError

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
        names = (one.name for one in fields(Placement))
        document["best"] = {name: document.pop(name) for name in names if name in document}
    _complete_assumptions(document)
    try:
        result: AnyOutcome = TypeAdapter(kind).validate_python(document)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{file}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None
    if network is None or isinstance(result, Benchmark):
        return result
    return result.on(load_network(network))


def _complete_assumptions(document: dict[str, Any]) -> None:
    """Write out what earlier versions assumed without saying so.

    Version 0.1 named no conditions, and knew only those that are now called lab. Nothing wandered
    in a result that lacks the fields for it, and one without `within_days` had matched days. A
    benchmark has assumptions for each of its networks.
    """
    networks = document.get("networks")
    holders = [
        document,
        document.get("settings"),
        *(networks if isinstance(networks, list) else []),
    ]
    for holder in holders:
        if isinstance(holder, dict) and isinstance(assumed := holder.get("assumptions"), dict):
            assumed.setdefault("conditions", "lab")
            for name in WANDERING:
                assumed.setdefault(name, 0.0)
            if "within_days" not in assumed:
                assumed |= {"within_days": 1, "matched_days": True}
                assumed.setdefault("reference_days", 1)
