"""Test given sets of sensors on the same simulated leaks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from diagnosability.errors import InputError, some_of
from diagnosability.evaluation.scores import DetectionScore
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.network.model import Network
from placement.options import EvaluateOptions, completed
from placement.presented import Evaluation
from placement.problem import Selection
from placement.report.subject import numbered
from placement.results import Placement, TrialSummary
from placement.study import by_district, forecast, sentences
from placement.study.arguments import checked_currency
from placement.study.assessment import (
    Assessor,
    describe,
    warn_if_lost_in_noise,
    with_inlets,
)
from placement.study.given_sets import (
    Sets,
    Source,
    is_priced,
    read_installed,
    read_prices,
    read_sets,
    sources_of,
)
from placement.study.inputs import Inputs
from placement.study.memo import Memo
from placement.study.saved_sets import (
    SavedStudy,
    assumptions_in_force,
    differences,
    inherited_arguments,
)
from placement.study.setup import (
    design_fields,
    make_room,
    open_study,
    open_workspace,
)
from placement.study.workspace import Workspace

_FALSE_ALARMS = {"false_alarm_rate", "false_alarms_per_year"}


def evaluate_sets(
    network: Network, sensors: Sets, given: Mapping[str, Any], memo: Memo
) -> Evaluation:
    """Score the sets on the same trials.

    `given` has only the options that the user gave, since a saved study supplies the others.
    """
    sources = sources_of(sensors, network)
    studies = [one for one in sources if isinstance(one, SavedStudy)]
    inherited = inherited_arguments(studies, given)
    if any(given.get(name) for name in _FALSE_ALARMS):
        inherited = {name: one for name, one in inherited.items() if name not in _FALSE_ALARMS}
    assumed = {"assumptions": assumptions_in_force(studies, given.get("assumptions"))}
    try:
        options = completed(EvaluateOptions, given, inherited, assumed)
        return _evaluate(open_study(network, options), sensors, sources, options, memo)
    except InputError as error:
        if error.argument not in inherited:
            raise
        raise InputError(f"From the saved study: {error}", argument="sensors") from None


def _evaluate(
    inputs: Inputs, sensors: Sets, sources: Sequence[Source], options: EvaluateOptions, memo: Memo
) -> Evaluation:
    # The prices come first, since the sets may call their sites by name.
    currency, prices = checked_currency(options["currency"]), read_prices(inputs, options)
    given = read_sets(inputs, sensors, sources, options["flow_sensors"], options["names"])
    sets = [inputs.network.channels.join(one.loggers, one.meters) for one in given]
    installed = read_installed(inputs, options, prices, np.unique(np.concatenate(sets)))
    workspace = open_workspace(inputs, given[0].meters, options, memo)
    links = np.unique(np.concatenate([one.meters for one in given]))
    plan = workspace.plan
    make_room(workspace, links, sensors=max(map(len, sets)), trials=plan.count)
    described = [
        describe(workspace, one.name, Selection(channels), np.nan_to_num(prices))
        for one, channels in zip(given, sets, strict=True)
    ]
    described = forecast.with_expected_distances(workspace, described)
    metered = None
    if rehearsed := _rehearsed(workspace, described):
        placements, trials = rehearsed, TrialSummary(plan.count, 0, plan.along_pipes, True)
    else:
        assessor = Assessor(workspace, sets)
        placements, trials = assessor.scored(described, described[0]), assessor.summary
        first, *others = placements
        if options["what_if"]:
            first = assessor.followed(first)
            others = [assessor.followed(one, with_sizes=False) for one in others]
            metered = None if len(links) else with_inlets(workspace, first, assessor)
        else:
            first = assessor.timed(first)
        placements = (first, *others)
    labels = [name for name, _ in numbered(placements)]
    saved = [(name, one.study) for name, one in zip(labels, given, strict=True) if one.study]
    workspace.warnings.extend(differences(saved, inputs.network))
    warn_if_lost_in_noise(workspace, max(sets, key=len))
    _warn_of_quotas(workspace, placements)
    fixed, fixed_meters = workspace.ids(installed)
    stated = plan.settings | {"currency": currency, "what_if": options["what_if"]}
    return Evaluation(
        placements=placements,
        outlook=forecast.outlook(workspace, sets[0], plan.false_alarm_rate),
        trials=trials,
        summary=sentences.comparison(placements, workspace.assumptions)
        + sentences.inlet_gain(
            placements[0], metered, " to the first set" if len(sets) > 1 else ""
        ),
        districts=placements[0].districts,
        with_inlets=metered,
        priced=is_priced(options),
        unpriced=tuple(int(np.isnan(prices[one]).sum()) for one in sets),
        currency=currency,
        fixed=fixed,
        fixed_flow_sensors=fixed_meters,
        assumptions_from=saved[0][0] if saved else None,
        **design_fields("evaluate", workspace, stated, sets[0]),
    ).on(inputs.network)


def _rehearsed(workspace: Workspace, described: Sequence[Placement]) -> tuple[Placement, ...]:
    """Score a single set by leaks that were added to its own records, in place of trials.

    Return nothing unless the records are of exactly this set, and the only localizer is bayes.
    """
    history, plan = workspace.history, workspace.plan
    only, *others = described
    if others or list(plan.localizers.values()) != [BayesLocalizer]:
        return ()
    if history is None or not history.is_promise_of(workspace.channels(only)):
        return ()
    verdict, leaks = history.verdict, history.leaks
    assert verdict is not None and leaks is not None
    detection = DetectionScore(float(verdict.raised.mean()), plan.false_alarm_rate, None)
    districts = by_district.with_trials(workspace, only.districts, leaks, verdict)
    scores = {plan.leader: verdict.score}
    return (replace(only, evaluation=scores, detection=detection, districts=districts),)


def _warn_of_quotas(workspace: Workspace, placements: Sequence[Placement]) -> None:
    least = workspace.per_district
    for name, placement in numbered(placements):
        if short := [one.name for one in placement.districts if len(one.sensors) < least]:
            workspace.warnings.append(
                f"`per_district` is {least}, but {name} has fewer sensors in {some_of(short)}."
            )
