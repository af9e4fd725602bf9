"""From logger readings to the places and sizes of leaks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.detection.events import Event
from diagnosability.detection.inflow import detect, meter_names, read_net_inflow
from diagnosability.errors import HydraulicError, InputError, some_of
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.hydraulics.snapshots import clock
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.alarm import Alarm
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.answers import describe, describe_no_leak, found_leak, litres
from diagnosability.locating.evidence import Inquiry
from diagnosability.locating.location import FoundLeak, Location
from diagnosability.locating.model_day import ModelDay, study_day
from diagnosability.locating.response import Setting
from diagnosability.locating.search import Fit, Search, ask
from diagnosability.locating.sequence import follow_leaks
from diagnosability.locating.sorting import infer_clock
from diagnosability.locating.window import Window, column_means, window_of
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import MOST_GROUPS
from diagnosability.model.leak_size import default_leak_size
from diagnosability.model.sensor_model import LeakSites
from diagnosability.network.distances import PipeDistances
from diagnosability.network.groups import group_junctions
from diagnosability.network.model import Network
from diagnosability.readings.loggers import Readings, read_readings
from diagnosability.readings.meters import at_times_of, instants, metered_district, read_demands
from diagnosability.readings.plausibility import Quantity
from diagnosability.readings.series import Series
from diagnosability.runtime.execution import Runtime

_SIZE_ERROR = 0.3  # Of a size from the inflow, which is the leak's at night, at full pressure.
_IMPLAUSIBLE_INFLOW = 3.0
_POOR_FIT = 2.0
_LOOSE_SIZE = 3.0
_TANK_TOLERANCE_M = 0.2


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
) -> Location:
    """Locate the one leak that the readings show, or with `flows`, each one that the inflow shows.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    """
    name, factory = find_localizer(localizer)
    inlets, outlets = meter_names(inflow), meter_names(outflow)
    if not 0.001 <= false_alarm_rate <= 0.5:
        raise InputError(f"--false-alarm-rate must be from 0.001 to 0.5, not {false_alarm_rate:g}.")
    if flows is None and (inlets or outlets):
        raise InputError("--inflow and --outflow name columns of --flows, which is missing.")
    tables = [
        read_readings(network, one, quantity=quantity, unit=unit, table_format=table_format)
        for one in (readings, reference)
        if one is not None
    ]
    warnings = [warning for table in tables for warning in table.warnings]
    sensors, day = _common_sensors(network, tables, warnings), study_day(network)
    warnings += day.warnings
    assumptions = assumptions or Assumptions()
    size_lps = assumptions.leak_size_lps or default_leak_size(day.laws, day.moments)
    with SnapshotSolver(network) as solver:
        setting = Setting(day, sensors, assumptions, solver)
        windows = _windows(setting, tables, warnings)
        if demands is not None:
            meters, series = read_demands(network, demands, flow_unit, table_format)
            metered = _aligned(tables, series, warnings)
            pairs = zip(windows, metered, strict=True)
            windows = [replace(one, meters=meters, metered=table) for one, table in pairs]
        suspect, before = windows[0], (windows[1] if reference is not None else None)
        if before is not None and (column_means(suspect.heads) > column_means(before.heads)).all():
            warnings.append(
                "Every logger reads higher than in the reference, whereas a leak lowers pressure. "
                "Demand may have been lower; or are --readings and --reference swapped?"
            )
        finder = _Finder(
            setting,
            _leak_sites(day, leaks, weights),
            factory,
            false_alarm_rate,
            runtime or Runtime(),
            warnings,
        )
        found: list[FoundLeak] = []
        if flows is not None:
            series = read_net_inflow(flows, inlets, outlets, flow_unit, table_format)
            detection = detect(
                flows, inflow=inlets, outflow=outlets, unit=flow_unit, table_format=table_format
            )
            net = _aligned(tables[:1], series, warnings)[0][:, 0]
            warnings += detection.warnings
            district = metered_district(network, inlets, outlets, warnings)
            window = _with_inflow(day, suspect, district, net, series.name, warnings)
            times = instants(tables[0])
            assert times is not None, "they were matched with the flows' times"
            found = follow_leaks(network, detection, window, times, before, finder.event, warnings)
            if not found:
                warnings.append(
                    f"{series.name}: the inflow shows no sudden rise that the readings cover, so "
                    "they were searched as a whole, for one leak."
                )
        summary = " ".join(map(describe, found))
        if not found:
            found, summary = finder.whole(suspect, before, size_lps / 1000)
    return Location(
        leaks=tuple(found),
        summary=summary,
        localizer=name,
        sensors=network.ids(sensors),
        assumptions=replace(assumptions, leak_size_lps=found[-1].size_lps if found else size_lps),
        warnings=tuple(dict.fromkeys(warnings)),
    )


@dataclass(frozen=True, eq=False)
class _Finder:
    setting: Setting
    sites: LeakSites
    factory: LocalizerFactory
    false_alarm_rate: float
    runtime: Runtime
    warnings: list[str]

    def whole(
        self, suspect: Window, reference: Window | None, nominal: float
    ) -> tuple[list[FoundLeak], str]:
        search = Search(self._inquiry(self.sites, suspect, reference), nominal)
        fit = search.first
        if fit.raises_alarm(self.false_alarm_rate):
            fit = search.refined()
            self._check(fit, "No one leak explains the readings well")
            low, high = fit.likely_sizes
            if high > _LOOSE_SIZE * low:
                self.warnings.append(
                    f"The size is uncertain: from {litres(low):g} to {litres(high):g} L/s, "
                    "according to where the leak is."
                )
            leak = found_leak(ask(self.factory, fit, suspect, reference), fit)
            return [leak], describe(leak)
        self._check(fit, "The readings are further off than noise explains, yet not as by a leak")
        smallest = Alarm(fit.evidence.model, self.false_alarm_rate).smallest_detectable()
        return [], describe_no_leak(fit, smallest, "the reference" if reference else "the model")

    def event(self, after: Window, before: Window | None, event: Event) -> FoundLeak:
        size = event.size_lps / 1000
        error = float(np.clip(2 * event.uncertainty_lps / event.size_lps, _SIZE_ERROR, 0.9))
        weights = self.sites.weights * after.district[self.sites.junctions]
        if not weights.any():
            raise InputError("--leaks has no junction in the district that --inflow feeds.")
        sites = replace(self.sites, weights=weights / weights.sum())
        known = (size * (1 - error), size * (1 + error))
        fit = Search(self._inquiry(sites, after, before), size, known).refined()
        if not fit.raises_alarm(self.false_alarm_rate):
            self.warnings.append(
                f"The pressures do not confirm the rise of inflow at {event.time}: its place is "
                "little more than a guess."
            )
        self._check(fit, f"No one leak explains the change at {event.time} well")
        return found_leak(ask(self.factory, fit, after, before), fit)

    def _inquiry(self, sites: LeakSites, suspect: Window, reference: Window | None) -> Inquiry:
        inquiry = Inquiry(self.setting, sites, suspect, reference, self.runtime)
        if reference is None:
            self.warnings.append(
                "The readings were compared with the model, so an error of the model or of a "
                "logger's elevation can pass for a leak. --reference is safer."
            )
        elif inquiry.noise.shape is None:
            self.warnings.append(
                "The leak-free readings are too few to show their noise, so it is as assumed."
            )
        return inquiry

    def _check(self, fit: Fit, finding: str) -> None:
        if fit.misfit > _POOR_FIT:
            self.warnings.append(
                f"{finding}: what is left is {np.sqrt(fit.misfit):.1f} times the noise. There may "
                "be several leaks, a faulty logger, or a valve or pump that is not as modelled."
            )


def _common_sensors(network: Network, tables: list[Readings], warnings: list[str]) -> Indices:
    first, last = tables[0], tables[-1]
    sensors = np.intersect1d(first.sensors, last.sensors)
    if not len(sensors):
        raise InputError(
            f"{last.name}: none of its sensors ({some_of(network.ids(last.sensors))}) is among "
            f"those of {first.name} ({some_of(network.ids(first.sensors))})."
        )
    for table, other in ((first, last), (last, first)):
        if lacking := network.ids(np.setdiff1d(other.sensors, table.sensors)):
            warnings.append(
                f"{table.name} has no usable readings of {some_of(lacking, 20)}, so those in "
                f"{other.name} were left out."
            )
    if len(sensors) == 1:
        warnings.append(
            "One sensor cannot tell a leak from a rise in demand, unless --flows or "
            "--total-demand-noise bounds the demand."
        )
    return sensors


def _windows(setting: Setting, tables: list[Readings], warnings: list[str]) -> list[Window]:
    day = setting.day
    windows = [window_of(day, table, setting.sensors) for table in tables]
    for table, window in zip(tables, windows, strict=True):
        used = window.source_heads[:, table.sources - day.network.junction_count]
        beyond = (np.abs(table.source_heads - used) > _TANK_TOLERANCE_M).any(axis=0)
        if tanks := day.network.ids(table.sources[beyond]):
            warnings.append(
                f"{table.name}: the level of {some_of(tanks)} leaves the tank's range in the "
                "model, and was then taken as empty or full. Check its unit and its datum."
            )
    if day.start_clock_s:
        warnings += [
            f"{table.name}: its times have no dates, and were counted from the model's start, "
            "which is not midnight."
            for table in tables
            if table.times is None and table.seconds is not None
        ]
    for number, table in enumerate(tables):
        if table.seconds is None:
            start, step = infer_clock(setting, windows[number])
            clocks = start + step * np.arange(len(table.heads))
            windows[number] = replace(windows[number], clock=clocks)
            if np.ptp(day.demands, axis=0).any():
                warnings.append(
                    f"{table.name}: its rows have no times. They best match the model's day as "
                    f"one every {step / 60:.0f} min from {clock(int(start))}. Real times are safer."
                )
    return windows


def _aligned(tables: list[Readings], series: Series, warnings: list[str]) -> list[Floats]:
    found = [at_times_of(table, series) for table in tables]
    if np.isnan(found[0]).all():
        raise InputError(f"{series.name}: it has no values at the times of {tables[0].name}.")
    warnings += series.warnings
    warnings += [
        f"{series.name}: {share:.0%} of its values are missing at the times of {table.name}, "
        "where demand was estimated instead."
        for table, values in zip(tables, found, strict=True)
        if (share := np.isnan(values).mean()) >= 0.01
    ]
    return found


def _with_inflow(
    day: ModelDay, window: Window, district: Mask | None, net: Floats, name: str, notes: list[str]
) -> Window:
    if district is None:
        return window
    expected, measured = day.demands[:, district].sum(axis=1).mean(), np.nanmean(net)
    if not expected / _IMPLAUSIBLE_INFLOW < measured < expected * _IMPLAUSIBLE_INFLOW:
        notes.append(
            f"{name}: the net inflow averages {1000 * measured:.3g} L/s, but the model's demand "
            f"{1000 * expected:.3g} L/s, so total demand is fitted to the heads. Check --flow-unit."
        )
        return replace(window, district=district)
    return replace(window, district=district, consumption=net)


def _leak_sites(day: ModelDay, leaks: Indices | None, weights: Floats | None) -> LeakSites:
    network = day.network
    leaks = np.arange(network.junction_count) if leaks is None else leaks
    wet = np.any([moment.supplied[leaks] for moment in day.moments], axis=0)
    odds = wet * (1.0 if weights is None else weights)
    if not odds.any():
        raise HydraulicError(f"{network.name}: no water reaches any junction that may leak.")
    groups = group_junctions(network, leaks, MOST_GROUPS)
    return LeakSites(leaks, odds / odds.sum(), groups, PipeDistances(network))
