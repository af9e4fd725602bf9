"""Estimate a study's memory before it starts."""

import psutil

from diagnosability.errors import InputError
from diagnosability.model.leak_model import MOST_GROUPS

# Bytes for each of these. The sum is meant to err high.
_LIBRARIES = 450e6
_A_JUNCTION = 18_000
_A_JUNCTION_AND_SNAPSHOT = 1_200
_A_JUNCTION_AND_JOB = 9_000
_A_JOB = 120e6

_RANDOM_SETS_AND_METHODS = 12  # The trials of `place` serve nine random sets and three methods.
_NEARLY_FULL = 0.7  # A run that needs this share of the machine's memory earns a warning.


def estimate_memory(
    junctions: int, sensors: int, snapshots: int, trials: int, jobs: int, meters: int = 0
) -> dict[str, float]:
    """Estimate the bytes needed, by the option that they grow with.

    The key '' holds those that no option lowers.
    """
    groups = min(junctions, MOST_GROUPS)
    tables = 4 * (groups + meters) * max(groups, meters) * (3 * snapshots + 6 * min(snapshots, 8))
    watched = min(junctions, sensors * _RANDOM_SETS_AND_METHODS)
    return {
        "": _LIBRARIES + junctions * _A_JUNCTION,
        "`snapshots`": tables + snapshots * junctions * _A_JUNCTION_AND_SNAPSHOT,
        "the number of sensors": snapshots * sensors * (24 * junctions + 40 * sensors),
        "`trials`": trials * snapshots * watched * 48,
        "`jobs`": jobs * (_A_JOB + junctions * _A_JUNCTION_AND_JOB),
    }


def check_memory(parts: dict[str, float]) -> list[str]:
    """Refuse a run that this machine cannot hold, and warn of one that nearly fills it."""
    needed, installed = sum(parts.values()), psutil.virtual_memory().total
    if needed < _NEARLY_FULL * installed:
        return []
    option = max((name for name in parts if name), key=parts.__getitem__)
    message = (
        f"This run needs about {needed / 1e9:,.1f} GB of memory, and the machine has "
        f"{installed / 1e9:,.1f} GB. Lowering {option} saves the most."
    )
    if needed > installed:
        raise InputError(message)
    return [message]
