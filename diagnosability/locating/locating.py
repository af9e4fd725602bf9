"""From logger readings to the places, sizes and times of leaks."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from diagnosability.alignment.inflow import inflow_of
from diagnosability.alignment.plan import Plan, study_plan
from diagnosability.alignment.tables import Tables
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError, some_of
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.inference.engine import Explanation, Question, explain
from diagnosability.inference.hypotheses import Event
from diagnosability.inference.sources import FEWEST_DAYS
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.answers import found_leak
from diagnosability.locating.asking import possible_leaks, question_of, town_for
from diagnosability.locating.bare import NO_ALARM, bare_contrast, interpolate_bare
from diagnosability.locating.calendar import Calendar
from diagnosability.locating.evidence import evidence_of
from diagnosability.locating.leaks import Wanted, leaks_of, placed
from diagnosability.locating.location import FoundLeak, Location, describe
from diagnosability.locating.published import published_findings
from diagnosability.locating.words import Words
from diagnosability.model.assumptions import LEAST_LEAK_LPS, MOST_LEAK_LPS, Assumptions
from diagnosability.model.channels import channel_ids
from diagnosability.network.model import Network
from diagnosability.readings.loggers import compare_datums, read_readings
from diagnosability.readings.meters import read_demands
from diagnosability.readings.net_inflow import meter_names, read_meters
from diagnosability.readings.plausibility import Quantity
from diagnosability.readings.tags import Tags, read_tags
from diagnosability.readings.traces import Record
from diagnosability.runtime.execution import Runtime


@dataclass(frozen=True, eq=False)
class Sources:
    """The user's tables, as files, as data frames, or as records that were read before."""

    readings: Source | Record
    reference: Source | Record | None = None
    flows: Source | Record | None = None
    demands: Source | Record | None = None


@dataclass(frozen=True, eq=False)
class Locator:
    """How records of one network are read, and how leaks are sought in them.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    `temporary` are the junctions of loggers that the reference lacks.
    """

    network: Network
    _: KW_ONLY
    quantity: Quantity = "pressure"
    unit: str | None = None
    localizer: str | LocalizerFactory = "bayes"
    assumptions: Assumptions = field(default_factory=Assumptions)
    leaks: Indices | None = None
    weights: Floats | None = None
    pipe_weights: Floats | None = None
    false_alarm_rate: float = 0.05
    inflow: Sequence[str] = ()
    outflow: Sequence[str] = ()
    flow_unit: str | None = None
    table_format: TableFormat = AUTOMATIC
    runtime: Runtime = field(default_factory=Runtime)
    loggers: str | os.PathLike[str] | None = None
    temporary: Indices | None = None

    @cached_property
    def tags(self) -> Tags:
        return read_tags(self.network, self.loggers, self.table_format)

    def locate(self, sources: Sources, *, track: bool = False, bare: bool = False) -> Location:
        """All the leaks that the record shows; with `track` or `flows`, in order of onset."""
        network = self.network
        name = find_localizer(self.localizer)[0]
        by_onset = track or sources.flows is not None
        if bare and by_onset:
            raise InputError("`bare` is for one leak, and goes with neither `track` nor `flows`.")
        warnings: list[str] = []
        tables = self.read(sources, warnings)
        plan = _solved_plan(network, name, bare, self.runtime, warnings)
        if plan is None:
            given = [one for one in (tables.readings, tables.reference) if one is not None]
            leak, used = interpolate_bare(
                network, given, self.leaks, self.weights, self.pipe_weights
            )
            return finished(_bare(network, leak, used, self.assumptions), name, warnings)
        town = self.town(plan, self.with_flows(plan, tables, sources, warnings), warnings)
        wanted = self.wanted(plan)
        if bare:
            return finished(_as_published(town, wanted), name, warnings)
        found = explain(town, self.question(plan))
        calendar = Calendar(tables.readings, plan.start_clock_s)
        return finished(in_words(found, wanted, calendar, by_onset, warnings), name, warnings)

    def read(self, sources: Sources, warnings: list[str]) -> Tables:
        """The readings and the reference, which can be read without solving the model."""
        network = self.network
        if sources.flows is None and (meter_names(self.inflow) or meter_names(self.outflow)):
            raise InputError("`inflow` and `outflow` name columns of `flows`, which is missing.")
        read = partial(
            read_readings,
            quantity=self.quantity,
            unit=self.unit,
            flow_unit=self.flow_unit,
            tags=self.tags,
            table_format=self.table_format,
        )
        given = [
            read(network, one, read_as=role)
            for role, one in (("readings", sources.readings), ("reference", sources.reference))
            if one is not None
        ]
        warnings += [*self.tags.warnings, *(said for table in given for said in table.warnings)]
        warnings += compare_datums(network, given[0], given[-1])
        has_flows = sources.flows is not None or sources.demands is not None
        if self.flow_unit and not has_flows and not len(given[0].meters):
            warnings.append("`flow_unit` had no effect, as no flow was read.")
        temporary = given[0].sensors if self.temporary is None else self.temporary
        unread = network.ids(np.setdiff1d(temporary, given[0].sensors))
        if unread:
            raise InputError(f"`temporary`: {given[0].name} has no readings of {some_of(unread)}.")
        return Tables(given[0], given[1] if sources.reference is not None else None)

    def with_flows(
        self, plan: Plan, tables: Tables, sources: Sources, warnings: list[str]
    ) -> Tables:
        """Add the district's meters and the metered demands."""
        unit, form = self.flow_unit, self.table_format
        if sources.flows is not None:
            names = (self.inflow, self.outflow)
            meters = read_meters(sources.flows, *names, unit, form, "flow_unit", self.tags)
            tables = replace(tables, inflow=inflow_of(plan, meters, self.tags, warnings))
        if sources.demands is not None:
            demands = read_demands(self.network, sources.demands, unit, form)
            tables = replace(tables, demands=demands)
        return tables

    def town(self, plan: Plan, tables: Tables, warnings: list[str]) -> Town:
        return town_for(plan, tables, self.assumptions, self.runtime, warnings)

    def wanted(self, plan: Plan) -> Wanted:
        junctions, chances = possible_leaks(plan, self.leaks, self.weights)
        factory = find_localizer(self.localizer)[1]
        return Wanted(factory, self.assumptions, junctions, chances, self.pipe_weights)

    def question(self, plan: Plan) -> Question:
        junctions, chances = possible_leaks(plan, self.leaks, self.weights)
        return question_of(plan, self.assumptions, junctions, chances, self.false_alarm_rate)


def locate_leaks(
    network: Network,
    readings: Source,
    *,
    reference: Source | None = None,
    flows: Source | None = None,
    demands: Source | None = None,
    track: bool = False,
    bare: bool = False,
    **options: Any,
) -> Location:
    """`Locator.locate` in one call. The `options` are the fields of `Locator`."""
    sources = Sources(readings, reference, flows, demands)
    return Locator(network, **options).locate(sources, track=track, bare=bare)


def _solved_plan(
    network: Network, localizer: str, bare: bool, runtime: Runtime, warnings: list[str]
) -> Plan | None:
    """The model's solved day, or None if `interpolation` is to answer from topology alone."""
    if bare and localizer == "interpolation":
        return None
    try:
        plan = study_plan(network, cache=runtime.cache)
    except HydraulicError as error:
        if localizer != "interpolation":
            raise
        warnings.append(f"{error} So only the model's topology was used.")
        return None
    warnings += plan.warnings
    return plan


def in_words(
    found: Explanation, wanted: Wanted, calendar: Calendar, by_onset: bool, warnings: list[str]
) -> Location:
    """Turn the explanation of a record into the user's result: leaks, summary and warnings."""
    town = found.periods.town
    network, record = town.plan.network, town.record
    words = Words(found, calendar)
    events = leaks_of(found)
    doubts = words.doubts()
    leaks = [placed(found, event, wanted, calendar, warnings) for event in events]
    clearest = events[0] if events else found.doubtful
    signal, signal_needed = found.search.signals(clearest)
    sentences = [*doubts, *map(describe, leaks)]
    if not leaks:
        sentences.append(words.no_leak(signal_needed, is_in_doubt=bool(doubts)))
    faulty = words.faulty()
    sentences += [f"{words.instrument(one)} seems faulty." for one in faulty]
    learning_summary, noise_warnings = words.learning()
    warnings += [*doubts, *words.notes(), *noise_warnings]
    pairs = list(zip(events, leaks, strict=True))
    old = [leak.node for event, leak in pairs if _ran_throughout(event, found)]
    if old and not record.is_one_day:
        warnings.append(
            f"The leak near {some_of(old)} ran from the first reading on, so it was compared with "
            "the model, whose errors can pass for a leak. Earlier, leak-free days are safer."
        )
    if by_onset:
        pairs.sort(key=lambda pair: calendar.order(pair[1].onset))
    used, left_out = (
        channel_ids(network, np.sort(channels[channels >= 0]))
        for channels in (np.delete(record.channels, faulty), record.channels[faulty])
    )
    learned_from = record.days[record.is_reference] if record.is_reference.any() else record.days
    days = len(np.unique(learned_from))
    shown = events[0] if events else None
    return Location(
        leaks=tuple(leak for _, leak in pairs),
        summary=" ".join([*sentences, *learning_summary]),
        localizer="",
        sensors=used[0],
        assumptions=_with_size(wanted.assumptions, leaks, town),
        warnings=(),
        faulty_loggers=left_out[0],
        learned_days=days if days >= FEWEST_DAYS else 0,
        flow_sensors=used[1],
        faulty_meters=left_out[1],
        evidence=evidence_of(found, shown),
        signal_to_noise=round(signal, 2),
        alarm_threshold=round(signal_needed, 2),
        doubt=" ".join(doubts) or None,
    )


def _ran_throughout(leak: Event, found: Explanation) -> bool:
    times = found.periods.times
    return bool(leak.course.start <= times[0] and leak.course.end > times[-1])


def _as_published(town: Town, wanted: Wanted) -> Location:
    network, assumptions = town.plan.network, wanted.assumptions
    findings = published_findings(
        bare_contrast(town, assumptions),
        wanted.factory,
        assumptions,
        town.leak_size,
        wanted.junctions,
        wanted.chances,
    )
    is_bayes = wanted.factory is BayesLocalizer
    leak = found_leak(network, wanted.junctions, findings, wanted.pipe_weights, is_bayes)
    return _bare(network, leak, town.record.channels, _with_size(assumptions, [leak], town))


def _bare(network: Network, leak: FoundLeak, used: Indices, assumptions: Assumptions) -> Location:
    loggers, meters = channel_ids(network, used)
    return Location(
        leaks=(leak,),
        summary=f"{describe(leak)} {NO_ALARM}",
        localizer="",
        sensors=loggers,
        assumptions=assumptions,
        warnings=(),
        flow_sensors=meters,
        is_bare=True,
    )


def _with_size(assumptions: Assumptions, leaks: list[FoundLeak], town: Town) -> Assumptions:
    """The assumptions with the size of the first leak, or else with the nominal size."""
    size_lps = (leaks[0].size_lps if leaks else None) or 1000 * town.leak_size
    return replace(assumptions, leak_size_lps=min(max(size_lps, LEAST_LEAK_LPS), MOST_LEAK_LPS))


def finished(location: Location, localizer: str, warnings: list[str]) -> Location:
    return replace(location, localizer=localizer, warnings=tuple(dict.fromkeys(warnings)))
