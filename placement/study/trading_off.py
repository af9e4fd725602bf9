"""Quality against the number of sensors or the money, on shared signatures and trials."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.options import TradeoffOptions
from placement.presented import Tradeoff
from placement.problem import Problem, Selection
from placement.report.subject import SiteNames, Targets
from placement.results import Placement, advised_point
from placement.search.budget import least_budget
from placement.search.sites import metered_links
from placement.search.structural.shortfall import detection_shortfall
from placement.search.task import Tuning
from placement.study import forecast, sentences
from placement.study.arguments import checked_currency
from placement.study.assessment import (
    Assessor,
    can_simulate,
    describe,
    warn_if_lost_in_noise,
    with_inlets,
)
from placement.study.candidates import CandidateSites, read_sites
from placement.study.memo import Memo
from placement.study.methods import check_tuning, frontier, known_method, method_name
from placement.study.notes import sensor_notes
from placement.study.sentences import Wording
from placement.study.setup import (
    assumptions_of,
    design_fields,
    installed_meters,
    make_room,
    open_study,
    open_workspace,
)
from placement.study.workspace import Workspace
from placement.study.worth import (
    FALSE_ALARM_RATES,
    Purchase,
    read_economics,
    surveys_of,
    worth_at_best_rate,
)
from placement.worth_results import Economics, Surveys, Worth

_MONEY_STEPS = 12  # A budget is divided into so many equal steps.


def trade_off(
    network: Network, max_sensors: int | None, given: TradeoffOptions, memo: Memo
) -> Tradeoff:
    """Choose and score a set for each budget, and recommend one point of the resulting curve."""
    budget, nested, evaluate = given["budget"], given["nested"], given["evaluate"]
    method, tuning = known_method(given["method"]), Tuning.of(given)
    check_tuning(tuning, [method])
    currency = checked_currency(given["currency"])
    economics = read_economics(given)
    targets = _targets(given)
    inputs = open_study(network, given)
    workspace = open_workspace(inputs, installed_meters(inputs, given["flow_sensors"]), given, memo)
    sites = read_sites(workspace, given, by_money=budget is not None)
    plan = workspace.plan
    problem, budgets = _budgets(sites, max_sensors, budget)
    links = metered_links(inputs.network, problem)
    make_room(workspace, links, sensors=problem.usual_count, trials=plan.count if evaluate else 0)
    free, chain = frontier(workspace, problem, budgets, method, tuning, nested=nested)
    curve = chain if nested else free
    steps = _usable_steps(workspace, curve, evaluate=evaluate)
    found = [curve[at] for at in steps]
    if nested:
        # The sets chosen afresh follow the curve's own, to show what buying in phases costs.
        found += [free[at] for at in steps]
    placements = [describe(workspace, method_name(method), one, sites.prices) for one in found]
    needs_distances = evaluate or any(targets)
    hydraulic = method != "structural" or (needs_distances and can_simulate(workspace))
    assessor = None
    if hydraulic:
        placements = forecast.with_expected_distances(workspace, placements)
        warn_if_lost_in_noise(workspace, free[-1].sensors)
    if hydraulic and evaluate:
        assessor = Assessor(workspace, [one.sensors for one in found])
        placements = list(assessor.scored(placements, placements[len(steps) - 1]))
    kept = _distinct_steps(placements[: len(steps)], by_cost=problem.priced)
    points = tuple(placements[at] for at in kept)
    if shortfall := detection_shortfall(inputs.network, problem, found[kept[-1]].sensors):
        workspace.warnings.append(f"At the last point, {shortfall}")
    priced = sites.problem.priced
    knee = _knee(points, by_cost=problem.priced)
    target = _target(points, targets)
    worth = None
    if economics:
        is_stated = given["false_alarm_rate"] or given["false_alarms_per_year"]
        rates = [plan.false_alarm_rate] if is_stated else FALSE_ALARM_RATES
        worth = _worth(workspace, points, sites.installed, assessor, economics, target, rates)
    if assessor and assessor.plan.false_alarm_rate != plan.false_alarm_rate:
        # Another false-alarm rate pays better, so the sets are scored again at that rate.
        plan = assessor.plan
        placements = list(assessor.scored(placements, placements[len(steps) - 1]))
        points = tuple(placements[at] for at in kept)
    at_advised = advised_point(knee, target, worth)
    advised = assessor.followed(points[at_advised]) if assessor else points[at_advised]
    points = (*points[:at_advised], advised, *points[at_advised + 1 :])
    memo.last_plan = workspace.channels(advised)
    shown = workspace.channels(advised)
    metered = with_inlets(workspace, advised, assessor)
    affordable = replace(problem, budget=problem.cost(shown))
    notes = sensor_notes(
        workspace, sites, affordable, shown, assessor, keep_zones=tuning.detect_all
    )
    wording = Wording(priced, currency, SiteNames(inputs.sites))
    loggers_installed, meters_installed = workspace.ids(sites.installed)
    bought = _purchase_order(workspace, points if nested else (), sites.installed)
    logger_order, meter_order = workspace.ids(bought)
    options = {
        "max_sensors": max_sensors,
        "budget": budget,
        "method": method_name(method),
        "target_distance": targets.distance_m,
        "target_found": targets.found,
        "nested": nested,
        **asdict(tuning),
        "evaluate": evaluate,
        **plan.settings,
        "new_flow_sensors": given["new_flow_sensors"],
        "min_velocity": given["min_velocity"],
        "currency": currency,
        **(asdict(economics) if economics else {}),
    }
    if worth and worth.alarm_settings:
        # The study chose the false-alarm rate, and a rerun must choose it likewise.
        del options["false_alarm_rate"], options["false_alarms_per_year"]
    return Tradeoff(
        points=points,
        priced=priced,
        fixed=loggers_installed,
        fixed_flow_sensors=meters_installed,
        knee=knee,
        target_distance_m=targets.distance_m,
        target_found=targets.found,
        target=target,
        purchase_order=logger_order,
        flow_purchase_order=meter_order,
        unnested=tuple(placements[len(steps) + at] for at in kept) if nested else (),
        outlook=forecast.outlook(workspace, shown, plan.false_alarm_rate) if hydraulic else None,
        trials=assessor.summary if assessor else None,
        summary=sentences.verdict_on_money(points, target, worth, wording)
        + sentences.chosen_alarm(worth)
        + sentences.tradeoff_advice(points, knee, targets, target, wording, workspace.assumptions)
        + sentences.inlet_gain(advised, metered if worth is None or worth.pays else None),
        districts=advised.districts,
        sensor_notes=notes[: len(advised.sensors)],
        flow_sensor_notes=notes[len(advised.sensors) :],
        currency=currency,
        worth=worth,
        with_inlets=metered,
        flow_candidates=sites.flow_candidates,
        **design_fields("tradeoff", workspace, options, shown),
    ).on(inputs.network)


def _usable_steps(workspace: Workspace, curve: Sequence[Selection], *, evaluate: bool) -> list[int]:
    """Return the positions of the sets that hold a sensor and, for trials, can be scored."""
    # A small budget may buy none of the sensors that the next one holds.
    steps = [at for at, one in enumerate(curve) if len(one.sensors)]
    scorable = [at for at in steps if workspace.can_score(curve[at].sensors)]
    return scorable if evaluate and scorable else steps


def _purchase_order(
    workspace: Workspace, points: Sequence[Placement], installed: Indices
) -> Indices:
    """Return the new channels in the order in which these points first hold them."""
    of_points = (workspace.channels(point).tolist() for point in points)
    channels = dict.fromkeys(itertools.chain(*of_points))
    return np.array([one for one in channels if one not in installed], dtype=np.int64)


def _worth(
    workspace: Workspace,
    points: Sequence[Placement],
    installed: Indices,
    assessor: Assessor | None,
    economics: Economics,
    target: int | None,
    rates: Sequence[float],
) -> Worth | None:
    """Work out the net benefits, and leave the assessor at that of the `rates` which pays best.

    Where the trials cannot say how much pipe is surveyed, there is a warning and no more.
    """

    def surveys(sensors: Indices) -> dict[float, Surveys]:
        if assessor is None or not workspace.can_score(sensors):
            return {}
        found = (
            surveys_of(
                assessor.verdict_at(sensors, rate), rate, assessor.days_to_alarm(sensors, rate)
            )
            for rate in rates
        )
        return {rate: work for rate, work in zip(rates, found, strict=True) if work}

    purchases: dict[float, list[Purchase]] = {rate: [] for rate in rates}
    for done, point in enumerate(points, 1):
        if not (by_rate := surveys(workspace.channels(point))):
            workspace.warnings.append(
                "There is no net benefit, since it needs simulated leaks and a first localizer "
                "that gives a search area, such as bayes."
            )
            return None
        for rate, work in by_rate.items():
            purchases[rate].append(Purchase(point.cost, point.count - len(installed), work))
        workspace.runtime.report("Net benefits", done, len(points))
    # The installed instruments alone are no point of a curve that must meet a quota.
    alone = surveys(installed)
    leak_lps = 1000 * workspace.model.leak_size
    rate, worth = worth_at_best_rate(purchases, leak_lps, economics, installed=alone, target=target)
    assert assessor
    assessor.set_false_alarm_rate(rate)
    return worth


def _budgets(
    sites: CandidateSites, max_sensors: int | None, budget: float | None
) -> tuple[Problem, list[float]]:
    """Return the problem, and the rising counts or amounts at which to solve it.

    They start at the least that the quotas allow, or at the installed sensors alone.
    """
    if max_sensors is None and budget is None and sites.new_meters:
        max_sensors = sites.fixed_loggers
    if max_sensors is not None and budget is None:
        problem = sites.counted(max_sensors, "max_sensors")
        first = round(least_budget(problem)) or (0 if len(problem.fixed) else 1)
        return problem, list(range(first, int(problem.budget) + 1))
    if budget is None or max_sensors is not None:
        raise InputError("Give either `max_sensors`, or `budget` with `costs`.")
    problem = sites.budgeted(budget, may_add_none=False)
    needed = least_budget(problem)
    least = max(needed, problem.costs[problem.candidates].min(initial=np.inf))
    budget = problem.budget  # What the included sites leave.
    steps = [budget * step / _MONEY_STEPS for step in range(1, _MONEY_STEPS)]
    start = [needed] if needed or len(problem.fixed) else []
    return problem, sorted({*start, *(step for step in steps if step >= least), budget})


def _distinct_steps(points: Sequence[Placement], *, by_cost: bool) -> list[int]:
    """Budgets that buy the same set give one point, and so do those that cost the same."""
    if not by_cost:
        return list(range(len(points)))
    last_at_cost = {point.cost: at for at, point in enumerate(points)}
    return [last_at_cost[cost] for cost in sorted(last_at_cost)]


def _knee(points: Sequence[Placement], *, by_cost: bool) -> int:
    """The point farthest below the straight line from the first to the last.

    It goes by the model's estimate, which is smoother than the trials and leaves them unused.
    """
    spend = np.array([point.cost if by_cost else point.count for point in points])
    estimates = [
        point.expected_distance_m if point.expected_found is None else -point.expected_found
        for point in points
    ]
    losses = np.array(
        [-point.structure.isolable_pairs for point in points] if None in estimates else estimates,
        dtype=float,
    )
    below = np.interp(spend, spend[[0, -1]], losses[[0, -1]]) - losses
    return int(below.argmax() if below.max() > 0 else losses.argmin())


def _targets(given: TradeoffOptions) -> Targets:
    distance, found = given["target_distance"], given["target_found"]
    if distance is not None and not 0 < distance < np.inf:
        raise InputError(
            f"`target_distance` must be above 0 metres, not {distance:g}.",
            argument="target_distance",
        )
    if found is not None and not 0 < found <= 1:
        raise InputError(
            f"`target_found` must be a share above 0 and up to 1 (0.6 is 60%), not {found:g}.",
            argument="target_found",
        )
    if found is not None and not given["evaluate"] and assumptions_of(given).matched_days:
        raise InputError(
            "With matched days, `target_found` needs simulated leaks, so it cannot go with "
            "`evaluate=False`.",
            argument="target_found",
        )
    return Targets(distance, found)


def _target(points: Sequence[Placement], targets: Targets) -> int | None:
    """The cheapest point that reaches all the targets, if any are set."""

    def reaches(point: Placement) -> bool:
        distance, found = sentences.distance_of(point), sentences.found_of(point)
        is_near = distance is not None and distance <= (targets.distance_m or np.inf)
        return is_near and (found or 0) >= (targets.found or 0)

    reaching = [at for at, point in enumerate(points) if any(targets) and reaches(point)]
    return min(reaching, key=lambda at: points[at].cost, default=None)
