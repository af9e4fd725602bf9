"""A placement's figures for each district, by where the leak lies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.evaluation.judge import Verdict, mean_and_interval
from diagnosability.limits import NEAR_M
from diagnosability.structure.groups import structure_from
from placement.results import District
from placement.study.workspace import Workspace


def described(workspace: Workspace, sensors: Indices) -> tuple[District, ...]:
    """Describe each district by what needs no hydraulics: its instruments and its structure."""
    if not workspace.districts:
        return ()
    network, classes = workspace.network, workspace.leak_classes(sensors)
    # A logger counts at its junction, and a meter at both ends of its link.
    every_junction = np.arange(network.junction_count)
    ends = np.r_[np.column_stack([every_junction, every_junction]), network.link_nodes][sensors]
    found = []
    for name, junctions in workspace.districts.items():
        loggers, meters = workspace.ids(sensors[np.isin(ends, junctions).any(axis=1)])
        found.append(
            District(
                name=name,
                junctions=len(junctions),
                sensors=loggers,
                flow_sensors=meters,
                structure=structure_from(classes[np.isin(workspace.leaks, junctions)]),
            )
        )
    return tuple(found)


def with_forecast(
    workspace: Workspace, districts: Sequence[District], leaks: Indices, misses: Floats
) -> tuple[District, ...]:
    """Add the linear model's estimate, from samples with these leaks and misses."""
    own = (misses[np.isin(leaks, workspace.districts[one.name])] for one in districts)
    return tuple(
        replace(district, expected_distance_m=float(some.mean(dtype=float)) if len(some) else None)
        for district, some in zip(districts, own, strict=True)
    )


def with_trials(
    workspace: Workspace, districts: Sequence[District], leaks: Indices, verdict: Verdict
) -> tuple[District, ...]:
    """Add the record of the trials, whose leaks lay at or nearest to these junctions."""
    found = []
    for district in districts:
        inside = np.isin(leaks, workspace.districts[district.name])
        distances, raised = verdict.distances[inside], verdict.raised[inside]
        if len(distances):
            mean, (low, high) = mean_and_interval(distances)
            district = replace(
                district,
                trials=len(distances),
                mean_distance_m=mean,
                mean_distance_ci_m=(max(low, 0.0), high) if len(distances) > 1 else None,
                found_within_300m=float(np.mean(raised & (distances <= NEAR_M))),
                found_within_radius=float(np.mean(raised & (distances <= verdict.score.radius_m))),
            )
        found.append(district)
    return tuple(found)
