"""From logger readings to the places and sizes of leaks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from diagnosability.arrays import Floats, Indices
from diagnosability.detection.inflow import meter_names
from diagnosability.errors import InputError
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.answers import (
    POOR_FIT,
    common_fall,
    describe,
    describe_doubts,
    describe_fall,
    describe_no_leak,
    found_leak,
    litres,
)
from diagnosability.locating.finder import LeakFinder
from diagnosability.locating.location import FoundLeak, Location
from diagnosability.locating.model_day import HOURS, study_day
from diagnosability.locating.monitored import MonitoredNetwork
from diagnosability.locating.tables import aligned, common_sensors, timed_windows
from diagnosability.locating.tracking.following import follow_leaks
from diagnosability.locating.tracking.inflow import FlowRecords
from diagnosability.locating.window import Window
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import LeakModel, build_leak_model
from diagnosability.network.model import Network
from diagnosability.readings.loggers import read_readings
from diagnosability.readings.meters import read_demands
from diagnosability.readings.plausibility import Quantity
from diagnosability.runtime.execution import Runtime

_LOOSE_SIZE = 3.0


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
    track: bool = False,
) -> Location:
    """Locate the one leak that the readings show, or with `flows` or `track`, all of a long record.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    """
    name, factory = find_localizer(localizer)
    inlets, outlets = meter_names(inflow), meter_names(outflow)
    if flows is None and (inlets or outlets):
        raise InputError("`inflow` and `outflow` name columns of `flows`, which is missing.")
    tables = [
        read_readings(network, one, quantity=quantity, unit=unit, table_format=table_format)
        for one in (readings, reference)
        if one is not None
    ]
    warnings = [warning for table in tables for warning in table.warnings]
    sensors, day = common_sensors(network, tables, warnings), study_day(network)
    warnings += day.warnings
    assumptions = assumptions or Assumptions()
    count = min(assumptions.snapshots, HOURS)
    hours = (
        day.moments[:: HOURS // count] if len(day.moments) == HOURS and not HOURS % count else None
    )
    model = build_leak_model(
        network,
        replace(assumptions, snapshots=count),
        leaks=leaks,
        weights=weights,
        snapshots=hours,
        runtime=runtime,
    )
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
        summary = ""
        if track or flows is not None:
            records = None
            if flows is not None:
                records = FlowRecords(flows, inlets, outlets, flow_unit, table_format)
            found, summary = follow_leaks(
                monitored, tables, windows, records, factory, false_alarm_rate, warnings
            )
        if not summary:
            found, summary = answers.whole(suspect, before)
    size_lps = found[-1].size_lps if found else model.assumptions.leak_size_lps
    return Location(
        leaks=tuple(found),
        summary=summary,
        localizer=name,
        sensors=network.ids(sensors),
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

    def whole(self, suspect: Window, reference: Window | None) -> tuple[list[FoundLeak], str]:
        finder = self._finder(self.monitored.model, suspect, reference)
        is_raised, alarm = finder.alarm(self.false_alarm_rate)
        fall = common_fall(finder.ordinary)
        if fall < 0 or (fall and not is_raised):
            self.warnings.append(describe_fall(fall))
        if not is_raised:
            self._doubt(
                finder, "The readings are further off than noise explains, yet not as by a leak"
            )
            compared_with = "the reference" if reference else "the model"
            summary = describe_no_leak(finder.fit, alarm.smallest_detectable(), compared_with)
            return [], summary + " But all pressures fell, as a leak might make them." * (fall > 0)
        leak = found_leak(finder.locate(self.factory), finder.fit)
        self._doubt(finder, "No one leak explains the readings well")
        if fall > 0 and finder.fit.excess_noise > POOR_FIT:
            self.warnings.append(describe_fall(fall))
        low, high = finder.fit.size(0.05), finder.fit.size(0.95)
        if high > _LOOSE_SIZE * low:
            self.warnings.append(
                f"The size is uncertain: from {litres(low):g} to {litres(high):g} L/s, "
                "according to where the leak is."
            )
        return [leak], describe(leak)

    def _finder(
        self,
        model: LeakModel,
        suspect: Window,
        reference: Window | None,
    ) -> LeakFinder:
        if reference is None:
            self.warnings.append(
                "The readings were compared with the model, so an error of the model or of a "
                "logger's elevation can pass for a leak. `reference` is safer."
            )
        return LeakFinder(self.monitored, model, suspect, reference)

    def _doubt(self, finder: LeakFinder, finding: str) -> None:
        self.warnings.extend(describe_doubts(finder.fit, finding, self.monitored.day.start_clock_s))
