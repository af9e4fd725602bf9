"""What each chosen logger and meter is worth, and where else it could go."""

from dataclasses import replace
from functools import partial

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.hydraulics.snapshots import Day, state_key
from diagnosability.hydraulics.week import weekly_extremes
from diagnosability.runtime.cache import stored
from placement.problem import Problem
from placement.report.subject import SiteNames
from placement.results import ExpectedRange, SensorNote
from placement.study import forecast
from placement.study.assessment import Assessor
from placement.study.candidates import CandidateSites
from placement.study.workspace import Workspace


def sensor_notes(
    workspace: Workspace,
    sites: CandidateSites,
    searched: Problem,
    chosen: Indices,
    assessor: Assessor | None,
    *,
    keep_zones: bool,
) -> tuple[SensorNote, ...]:
    """Return a note for each chosen sensor. Failures and substitutes need an `assessor`.

    A substitute keeps to the budget and the quotas of `searched`.
    """
    failures: dict[int, float | None] = {}
    moves: dict[int, forecast.Substitute] = {}
    if assessor:
        for sensor, adds in zip(chosen, assessor.failures(chosen), strict=True):
            failures[sensor] = adds
            workspace.runtime.report("Sensor failures", len(failures), len(chosen))
        moves = forecast.substitutes(workspace, searched, chosen, failures, keep_zones=keep_zones)
    whole, names = workspace.structure(chosen), SiteNames(workspace.inputs.sites)

    def place_of(channel: int) -> tuple[str, str | None]:
        loggers, meters = workspace.ids(np.array([channel]))
        (name,) = loggers + meters
        return name, names.of(name, is_meter=bool(meters))

    notes: list[SensorNote] = []
    for sensor in chosen:
        rest = chosen[chosen != sensor]
        without = workspace.structure(rest)
        name, site = place_of(sensor)
        note = SensorNote(
            sensor=name,
            site_name=site,
            fixed=bool(sensor in sites.installed),
            cost=float(sites.prices[sensor]),
            leaks_lost=whole.detectable - without.detectable,
            pairs_lost=whole.isolable_pairs - without.isolable_pairs,
            failure_adds_m=failures.get(sensor),
        )
        if move := moves.get(sensor):
            name, site = place_of(move.channel)
            note = replace(
                note,
                substitute=name,
                substitute_name=site,
                substitute_away_m=move.away_m,
                substitute_adds_m=move.adds_m,
                substitute_cost=float(sites.prices[move.channel]),
            )
        notes.append(note)
    return tuple(notes)


def expected_ranges(workspace: Workspace, sensors: Indices) -> tuple[ExpectedRange, ...]:
    """Return each sensor's lowest and highest reading over the model's leak-free week.

    Return nothing if the study has solved no hydraulics.
    """
    day = vars(workspace).get("day")  # Reading `workspace.day` would solve it.
    if not isinstance(day, Day):
        return ()
    network, sensors = workspace.network, np.sort(sensors)
    every = np.arange(network.channels.count)
    key = ("week", network.fingerprint, *map(state_key, day.snapshots))
    solve = partial(weekly_extremes, network, every, day.snapshots)
    extremes = workspace.memo.get(
        "week", key, lambda: stored(solve, key, cache=workspace.runtime.cache)
    )
    extremes = extremes[:, sensors]
    loggers, meters = workspace.ids(sensors)
    pressures, flows = np.split(extremes.T, [len(loggers)])
    return tuple(
        ExpectedRange(name, unit, round(float(low), 2), round(float(high), 2), "week")
        for names, unit, table in ((loggers, "m", pressures), (meters, "L/s", 1000 * flows))
        for name, (low, high) in zip(names, table, strict=True)
    )
