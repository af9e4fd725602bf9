"""Put sets of sensors through the same trials."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import HydraulicError, InputError, reading_argument, some_of
from diagnosability.evaluation.judge import Alarms, Attempts, Judge, Verdict
from diagnosability.evaluation.trials import run_trials
from diagnosability.limits import MAX_TRIALS
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.network.lists import inlets
from placement.problem import Selection
from placement.results import Placement, TrialSummary
from placement.study import by_district, forecast
from placement.study.arguments import check_false_alarm_rate
from placement.study.defaults import FALSE_ALARM_RATE
from placement.study.workspace import Workspace

Localizers = str | LocalizerFactory | Iterable[str | LocalizerFactory]
_Set = tuple[int, ...]

_LOST_IN_NOISE = 3.0  # The median leak's signal-to-noise ratio.


@dataclass(frozen=True)
class TrialPlan:
    localizers: dict[str, LocalizerFactory]
    """The first leads: it ranks the placements."""
    count: int
    along_pipes: bool
    false_alarm_rate: float
    radius_m: float

    @property
    def leader(self) -> str:
        return next(iter(self.localizers))

    @property
    def pressure_only(self) -> list[str]:
        """The localizers that take no notice of flow meters."""
        return [n for n, one in self.localizers.items() if not getattr(one, "reads_flows", False)]

    def can_score(self, workspace: Workspace, sensors: Indices) -> bool:
        """Whether every localizer has something to read."""
        loggers, meters = workspace.ids(sensors)
        return bool(loggers or (meters and not self.pressure_only))

    @property
    def settings(self) -> dict[str, object]:
        return {
            "localizers": list(self.localizers),
            "trials": self.count,
            "along_pipes": self.along_pipes,
            "false_alarm_rate": self.false_alarm_rate,
            "radius": self.radius_m,
        }


def plan_trials(
    localizers: Localizers,
    count: int,
    along_pipes: bool,
    false_alarm_rate: float | None,
    radius: float,
) -> TrialPlan:
    if false_alarm_rate is None:
        false_alarm_rate = FALSE_ALARM_RATE
    if not 2 <= count <= MAX_TRIALS:
        raise InputError(
            f"`trials` must be from 2 to {MAX_TRIALS:,}, not {count:,}.", argument="trials"
        )
    check_false_alarm_rate(false_alarm_rate)
    if not 0 < radius < np.inf:
        raise InputError(f"`radius` must be above 0 metres, not {radius:g}.", argument="radius")
    given = [localizers] if isinstance(localizers, str) or callable(localizers) else localizers
    names = (part for one in given for part in (one.split(",") if isinstance(one, str) else [one]))
    found: dict[str, LocalizerFactory] = {}
    with reading_argument("localizers"):
        factories = [find_localizer(name) for name in names]
    for name, factory in factories:
        if factory not in found.values():
            # A sweep over a parameter gives many factories one name.
            found[f"{name} {len(found) + 1}" if name in found else name] = factory
    if not found:
        raise InputError("Name at least one localizer.")
    return TrialPlan(found, count, along_pipes, false_alarm_rate, float(radius))


def describe(workspace: Workspace, method: str, found: Selection, prices: Floats) -> Placement:
    """A placement as far as it is known without hydraulics."""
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
    """One run of trials, read at every channel of `sets`, and at the inlets."""

    def __init__(
        self, workspace: Workspace, plan: TrialPlan, sets: Sequence[Indices], draw: int = 0
    ) -> None:
        self._workspace, self.plan = workspace, plan
        model, network = workspace.model, workspace.network
        watched = np.concatenate([*sets, network.junction_count + inlets(network)])
        seed = workspace.seed + draw * 2**32
        trials = run_trials(model, watched, plan.count, seed, along_pipes=plan.along_pipes)
        self._judge = Judge(model, trials, plan.false_alarm_rate, plan.radius_m)
        self._leaks = trials.leaks.nearest
        self._attempts: dict[tuple[_Set, str], Attempts] = {}
        self._alarms: dict[tuple[_Set, float], Alarms] = {}
        # A set's model is large, and is asked for a few times in a row.
        self._view = functools.lru_cache(1)(lambda sensors: model.at(np.array(sensors, dtype=int)))
        self.summary = TrialSummary(plan.count, trials.failed, plan.along_pipes)

    def verdict(self, sensors: Indices, localizer: str | None = None) -> Verdict:
        attempts = self._attempts_of(sensors, localizer or self.plan.leader)
        return self._judge.weigh(attempts, self._alarms_of(sensors).raised)

    def verdict_at(self, sensors: Indices, false_alarm_rate: float) -> Verdict:
        """The leading localizer's verdict if the alarm were set to this rate."""
        attempts = self._attempts_of(sensors, self.plan.leader)
        return self._judge.weigh(attempts, self._alarms_of(sensors, false_alarm_rate).raised)

    def set_false_alarm_rate(self, rate: float) -> None:
        """Score at this rate from now on. The trials and the localizers' answers are kept."""
        self.plan = replace(self.plan, false_alarm_rate=rate)

    def mean_distance(self, sensors: Indices) -> float:
        return float(self._attempts_of(sensors, self.plan.leader).distances.mean())

    def failures(self, sensors: Indices) -> Iterator[float | None]:
        """For each of these sorted sensors, the metres that its loss adds to the mean distance.

        On a large network both figures are for answers at the centres of the groups of leaks.
        None is for a sensor without which a localizer has nothing to read.
        """
        whole, factory = self._view(_as_set(sensors)), self.plan.localizers[self.plan.leader]
        whole, every = whole.at_centres(), np.arange(len(sensors))
        usual = self._judge.misses(whole, factory).mean()
        for rest in (np.delete(every, lost) for lost in every):
            if self.plan.can_score(self._workspace, sensors[rest]):
                yield float(self._judge.misses(whole.part(sensors=rest), factory).mean() - usual)
            else:
                yield None

    def _attempts_of(self, sensors: Indices, localizer: str) -> Attempts:
        if (key := (_as_set(sensors), localizer)) not in self._attempts:
            factory = self.plan.localizers[localizer]
            self._attempts[key] = self._judge.attempts(self._view(key[0]), factory)
        return self._attempts[key]

    def _alarms_of(self, sensors: Indices, rate: float | None = None) -> Alarms:
        rate = rate or self.plan.false_alarm_rate
        if (key := (_as_set(sensors), rate)) not in self._alarms:
            self._alarms[key] = self._judge.alarms(self._view(key[0]), rate)
        return self._alarms[key]

    def scored(self, placements: Sequence[Placement], first: Placement) -> tuple[Placement, ...]:
        """Add every localizer's score, paired with that of `first`, and the detection rate."""
        workspace, plan = self._workspace, self.plan
        reference = workspace.channels(first)
        steps, done, scored = len(placements) * len(plan.localizers), 0, []
        for placement in placements:
            sensors, scores = workspace.channels(placement), {}
            for name in plan.localizers:
                workspace.runtime.report("Locating the leaks", done, steps)
                verdict, done = self.verdict(sensors, name), done + 1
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
    """A structural result stands without trials, so hydraulics that fail only earn a warning."""
    if isinstance(workspace.day, HydraulicError):
        workspace.warnings.append(f"The sensors are not evaluated. {workspace.day}")
        return False
    return True


def with_inlets(
    workspace: Workspace, placement: Placement, assessor: Assessor | None
) -> Placement | None:
    """The same set with the inlets' flows read too, judged as it was. Most utilities meter them."""
    network, sensors = workspace.network, workspace.channels(placement)
    more = np.union1d(sensors, network.junction_count + inlets(network))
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
        workspace.warnings.append(
            f"A leak of {model.assumptions.leak_size_lps:g} L/s is lost in the noise at most "
            "of the places where it may be, so sensors can do little but guess. "
            "Try a larger `leak_size_lps`, more sensors or more `snapshots`."
        )
