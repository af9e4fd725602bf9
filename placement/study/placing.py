"""Choose sensors for one count or budget, and test them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import HydraulicError, InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.problem import Problem, Selection
from placement.results import NetworkSource, Placement, RandomSets, SensorNote, Study
from placement.search.budget import Budget
from placement.search.structural.search import detection_shortfall
from placement.study import forecast, sentences
from placement.study.arguments import checked
from placement.study.assessment import (
    Assessor,
    Localizers,
    TrialPlan,
    describe,
    plan_trials,
    warn_if_lost_in_noise,
)
from placement.study.defaults import FALSE_ALARM_RATE, RADIUS_M, TRIALS
from placement.study.history import File, Quantity, Table, design_assumptions
from placement.study.inputs import CandidateSites, Values, read_sites
from placement.study.methods import Method, Tuning, known_method, method_name, search
from placement.study.setup import common_fields, open_workspace, read_inputs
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
    costs: Values | None = None,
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
    unit: str = "m",
    reference_days: int | None = None,
) -> Study:
    """Choose where to put pressure sensors, and test the choice on simulated leaks.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        sensors: How many in all, the fixed ones among them. Give this or `budget`.
        budget: The money for new sensors; it needs `costs`.
        costs: Each site's cost. Sites without one are not candidates.
        method: `distance`, `structural`, `clustered`, `coverage`, or an objective to minimise.
            By default the first three are compared.
        candidates: Where sensors may go: IDs, a file of them, or `demand`. By default anywhere.
        exclude: Where they may not.
        fixed: Sensors that are installed already. They cost nothing.
        leaks: The junctions that may leak; all by default.
        leak_weights: How likely each is: `equal`, `length` (of its pipes), or values by ID.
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
    """
    default = _COMPARED if evaluate else _COMPARED[:1]
    methods = default if method is None else (known_method(method),)
    tuning = Tuning(clusters, share, redundancy, detect_all, time_limit)
    tuning.check(methods)
    plan = plan_trials(localizers, trials, along_pipes, false_alarm_rate, radius)
    inputs = read_inputs(network, table_format)
    assumptions = design_assumptions(
        inputs,
        assumptions,
        runtime,
        history=history,
        loggers=loggers,
        quantity=quantity,
        unit=unit,
        reference_days=reference_days,
    )
    sites = read_sites(
        inputs,
        candidates=candidates,
        exclude=exclude,
        fixed=fixed,
        costs=costs,
        leaks=leaks,
        leak_weights=leak_weights,
    )
    problem = _problem(sites, sensors, budget, share)
    workspace = open_workspace(
        inputs,
        (problem.leaks, problem.leak_weights),
        assumptions,
        seed,
        runtime,
        sensors=problem.usual_count,
        trials=trials * evaluate,
    )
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
    random, chosen = tested.random if tested else None, inputs.network.junctions(best.sensors)
    if shortfall := detection_shortfall(inputs.network, problem, chosen):
        held_back = best.method == "distance" and not detect_all
        workspace.warnings.append(
            shortfall + " `detect_all=True` puts detection first." * held_back
        )
    if hydraulic:
        warn_if_lost_in_noise(workspace, chosen)
    notes = _sensor_notes(workspace, problem, sites, chosen, tested, keep_zones=detect_all)
    options = {
        "sensors": sensors,
        "budget": budget,
        "method": None if method is None else method_name(methods[0]),
        **asdict(tuning),
        "evaluate": evaluate,
        **plan.settings,
        "seed": seed,
    }
    priced = sites.problem.priced
    return Study(
        best=best,
        alternatives=tuple(others),
        priced=priced,
        sensor_notes=notes,
        random=random,
        scenarios=forecast.scenarios(workspace, chosen) if tested else (),
        outlook=forecast.outlook(workspace, chosen, false_alarm_rate) if hydraulic else None,
        trials=tested.assessor.summary if tested else None,
        summary=sentences.recommendation(
            best, others, random, len(problem.fixed), priced, workspace.assumptions
        ),
        calibration=inputs.calibration,
        **common_fields(
            "place", inputs, options, assumptions, workspace.assumptions, workspace.warnings
        ),
    ).on(inputs.network)


def can_simulate(workspace: Workspace) -> bool:
    """A structural result stands without trials, so hydraulics that fail only earn a warning."""
    if isinstance(workspace.day, HydraulicError):
        workspace.warnings.append(f"The sensors are not evaluated. {workspace.day}")
        return False
    return True


def _problem(
    sites: CandidateSites, sensors: int | None, budget: float | None, share: float | None
) -> Problem:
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
    return sites.problem


@dataclass(frozen=True)
class _Tested:
    placements: tuple[Placement, ...]
    """The recommended one first."""
    random: RandomSets | None
    assessor: Assessor


def _test(
    workspace: Workspace,
    problem: Problem,
    sites: CandidateSites,
    placements: Sequence[Placement],
    plan: TrialPlan,
) -> _Tested:
    sets = [workspace.network.junctions(placement.sensors) for placement in placements]
    drawn = _random_sets(problem, sets[0], workspace.seed)
    assessor = Assessor(workspace, plan, [*sets, *drawn])
    order = sorted(range(len(sets)), key=lambda at: assessor.mean_distance(sets[at]))
    if order[0] != 0:
        # These trials overruled the usual choice, so they must not also score the winner.
        assessor = Assessor(workspace, plan, [*sets, *drawn], draw=1)
        order[1:] = sorted(order[1:], key=lambda at: assessor.mean_distance(sets[at]))
    ranked = [placements[at] for at in order]
    if not drawn:
        return _Tested(assessor.scored(ranked, ranked[0]), None, assessor)
    for done, sensors in enumerate(drawn, 1):
        assessor.verdict(sensors)
        workspace.runtime.report("Random sets", done, len(drawn))
    drawn.sort(key=assessor.mean_distance)
    median = describe(workspace, "random", Selection(drawn[len(drawn) // 2]), sites.problem.costs)
    *scored, median = assessor.scored([*ranked, median], ranked[0])
    extremes = (assessor.mean_distance(drawn[end]) for end in (0, -1))
    return _Tested(tuple(scored), RandomSets(len(drawn), median, *extremes), assessor)


def _random_sets(problem: Problem, chosen: Indices, seed: int) -> list[Indices]:
    if len(chosen) == len(problem.fixed):
        return []
    sites = np.union1d(problem.candidates, problem.fixed)
    budget = Budget(replace(problem, budget=problem.cost(chosen)), sites)
    random = np.random.default_rng([seed, _RANDOM_STREAM])
    orders = (random.permutation(len(sites)) for _ in range(_RANDOM_SETS))
    return [np.sort(sites[budget.take(order)]) for order in orders]


def _sensor_notes(
    workspace: Workspace,
    problem: Problem,
    sites: CandidateSites,
    chosen: Indices,
    tested: _Tested | None,
    *,
    keep_zones: bool,
) -> tuple[SensorNote, ...]:
    ids, whole = workspace.network.node_ids, workspace.structure(chosen)
    moves = (
        forecast.substitutes(workspace, problem, chosen, keep_zones=keep_zones) if tested else {}
    )
    notes: list[SensorNote] = []
    for sensor in chosen:
        rest = chosen[chosen != sensor]
        without = workspace.structure(rest)
        note = SensorNote(
            sensor=ids[sensor],
            fixed=bool(sensor in problem.fixed),
            cost=float(sites.problem.costs[sensor]),
            leaks_lost=whole.detectable - without.detectable,
            pairs_lost=whole.isolable_pairs - without.isolable_pairs,
        )
        if tested and len(rest):
            worse = tested.assessor.mean_distance(rest) - tested.assessor.mean_distance(chosen)
            note = replace(note, failure_adds_m=worse)
            workspace.runtime.report("Sensor failures", len(notes) + 1, len(chosen))
        if sensor in moves:
            site, away, adds = moves[sensor]
            note = replace(
                note, substitute=ids[site], substitute_away_m=away, substitute_adds_m=adds
            )
        notes.append(note)
    return tuple(notes)
