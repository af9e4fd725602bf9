"""Quality against the number of sensors or the money, on shared signatures and trials."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.districts import DistrictSource
from diagnosability.network.lists import Ids, Values
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.problem import Problem
from placement.report.subject import SiteNames
from placement.results import NetworkSource, Placement, Tradeoff, advised_point
from placement.search.budget import least_budget
from placement.search.sites import metered_links
from placement.search.structural.shortfall import detection_shortfall
from placement.study import forecast, sentences
from placement.study.arguments import checked, checked_currency, gather
from placement.study.assessment import (
    Assessor,
    Localizers,
    can_simulate,
    describe,
    plan_trials,
    warn_if_lost_in_noise,
    with_inlets,
)
from placement.study.candidates import CandidateSites, SiteOptions, read_sites
from placement.study.defaults import RADIUS_M, TRIALS
from placement.study.history import File, HistoryOptions, Quantity, Table
from placement.study.inputs import Prices
from placement.study.methods import Method, Tuning, frontier, known_method, method_name
from placement.study.notes import sensor_notes
from placement.study.sentences import Wording
from placement.study.setup import (
    FileOptions,
    ScopeOptions,
    design_fields,
    installed_meters,
    make_room,
    open_files,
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

_MONEY_STEPS = 12


@single_threaded_blas()
@checked
def tradeoff(
    network: NetworkSource,
    max_sensors: int | None = None,
    *,
    budget: float | None = None,
    costs: Prices | None = None,
    method: Method = "distance",
    target_distance: float | None = None,
    nested: bool = False,
    candidates: Ids | None = None,
    exclude: Ids | None = None,
    fixed: Ids | None = None,
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    detect_all: bool = False,
    clusters: int | None = None,
    redundancy: int | None = None,
    time_limit: float | None = None,
    evaluate: bool = True,
    localizers: Localizers = "bayes",
    trials: int = TRIALS,
    along_pipes: bool = False,
    false_alarm_rate: float | None = None,
    assumptions: Assumptions | None = None,
    seed: int = 0,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    radius: float = RADIUS_M,
    history: "Table | None" = None,
    loggers: File | None = None,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    reference_days: int | None = None,
    flow_sensors: Ids | None = None,
    new_flow_sensors: int | None = None,
    flow_sensor_cost: Prices | None = None,
    flow_candidates: Ids | None = None,
    min_velocity: float | None = None,
    districts: DistrictSource | None = None,
    district: str | Sequence[str] | None = None,
    per_district: int | None = None,
    crs: str | None = None,
    site_tolerance: float = SITE_TOLERANCE_M,
    flow_unit: str | None = None,
    currency: str | None = None,
    water_price: float | None = None,
    leaks_per_year: float | None = None,
    survey_cost: float | None = None,
    survey_pace: float | None = None,
    unnoticed_days: float | None = None,
    instrument_life: float | None = None,
    upkeep: float | None = None,
) -> Tradeoff:
    """Place sensors for every count up to `max_sensors`, or in twelve steps up to `budget`.

    Args:
        target_distance: Also find the least spend whose mean distance is at most these metres.
        nested: Make each set hold the one before, for a roll-out in phases.
        time_limit: Seconds for all the searches together.
        false_alarm_rate: By default that of `place`, or with `water_price` the one that pays best.
        new_flow_sensors: Every point has so many beside its loggers. With no new loggers to
            place, the curve is that of the meters.
        water_price: What a m³ that is not lost is worth. With the six figures below and `costs`,
            the result's `worth` has what each point adds a year to buying nothing, and its payback.
        leaks_per_year: New leaks of about the study's size.
        survey_cost: Of surveying a km of pipe.
        survey_pace: The km that are surveyed in a day.
        unnoticed_days: How long a leak runs today until it is found.
        instrument_life: In years.
        upkeep: The yearly cost of keeping one new instrument.

    The other arguments are `place`'s.
    """
    given = dict(locals())
    method, tuning = (
        known_method(method),
        Tuning(clusters, None, redundancy, detect_all, time_limit),
    )
    tuning.check([method])
    currency, economics = checked_currency(currency), read_economics(given)
    plan = plan_trials(localizers, trials, along_pipes, false_alarm_rate, radius)
    if target_distance is not None and not 0 < target_distance < np.inf:
        raise InputError(
            f"`target_distance` must be above 0 metres, not {target_distance:g}.",
            argument="target_distance",
        )
    inputs = open_files(gather(FileOptions, given))
    meters = installed_meters(inputs, flow_sensors)
    workspace = open_workspace(
        inputs, meters, gather(ScopeOptions, given), gather(HistoryOptions, given)
    )
    sites = read_sites(workspace, gather(SiteOptions, given), by_money=budget is not None)
    problem, budgets = _budgets(sites, max_sensors, budget)
    links = metered_links(inputs.network, problem)
    make_room(workspace, links, sensors=problem.usual_count, trials=trials * evaluate)
    free, chain = frontier(workspace, problem, budgets, method, tuning, nested=nested)
    # A small budget may buy none of the sensors that the next one holds.
    steps = [at for at, one in enumerate(chain if nested else free) if len(one.sensors)]
    readable = [
        at for at in steps if plan.can_score(workspace, (chain if nested else free)[at].sensors)
    ]
    steps = readable if evaluate and readable else steps
    found = [series[at] for series in ((chain, free) if nested else (free,)) for at in steps]
    placements = [
        describe(workspace, method_name(method), one, sites.problem.costs) for one in found
    ]
    needs_distances = evaluate or target_distance is not None
    hydraulic = method != "structural" or (needs_distances and can_simulate(workspace))
    assessor = None
    if hydraulic:
        placements = forecast.with_expected_distances(workspace, placements)
        warn_if_lost_in_noise(workspace, free[-1].sensors)
    if hydraulic and evaluate:
        assessor = Assessor(workspace, plan, [one.sensors for one in found])
        placements = list(assessor.scored(placements, placements[len(steps) - 1]))
    kept = _distinct_steps(placements[: len(steps)], by_cost=problem.priced)
    points = tuple(placements[at] for at in kept)
    if shortfall := detection_shortfall(inputs.network, problem, found[kept[-1]].sensors):
        workspace.warnings.append(f"At the last point, {shortfall}")
    priced = sites.problem.priced
    knee, target = _knee(points, by_cost=problem.priced), _target(points, target_distance)
    worth = None
    if economics:
        rates = FALSE_ALARM_RATES if false_alarm_rate is None else [false_alarm_rate]
        worth = _worth(workspace, points, problem, assessor, economics, target, rates)
    if assessor and assessor.plan != plan:
        plan = assessor.plan
        placements = list(assessor.scored(placements, placements[len(steps) - 1]))
        points = tuple(placements[at] for at in kept)
    advised = points[advised_point(knee, target, worth)]
    shown, metered = workspace.channels(advised), with_inlets(workspace, advised, assessor)
    affordable = replace(problem, budget=problem.cost(shown))
    notes = sensor_notes(
        workspace, sites.problem, affordable, shown, assessor, keep_zones=detect_all
    )
    wording = Wording(priced, currency, SiteNames(inputs.sites))
    loggers_installed, meters_installed = workspace.ids(problem.fixed)
    in_order = (workspace.channels(point).tolist() for point in points * nested)
    bought = [one for one in dict.fromkeys(itertools.chain(*in_order)) if one not in problem.fixed]
    logger_order, meter_order = workspace.ids(np.array(bought, dtype=np.int64))
    options = {
        "max_sensors": max_sensors,
        "budget": budget,
        "method": method_name(method),
        "target_distance": target_distance,
        "nested": nested,
        **asdict(tuning),
        "evaluate": evaluate,
        **plan.settings,
        "new_flow_sensors": new_flow_sensors,
        "min_velocity": min_velocity,
        "currency": currency,
        **(asdict(economics) if economics else {}),
    }
    if worth and worth.alarm_settings:
        del options["false_alarm_rate"]  # It was chosen, and a rerun must choose it likewise.
    return Tradeoff(
        points=points,
        priced=priced,
        fixed=loggers_installed,
        fixed_flow_sensors=meters_installed,
        knee=knee,
        target_distance_m=target_distance,
        target=target,
        purchase_order=logger_order,
        flow_purchase_order=meter_order,
        unnested=tuple(placements[len(steps) + at] for at in kept) if nested else (),
        outlook=forecast.outlook(workspace, shown, plan.false_alarm_rate) if hydraulic else None,
        trials=assessor.summary if assessor else None,
        summary=sentences.verdict_on_money(points, target, worth, wording)
        + sentences.chosen_alarm(worth)
        + sentences.tradeoff_advice(
            points, knee, target_distance, target, wording, workspace.assumptions
        )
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


def _worth(
    workspace: Workspace,
    points: Sequence[Placement],
    problem: Problem,
    assessor: Assessor | None,
    economics: Economics,
    target: int | None,
    rates: Sequence[float],
) -> Worth | None:
    """Work out the net benefits, and leave the assessor at that of the `rates` which pays best.

    Where the trials cannot say how much pipe is surveyed, there is a warning and no more.
    """

    def surveys(sensors: Indices) -> dict[float, Surveys]:
        if assessor is None or not assessor.plan.can_score(workspace, sensors):
            return {}
        found = ((rate, surveys_of(assessor.verdict_at(sensors, rate), rate)) for rate in rates)
        return {rate: work for rate, work in found if work}

    purchases: dict[float, list[Purchase]] = {rate: [] for rate in rates}
    for done, point in enumerate(points, 1):
        if not (by_rate := surveys(workspace.channels(point))):
            workspace.warnings.append(
                "There is no net benefit, since it needs simulated leaks and a first localizer "
                "that gives a search area, such as bayes."
            )
            return None
        for rate, work in by_rate.items():
            purchases[rate].append(Purchase(point.cost, point.count - len(problem.fixed), work))
        workspace.runtime.report("Net benefits", done, len(points))
    # The installed instruments alone are no point of a curve that must meet a quota.
    installed, leak_lps = surveys(problem.fixed), 1000 * workspace.model.leak_size
    rate, worth = worth_at_best_rate(
        purchases, leak_lps, economics, installed=installed, target=target
    )
    assert assessor
    assessor.set_false_alarm_rate(rate)
    return worth


def _budgets(
    sites: CandidateSites, max_sensors: int | None, budget: float | None
) -> tuple[Problem, list[float]]:
    """The curve starts at the least that the quotas allow, or at the installed sensors alone."""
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
    estimates = [point.expected_distance_m for point in points]
    losses = np.array(
        [-point.structure.isolable_pairs for point in points] if None in estimates else estimates,
        dtype=float,
    )
    below = np.interp(spend, spend[[0, -1]], losses[[0, -1]]) - losses
    return int(below.argmax() if below.max() > 0 else losses.argmin())


def _target(points: Sequence[Placement], target_m: float | None) -> int | None:
    reaching = [
        at
        for at, distance in enumerate(map(sentences.distance_of, points))
        if distance is not None and target_m is not None and distance <= target_m
    ]
    return min(reaching, key=lambda at: points[at].cost, default=None)
