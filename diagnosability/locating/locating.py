"""From logger readings to the places, sizes and times of leaks."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from diagnosability.alignment.inflow import inflow_of
from diagnosability.alignment.plan import Plan, study_plan
from diagnosability.alignment.tables import Tables
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError, some_of
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.inference.engine import Explanation, explain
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
    """Locate all the leaks that the record shows; with `track` or `flows`, in order of onset.

    `leaks` are the junctions that may leak (all of them), and `weights` their prior odds.
    `temporary` are the junctions of loggers that the reference lacks.
    """
    name, factory = find_localizer(localizer)
    inlets, outlets = meter_names(inflow), meter_names(outflow)
    if flows is None and (inlets or outlets):
        raise InputError("`inflow` and `outflow` name columns of `flows`, which is missing.")
    if bare and (track or flows is not None):
        raise InputError("`bare` is for one leak, and goes with neither `track` nor `flows`.")
    tags = read_tags(network, loggers, table_format)
    read = partial(read_readings, quantity=quantity, unit=unit, flow_unit=flow_unit, tags=tags)
    sources = (readings,) if reference is None else (readings, reference)
    given = [read(network, one, table_format=table_format) for one in sources]
    warnings = [*tags.warnings, *(warning for table in given for warning in table.warnings)]
    warnings += compare_datums(network, given[0], given[-1])
    if flow_unit and flows is None and demands is None and not len(given[0].meters):
        warnings.append("`flow_unit` had no effect, as no flow was read.")
    if temporary is not None and (unread := network.ids(np.setdiff1d(temporary, given[0].sensors))):
        raise InputError(f"`temporary`: {given[0].name} has no readings of {some_of(unread)}.")
    assumptions, runtime = assumptions or Assumptions(), runtime or Runtime()

    plan = _solved_plan(network, name, bare, runtime, warnings)
    if plan is None:
        leak, sensors = interpolate_bare(network, given, leaks, weights, pipe_weights)
        return _finished(_bare(network, leak, sensors, assumptions), name, warnings)
    tables = Tables(given[0], given[1] if reference is not None else None)
    if flows is not None:
        meters = read_meters(flows, inlets, outlets, flow_unit, table_format, "flow_unit", tags)
        tables = replace(tables, inflow=inflow_of(plan, meters, tags, warnings))
    if demands is not None:
        tables = replace(tables, demands=read_demands(network, demands, flow_unit, table_format))
    town = town_for(plan, tables, assumptions, runtime, warnings)
    junctions, chances = possible_leaks(plan, leaks, weights)
    wanted = Wanted(factory, assumptions, junctions, chances, pipe_weights)
    if bare:
        return _finished(_as_published(town, wanted), name, warnings)
    found = explain(town, question_of(plan, assumptions, junctions, chances, false_alarm_rate))
    calendar = Calendar(given[0], plan.start_clock_s)
    location = _in_words(found, wanted, calendar, track or flows is not None, warnings)
    return _finished(location, name, warnings)


def _solved_plan(
    network: Network, localizer: str, bare: bool, runtime: Runtime, warnings: list[str]
) -> Plan | None:
    """None where the answer is to come from topology alone, which only interpolation can give."""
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


def _in_words(
    found: Explanation, wanted: Wanted, calendar: Calendar, by_onset: bool, warnings: list[str]
) -> Location:
    town, words, events = found.periods.town, Words(found, calendar), leaks_of(found)
    network, record, doubts = town.plan.network, town.record, words.doubts()
    leaks = [placed(found, event, wanted, calendar, warnings) for event in events]
    clearest = events[0] if events else found.doubtful
    signal, signal_needed = found.search.signals(clearest)
    sentences = [*doubts, *map(describe, leaks)]
    if not leaks:
        sentences.append(words.no_leak(signal_needed, is_in_doubt=bool(doubts)))
    faulty = words.faulty()
    sentences += [f"{words.instrument(one)} seems faulty." for one in faulty]
    of_learning, of_noise = words.learning()
    warnings += [*doubts, *words.notes(), *of_noise]
    pairs = list(zip(events, leaks, strict=True))
    if not record.is_one_day and (
        old := [leak.node for event, leak in pairs if _never_absent(event, found)]
    ):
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
    days = len(np.unique(record.days[record.is_reference | ~record.is_reference.any()]))
    shown = events[0] if events else None
    return Location(
        leaks=tuple(leak for _, leak in pairs),
        summary=" ".join([*sentences, *of_learning]),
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


def _never_absent(leak: Event, found: Explanation) -> bool:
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
    """With the size of the first leak, or else the nominal one."""
    size_lps = (leaks[0].size_lps if leaks else None) or 1000 * town.leak_size
    return replace(assumptions, leak_size_lps=min(max(size_lps, LEAST_LEAK_LPS), MOST_LEAK_LPS))


def _finished(location: Location, localizer: str, warnings: list[str]) -> Location:
    return replace(location, localizer=localizer, warnings=tuple(dict.fromkeys(warnings)))
