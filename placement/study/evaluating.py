"""Test given sets of sensors on the same simulated leaks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from diagnosability.errors import InputError, some_of
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.districts import DistrictSource
from diagnosability.network.lists import Ids, Values
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.problem import Selection
from placement.report.subject import numbered
from placement.results import Evaluation, NetworkSource, Placement
from placement.study import forecast, sentences
from placement.study.arguments import checked, checked_currency, gather
from placement.study.assessment import (
    Assessor,
    Localizers,
    describe,
    plan_trials,
    warn_if_lost_in_noise,
    with_inlets,
)
from placement.study.defaults import RADIUS_M, TRIALS
from placement.study.given_sets import (
    PriceOptions,
    Sets,
    Source,
    read_prices,
    read_sets,
    sources_of,
)
from placement.study.history import File, HistoryOptions, Quantity, Table
from placement.study.inputs import Prices
from placement.study.saved_sets import (
    SavedStudy,
    assumptions_in_force,
    differences,
    inherited_arguments,
)
from placement.study.setup import (
    FileOptions,
    ScopeOptions,
    design_fields,
    make_room,
    open_files,
    open_workspace,
    read_inputs,
)
from placement.study.workspace import Workspace

_DEFAULTS = {
    "leak_weights": "equal",
    "along_pipes": False,
    "radius": RADIUS_M,
    "site_tolerance": SITE_TOLERANCE_M,
}


@single_threaded_blas()
@checked
def evaluate(
    network: NetworkSource,
    sensors: Sets = (),
    *,
    localizers: Localizers = "bayes",
    leaks: Ids | None = None,
    leak_weights: Values | None = None,
    trials: int = TRIALS,
    along_pipes: bool | None = None,
    false_alarm_rate: float | None = None,
    assumptions: Assumptions | Mapping[str, Any] | None = None,
    seed: int = 0,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    radius: float | None = None,
    history: "Table | None" = None,
    loggers: File | None = None,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    reference_days: int | None = None,
    flow_sensors: Sets | None = None,
    districts: DistrictSource | None = None,
    district: str | Sequence[str] | None = None,
    per_district: int | None = None,
    crs: str | None = None,
    site_tolerance: float | None = None,
    flow_unit: str | None = None,
    names: str | Sequence[str] | None = None,
    costs: Prices | None = None,
    flow_sensor_cost: Prices | None = None,
    currency: str | None = None,
    installed: Ids | None = None,
    installed_flow_sensors: Ids | None = None,
) -> Evaluation:
    """Score one set of sensors, or several, with each localizer on the same trials.

    Args:
        sensors: One set, or several as a list, or as a mapping whose keys become their `method`.
            Later sets are compared with the first, trial by trial. A set may be a study: its
            result, or the folder that it was saved in. It brings its meters, and the first study
            supplies the assumptions, leaks, districts and prices that are not given.
        flow_sensors: The meters of all sets, or a list with those of each.
        assumptions: All of them, or a mapping with only those to change.
        names: One for each set.
        installed: Those of the sets' loggers that are in place already, and so cost nothing.
        installed_flow_sensors: The same for their meters.

    The other arguments are `place`'s. One that is None, and that no study supplies, has its
    default there.
    """
    arguments = dict(locals())
    arguments["network"] = loaded = read_inputs(network, table_format).network
    sources = sources_of(sensors, loaded)
    studies = [one for one in sources if isinstance(one, SavedStudy)]
    arguments["assumptions"] = assumptions_in_force(studies, assumptions)
    inherited = inherited_arguments(studies, arguments)
    defaults = {name: value for name, value in _DEFAULTS.items() if arguments[name] is None}
    try:
        return _evaluate(sources, arguments | defaults | inherited)
    except InputError as error:
        if error.argument not in inherited:
            raise
        raise InputError(f"From the saved study: {error}", argument="sensors") from None


def _evaluate(sources: Sequence[Source], arguments: Mapping[str, Any]) -> Evaluation:
    """`arguments` are those of `evaluate`, with all that saved studies and defaults supply."""
    of_trials = ("localizers", "trials", "along_pipes", "false_alarm_rate", "radius")
    plan = plan_trials(*(arguments[name] for name in of_trials))
    currency, pricing = checked_currency(arguments["currency"]), gather(PriceOptions, arguments)
    inputs = open_files(gather(FileOptions, arguments))
    given = read_sets(
        inputs, arguments["sensors"], sources, arguments["flow_sensors"], arguments["names"]
    )
    sets = [np.r_[one.loggers, inputs.network.junction_count + one.meters] for one in given]
    prices, installed = read_prices(inputs, pricing, np.unique(np.concatenate(sets)))
    workspace = open_workspace(
        inputs, given[0].meters, gather(ScopeOptions, arguments), gather(HistoryOptions, arguments)
    )
    links = np.unique(np.concatenate([one.meters for one in given]))
    make_room(workspace, links, sensors=max(map(len, sets)), trials=plan.count)
    described = [
        describe(workspace, one.name, Selection(channels), np.nan_to_num(prices))
        for one, channels in zip(given, sets, strict=True)
    ]
    described = forecast.with_expected_distances(workspace, described)
    assessor = Assessor(workspace, plan, sets)
    placements = assessor.scored(described, described[0])
    labels = [name for name, _ in numbered(placements)]
    saved = [(name, one.study) for name, one in zip(labels, given, strict=True) if one.study]
    workspace.warnings.extend(differences(saved, inputs.network))
    warn_if_lost_in_noise(workspace, max(sets, key=len))
    _warn_of_quotas(workspace, placements)
    metered = None if len(links) else with_inlets(workspace, placements[0], assessor)
    fixed, fixed_meters = workspace.ids(installed)
    return Evaluation(
        placements=placements,
        outlook=forecast.outlook(workspace, sets[0], plan.false_alarm_rate),
        trials=assessor.summary,
        summary=sentences.comparison(placements, workspace.assumptions)
        + sentences.inlet_gain(placements[0], metered, " to the first set" * (len(sets) > 1)),
        districts=placements[0].districts,
        with_inlets=metered,
        priced=pricing.is_priced,
        unpriced=tuple(int(np.isnan(prices[one]).sum()) for one in sets),
        currency=currency,
        fixed=fixed,
        fixed_flow_sensors=fixed_meters,
        assumptions_from=saved[0][0] if saved else None,
        **design_fields("evaluate", workspace, {**plan.settings, "currency": currency}, sets[0]),
    ).on(inputs.network)


def _warn_of_quotas(workspace: Workspace, placements: Sequence[Placement]) -> None:
    least = workspace.per_district
    for name, placement in numbered(placements):
        if short := [one.name for one in placement.districts if len(one.sensors) < least]:
            workspace.warnings.append(
                f"`per_district` is {least}, but {name} has fewer sensors in {some_of(short)}."
            )
