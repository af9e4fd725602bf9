"""A design's assumptions, fitted to the installed loggers' records where there are any."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from diagnosability.errors import InputError
from diagnosability.model.assumptions import Assumptions
from diagnosability.runtime.execution import Runtime
from placement.study.inputs import Inputs

if TYPE_CHECKING:
    from pandas import DataFrame

Piece: TypeAlias = "str | os.PathLike[str] | DataFrame"
Table: TypeAlias = "Piece | Sequence[Piece]"
File: TypeAlias = str | os.PathLike[str]
Quantity: TypeAlias = Literal["pressure", "head"]


@dataclass(frozen=True)
class HistoryOptions:
    """The arguments of a design study that describe the installed loggers' records."""

    history: "Table | None"
    loggers: File | None
    quantity: Quantity
    unit: str | None
    flow_unit: str | None
    reference_days: int | None


def design_assumptions(
    inputs: Inputs, assumptions: Assumptions, runtime: Runtime, options: HistoryOptions
) -> Assumptions:
    """What was fitted is kept in `inputs.calibration`."""
    if options.reference_days is not None:
        assumptions = replace(assumptions, reference_days=options.reference_days)
    if options.history is None:
        has_unit = options.unit not in (None, "m") or options.flow_unit is not None
        if options.loggers is not None or options.quantity != "pressure" or has_unit:
            raise InputError(
                "`loggers`, `quantity`, `unit` and `flow_unit` describe `history`, "
                "which is missing."
            )
        return assumptions
    from diagnosability.locating.calibration import calibrate
    from diagnosability.readings.loggers import read_readings
    from diagnosability.readings.tags import read_tags

    network, form = inputs.network, inputs.table_format
    tags = read_tags(network, options.loggers, form)
    readings = read_readings(
        network,
        options.history,
        quantity=options.quantity,
        unit=options.unit,
        table_format=form,
        tags=tags,
        flow_unit=options.flow_unit,
        read_as="history",
    )
    inputs.warnings += [*tags.warnings, *readings.warnings]
    fitted, inputs.calibration = calibrate(network, readings, assumptions, runtime, inputs.warnings)
    return fitted
