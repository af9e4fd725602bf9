"""A day's snapshots through the cache, which holds arrays only."""

import json
from dataclasses import fields
from typing import Any

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.day import Conditions
from diagnosability.hydraulics.snapshots import Day, take_snapshots
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network
from diagnosability.runtime.cache import stored


def stored_snapshots(network: Network, count: int, cache: bool, days: range = range(1)) -> Day:
    """As `take_snapshots`, and solved once for all runs that use the cache."""
    depends_on = ("day", network.fingerprint, count, days.start, days.stop)
    records = stored(lambda: _packed(take_snapshots(network, count, days)), depends_on, cache=cache)
    snapshots = (
        Snapshot(Conditions(**_values(one, Conditions)), **_values(one, Snapshot))
        for one in records
    )
    return Day(tuple(snapshots), tuple(json.loads(records[0]["warnings"])))


def _packed(day: Day) -> Floats:
    """One record a snapshot, with a field for each of its arrays and those of its conditions."""
    parts = [
        vars(one.conditions) | vars(one) | {"warnings": json.dumps(day.warnings)}
        for one in day.snapshots
    ]
    columns = {
        name: np.array([one[name] for one in parts]) for name in parts[0] if name != "conditions"
    }
    kind = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    return np.array(list(zip(*columns.values(), strict=True)), dtype=kind)


def _values(record: Any, kind: type[Conditions | Snapshot]) -> dict[str, Any]:
    found = {one.name: record[one.name] for one in fields(kind) if one.name != "conditions"}
    return {name: one.copy() if one.ndim else one.item() for name, one in found.items()}
