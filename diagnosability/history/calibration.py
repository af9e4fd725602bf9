"""Fit the assumed sources of noise to the records of the instruments that are installed."""

from dataclasses import replace
from typing import Any

import numpy as np

from diagnosability.alignment.town import Town
from diagnosability.arrays import Indices
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.linear_state import LinearState
from diagnosability.inference.engine import explain
from diagnosability.inference.sources import deviation
from diagnosability.locating.asking import possible_leaks, question_of
from diagnosability.model.assumptions import PRESETS, Assumptions
from diagnosability.model.covariance import Covariance, whiteners
from diagnosability.model.noise import Noise, at_times, linear_terms

# The record shows these two only together.
_SOURCE_OF = {"roughness_error": "pipes", "diameter_error": "pipes"}
_FIRST_GUESS_M = 0.03  # For heads that are assumed steady, and stay so unless they wander more.
_ABSENT = ("source_head_noise_m", "valve_head_noise_m")  # These are zero under both conditions.
_STEPS = 3  # Iterations of `carrying_factor`.


def left_to_conditions(given: Assumptions) -> list[str]:
    """The values that may be fitted. One that differs from the conditions' is the user's choice."""
    usual = vars(Assumptions(conditions=given.conditions))
    return [name for name in PRESETS if vars(given)[name] == usual[name]]


def first_guess(given: Assumptions) -> Assumptions:
    free = left_to_conditions(given)
    values: dict[str, Any] = {
        name: _FIRST_GUESS_M if name in _ABSENT else PRESETS[name].field for name in free
    }
    return replace(given, **values)


def fitted_noise(town: Town, given: Assumptions) -> dict[str, float]:
    """Return the standard deviations that fit the record, keyed by field of `Assumptions`.

    The engine also learns sources of noise that have no such field. Those are left out.
    """
    start = first_guess(given)
    question = question_of(town.plan, start, *possible_leaks(town.plan), rate=0.01)
    found = explain(town, question)
    fitted = {}
    for name in left_to_conditions(given):
        # A strength is the fitted variance as a multiple of the first guess's.
        strengths = found.learned.strengths.get(_SOURCE_OF.get(name, name))
        if strengths is not None:
            value = deviation(start, name) * np.sqrt(strengths.mean())
            if name in _ABSENT and strengths.mean() < 2:
                value = 0.0
            fitted[name] = min(float(f"{value:.2g}"), PRESETS[name].most)
    return fitted


def scaled(given: Assumptions, fitted: dict[str, float], factor: float) -> Assumptions:
    """Put in the fitted values, multiplying those of day-to-day noise by `factor`."""
    values: dict[str, Any] = dict(fitted)
    times = vars(replace(given, **values).with_noise_times(factor))
    values = {name: float(f"{times[name]:.2g}") for name in fitted}
    return replace(given, **values)


def carrying_factor(
    town: Town, given: Assumptions, fitted: dict[str, float], leaks: Indices, signal: float
) -> float:
    """The factor on the fitted noise at which the median of these leaks shows with this signal.

    A town has noise that the assumed sources cannot express, such as the ways in which its
    instruments move together. The factor carries its effect over to sites without a record.
    """
    laws, channels = town.plan.laws, town.record.channels
    hours = np.arange(given.snapshots) * len(town.plan.hours) // given.snapshots
    day = [town.plan.hours[hour] for hour in hours]
    states = [LinearState(laws, one, channels) for one in day]
    times = at_times(np.array([one.conditions.time_s for one in day], dtype=float))
    secants = (Jacobian(laws, one, town.leak_size / 10) for one in day)
    drops = town.leak_size * np.vstack([one.sensitivities(channels, leaks) for one in secants])
    factor = 1.0
    for _ in range(_STEPS):
        noise = Noise(laws, scaled(given, fitted, factor), day)
        terms = linear_terms([*noise.passing, *noise.wandering, *noise.instrumental], states, times)
        whitener = whiteners((1 + 1 / given.reference_days) * Covariance(tuple(terms)).joint())
        modelled = float(np.median(np.linalg.norm(whitener @ drops, axis=0)))
        if not modelled or not signal:
            return 1.0
        factor *= modelled / signal
    return float(f"{factor:.2g}")
