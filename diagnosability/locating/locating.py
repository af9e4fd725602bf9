"""From logger readings to the places and sizes of leaks."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.bayes import ANY_SIZE
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.bare import NO_ALARM, interpolate_bare, locate_bare
from diagnosability.locating.location import FoundLeak, Location, Outcome, describe
from diagnosability.locating.model_day import ModelDay, study_day
from diagnosability.locating.monitored import MonitoredNetwork, model_of_day
from diagnosability.locating.one_leak import find_one_leak
from diagnosability.locating.tables import aligned, common_sensors, timed_windows
from diagnosability.locating.tracking.following import follow_leaks
from diagnosability.locating.tracking.inflow import FlowRecords
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import channel_ids
from diagnosability.network.model import Network
from diagnosability.readings.loggers import compare_datums, read_readings
from diagnosability.readings.meters import read_demands
from diagnosability.readings.net_inflow import meter_names
from diagnosability.readings.plausibility import Quantity
from diagnosability.readings.tags import read_tags
from diagnosability.runtime.execution import Runtime


def locate_leaks(
    network: Network,
    readings: Source,
    *,
    reference: Source | None = None,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    localizer: str | LocalizerFactory = "bayes",
    assumptions: Assumptions | None = None,
    leaks: Indices | None = None,
    weights: Floats | None = None,
    false_alarm_rate: float = 0.05,
    flows: Source | None = None,
    inflow: str | Iterable[str] = (),
    outflow: str | Iterable[str] = (),
    flow_unit: str | None = None,
    demands: Source | None = None,
    table_format: TableFormat = AUTOMATIC,
    runtime: Runtime | None = None,
    loggers: str | os.PathLike[str] | None = None,
    track: bool = False,
    bare: bool = False,
    temporary: Indices | None = None,
    pipe_weights: Floats | None = None,
) -> Location:
    """Locate the one leak that the readings show, or with `flows` or `track`, all of a long record.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    `temporary` are the junctions of loggers that the reference lacks.
    """
    name, factory = find_localizer(localizer)
    inlets, outlets = meter_names(inflow), meter_names(outflow)
    if flows is None and (inlets or outlets):
        raise InputError("`inflow` and `outflow` name columns of `flows`, which is missing.")
    if (bare or temporary is not None) and (track or flows is not None):
        given = "bare" if bare else "temporary"
        raise InputError(f"`{given}` is for one leak, and goes with neither `track` nor `flows`.")
    tags, records = read_tags(network, loggers, table_format), None
    if flows is not None:
        records = FlowRecords(flows, inlets, outlets, flow_unit, table_format, tags)
    read = partial(read_readings, quantity=quantity, unit=unit, flow_unit=flow_unit, tags=tags)
    sources = (readings,) if reference is None else (readings, reference)
    tables = [read(network, one, table_format=table_format) for one in sources]
    warnings = [*tags.warnings, *(warning for table in tables for warning in table.warnings)]
    warnings += compare_datums(network, tables[0], tables[-1])
    if flow_unit and flows is None and demands is None and not len(tables[0].meters):
        warnings.append("`flow_unit` had no effect, as no flow was read.")
    assumptions, runtime, outcome = assumptions or Assumptions(), runtime or Runtime(), None
    day = _solved_day(network, name, bare, runtime, warnings)
    if day is None:
        leak, sensors = interpolate_bare(network, tables, leaks, weights, pipe_weights)
        outcome, nominal = _bare_outcome(leak), assumptions.leak_size_lps
    else:
        sensors = common_sensors(day, tables, warnings, temporary)
        model = model_of_day(day, assumptions, leaks, weights, runtime, sensors)
        nominal = model.assumptions.leak_size_lps
        with SnapshotSolver(network) as solver:
            monitored = MonitoredNetwork(day, model, sensors, solver, temporary, pipe_weights)
            windows = timed_windows(monitored, tables, warnings)
            if demands is not None:
                meters, series = read_demands(network, demands, flow_unit, table_format)
                pairs = zip(windows, aligned(tables, series, warnings), strict=True)
                windows = [replace(one, meters=meters, metered=table) for one, table in pairs]
            if bare:
                outcome = _bare_outcome(locate_bare(monitored, windows, factory))
            elif track or records:
                outcome = follow_leaks(
                    monitored, tables, windows, records, factory, false_alarm_rate, warnings
                )
            # A size that was derived from the network says nothing of this leak.
            sizes = None if assumptions.leak_size_lps else ANY_SIZE
            before = windows[1] if reference is not None else None
            outcome = outcome or find_one_leak(
                monitored, windows[0], before, factory, false_alarm_rate, sizes, warnings
            )
    fields = dict(vars(outcome))
    faulty = np.array(fields.pop("faulty"), dtype=np.int64)
    used, left_out = (channel_ids(network, one) for one in (np.setdiff1d(sensors, faulty), faulty))
    size_lps = outcome.leaks[-1].size_lps if outcome.leaks else None
    return Location(
        **fields,
        localizer=name,
        sensors=used[0],
        flow_sensors=used[1],
        faulty_loggers=left_out[0],
        faulty_meters=left_out[1],
        assumptions=replace(assumptions, leak_size_lps=size_lps or nominal),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _solved_day(
    network: Network, localizer: str, bare: bool, runtime: Runtime, warnings: list[str]
) -> ModelDay | None:
    """None where the answer is to come from topology alone, which only interpolation can give."""
    if bare and localizer == "interpolation":
        return None
    try:
        day = study_day(network, cache=runtime.cache)
    except HydraulicError as error:
        if localizer != "interpolation":
            raise
        warnings.append(f"{error} So only the model's topology was used.")
        return None
    warnings += day.warnings
    return day


def _bare_outcome(leak: FoundLeak) -> Outcome:
    return Outcome((leak,), f"{describe(leak)} {NO_ALARM}", is_bare=True)
