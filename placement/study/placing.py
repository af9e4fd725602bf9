"""Choose sensors for one count or budget, and test them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError
from diagnosability.network.model import Network
from diagnosability.runtime.cache import cache_key
from placement.options import PlaceOptions
from placement.presented import Study
from placement.problem import Problem, Selection
from placement.report.subject import SiteNames
from placement.results import Placement, RandomSets
from placement.search.budget import Budget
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
from placement.study.methods import check_tuning, known_method, method_name, search
from placement.study.notes import sensor_notes
from placement.study.sentences import Wording
from placement.study.setup import (
    design_fields,
    installed_meters,
    make_room,
    open_study,
    open_workspace,
)
from placement.study.workspace import Workspace

_COMPARED = ("distance", "structural", "clustered")
_RANDOM_SETS = 9  # The median of so many random sets is the baseline.
_RANDOM_STREAM = 401  # Keeps their draws apart from the study's others.


def place_sensors(network: Network, sensors: int | None, given: PlaceOptions, memo: Memo) -> Study:
    """Search by each method, test the sets on trials, and describe the best of them."""
    method, budget, share = given["method"], given["budget"], given["share"]
    evaluate, detect_all = given["evaluate"], given["detect_all"]
    default = _COMPARED if evaluate else _COMPARED[:1]
    methods = default if method is None else (known_method(method),)
    tuning, currency = Tuning.of(given), checked_currency(given["currency"])
    check_tuning(tuning, methods)
    inputs = open_study(network, given)
    workspace = open_workspace(inputs, installed_meters(inputs, given["flow_sensors"]), given, memo)
    sites = read_sites(workspace, given, by_money=budget is not None or share is not None)
    problem = _problem(sites, sensors, budget, share)
    plan = workspace.plan
    links = metered_links(inputs.network, problem)
    make_room(workspace, links, sensors=problem.usual_count, trials=plan.count if evaluate else 0)
    start = _start(workspace, problem, given) if "distance" in methods else None
    placements = [
        describe(
            workspace,
            method_name(one),
            search(workspace, problem, one, tuning, start),
            sites.prices,
        )
        for one in methods
    ]
    hydraulic = methods != ("structural",) or (evaluate and can_simulate(workspace))
    if hydraulic:
        placements = forecast.with_expected_distances(workspace, placements)
    tested = _test(workspace, problem, sites, placements) if evaluate and hydraulic else None
    best, *others = tested.placements if tested else placements
    random = tested.random if tested else None
    chosen = workspace.channels(best)
    memo.last_plan = chosen
    if shortfall := detection_shortfall(inputs.network, problem, chosen):
        if best.method == "distance" and not detect_all:
            shortfall += " `detect_all=True` puts detection first."
        workspace.warnings.append(shortfall)
    if hydraulic:
        warn_if_lost_in_noise(workspace, chosen)
    assessor = tested.assessor if tested else None
    notes = sensor_notes(workspace, sites, problem, chosen, assessor, keep_zones=detect_all)
    scenarios = forecast.scenarios(workspace, chosen) if tested else ()
    outlook = forecast.outlook(workspace, chosen, plan.false_alarm_rate) if hydraulic else None
    # Last, since the assessor keeps this largest set's model in memory.
    metered = with_inlets(workspace, best, assessor)
    options = {
        "sensors": sensors,
        "budget": budget,
        "method": None if method is None else method_name(methods[0]),
        **asdict(tuning),
        "evaluate": evaluate,
        **plan.settings,
        "new_flow_sensors": given["new_flow_sensors"],
        "min_velocity": given["min_velocity"],
        "currency": currency,
    }
    priced = sites.problem.priced
    return Study(
        best=best,
        alternatives=tuple(others),
        priced=priced,
        sensor_notes=notes[: len(best.sensors)],
        flow_sensor_notes=notes[len(best.sensors) :],
        random=random,
        scenarios=scenarios,
        outlook=outlook,
        trials=assessor.summary if assessor else None,
        next_purchases=tested.next_purchases if tested else (),
        currency=currency,
        summary=sentences.recommendation(
            best,
            others,
            random,
            workspace.ids(sites.installed),
            Wording(priced, currency, SiteNames(inputs.sites)),
            workspace.assumptions,
        )
        + sentences.inlet_gain(best, metered),
        with_inlets=metered,
        flow_candidates=sites.flow_candidates,
        **design_fields("place", workspace, options, chosen),
    ).on(inputs.network)


def _start(workspace: Workspace, problem: Problem, given: PlaceOptions) -> Indices | None:
    """Return the channels that the search starts from: those given, or else the last plan's.

    A question that is asked again gets the same start, and so the same answer.
    """
    inputs = workspace.inputs
    if given["start"] is None and given["flow_start"] is None:
        question = cache_key(problem.candidates, problem.fixed, problem.costs, problem.budget)
        start = workspace.of_model.get("start", question, lambda: workspace.memo.last_plan)
    else:
        loggers = inputs.junctions(given["start"] or (), "start")[0]
        links = inputs.links(given["flow_start"] or (), "flow_start")[0]
        start = workspace.network.channels.join(loggers, links)
    if start is not None:
        lists = map(list, workspace.ids(start))
        inputs.settings |= dict(zip(("start", "flow_start"), lists, strict=True))
    return start


def _problem(
    sites: CandidateSites, sensors: int | None, budget: float | None, share: float | None
) -> Problem:
    if sensors is None and budget is None and share is None and sites.new_meters:
        sensors = sites.fixed_loggers
    if sensors is not None and budget is not None:
        raise InputError("Give either `sensors` or `budget`, not both.")
    if sensors is not None:
        return sites.counted(sensors)
    if budget is not None:
        return sites.budgeted(budget)
    if share is None:
        raise InputError(
            "Say how many sensors to place with `sensors`, or give `budget` and `costs`."
        )
    return sites.unlimited()


@dataclass(frozen=True)
class _Tested:
    placements: tuple[Placement, ...]
    """The recommended one first."""
    random: RandomSets | None
    assessor: Assessor
    next_purchases: tuple[Placement, ...]


def _test(
    workspace: Workspace,
    problem: Problem,
    sites: CandidateSites,
    placements: Sequence[Placement],
) -> _Tested:
    """Rank the methods' sets on trials, and score random sets and next purchases beside them."""
    sets = [workspace.channels(placement) for placement in placements]
    drawn = _random_sets(workspace, problem, sets[0])
    drawn = [one for one in drawn if workspace.can_score(one)]
    larger = forecast.next_purchases(workspace, sites.problem, sets[0])
    assessor = Assessor(workspace, [*sets, *drawn, *larger])
    order = sorted(range(len(sets)), key=lambda at: assessor.rank(sets[at]))
    if order[0] != 0:
        # These trials overruled the usual choice, so they must not also score the winner.
        larger = forecast.next_purchases(workspace, sites.problem, sets[order[0]])
        assessor = Assessor(workspace, [*sets, *drawn, *larger], draw=1)
        order[1:] = sorted(order[1:], key=lambda at: assessor.rank(sets[at]))
    ranked = [placements[at] for at in order]
    grown = [describe(workspace, "one more", Selection(one), sites.prices) for one in larger]
    more = assessor.scored(forecast.with_expected_distances(workspace, grown), ranked[0])
    random = _random_baseline(workspace, sites, assessor, drawn, ranked[0]) if drawn else None
    best, *others = assessor.scored(ranked, ranked[0])
    return _Tested((assessor.followed(best), *others), random, assessor, more)


def _random_baseline(
    workspace: Workspace,
    sites: CandidateSites,
    assessor: Assessor,
    drawn: Sequence[Indices],
    best: Placement,
) -> RandomSets:
    """Score the median of the random sets against `best`, and give the range of their misses."""
    for done, sensors in enumerate(drawn, 1):
        assessor.rank(sensors)  # The assessor keeps the answers, so the sort below is quick.
        workspace.runtime.report("Random sets", done, len(drawn))
    middle = Selection(sorted(drawn, key=assessor.rank)[len(drawn) // 2])
    (median,) = assessor.scored([describe(workspace, "random", middle, sites.prices)], best)
    misses = [assessor.mean_distance(one) for one in drawn]
    return RandomSets(len(drawn), median, min(misses), max(misses))


def _random_sets(workspace: Workspace, problem: Problem, chosen: Indices) -> list[Indices]:
    """Draw random sets that cost no more than the chosen one."""
    if len(chosen) == len(problem.fixed):
        return []
    sites = np.intersect1d(problem.sites, workspace.model.channels)
    budget = Budget(replace(problem, budget=problem.cost(chosen)), sites)
    # Each channel draws its own lot, so that one site more or less leaves most sets as they were.
    random = np.random.default_rng([workspace.seed, _RANDOM_STREAM])
    orders = random.random((sites[-1] + 1, _RANDOM_SETS))[sites].argsort(axis=0).T
    return [np.sort(sites[budget.take(order)]) for order in orders]
