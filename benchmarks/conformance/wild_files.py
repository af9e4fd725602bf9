"""Load network files as people saved them, and compare the results with what is expected."""

import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from diagnosability.epanet.codes import NodeValue
from diagnosability.epanet.project import EpanetError, Project
from diagnosability.errors import InputError
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network

_CASES = Path(__file__).parents[2] / "tests" / "data" / "cases"
_TOLERANCE_M = 0.05


def run(quick: bool, data: Path | None) -> str:
    """Tabulate the small cases and, unless `quick`, each of the public files under `data`."""
    table = [
        "| file | EPANET 2.3 alone | leakplace | as expected | seconds |",
        "| --- | --- | --- | --- | --- |",
        _summary("small cases", _read_expectations(_CASES / "expected.json", _CASES)),
    ]
    if data is not None and not quick:
        expected = _read_expectations(data / "expected" / "networks.json", data)
        wild = {file: entry for file, entry in expected.items() if file.parent.name == "wild"}
        table.append(_summary("public files", wild))
        table += [_detail(file, entry) for file, entry in wild.items() if "must_be" in entry]
    return "\n".join(table)


def median_pressure(network: Network) -> float:
    """Return the median over junctions of head less elevation at time 0, in metres."""
    with Project(network.engine_text) as project:
        project.restart()
        project.get_seconds("runH")
        heads = project.node_values(NodeValue.HEAD) * project.units.length
    return float(np.median((heads - network.elevations)[: network.junction_count]))


def is_as_expected(result: Network | InputError, expected: Mapping[str, Any]) -> bool:
    """Compare with EPANET's figures or, where it has none, with the verdict that is asked for."""
    verdict = expected.get("must_be", "")
    if isinstance(result, InputError):
        return "refused" in verdict
    if verdict:
        return verdict.startswith("read") and (bool(result.warnings) or "warning" not in verdict)
    return bool(
        result.junction_count == expected["junctions"]
        and result.duration_s == expected["duration_s"]
        and abs(median_pressure(result) - expected["median_pressure_m"]) <= _TOLERANCE_M
    )


def attempt(file: Path) -> Network | InputError:
    try:
        return load_network(file)
    except InputError as error:
        return error


def _read_expectations(index: Path, folder: Path) -> dict[Path, Any]:
    return {folder / name: entry for name, entry in json.loads(index.read_bytes()).items()}


def _epanet_reads(file: Path) -> bool:
    try:
        with Project(file.read_bytes()) as project:
            project.restart()
    except EpanetError:
        return False
    return True


def _summary(title: str, expected: Mapping[Path, Any]) -> str:
    start = time.perf_counter()
    results = {file: attempt(file) for file in expected}
    seconds = time.perf_counter() - start
    read = sum(isinstance(result, Network) for result in results.values())
    right = sum(is_as_expected(results[file], entry) for file, entry in expected.items())
    return (
        f"| **{len(expected)} {title}** | {sum(map(_epanet_reads, expected))} read | {read} read "
        f"| {right} | {seconds:.2f} |"
    )


def _detail(file: Path, expected: Mapping[str, Any]) -> str:
    start = time.perf_counter()
    result = attempt(file)
    seconds = time.perf_counter() - start
    if isinstance(result, InputError):
        ours = "refused"
    else:
        ours = "read, with warnings" if result.warnings else "read"
    return (
        f"| {file.name} | {'read' if _epanet_reads(file) else 'refused'} | {ours} "
        f"| {'yes' if is_as_expected(result, expected) else 'no'} | {seconds:.2f} |"
    )
