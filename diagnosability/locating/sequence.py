"""Locate leaks one after another, at the onsets and sizes that the inflow shows.

After Romero, Blesa, Alves, Cembrano, Puig and Duviella (2020): the leaks already found stay in the
model, and the inflow less all leaks is spread over the junctions that have no meter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats, Mask
from diagnosability.detection.events import Detection, Event
from diagnosability.files.times import DAY_S, HOUR_S
from diagnosability.locating.location import FoundLeak
from diagnosability.locating.window import Window
from diagnosability.network.model import Network

_LONGEST_WINDOW_S = 7 * DAY_S
_ONSET_ERROR_S = 6 * HOUR_S
_SAME_SIZE = 0.3

Locator: TypeAlias = Callable[[Window, Window | None, Event], FoundLeak]
"""Locates the leak of an event, given the windows after and before it."""


@dataclass(frozen=True)
class _Running:
    size: float
    junction: int | None
    """None for a leak that could not be located: it is spread like demand."""


def follow_leaks(
    network: Network,
    detection: Detection,
    window: Window,
    times: Floats,
    reference: Window | None,
    locate: Locator,
    warnings: list[str],
) -> list[FoundLeak]:
    """Each leak's readings are compared with those before it, or else with the `reference`."""
    changes = sorted(
        [(_instant(event), True, event) for event in detection.events]
        + [(_instant(event), False, event) for event in detection.repairs],
        key=lambda change: change[0],
    )
    edges = [-np.inf, *(change[0] for change in changes), np.inf]
    has_reading = np.asarray(~np.isnan(window.heads).all(axis=1))
    running: list[_Running] = []
    found, unseen = [], []
    for number, (time, is_rise, event) in enumerate(changes):
        if not is_rise:
            warnings += _repair(network, running, event)
            continue
        earliest = max(edges[number], time - _LONGEST_WINDOW_S)
        rows_before = _between(times, has_reading, earliest, time)
        later = times[has_reading & (times >= time)]
        latest = min(edges[number + 2], later[0] + _LONGEST_WINDOW_S if len(later) else time)
        rows_after = _between(times, has_reading, time, latest)
        size, junction = event.size_lps / 1000, None
        if rows_after.any():
            after = _carrying(window.rows(rows_after), running, size)
            before = _carrying(window.rows(rows_before), running) if rows_before.any() else None
            if before is None and any(one.junction is None for one in running):
                warnings.append(
                    f"No readings separate the leak of {event.time} from earlier ones, which may "
                    "have drawn the answer towards themselves."
                )
            leak = locate(after, before or reference, event)
            found.append(replace(leak, size_lps=event.size_lps, onset=event.time))
            junction = network.find_node(leak.node)
        else:
            unseen.append(event)
        running.append(_Running(size, junction))
    warnings += [
        f"The inflow rose by {event.size_lps:g} L/s at {event.time}, but there are no readings "
        "between then and its next change, so that leak was not located."
        for event in unseen
    ]
    return found


def _instant(event: Event) -> float:
    if event.time.startswith("P"):
        return pd.Timedelta(event.time).total_seconds()
    return float(np.datetime64(event.time, "s").astype(np.int64))


def _between(times: Floats, has_reading: Mask, start: float, end: float) -> Mask:
    """The rows of an interval, less its ends if enough are left: onsets are known only roughly."""
    inside = has_reading & (times >= start) & (times < end)
    clear = inside & (times >= start + _ONSET_ERROR_S) & (times < end - _ONSET_ERROR_S)
    return clear if 2 * clear.sum() >= inside.sum() else inside


def _carrying(window: Window, running: list[_Running], new: float = 0.0) -> Window:
    leaks = np.zeros_like(window.leaks)
    for leak in running:
        if leak.junction is not None:
            leaks[leak.junction] += leak.size
    return replace(window, leaks=leaks, consumption=window.consumption - leaks.sum() - new)


def _repair(network: Network, running: list[_Running], fall: Event) -> list[str]:
    """Take out the running leak whose size matches a fall of the inflow."""
    size = fall.size_lps / 1000
    leak = min(running, key=lambda one: abs(one.size - size), default=None)
    if leak is None:
        return []
    fell = f"The inflow fell by {fall.size_lps:g} L/s at {fall.time}"
    if abs(leak.size - size) > max(_SAME_SIZE * size, 3 * fall.uncertainty_lps / 1000):
        return [f"{fell}, which matches no one leak, so all were kept in the model."]
    running.remove(leak)
    if leak.junction is None:
        return []
    return [f"{fell}, which was taken as the repair near {network.node_ids[leak.junction]}."]
