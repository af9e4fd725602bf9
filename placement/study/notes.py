"""What each chosen logger and meter is worth, and where else it could go."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.hydraulics.snapshots import Day
from placement.problem import Problem
from placement.report.subject import SiteNames
from placement.results import ExpectedRange, SensorNote
from placement.study.assessment import Assessor
from placement.study.workspace import Workspace


def sensor_notes(
    workspace: Workspace,
    priced: Problem,
    chosen: Indices,
    assessor: Assessor | None,
    moves: Mapping[int, tuple[int, float, float]],
) -> tuple[SensorNote, ...]:
    """One for each of `chosen`. `moves` holds substitutes, how far they are, and what they add."""
    whole, names = workspace.structure(chosen), SiteNames(workspace.inputs.sites)

    def place_of(channel: int) -> tuple[str, str | None]:
        loggers, meters = workspace.ids(np.array([channel]))
        (name,) = loggers + meters
        return name, names.of(name, is_meter=bool(meters))

    notes: list[SensorNote] = []
    failures = assessor.failures(chosen) if assessor else None
    for sensor in chosen:
        rest = chosen[chosen != sensor]
        without, (name, site) = workspace.structure(rest), place_of(sensor)
        note = SensorNote(
            sensor=name,
            site_name=site,
            fixed=bool(sensor in priced.fixed),
            cost=float(priced.costs[sensor]),
            leaks_lost=whole.detectable - without.detectable,
            pairs_lost=whole.isolable_pairs - without.isolable_pairs,
        )
        if failures:
            note = replace(note, failure_adds_m=next(failures))
            workspace.runtime.report("Sensor failures", len(notes) + 1, len(chosen))
        if sensor in moves:
            channel, away, adds = moves[sensor]
            name, site = place_of(channel)
            note = replace(note, substitute=name, substitute_name=site)
            note = replace(note, substitute_away_m=away, substitute_adds_m=adds)
        notes.append(note)
    return tuple(notes)


def expected_ranges(workspace: Workspace, sensors: Indices) -> tuple[ExpectedRange, ...]:
    """From the leak-free day, if the study has solved one."""
    if not isinstance(day := vars(workspace).get("day"), Day):
        return ()
    network, sensors = workspace.network, np.sort(sensors)
    values = np.array([one.values[sensors] for one in day.snapshots])
    loggers, meters = workspace.ids(sensors)
    pressures = values[:, : len(loggers)] - network.elevations[sensors[: len(loggers)]]
    kinds = ((loggers, "m", pressures), (meters, "L/s", 1000 * values[:, len(loggers) :]))
    return tuple(
        ExpectedRange(name, unit, round(float(read.min()), 2), round(float(read.max()), 2))
        for names, unit, table in kinds
        for name, read in zip(names, table.T, strict=True)
    )
