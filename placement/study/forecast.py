"""What the linear model expects of chosen sensors, on samples that no search has seen.

A sample is one leak with one draw of the noise. Its miss is the pipe distance from the answer to
the leak. Samples need no hydraulic simulation, and so cost far less than trials.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.evaluation.alarm import TrialAlarm
from diagnosability.model.assumptions import LEAST_LEAK_LPS, MOST_LEAK_LPS
from diagnosability.model.leak_model import LeakModel
from placement.problem import Problem
from placement.results import FARTHEST_SUBSTITUTE_M, Outlook, Placement, Scenario
from placement.search.budget import Budget
from placement.search.distance.objective import ChosenSet, DistanceObjective
from placement.search.structural.shortfall import watched_zones
from placement.study import by_district
from placement.study.workspace import Workspace

_FORECAST_STREAM = 301  # Keeps these random draws apart from those of the searches.
_SAMPLES = 8_192  # For a whole set's expected miss.
_SAMPLES_A_JUNCTION = 32  # For each group of leaks on the map of expected misses.
_SAMPLES_A_SUBSTITUTE = 1_024  # For comparing one site with another.
_NEAR_CANDIDATES = 10  # So many of the nearest sites are tried as a sensor's substitute.
_SCREENED_SITES = 300  # So many random sites get a quick score as the next purchase.
_SHORTLIST = 10  # So many of the best of those are then scored in full.
_GOOD_SUBSTITUTE = 0.02  # It adds at most this share to the expected distance.
_HARMLESS_MOVE_M = 1.0  # A move may add so much even where the trials show no harm in a failure.


@dataclass(frozen=True)
class Substitute:
    """Another site for a sensor, should its own be unusable."""

    channel: int
    away_m: float
    """Along the pipes."""
    adds_m: float
    """What the move adds to the expected miss."""


def with_expected_distances(
    workspace: Workspace, placements: Sequence[Placement]
) -> list[Placement]:
    found = []
    for placement in placements:
        junctions, misses, share = _sampled(
            workspace, workspace.model, workspace.channels(placement)
        )
        districts = by_district.with_forecast(workspace, placement.districts, junctions, misses)
        expected: dict[str, Any] = {
            "expected_distance_m": float(misses.mean(dtype=float)),
            "expected_found": share,
        }
        found.append(replace(placement, districts=districts, **expected))
    return found


def outlook(workspace: Workspace, sensors: Indices, false_alarm_rate: float) -> Outlook:
    """Estimate, for a leak at each junction, the miss and the smallest detectable size in L/s."""
    model, sensors = workspace.model, np.sort(sensors)
    leaks, groups = model.leaks, np.arange(len(model.leaks.anchors))
    with workspace.runtime.pool() as executor:
        objective = DistanceObjective(model, sensors, executor, goal=workspace.goal)
        samples = objective.draw_at(np.repeat(groups, _SAMPLES_A_JUNCTION), _random(workspace))
        answers = objective.outcomes(np.arange(len(sensors)), samples)[1]
    misses = leaks.group_distances[samples.leaks, answers].reshape(len(groups), -1).mean(axis=1)
    sizes = TrialAlarm(model.at(sensors), false_alarm_rate).smallest_detectable() * 1000
    return Outlook(
        workspace.network.ids(leaks.junctions),
        tuple(round(float(miss), 1) for miss in misses[leaks.groups.group_of]),
        tuple(float(f"{size:.3g}") if np.isfinite(size) else None for size in sizes),
    )


def scenarios(workspace: Workspace, sensors: Indices) -> tuple[Scenario, ...]:
    """Estimate the miss and the share found with the leak size or the noise halved and doubled."""
    model, size = workspace.model, 1000 * workspace.model.leak_size
    variants: dict[str, Callable[[], LeakModel]] = {
        "as assumed": lambda: model,
        "half the leak size": lambda: model.with_leak_size(
            max(size / 2, LEAST_LEAK_LPS), solve=False
        ),
        "twice the leak size": lambda: model.with_leak_size(
            min(size * 2, MOST_LEAK_LPS), solve=False
        ),
        "half the noise": lambda: model.with_noise_times(0.5),
        "twice the noise": lambda: model.with_noise_times(2),
    }
    found: list[Scenario] = []
    for name, variant in variants.items():
        _, misses, share = _sampled(workspace, variant(), sensors)
        found.append(Scenario(name, float(misses.mean(dtype=float)), share))
        workspace.runtime.report("Other leak sizes and noise", len(found), len(variants))
    return tuple(found)


def substitutes(
    workspace: Workspace,
    problem: Problem,
    sensors: Indices,
    failures: Mapping[int, float | None],
    *,
    keep_zones: bool,
) -> dict[int, Substitute]:
    """For each new sensor, the nearest good site of its kind, or else the best near it, if any.

    A substitute fits the budget and the quotas, and is within `FARTHEST_SUBSTITUTE_M`. The move
    adds at most half of the metres that losing the sensor would, which `failures` has where known.
    """
    model, random = workspace.model, _random(workspace)
    everywhere = np.union1d(np.intersect1d(problem.candidates, model.channels), sensors)
    network = workspace.network
    is_meter = network.channels.is_flow(everywhere)
    budget = Budget(problem, everywhere, watched_zones(network) if keep_zones else None)
    nearby = {}
    for sensor in np.setdiff1d(sensors, problem.fixed):
        allowed = budget.replacements(np.searchsorted(everywhere, sensors[sensors != sensor]))
        allowed &= is_meter == network.channels.is_flow(sensor)
        sites = everywhere[allowed & (everywhere != sensor)]
        away = _metres_apart(model, sensor, sites)
        nearest = np.argsort(away, kind="stable")[:_NEAR_CANDIDATES]
        nearest = nearest[away[nearest] <= FARTHEST_SUBSTITUTE_M]
        if len(nearest):
            nearby[int(sensor)] = sites[nearest], away[nearest]
    sites = np.unique(np.concatenate([sensors, *(near for near, _ in nearby.values())]))
    found: dict[int, Substitute] = {}
    with workspace.runtime.pool() as executor:
        objective = DistanceObjective(model, sites, executor)
        for done, (sensor, (near, away)) in enumerate(nearby.items(), 1):
            loss = failures[sensor]
            most_added = np.inf if loss is None else max(loss / 2, _HARMLESS_MOVE_M)
            others = ChosenSet(objective, np.searchsorted(sites, sensors[sensors != sensor]))
            # The sensor's own site is tried first, and then the others from the nearest outwards.
            tried = np.searchsorted(sites, np.append(sensor, near))
            misses = others.risks_with(tried, objective.draw(_SAMPLES_A_SUBSTITUTE, random)).mean(1)
            good = misses[1:] - misses[0] <= min(misses[0] * _GOOD_SUBSTITUTE, most_added)
            pick = int(good.argmax() if good.any() else misses[1:].argmin())
            # The samples that picked the site would flatter it, so fresh ones measure the move.
            fresh = objective.draw(2 * _SAMPLES_A_SUBSTITUTE, random)
            before, after = others.risks_with(tried[[0, pick + 1]], fresh).mean(axis=1)
            adds = float(after - before)
            if adds <= most_added:
                found[sensor] = Substitute(int(near[pick]), float(away[pick]), adds)
            workspace.runtime.report("Substitute sites", done, len(nearby))
    return found


def next_purchases(workspace: Workspace, problem: Problem, sensors: Indices) -> list[Indices]:
    """These sensors with one more logger, and with one more meter: the best value for its price.

    Of many candidates, a few hundred are screened. Budget and quotas no longer bind.
    """
    model, random = workspace.model, _random(workspace)
    found = []
    free = np.setdiff1d(np.intersect1d(problem.candidates, model.channels), sensors)
    is_meter = workspace.network.channels.is_flow(free)
    for kind in filter(len, (free[~is_meter], free[is_meter])):
        sites = np.union1d(sensors, random.permutation(kind)[:_SCREENED_SITES])
        chosen = np.searchsorted(sites, sensors)
        new = np.flatnonzero(~np.isin(sites, sensors))
        with workspace.runtime.pool() as executor:
            objective = DistanceObjective(model, sites, executor, goal=workspace.goal)
            so_far = ChosenSet(objective, chosen)
            quick_scores = so_far.screen(objective.draw(_SAMPLES_A_SUBSTITUTE, random))
            tried = new[np.argsort(quick_scores[new], kind="stable")[:_SHORTLIST]]
            samples = objective.draw(_SAMPLES_A_SUBSTITUTE, random)
            gains = objective.value(chosen, samples) - so_far.risks_with(tried, samples).mean(1)
        gain_per_cost = gains.clip(0) / problem.costs[sites[tried]].clip(1e-9)
        found.append(np.union1d(sensors, sites[tried[[gain_per_cost.argmax()]]]))
    return found


def _metres_apart(model: LeakModel, sensor: int, sites: Indices) -> Floats:
    """Return the pipe distance from a sensor to each site. A meter stands at its link's middle."""
    network, between = model.network, model.leaks.distances.between
    if network.channels.is_head(sensor):
        return np.asarray(between(np.array([sensor]), sites)[0])
    link, links = network.channels.links(sensor), network.channels.links(sites)
    ends = between(network.link_nodes[link], network.link_nodes[links].ravel())
    halves = (network.lengths[link] + network.lengths[links]) / 2
    return np.asarray(ends.reshape(2, len(links), 2).min(axis=(0, 2)) + halves)


def _sampled(
    workspace: Workspace, model: LeakModel, sensors: Indices
) -> tuple[Indices, Floats, float | None]:
    """Return each sample's leaking junction and miss, and the share of the samples that are found.

    The share is None with matched days, where the search aims at the mean miss alone.
    """
    goal = workspace.goal
    with workspace.runtime.pool() as executor:
        objective = DistanceObjective(model, np.sort(sensors), executor, goal=goal)
        samples = objective.draw(_SAMPLES, _random(workspace))
        every = np.arange(len(sensors))
        misses, answers = objective.outcomes(every, samples)
        if goal is None:
            return model.leaks.anchors[samples.leaks], misses, None
        misses = model.leaks.group_distances[samples.leaks, answers]
        found = ChosenSet(objective, every).alarm_chances(samples) * (misses <= goal.radius_m)
    return model.leaks.anchors[samples.leaks], misses, float(found.mean(dtype=float))


def _random(workspace: Workspace) -> np.random.Generator:
    return np.random.default_rng([workspace.seed, _FORECAST_STREAM])
