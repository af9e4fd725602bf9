"""Fit the assumed sources of noise to the records of the loggers that are installed."""

from dataclasses import replace
from typing import Any

import numpy as np

from diagnosability.alignment.plan import study_plan
from diagnosability.alignment.tables import Tables
from diagnosability.errors import InputError
from diagnosability.inference.engine import explain
from diagnosability.inference.sources import FEWEST_DAYS, deviation
from diagnosability.limits import MAX_REFERENCE_DAYS
from diagnosability.locating.asking import possible_leaks, question_of, town_for
from diagnosability.model.assumptions import PRESETS, Assumptions, Calibration, FittedSource
from diagnosability.network.model import Network
from diagnosability.readings.loggers import Readings
from diagnosability.runtime.execution import Runtime

# The record shows these two only together.
_SOURCE_OF = {"roughness_error": "pipes", "diameter_error": "pipes"}
_FIRST_GUESS_M = 0.03  # For heads that are assumed steady, and stay so unless they wander more.


def calibrate(
    network: Network, readings: Readings, given: Assumptions, runtime: Runtime, warnings: list[str]
) -> tuple[Assumptions, Calibration]:
    """Values that differ from those of the conditions were the user's choice, and stay."""
    usual = vars(Assumptions(conditions=given.conditions))
    free = [name for name in PRESETS if vars(given)[name] == usual[name]]
    field: dict[str, Any] = {name: PRESETS[name].field for name in free}
    absent = {"source_head_noise_m", "valve_head_noise_m"} & set(free)
    field |= dict.fromkeys(absent, _FIRST_GUESS_M)
    start, plan = replace(given, **field), study_plan(network, cache=runtime.cache)
    town = town_for(plan, Tables(readings), start, runtime, warnings)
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
    record = town.record.rows(town.record.days >= days[0])
    question = question_of(plan, start, *possible_leaks(plan), rate=0.01)
    found = explain(
        town.as_modelled(plan, record, town.leak_size, runtime),
        replace(question, keeps_to_assumed=True),
    )
    fitted: dict[str, Any] = {}
    for name in free:
        if (strengths := found.learned.strengths.get(_SOURCE_OF.get(name, name))) is not None:
            value = deviation(start, name) * np.sqrt(strengths.mean())
            if name in absent and strengths.mean() < 2:
                value = 0.0
            fitted[name] = min(float(f"{value:.2g}"), PRESETS[name].most)
    sources = tuple(FittedSource(name, usual[name], value) for name, value in fitted.items())
    return replace(given, **fitted), Calibration(len(days), network.ids(readings.sensors), sources)
