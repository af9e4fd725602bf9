"""Put a user's tables and assumptions in the form that the engine takes."""

import numpy as np

from diagnosability.alignment.plan import Plan
from diagnosability.alignment.tables import Tables, town_of
from diagnosability.alignment.town import Town
from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError
from diagnosability.inference.engine import Question
from diagnosability.inference.hypotheses import leak_sizes
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import nominal_size_lps
from diagnosability.runtime.execution import Runtime

# Junctions that the user rules out keep a little prior weight, so that a leak there can still be
# told from a faulty logger or from noise.
_RULED_OUT_ODDS = 1e-3


def town_for(
    plan: Plan, tables: Tables, assumptions: Assumptions, runtime: Runtime, warnings: list[str]
) -> Town:
    size = nominal_size_lps(plan.laws, plan.hours[::3], assumptions, runtime) / 1000
    return town_of(plan, tables, assumptions, size, runtime, warnings)


def possible_leaks(
    plan: Plan, junctions: Indices | None = None, weights: Floats | None = None
) -> tuple[Indices, Floats]:
    """The junctions that may leak, and their prior chances: zero where no water reaches."""
    junctions = np.arange(plan.network.junction_count) if junctions is None else junctions
    is_wet = np.any([hour.supplied[junctions] for hour in plan.hours], axis=0)
    chances = is_wet * (1.0 if weights is None else weights)
    if not chances.any():
        raise HydraulicError(f"{plan.network.name}: no water reaches any junction that may leak.")
    return junctions, chances / chances.sum()


def question_of(
    plan: Plan, assumptions: Assumptions, junctions: Indices, chances: Floats, rate: float
) -> Question:
    count = plan.network.junction_count
    weights = np.full(count, _RULED_OUT_ODDS / count)
    weights[junctions[chances > 0]] = chances[chances > 0]
    # A size that was derived from the network says little of this leak.
    spread = assumptions.size_spread if assumptions.leak_size_lps else None
    return Question(assumptions, weights, leak_sizes(spread), rate)
