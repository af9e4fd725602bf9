"""Compare methods and localizers over networks, counts and seeds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from diagnosability.errors import InputError, some_of
from diagnosability.files.table_format import TableFormat, stated_options
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids, Values
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.grid_results import Failure, GridNetwork, Row
from placement.options import RADIUS_M, TRIALS, ChoiceOptions, completed
from placement.presented import Benchmark
from placement.results import IN_MEMORY, NetworkSource
from placement.search.sites import metered_links
from placement.search.task import Tuning
from placement.study.arguments import checked
from placement.study.assessment import Localizers
from placement.study.candidates import read_sites
from placement.study.grid import axes
from placement.study.grid.bench import Chosen, Scored, Setup
from placement.study.grid.cells import Entry, Grid, Outcome, fill
from placement.study.grid.comparisons import Pairing
from placement.study.grid.dispatch import Failed
from placement.study.grid.wording import cell_warnings, summary
from placement.study.methods import Method, check_tuning
from placement.study.setup import (
    assumptions_of,
    installed_meters,
    make_room,
    open_study,
    open_workspace,
)
from placement.study.trial_plan import plan_trials

_LISTS = ("candidates", "exclude", "fixed", "leaks", "leak_weights", "flow_sensors")


@single_threaded_blas()
@checked
def benchmark(
    network: "NetworkSource | Iterable[NetworkSource]",
    sensors: Iterable[int] | int | None = None,
    *,
    method: Method | Iterable[Method] | Mapping[str, axes.Entrant] = "distance",
    localizers: Localizers | Mapping[str, str | LocalizerFactory] = "bayes",
    seeds: int = 1,
    seed: int = 0,
    trials: int = TRIALS,
    along_pipes: bool = False,
    false_alarm_rate: float | None = None,
    radius: float = RADIUS_M,
    candidates: Ids | None = None,
    exclude: Ids | None = None,
    fixed: Ids | None = None,
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    flow_sensors: Ids | None = None,
    new_flow_sensors: int | None = None,
    time_limit: float | None = None,
    assumptions: Assumptions | None = None,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    within_days: int | None = None,
    reference_days: int | None = None,
    false_alarms_per_year: float | None = None,
    matched_days: bool | None = None,
) -> Benchmark:
    """Score every combination of networks, counts, methods, seeds and localizers.

    A cell holds what `place` chooses and `evaluate` scores with its seed. The cells of one
    network and seed meet the same trials, so that their differences are paired. Finished cells
    are kept in the cache, and a killed grid resumes. A cell that fails is listed in `failures`,
    and the rest go on. The arguments that are not listed here are `place`'s.

    Args:
        network: One or several: paths, examples' names, `Network`s or WNTR models.
        sensors: One count of loggers or several, the fixed ones included.
        method: Names, as for `place`, or objectives; the others are compared with the first.
            A mapping gives them labels, and may also hold ready sets as lists of junction IDs.
            A ready set is scored as it is, at its own count.
        localizers: Names or factories, or a mapping that labels them; compared with the first.
        seeds: How many seeds to run. Each has its own searches and its own trials.
        seed: The first of them.
        trials: How many leaks to simulate for each network and seed.
        runtime: Cores, cache, cluster and progress. Nothing but `seconds` depends on it.

    Example:
        >>> from placement import benchmark
        >>> grid = benchmark("Hanoi", [2, 3], method=["kmedoids", "random"], trials=20)
        >>> grid.tables()["rows"][["method", "count"]].values.tolist()
        [['kmedoids', 2], ['random', 2], ['kmedoids', 3], ['random', 3]]
    """
    given = dict(locals())
    methods, factories = axes.read_methods(method), axes.read_localizers(localizers)
    has_searches = not all(map(axes.is_set, methods.values()))
    counts = axes.read_counts(sensors) if has_searches or sensors is not None else []
    every_seed = axes.read_seeds(seed, seeds)
    options = completed(ChoiceOptions, given | {"localizers": None})
    given["assumptions"] = assumptions_of(options)
    plan = plan_trials(options, given["assumptions"])
    tuning = Tuning(time_limit=time_limit)
    check_tuning(tuning, ())
    networks = axes.read_networks(network, (table_format or TableFormat()).encoding)
    setups = {name: _setup(one, options, counts, tuning) for name, one in networks.items()}
    entries = {name: _entries(setup, methods, counts) for name, setup in setups.items()}
    grid = Grid(setups, entries, every_seed, factories)
    stated = {
        "sensors": counts or None,
        "method": _method_setting(methods, grid),
        **plan.settings,
        "localizers": list(factories),
        **{name: given[name] for name in ("seeds", "seed", "new_flow_sensors", "time_limit")},
    }
    outcomes = fill(grid, runtime or Runtime())
    result = _result(grid, outcomes, next(iter(methods)), _settings(grid, stated, given))
    form = next(iter(setups.values())).workspace.inputs.table_format
    return replace(result, inputs=form.kept(), warnings=(*form.doubts(), *result.warnings))


def _setup(network: Network, options: ChoiceOptions, counts: list[int], tuning: Tuning) -> Setup:
    inputs = open_study(network, options)
    options = options | {"runtime": replace(options["runtime"] or Runtime(), progress=None)}
    workspace = open_workspace(inputs, installed_meters(inputs, options["flow_sensors"]), options)
    sites, plan = read_sites(workspace, options, by_money=False), workspace.plan
    most = min(max(counts, default=1), network.junction_count)
    make_room(workspace, metered_links(network, sites.problem), sensors=most, trials=plan.count)
    return Setup(workspace, sites, tuning, replace(plan, localizers={}))


def _entries(setup: Setup, methods: Mapping[str, Any], counts: list[int]) -> list[Entry]:
    """List each method at each count, sorted by count and then in the order of the methods."""
    workspace, entries = setup.workspace, []
    for name, method in methods.items():
        if not axes.is_set(method):
            entries += [Entry(name, method, count) for count in counts]
            continue
        loggers, _ = workspace.inputs.junctions(method, "method")
        if not len(loggers):
            raise InputError(f"`method`: the set {name} names no junction.", argument="method")
        meters = workspace.network.channels.of_links(workspace.installed_meters)
        entries.append(Entry(name, np.union1d(loggers, meters), len(loggers)))
    return sorted(entries, key=lambda entry: entry.count)


def _method_setting(methods: Mapping[str, Any], grid: Grid) -> list[str] | dict[str, Any]:
    """Return `method` as a configuration holds it. A user's code is recorded by its name alone."""
    network, setup = next(iter(grid.setups.items()))
    stated: dict[str, Any] = {
        name: one if isinstance(one, str) else name for name, one in methods.items()
    }
    for entry in grid.entries[network]:
        if isinstance(entry.method, np.ndarray):
            stated[entry.name] = list(setup.workspace.ids(entry.method)[0])
    return list(stated) if list(stated) == list(stated.values()) else stated


def _settings(grid: Grid, options: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    inputs = [setup.workspace.inputs for setup in grid.setups.values()]
    networks, lists = [one.network for one in inputs], {}
    for name in _LISTS:
        first, *others = (one.settings.get(name) for one in inputs)
        # What differs from one network to the next, such as the inlets, stays as it was given.
        is_plain = isinstance(given[name], list | tuple)
        as_given = list(map(str, given[name])) if is_plain else str(given[name])
        lists[name] = first if all(one == first for one in others) else as_given
    settings = {
        "command": "benchmark",
        "network": [
            str(one.path or (one.name if one.is_example else IN_MEMORY)) for one in networks
        ],
        **options,
        **lists,
        "assumptions": _stated(asdict(given["assumptions"] or Assumptions())),
        "table_format": stated_options(inputs[0].table_format) or None,
    }
    return _stated(settings)


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _result(
    grid: Grid, outcomes: Sequence[Outcome], first_method: str, settings: dict[str, Any]
) -> Benchmark:
    scored = {one.cell: one.scored for one in outcomes if isinstance(one.scored, Scored)}
    failures = tuple(
        Failure(**vars(one.cell), error=one.scored.error)
        for one in outcomes
        if isinstance(one.scored, Failed)
    )
    if not scored:
        errors = list(dict.fromkeys(one.error for one in failures))
        raise InputError(f"Every cell of the grid failed. {some_of(errors, 1)}")
    by_found = not settings["assumptions"]["matched_days"]
    pairing = Pairing(scored, first_method, next(iter(grid.localizers)), by_found)
    assumed = {name: setup.workspace.given_assumptions for name, setup in grid.setups.items()}
    rows = []
    for one in outcomes:
        if isinstance(one.chosen, Chosen) and isinstance(one.scored, Scored):
            assumed[one.cell.network] = one.chosen.assumptions
            workspace = grid.setups[one.cell.network].workspace
            loggers, meters = workspace.ids(np.array(one.chosen.channels))
            score = replace(one.scored.score, versus_first=pairing.versus_first(one.cell))
            seconds = round(one.chosen.seconds + one.scored.seconds, 4)
            fields = vars(one.cell) | vars(score)
            rows.append(Row(**fields, sensors=loggers, flow_sensors=meters, seconds=seconds))
    models = {name: setup.workspace.network for name, setup in grid.setups.items()}
    comparisons = pairing.comparisons()
    return Benchmark(
        summary=summary(comparisons, len(rows), len(failures), first_method, by_found),
        networks=tuple(
            GridNetwork(name, model.junction_count, model.fingerprint, assumed[name])
            for name, model in models.items()
        ),
        rows=tuple(rows),
        comparisons=comparisons,
        failures=failures,
        warnings=cell_warnings(grid, outcomes),
        settings=settings,
        contests=pairing.contests(),
    )
