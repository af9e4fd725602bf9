"""Choose sensors for one count or budget, and test them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.districts import DistrictSource
from diagnosability.network.lists import Ids, Values
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.problem import Problem, Selection
from placement.report.subject import SiteNames
from placement.results import NetworkSource, Placement, RandomSets, Study
from placement.search.budget import Budget
from placement.search.sites import metered_links
from placement.search.structural.shortfall import detection_shortfall
from placement.study import forecast, sentences
from placement.study.arguments import checked, checked_currency, gather
from placement.study.assessment import (
    Assessor,
    Localizers,
    TrialPlan,
    can_simulate,
    describe,
    plan_trials,
    warn_if_lost_in_noise,
    with_inlets,
)
from placement.study.candidates import CandidateSites, SiteOptions, read_sites
from placement.study.defaults import FALSE_ALARM_RATE, RADIUS_M, TRIALS
from placement.study.history import File, HistoryOptions, Quantity, Table
from placement.study.inputs import Prices
from placement.study.methods import Method, Tuning, known_method, method_name, search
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

_COMPARED = ("distance", "structural", "clustered")
_RANDOM_SETS, _RANDOM_STREAM = 9, 401


@single_threaded_blas()
@checked
def place(
    network: NetworkSource,
    sensors: int | None = None,
    *,
    budget: float | None = None,
    costs: Prices | None = None,
    method: Method | None = None,
    candidates: Ids | None = None,
    exclude: Ids | None = None,
    fixed: Ids | None = None,
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    detect_all: bool = False,
    clusters: int | None = None,
    share: float | None = None,
    redundancy: int | None = None,
    time_limit: float | None = None,
    evaluate: bool = True,
    localizers: Localizers = "bayes",
    trials: int = TRIALS,
    along_pipes: bool = False,
    false_alarm_rate: float = FALSE_ALARM_RATE,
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
) -> Study:
    """Choose where to put pressure loggers and flow meters, and test the choice on simulated leaks.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        sensors: How many loggers in all, the fixed ones among them. Give this or `budget`.
        budget: The money for new sensors; it needs `costs`, `flow_sensor_cost` or both.
        costs: One price for all loggers, or each site's. Sites without one are not candidates.
        method: `distance`, `structural`, `clustered`, `coverage`, or an objective to minimise.
            By default the first three are compared.
        candidates: Where sensors may go: IDs, a file of IDs or points, or `demand`.
        exclude: Where they may not.
        fixed: Sensors that are installed already. They cost nothing.
        leaks: The junctions that may leak; all by default.
        leak_weights: How likely each is: `equal`, `length` (of its pipes), or a table by junction
            or by pipe.
        detect_all: Keep every leak structurally detectable, whatever it costs in distance.
        clusters: For `clustered`, the number of k-means clusters.
        share: For `coverage`, find the cheapest set that detects this share of the leaks.
        redundancy: For `coverage`, how many sensors must see a leak.
        time_limit: Seconds for each search. The result then depends on the machine.
        evaluate: Run trials, and study failures, substitutes and other assumptions.
        localizers: Names or factories. The first ranks the placements.
        trials: How many leaks to simulate.
        along_pipes: Put the trials' leaks along pipes, not at junctions.
        false_alarm_rate: The share of leak-free days on which the alarm may go off.
        assumptions: The conditions, the leak's size and the noise.
        seed: The same seed gives the same result on any number of cores.
        table_format: How to read files that do not say.
        runtime: Cores, cache, cluster and progress.
        radius: A leak counts as found when it raises the alarm and the answer lies within
            these metres of it, along the pipes.
        history: Leak-free records of installed loggers, to which the noise is fitted.
        loggers: A table of their tags and nodes; it, `quantity` and `unit` are as for `locate`.
        reference_days: The leak-free days that `locate` will be given; 1 unless `assumptions` say.
        flow_sensors: The links of installed flow meters. `inlets` is all at reservoirs and tanks.
        new_flow_sensors: How many meters to choose beside the loggers.
        flow_sensor_cost: One price for all meters, or a table by link or by diameter. With
            `budget`, the search then chooses the mix of loggers and meters.
        flow_candidates: Where new meters may go; by default any link that is fast enough.
        min_velocity: Links whose water is slower over the day, in m/s, take no new meter.
        districts: A table of junction and district, GeoJSON polygons, `tags` (the model's), or
            `auto`: the parts that meters, pumps, regulating valves and closed links enclose.
        district: Confine leaks and new sensors to this one, or these. The whole model is solved.
        per_district: The fewest loggers in each.
        crs: The system of the model's coordinates, to match points in longitude and latitude.
        site_tolerance: A point farther than these metres from every pipe is refused.
        flow_unit: Of the flows in `history`.
        currency: A sign or a code, such as `€` or `GBP`, to label money with. Nothing is converted.
    """
    given = dict(locals())
    default = _COMPARED if evaluate else _COMPARED[:1]
    methods = default if method is None else (known_method(method),)
    tuning = gather(Tuning, given)
    tuning.check(methods)
    currency = checked_currency(currency)
    plan = plan_trials(localizers, trials, along_pipes, false_alarm_rate, radius)
    inputs = open_files(gather(FileOptions, given))
    meters = installed_meters(inputs, flow_sensors)
    workspace = open_workspace(
        inputs, meters, gather(ScopeOptions, given), gather(HistoryOptions, given)
    )
    by_money = budget is not None or share is not None
    sites = read_sites(workspace, gather(SiteOptions, given), by_money=by_money)
    problem = _problem(sites, sensors, budget, share)
    links = metered_links(inputs.network, problem)
    make_room(workspace, links, sensors=problem.usual_count, trials=trials * evaluate)
    prices = sites.problem.costs
    placements = [
        describe(workspace, method_name(one), search(workspace, problem, one, tuning), prices)
        for one in methods
    ]
    hydraulic = methods != ("structural",) or (evaluate and can_simulate(workspace))
    if hydraulic:
        placements = forecast.with_expected_distances(workspace, placements)
    tested = _test(workspace, problem, sites, placements, plan) if evaluate and hydraulic else None
    best, *others = tested.placements if tested else placements
    random, chosen = tested.random if tested else None, workspace.channels(best)
    if shortfall := detection_shortfall(inputs.network, problem, chosen):
        held_back = best.method == "distance" and not detect_all
        workspace.warnings.append(
            shortfall + " `detect_all=True` puts detection first." * held_back
        )
    if hydraulic:
        warn_if_lost_in_noise(workspace, chosen)
    assessor = tested.assessor if tested else None
    notes = sensor_notes(workspace, sites.problem, problem, chosen, assessor, keep_zones=detect_all)
    scenarios = forecast.scenarios(workspace, chosen) if tested else ()
    outlook = forecast.outlook(workspace, chosen, false_alarm_rate) if hydraulic else None
    # Last, since the assessor keeps this largest set's model in memory.
    metered = with_inlets(workspace, best, assessor)
    options = {
        "sensors": sensors,
        "budget": budget,
        "method": None if method is None else method_name(methods[0]),
        **asdict(tuning),
        "evaluate": evaluate,
        **plan.settings,
        "new_flow_sensors": new_flow_sensors,
        "min_velocity": min_velocity,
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
            workspace.ids(problem.fixed),
            Wording(priced, currency, SiteNames(inputs.sites)),
            workspace.assumptions,
        )
        + sentences.inlet_gain(best, metered),
        with_inlets=metered,
        flow_candidates=sites.flow_candidates,
        **design_fields("place", workspace, options, chosen),
    ).on(inputs.network)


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
    plan: TrialPlan,
) -> _Tested:
    sets = [workspace.channels(placement) for placement in placements]
    drawn = _random_sets(workspace, problem, sets[0])
    drawn = [one for one in drawn if plan.can_score(workspace, one)]
    larger = forecast.next_purchases(workspace, sites.problem, sets[0])
    assessor = Assessor(workspace, plan, [*sets, *drawn, *larger])
    order = sorted(range(len(sets)), key=lambda at: assessor.mean_distance(sets[at]))
    if order[0] != 0:
        # These trials overruled the usual choice, so they must not also score the winner.
        larger = forecast.next_purchases(workspace, sites.problem, sets[order[0]])
        assessor = Assessor(workspace, plan, [*sets, *drawn, *larger], draw=1)
        order[1:] = sorted(order[1:], key=lambda at: assessor.mean_distance(sets[at]))
    ranked = [placements[at] for at in order]
    grown = [describe(workspace, "one more", Selection(one), sites.problem.costs) for one in larger]
    more = assessor.scored(forecast.with_expected_distances(workspace, grown), ranked[0])
    if not drawn:
        return _Tested(assessor.scored(ranked, ranked[0]), None, assessor, more)
    for done, sensors in enumerate(drawn, 1):
        assessor.mean_distance(sensors)
        workspace.runtime.report("Random sets", done, len(drawn))
    drawn.sort(key=assessor.mean_distance)
    median = describe(workspace, "random", Selection(drawn[len(drawn) // 2]), sites.problem.costs)
    *scored, median = assessor.scored([*ranked, median], ranked[0])
    extremes = (assessor.mean_distance(drawn[end]) for end in (0, -1))
    return _Tested(tuple(scored), RandomSets(len(drawn), median, *extremes), assessor, more)


def _random_sets(workspace: Workspace, problem: Problem, chosen: Indices) -> list[Indices]:
    if len(chosen) == len(problem.fixed):
        return []
    sites = np.intersect1d(problem.sites, workspace.model.channels)
    budget = Budget(replace(problem, budget=problem.cost(chosen)), sites)
    random = np.random.default_rng([workspace.seed, _RANDOM_STREAM])
    orders = (random.permutation(len(sites)) for _ in range(_RANDOM_SETS))
    return [np.sort(sites[budget.take(order)]) for order in orders]
