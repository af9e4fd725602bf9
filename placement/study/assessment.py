"""Put sets of sensors through the same trials, each of which is one simulated leak.

A trial's miss is the pipe distance from the localizer's answer to the leak. The leak is found if it
raises the alarm and the miss is within the study's radius.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, some_of
from diagnosability.evaluation.judge import Alarms, Attempts, Judge, Verdict
from diagnosability.evaluation.timeline import Timeline
from diagnosability.evaluation.trials import solve_trials, stored_channels
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.network.lists import inlets
from placement.problem import Selection
from placement.results import Placement, TrialSummary
from placement.study import by_district, forecast
from placement.study.memo import Memo
from placement.study.workspace import Workspace

Localizers = str | LocalizerFactory | Iterable[str | LocalizerFactory]
_Set = tuple[int, ...]

# A study warns if the median leak's signal-to-noise ratio is below this.
_LOST_IN_NOISE = 3.0


def describe(workspace: Workspace, method: str, found: Selection, prices: Floats) -> Placement:
    """Describe a chosen set by what needs no hydraulics: its IDs, cost and structure."""
    workspace.warnings.extend(found.warnings)
    loggers, meters = workspace.ids(found.sensors)
    return Placement(
        method=method,
        sensors=loggers,
        flow_sensors=meters,
        cost=round(float(prices[found.sensors].sum()), 9),
        proven_optimal=found.proven_optimal,
        structure=workspace.structure(found.sensors),
        search=dict(found.details),
        districts=by_district.described(workspace, found.sensors),
    )


class Assessor:
    """Scores sets of sensors on one run of trials, read at the channels of `sets` and the inlets.

    Another `draw` gives independent trials for the same seed.
    """

    def __init__(self, workspace: Workspace, sets: Sequence[Indices], draw: int = 0) -> None:
        self._workspace = workspace
        self.plan = workspace.plan
        model, network, plan = workspace.model, workspace.network, workspace.plan
        watched = np.concatenate([*sets, network.channels.of_links(inlets(network))])
        stored = stored_channels(model, watched, plan.count, workspace.memo.most_stored)
        seed = workspace.seed + draw * 2**32
        solve = partial(solve_trials, model, stored, plan.count, seed, along_pipes=plan.along_pipes)
        key = (stored.tobytes(), plan.count, seed, plan.along_pipes)
        solved, self._kept = workspace.of_model.get("trials", key, lambda: (solve(), Memo()))
        trials = solved.read(watched)
        self._judge = Judge(model, trials, plan.false_alarm_rate, plan.radius_m)
        self._leaks = trials.leaks.nearest
        # A set's model is large, and is asked for a few times in a row.
        self._view = lru_cache(1)(lambda sensors: model.at(np.array(sensors, dtype=int)))
        self.summary = TrialSummary(plan.count, trials.failed, plan.along_pipes)

    def verdict(self, sensors: Indices, localizer: str | None = None) -> Verdict:
        attempts = self._attempts_of(sensors, localizer or self.plan.leader)
        return self._judge.weigh(attempts, self._alarms_of(sensors).raised)

    def verdict_at(self, sensors: Indices, false_alarm_rate: float) -> Verdict:
        """The leading localizer's verdict if the alarm were set to this rate."""
        attempts = self._attempts_of(sensors, self.plan.leader)
        return self._judge.weigh(attempts, self._alarms_of(sensors, false_alarm_rate).raised)

    def days_to_alarm(self, sensors: Indices, false_alarm_rate: float) -> float:
        """Return the mean days from onset to alarm, over the trials that raise it.

        Matched days are judged at the day's end, and so give 1.
        """
        if self._workspace.assumptions.matched_days:
            return 1.0
        days = self._timeline(sensors).days_to_alarm(false_alarm_rate)
        days = days[np.isfinite(days)]
        return float(days.mean() if len(days) else self._workspace.assumptions.within_days)

    def set_false_alarm_rate(self, rate: float) -> None:
        """Score at this rate from now on. The trials and the localizers' answers are kept."""
        self.plan = replace(self.plan, false_alarm_rate=rate, false_alarms_per_year=None)

    def mean_distance(self, sensors: Indices) -> float:
        return float(self._attempts_of(sensors, self.plan.leader).distances.mean())

    def rank(self, sensors: Indices) -> tuple[float, float]:
        """Return a sort key that puts the best set first: by the share found, then the mean miss.

        With matched days only the miss counts, as in the search.
        """
        found = self.verdict(sensors).found.mean() if self._workspace.goal else 0
        return -float(found), self.mean_distance(sensors)

    def failures(self, sensors: Indices) -> Iterator[float | None]:
        """For each of these sorted sensors, the metres that its loss adds to the mean distance.

        On a large network both figures are for answers at the centres of the groups of leaks.
        None is for a sensor without which a localizer has nothing to read.
        """
        whole = self._view(_as_set(sensors)).at_centres()
        factory = self.plan.localizers[self.plan.leader]
        every = np.arange(len(sensors))
        usual = self._judge.misses(whole, factory).mean()
        for rest in (np.delete(every, lost) for lost in every):
            if self._workspace.can_score(sensors[rest]):
                yield float(self._judge.misses(whole.part(sensors=rest), factory).mean() - usual)
            else:
                yield None

    def _attempts_of(self, sensors: Indices, localizer: str) -> Attempts:
        chosen, factory = _as_set(sensors), self.plan.localizers[localizer]
        # The factory is kept with its answers, so that Python cannot reuse its `id` for another.
        return self._kept.get(
            "attempts",
            (chosen, id(factory)),
            lambda: (self._judge.attempts(self._view(chosen), factory), factory),
        )[0]

    def _alarms_of(self, sensors: Indices, rate: float | None = None) -> Alarms:
        chosen, rate = _as_set(sensors), rate or self.plan.false_alarm_rate
        return self._kept.get(
            "alarms", (chosen, rate), lambda: self._judge.alarms(self._view(chosen), rate)
        )

    def _timeline(self, sensors: Indices) -> Timeline:
        chosen, judge = _as_set(sensors), self._judge
        key = (chosen, judge.false_alarm_rate, judge.radius_m)
        return self._kept.get("timeline", key, lambda: Timeline(judge, self._view(chosen)))

    def timed(self, placement: Placement) -> Placement:
        """Add to a scored placement how soon half of its leaks raise the alarm."""
        if self._workspace.assumptions.matched_days or placement.detection is None:
            return placement
        timeline = self._timeline(self._workspace.channels(placement))
        hours = timeline.median_hours(self.plan.false_alarm_rate)
        return replace(placement, detection=replace(placement.detection, median_hours=hours))

    def followed(self, placement: Placement, *, with_sizes: bool = True) -> Placement:
        """Add to a scored placement how its leaks fare day by day, and at other sizes."""
        if self._workspace.assumptions.matched_days or placement.detection is None:
            return placement
        sensors, rate = self._workspace.channels(placement), self.plan.false_alarm_rate
        timeline, scores = self._timeline(sensors), dict(placement.evaluation)
        for name, factory in self.plan.localizers.items():
            if factory is BayesLocalizer:
                by_day = timeline.by_day(self.verdict(sensors, name), rate)
                by_size = timeline.by_size(rate) if with_sizes else ()
                scores[name] = replace(scores[name], by_day=by_day, by_size=by_size)
        return replace(self.timed(placement), evaluation=scores)

    def scored(self, placements: Sequence[Placement], first: Placement) -> tuple[Placement, ...]:
        """Add every localizer's score, paired with that of `first`, and the detection rate."""
        workspace, plan = self._workspace, self.plan
        reference = workspace.channels(first)
        steps = len(placements) * len(plan.localizers)
        done = 0
        scored = []
        for placement in placements:
            sensors, scores = workspace.channels(placement), {}
            for name in plan.localizers:
                workspace.runtime.report("Locating the leaks", done, steps)
                verdict = self.verdict(sensors, name)
                done += 1
                is_first = placement is first
                scores[name] = (
                    verdict.score if is_first else verdict.against(self.verdict(reference, name))
                )
            detection = self._alarms_of(sensors).score
            districts = by_district.with_trials(
                workspace, placement.districts, self._leaks, self.verdict(sensors)
            )
            scored.append(
                replace(placement, evaluation=scores, detection=detection, districts=districts)
            )
        workspace.runtime.report("Locating the leaks", steps, steps)
        if plan.pressure_only and any(placement.flow_sensors for placement in placements):
            workspace.warnings.append(
                f"The scores of {some_of(plan.pressure_only)} rest on the pressure loggers alone. "
                "The localizer that also reads flow meters is bayes."
            )
        if self.summary.failed:
            workspace.warnings.append(
                f"EPANET did not converge in {self.summary.failed:,} of {plan.count:,} trials. "
                "They are left out of every score."
            )
        return tuple(scored)


def _as_set(sensors: Indices) -> _Set:
    return tuple(np.sort(sensors).tolist())


def can_simulate(workspace: Workspace) -> bool:
    """Say whether the hydraulics can be solved, and warn if not.

    A structural result stands without trials, so a failure is no error.
    """
    if isinstance(workspace.day, HydraulicError):
        workspace.warnings.append(f"The sensors are not evaluated. {workspace.day}")
        return False
    return True


def with_inlets(
    workspace: Workspace, placement: Placement, assessor: Assessor | None
) -> Placement | None:
    """Score the same set with the inlets' flows read too, since most utilities meter them.

    Return None if the study has installed meters, or if the set already reads every inlet.
    """
    network, sensors = workspace.network, workspace.channels(placement)
    more = np.union1d(sensors, network.channels.of_links(inlets(network)))
    if len(workspace.installed_meters) or len(more) == len(sensors):
        return None
    found = describe(workspace, placement.method, Selection(more), np.zeros(more[-1] + 1))
    found = replace(found, cost=placement.cost)
    if placement.expected_distance_m is not None:
        (found,) = forecast.with_expected_distances(workspace, [found])
    if assessor is None or assessor.plan.leader in assessor.plan.pressure_only:
        return found
    return assessor.scored([found], placement)[0]


def warn_if_lost_in_noise(workspace: Workspace, sensors: Indices) -> None:
    model = workspace.model
    ratios, weights = model.at(sensors).signal_to_noise, model.leaks.weights
    if weights[ratios < _LOST_IN_NOISE].sum() > 0.5:
        longer = "snapshots" if model.assumptions.matched_days else "within_days"
        workspace.warnings.append(
            f"A leak of {model.assumptions.leak_size_lps:g} L/s is lost in the noise at most "
            "of the places where it may be, so sensors can do little but guess. "
            f"Try a larger `leak_size_lps`, more sensors or more `{longer}`."
        )
