"""Fit a design's noise to the installed instruments' records, and rehearse leaks on them.

A rehearsal adds simulated leaks to the last days of the records, and tries to locate them.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.evaluation.judge import Verdict, verdict_of
from diagnosability.evaluation.trials import draw_leaks
from diagnosability.limits import MAX_REFERENCE_DAYS
from diagnosability.model.assumptions import Assumptions, Calibration, FittedSource
from diagnosability.model.channels import channel_ids
from diagnosability.model.leak_model import leak_sites
from diagnosability.runtime.cache import cache_key
from diagnosability.runtime.execution import Runtime
from placement.options import StudyOptions
from placement.results import IN_MEMORY, Rehearsal
from placement.study.inputs import Inputs
from placement.study.memo import Memo
from placement.study.trial_plan import TrialPlan

if TYPE_CHECKING:
    from pandas import DataFrame

    from diagnosability.readings.loggers import Readings

Piece: TypeAlias = "str | os.PathLike[str] | DataFrame"
Table: TypeAlias = "Piece | Sequence[Piece]"
File: TypeAlias = str | os.PathLike[str]
Quantity: TypeAlias = Literal["pressure", "head"]


@dataclass(frozen=True, eq=False)
class History:
    assumptions: Assumptions
    """With the noise that the records show."""
    calibration: Calibration
    warnings: tuple[str, ...]
    recorded: Indices
    """The channels that have readings."""
    named: Indices
    """The channels that have a column in the records, even one with nothing usable."""
    rehearsal: Rehearsal | None = None
    verdict: Verdict | None = None
    leaks: Indices | None = None
    """The junctions of the rehearsed leaks."""

    def is_promise_of(self, sensors: Indices) -> bool:
        """Whether the rehearsal is of these very instruments, for the days that are asked about."""
        if self.rehearsal is None or self.rehearsal.within_days != self.assumptions.within_days:
            return False
        return bool(np.isin(self.recorded, sensors).all() and np.isin(sensors, self.named).all())


@dataclass(frozen=True, eq=False)
class Asked:
    """The settings of the study for which the records are read."""

    assumptions: Assumptions
    leaks: Indices
    weights: Floats
    plan: TrialPlan
    seed: int
    runtime: Runtime


def read_history(inputs: Inputs, options: StudyOptions, asked: Asked, memo: Memo) -> History | None:
    """Read and study the records of `history`, or return None if there are none.

    A rerun from the saved configuration reads the files again, so they go into the settings.
    """
    described = {name: options.get(name) for name in ("loggers", "quantity", "unit", "flow_unit")}
    if options["history"] is None:
        has_unit = options["unit"] not in (None, "m") or options["flow_unit"] is not None
        if options["loggers"] is not None or options["quantity"] != "pressure" or has_unit:
            raise InputError(
                "`loggers`, `quantity`, `unit` and `flow_unit` describe `history`, "
                "which is missing."
            )
        return None
    from diagnosability.readings.loggers import read_readings
    from diagnosability.readings.tags import read_tags

    tags = read_tags(inputs.network, options["loggers"], inputs.table_format)
    readings = read_readings(
        inputs.network,
        options["history"],
        quantity=options["quantity"],
        unit=options["unit"],
        table_format=inputs.table_format,
        tags=tags,
        flow_unit=options["flow_unit"],
        read_as="history",
    )
    tables = (one for one in vars(readings).values() if isinstance(one, np.ndarray))
    key = cache_key(*tables, *vars(replace(asked, runtime=Runtime())).values())
    history = memo.get("history", key, lambda: _studied(inputs, readings, asked))
    inputs.warnings += [*tags.warnings, *readings.warnings, *history.warnings]
    files = stated_tables(history=options["history"], loggers=options["loggers"])
    if IN_MEMORY not in np.hstack([*filter(None, files.values())]):
        inputs.settings |= described | files
    return history


def _studied(inputs: Inputs, readings: "Readings", asked: Asked) -> History:
    """Fit the noise to the records, and rehearse leaks on them if they are long enough."""
    from diagnosability.alignment.plan import study_plan
    from diagnosability.alignment.tables import Tables
    from diagnosability.history import calibration
    from diagnosability.history.rehearsal import longest_rehearsal, rehearse
    from diagnosability.inference.sources import FEWEST_DAYS
    from diagnosability.locating.asking import possible_leaks, question_of, town_for

    network, given, runtime = inputs.network, asked.assumptions, asked.runtime
    warnings: list[str] = []
    plan = study_plan(network, cache=runtime.cache)
    town = town_for(plan, Tables(readings), calibration.first_guess(given), runtime, warnings)
    days = np.unique(town.record.days)[-MAX_REFERENCE_DAYS:]
    if readings.seconds is None or len(days) < FEWEST_DAYS:
        raise InputError(
            f"{readings.name}: the noise cannot be fitted to fewer than {FEWEST_DAYS} whole "
            "days of readings with times.",
            argument="history",
        )
    if len(days) < 7:
        warnings.append(
            f"{readings.name}: {len(days)} days say little of the noise that lasts a day, so that "
            "stays near what is assumed. Two weeks are better."
        )
    town = town.rows(town.record.days >= days[0])
    fitted = calibration.fitted_noise(town, given)
    usual = Assumptions(conditions=given.conditions)
    sources = tuple(FittedSource(name, vars(usual)[name], one) for name, one in fitted.items())
    named = [*readings.at_nodes, *(network.channels.of_links(link) for link in readings.on_links)]
    history = History(
        calibration.scaled(given, fitted, 1.0),
        Calibration(len(days), network.ids(readings.sensors), sources),
        tuple(warnings),
        np.sort(town.record.channels),
        np.union1d(np.array(named, dtype=np.int64), town.record.channels),
    )
    within_days = min(int(given.within_days), longest_rehearsal(town))
    if given.matched_days or within_days < 1:
        return history

    junctions, chances = possible_leaks(plan, asked.leaks, asked.weights)
    sites = leak_sites(network, junctions, chances, runtime)
    trials = asked.plan
    sizes = (town.leak_size, given.size_spread)
    leaks = draw_leaks(network, sites, sizes, trials.count, asked.seed, trials.along_pipes)
    # The size of a real leak is unknown, so the localizer is not told that of a rehearsed one.
    unsized = replace(given, leak_size_lps=None)
    question = question_of(plan, unsized, junctions, chances, trials.false_alarm_rate)
    done = rehearse(town, question, sites, leaks, within_days)
    verdict = verdict_of(done.attempts, done.raised, trials.radius_m, within_days)
    # Scale the fitted noise until the model shows the median leak as clearly as the rehearsal did.
    as_rehearsed = replace(given, within_days=within_days, reference_days=len(days) - within_days)
    signal = float(np.median(done.signals))
    factor = calibration.carrying_factor(town, as_rehearsed, fitted, leaks.nearest, signal)
    loggers, meters = channel_ids(network, history.recorded)
    rehearsal = Rehearsal(
        sensors=loggers,
        flow_sensors=meters,
        days_learned=done.days_learned,
        days_tested=done.days_tested,
        within_days=within_days,
        score=verdict.score,
        has_alarm=done.has_alarm,
        noise_factor=factor,
    )
    carried = calibration.scaled(given, fitted, factor)
    return replace(
        history, assumptions=carried, rehearsal=rehearsal, verdict=verdict, leaks=leaks.nearest
    )


def stated_tables(**tables: "Table | None") -> dict[str, str | list[str]]:
    """The tables that were given, as a configuration names them."""
    return {key: _source(table) for key, table in tables.items() if table is not None}


def _source(table: Table) -> str | list[str]:
    if isinstance(table, list | tuple):
        paths = [str(_source(part)) for part in table]
        if IN_MEMORY in paths:
            return IN_MEMORY
        return paths if len(paths) > 1 else paths[0]
    if isinstance(table, str | os.PathLike):
        return str(Path(table).absolute())
    return IN_MEMORY
