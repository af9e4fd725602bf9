"""Where one leak would send a crew."""

from dataclasses import dataclass

import numpy as np

from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.options import EvaluateOptions
from placement.search.distance.objective import ChosenSet, DistanceObjective
from placement.study.given_sets import Sets, read_sets, sources_of
from placement.study.memo import Memo
from placement.study.setup import make_room, open_study, open_workspace

_SAMPLES = 400  # Draws of the noise and of the leak's size.


@dataclass(frozen=True)
class TriedLeak:
    """The linear model's estimate for `bayes`, over many draws of the noise and the leak's size."""

    pipe: str
    answers: dict[str, float]
    """How often the crew is sent to each junction, the likeliest first."""
    mean_miss_m: float
    within_radius: float
    alarm_share: float | None
    """The chance that the leak raises the alarm; None with matched days."""


def try_leak(
    network: Network, pipe: str, sensors: Sets, options: EvaluateOptions, memo: Memo
) -> TriedLeak:
    """Estimate the answers for a leak on this pipe, which is put at each of its ends in turn."""
    inputs = open_study(network, options)
    (link, *_), _ = inputs.links([pipe], "pipe")
    given, *_ = read_sets(
        inputs, sensors, sources_of(sensors, network), options["flow_sensors"], None
    )
    channels = np.sort(network.channels.join(given.loggers, given.meters))
    workspace = open_workspace(inputs, given.meters, options, memo)
    make_room(workspace, given.meters, sensors=len(channels), trials=0)
    model, goal = workspace.model, workspace.goal
    ends = np.flatnonzero(np.isin(model.leaks.junctions, network.link_nodes[link]))
    if not len(ends):
        raise InputError(f"Neither end of {pipe} is a junction that may leak.", argument="pipe")
    ends = np.resize(ends, _SAMPLES)
    every = np.arange(len(channels))
    with workspace.runtime.pool() as executor:
        objective = DistanceObjective(model, channels, executor, goal=goal)
        random = np.random.default_rng(workspace.seed)
        samples = objective.draw_at(model.leaks.groups.group_of[ends], random)
        answers = objective.outcomes(every, samples)[1]
        alarms = ChosenSet(objective, every).alarm_chances(samples) if goal else None
    misses = model.leaks.group_distances[samples.leaks, answers]
    junctions, counts = np.unique(model.leaks.anchors[answers], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    shares = (counts[order] / _SAMPLES).tolist()
    return TriedLeak(
        pipe=network.link_ids[link],
        answers=dict(zip(network.ids(junctions[order]), shares, strict=True)),
        mean_miss_m=float(misses.mean()),
        within_radius=float(np.mean(misses <= workspace.plan.radius_m)),
        alarm_share=None if alarms is None else float(alarms.mean()),
    )
