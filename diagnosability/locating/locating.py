"""From logger readings to the places and sizes of leaks."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.detection.events import Event
from diagnosability.detection.inflow import detect, meter_names, read_net_inflow
from diagnosability.errors import InputError
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.bayes import ANY_SIZE
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.answers import (
    describe,
    describe_doubts,
    found_leak,
)
from diagnosability.locating.finder import LeakFinder
from diagnosability.locating.location import FoundLeak, Location
from diagnosability.locating.model_day import study_day
from diagnosability.locating.monitored import MonitoredNetwork, model_of_day
from diagnosability.locating.one_leak import find_one_leak
from diagnosability.locating.sequence import follow_leaks
from diagnosability.locating.tables import aligned, common_sensors, timed_windows, with_inflow
from diagnosability.locating.window import Window
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.model import Network
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.meters import instants, metered_district, read_demands
from diagnosability.readings.plausibility import Quantity
from diagnosability.readings.tags import read_tags
from diagnosability.runtime.execution import Runtime

_SIZE_ERROR = 0.3  # Of a size from the inflow, which is the leak's at night, at full pressure.


def locate_leaks(
    network: Network,
    readings: Source,
    *,
    reference: Source | None = None,
    quantity: Quantity = "pressure",
    unit: str = "m",
    localizer: str | LocalizerFactory = "bayes",
    assumptions: Assumptions | None = None,
    leaks: Indices | None = None,
    weights: Floats | None = None,
    false_alarm_rate: float = 0.05,
    flows: Source | None = None,
    inflow: str | Iterable[str] = (),
    outflow: str | Iterable[str] = (),
    flow_unit: str = "m3/h",
    demands: Source | None = None,
    table_format: TableFormat = AUTOMATIC,
    runtime: Runtime | None = None,
    loggers: str | os.PathLike[str] | None = None,
) -> Location:
    """Locate the one leak that the readings show, or with `flows`, each one that the inflow shows.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    """
    name, factory = find_localizer(localizer)
    inlets, outlets = meter_names(inflow), meter_names(outflow)
    if flows is None and (inlets or outlets):
        raise InputError("`inflow` and `outflow` name columns of `flows`, which is missing.")
    tags = read_tags(network, loggers, table_format)
    tables = [
        read_readings(
            network, one, quantity=quantity, unit=unit, table_format=table_format, tags=tags
        )
        for one in (readings, reference)
        if one is not None
    ]
    warnings = [*tags.warnings, *(warning for table in tables for warning in table.warnings)]
    sensors, day = common_sensors(network, tables, warnings), study_day(network)
    warnings += day.warnings
    assumptions = assumptions or Assumptions()
    model = model_of_day(day, assumptions, leaks, weights, runtime)
    with SnapshotSolver(network) as solver:
        monitored = MonitoredNetwork(day, model, sensors, solver)
        windows = timed_windows(monitored, tables, warnings)
        if demands is not None:
            meters, series = read_demands(network, demands, flow_unit, table_format)
            metered = aligned(tables, series, warnings)
            pairs = zip(windows, metered, strict=True)
            windows = [replace(one, meters=meters, metered=table) for one, table in pairs]
        suspect, before = windows[0], (windows[1] if reference is not None else None)
        answers = _Answers(monitored, factory, false_alarm_rate, warnings)
        found: list[FoundLeak] = []
        if flows is not None:
            series = read_net_inflow(flows, inlets, outlets, flow_unit, table_format)
            detection = detect(
                flows, inflow=inlets, outflow=outlets, unit=flow_unit, table_format=table_format
            )
            net = aligned(tables[:1], series, warnings)[0][:, 0]
            warnings += detection.warnings
            district = metered_district(network, inlets, outlets, warnings)
            window = with_inflow(day, suspect, district, net, series.name, warnings)
            times = instants(tables[0])
            assert times is not None, "they were matched with the flows' times"
            found = follow_leaks(network, detection, window, times, before, answers.event, warnings)
            if not found:
                warnings.append(
                    f"{series.name}: the inflow shows no sudden rise that the readings cover, so "
                    "they were searched as a whole, for one leak."
                )
        summary = " ".join(map(describe, found))
        faulty: tuple[str, ...] = ()
        learned_days = 0
        if not found:
            # A size that was derived from the network says nothing of this leak.
            sizes = None if assumptions.leak_size_lps else ANY_SIZE
            one = find_one_leak(monitored, suspect, before, factory, false_alarm_rate, sizes)
            found, summary, warnings = one.leaks, one.summary, warnings + one.warnings
            faulty, learned_days = one.faulty_loggers, one.learned_days
    size_lps = found[-1].size_lps if found else model.assumptions.leak_size_lps
    return Location(
        leaks=tuple(found),
        summary=summary,
        localizer=name,
        sensors=tuple(one for one in network.ids(sensors) if one not in faulty),
        faulty_loggers=faulty,
        learned_days=learned_days,
        assumptions=replace(assumptions, leak_size_lps=size_lps),
        warnings=tuple(dict.fromkeys(warnings)),
    )


@dataclass(frozen=True, eq=False)
class _Answers:
    """Puts what a `LeakFinder` finds into words, and gathers the warnings."""

    monitored: MonitoredNetwork
    factory: LocalizerFactory
    false_alarm_rate: float
    warnings: list[str]

    def event(self, after: Window, before: Window | None, event: Event) -> FoundLeak:
        size, model = event.size_lps / 1000, self.monitored.model
        error = float(np.clip(2 * event.uncertainty_lps / event.size_lps, _SIZE_ERROR, 0.9))
        weights = model.leaks.weights * after.district[model.leaks.junctions]
        if not weights.any():
            raise InputError("`leaks` has no junction in the district that `inflow` feeds.")
        model = replace(model, leaks=replace(model.leaks, weights=weights / weights.sum()))
        finder = self._finder(model, after, before, (size * (1 - error), size * (1 + error)))
        leak = found_leak(finder.locate(self.factory), finder.fit)
        if not finder.alarm(self.false_alarm_rate)[0]:
            self.warnings.append(
                f"The pressures do not confirm the rise of inflow at {event.time}: its place is "
                "little more than a guess."
            )
        self._doubt(finder, f"No one leak explains the change at {event.time} well")
        return leak

    def _finder(
        self,
        model: LeakModel,
        suspect: Window,
        reference: Window | None,
        sizes: tuple[float, float] | None = None,
    ) -> LeakFinder:
        if reference is None:
            self.warnings.append(
                "The readings were compared with the model, so an error of the model or of a "
                "logger's elevation can pass for a leak. `reference` is safer."
            )
        return LeakFinder(self.monitored, model, suspect, reference, sizes)

    def _doubt(self, finder: LeakFinder, finding: str) -> None:
        self.warnings.extend(describe_doubts(finder.fit, finding, self.monitored.day.start_clock_s))
