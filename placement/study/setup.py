"""What every kind of study does first and last."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.loading import load_network
from diagnosability.runtime.execution import Runtime
from placement.results import IN_MEMORY, NetworkSource, NetworkSummary
from placement.study.inputs import Inputs
from placement.study.memory import check_memory, estimate_memory
from placement.study.workspace import Workspace


def read_inputs(network: NetworkSource, table_format: TableFormat | None) -> Inputs:
    table_format = table_format or TableFormat()
    loaded = load_network(network, encoding=table_format.encoding)
    return Inputs(loaded, table_format, warnings=list(loaded.warnings))


def open_workspace(
    inputs: Inputs,
    leaks: tuple[Indices, Floats],
    assumptions: Assumptions | None,
    seed: int,
    runtime: Runtime | None,
    *,
    sensors: int,
    trials: int,
) -> Workspace:
    if not 0 <= seed < 2**31:
        raise InputError(f"`seed` must be from 0 to {2**31 - 1}, not {seed}.", argument="seed")
    network, assumptions, runtime = (
        inputs.network,
        assumptions or Assumptions(),
        runtime or Runtime(),
    )
    needs = estimate_memory(
        network.junction_count, sensors, assumptions.snapshots, trials, runtime.threads
    )
    warnings = inputs.warnings + check_memory(needs)
    return Workspace(network, assumptions, *leaks, seed, runtime, warnings)


def common_fields(
    command: str,
    inputs: Inputs,
    options: Mapping[str, Any],
    assumptions: Assumptions | None,
    turned_out: Assumptions,
    warnings: list[str],
) -> dict[str, Any]:
    """The fields of every result but its summary. Its settings make a complete configuration."""
    network = inputs.network
    assumed = asdict(assumptions or Assumptions())
    if command != "locate":  # There the size is an answer, and to state it would change the run.
        assumed["leak_size_lps"] = turned_out.leak_size_lps
    settings = {
        "command": command,
        "network": str(network.path or (network.name if network.is_example else IN_MEMORY)),
        **options,
        **inputs.settings,
        "assumptions": _stated(assumed),
        "table_format": _stated(asdict(inputs.table_format)) or None,
    }
    return {
        "network": NetworkSummary.of(network),
        "warnings": tuple(dict.fromkeys(warnings)),
        "settings": _stated(settings),
        "assumptions": turned_out,
    }


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
