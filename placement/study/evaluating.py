"""Test given sets of sensors on the same simulated leaks."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import MAX_SENSORS
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.problem import Selection
from placement.results import Evaluation, NetworkSource
from placement.study import forecast, sentences
from placement.study.arguments import checked
from placement.study.assessment import (
    Assessor,
    Localizers,
    describe,
    plan_trials,
    warn_if_lost_in_noise,
)
from placement.study.defaults import FALSE_ALARM_RATE, RADIUS_M, TRIALS
from placement.study.history import File, Quantity, Table, design_assumptions
from placement.study.inputs import Values
from placement.study.setup import common_fields, open_workspace, read_inputs

Sets = Ids | Iterable[Ids] | Mapping[Any, Ids]


@single_threaded_blas()
@checked
def evaluate(
    network: NetworkSource,
    sensors: Sets,
    *,
    localizers: Localizers = "bayes",
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    trials: int = TRIALS,
    along_pipes: bool = False,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    assumptions: Assumptions | None = None,
    seed: int = 0,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    radius: float = RADIUS_M,
    history: "Table | None" = None,
    loggers: File | None = None,
    quantity: Quantity = "pressure",
    unit: str = "m",
    reference_days: int | None = None,
) -> Evaluation:
    """Score one set of sensors, or several, with each localizer on the same trials.

    Several sets come as a list, or as a mapping whose keys become their `method`.
    Later sets are compared with the first, trial by trial. The other arguments are `place`'s.
    """
    plan = plan_trials(localizers, trials, along_pipes, false_alarm_rate, radius)
    inputs = read_inputs(network, table_format)
    assumptions = design_assumptions(
        inputs,
        assumptions,
        runtime,
        history=history,
        loggers=loggers,
        quantity=quantity,
        unit=unit,
        reference_days=reference_days,
    )
    sets = [inputs.junctions(one, "sensors") for one in _sets(sensors)]
    if not sets or not all(1 <= len(one) <= MAX_SENSORS for one in sets):
        raise InputError(
            f"`sensors` must name from 1 to {MAX_SENSORS:,} junctions.", argument="sensors"
        )
    workspace = open_workspace(
        inputs,
        inputs.leaks(leaks, leak_weights),
        assumptions,
        seed,
        runtime,
        sensors=max(map(len, sets)),
        trials=trials,
    )
    each_one = np.ones(inputs.network.junction_count)
    names = list(sensors) if isinstance(sensors, Mapping) else ["given"] * len(sets)
    given = [
        describe(workspace, name if isinstance(name, str) else "given", Selection(one), each_one)
        for name, one in zip(names, sets, strict=True)
    ]
    given = forecast.with_expected_distances(workspace, given)
    assessor = Assessor(workspace, plan, sets)
    placements = assessor.scored(given, given[0])
    warn_if_lost_in_noise(workspace, max(sets, key=len))
    lists, methods = [list(one.sensors) for one in given], [one.method for one in given]
    named = dict(zip(methods, lists, strict=True))
    stored = named if len(named) == len(lists) and methods != ["given"] else lists
    options = {"sensors": stored, **plan.settings, "seed": seed}
    return Evaluation(
        placements=placements,
        outlook=forecast.outlook(workspace, sets[0], false_alarm_rate),
        trials=assessor.summary,
        summary=sentences.comparison(placements, workspace.assumptions),
        calibration=inputs.calibration,
        **common_fields(
            "evaluate", inputs, options, assumptions, workspace.assumptions, workspace.warnings
        ),
    ).on(inputs.network)


def _sets(sensors: Sets) -> list[Ids]:
    """A list of plain IDs is one set; a list that holds a list or a path is several."""
    if isinstance(sensors, str | os.PathLike) or not isinstance(sensors, Iterable):
        return [sensors]
    if isinstance(sensors, Mapping):
        return list(sensors.values())
    items: list[Ids] = list(sensors)
    if any(
        isinstance(item, Iterable | os.PathLike) and not isinstance(item, str) for item in items
    ):
        return items
    return [[str(item) for item in items]]
