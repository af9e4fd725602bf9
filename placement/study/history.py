"""A design's assumptions, fitted to the installed loggers' records where there are any."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from diagnosability.errors import InputError
from diagnosability.model.assumptions import Assumptions
from diagnosability.runtime.execution import Runtime
from placement.study.inputs import Inputs

if TYPE_CHECKING:
    from pandas import DataFrame

Table: TypeAlias = "str | os.PathLike[str] | DataFrame"
File: TypeAlias = str | os.PathLike[str]
Quantity: TypeAlias = Literal["pressure", "head"]


def design_assumptions(
    inputs: Inputs,
    assumptions: Assumptions | None,
    runtime: Runtime | None,
    *,
    history: "Table | None",
    loggers: File | None,
    quantity: Quantity,
    unit: str,
    reference_days: int | None,
) -> Assumptions:
    """What was fitted is kept in `inputs.calibration`."""
    assumptions = assumptions or Assumptions()
    if reference_days is not None:
        assumptions = replace(assumptions, reference_days=reference_days)
    if history is None:
        if loggers is not None or (quantity, unit) != ("pressure", "m"):
            raise InputError(
                "`loggers`, `quantity` and `unit` describe `history`, which is missing."
            )
        return assumptions
    from diagnosability.locating.calibration import calibrate
    from diagnosability.readings.loggers import read_readings
    from diagnosability.readings.tags import read_tags

    network, form = inputs.network, inputs.table_format
    tags = read_tags(network, loggers, form)
    readings = read_readings(
        network, history, quantity=quantity, unit=unit, table_format=form, tags=tags
    )
    inputs.warnings += [*tags.warnings, *readings.warnings]
    fitted, inputs.calibration = calibrate(
        network, readings, assumptions, runtime or Runtime(), inputs.warnings
    )
    return fitted
