"""The work of a grid on one network: searches and scores, with the simulations that they share."""

import threading
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import HydraulicError
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.scores import Score
from diagnosability.evaluation.trials import run_trials
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.leak_model import LeakModel
from diagnosability.runtime.cache import cache_key
from diagnosability.runtime.execution import Runtime
from placement.problem import Selection
from placement.search.task import Tuning
from placement.study.assessment import warn_if_lost_in_noise
from placement.study.candidates import CandidateSites
from placement.study.memo import Memo
from placement.study.methods import Method, search
from placement.study.trial_plan import TrialPlan
from placement.study.workspace import Workspace

_SEEDS_KEPT = 2  # Cells run in the order of their seeds, so older trials are not asked for again.


@dataclass(frozen=True, eq=False)
class Setup:
    """All that the cells of one network have in common. Nothing is solved yet, so it can travel."""

    workspace: Workspace
    sites: CandidateSites
    tuning: Tuning
    plan: TrialPlan
    """Without localizers: each cell brings its own."""

    @cached_property
    def search_key(self) -> str:
        """A hash of all that a search depends on, but for its method, count and seed."""
        workspace, problem = self.workspace, self.sites.problem
        return cache_key(
            *(workspace.network.name, workspace.network.fingerprint, workspace.given_assumptions),
            *(workspace.leaks, workspace.leak_weights, problem.candidates, problem.fixed),
            *(self.sites.new_meters, self.tuning, workspace.goal),
        )


@dataclass(frozen=True)
class Chosen:
    channels: tuple[int, ...]
    assumptions: Assumptions
    """Those of the solved model, which include the leak size."""
    model_warnings: tuple[str, ...]
    search_warnings: tuple[str, ...]
    noise_warnings: tuple[str, ...]
    seconds: float


@dataclass(frozen=True)
class Scored:
    score: Score
    distances: tuple[float, ...]
    """Each trial's miss: the pipe distance from the answer to the leak, in metres."""
    found: tuple[float, ...]
    """For each trial, 1 if its leak was found, and else 0."""
    seconds: float


class Bench:
    """Solves the model, and each seed's trials, when a cell first needs them. Threads may share it.

    Those simulations run under `runtime`; each cell's own work under the runtime that it is given.
    """

    def __init__(self, setup: Setup, runtime: Runtime) -> None:
        self.setup = setup
        self._workspace = _copy(setup.workspace, setup.workspace.seed, runtime)
        self._lock = threading.RLock()
        self._solved: LeakModel | HydraulicError | None = None
        self._judges: dict[tuple[int, bytes], Judge | HydraulicError] = {}

    def choose(self, runtime: Runtime, method: Method | Indices, count: int, seed: int) -> Chosen:
        """Search for `count` loggers, or take the ready set that stands for the method."""
        sites = self.setup.sites
        problem = sites.problem if isinstance(method, np.ndarray) else sites.counted(count)
        model, workspace = self._model(), _copy(self._workspace, seed, runtime)
        # Fill the copy's cached properties, so that it does not solve the hydraulics again.
        vars(workspace).update(day=self._workspace.day, model=replace(model, runtime=runtime))
        start = time.perf_counter()
        if isinstance(method, np.ndarray):
            found = Selection(method)
        else:
            found = search(workspace, problem, method, self.setup.tuning)
        seconds = time.perf_counter() - start
        warn_if_lost_in_noise(workspace, found.sensors)
        return Chosen(
            tuple(found.sensors.tolist()),
            model.assumptions,
            tuple(self._workspace.warnings),
            found.warnings,
            tuple(workspace.warnings),
            seconds,
        )

    def score(
        self,
        runtime: Runtime,
        channels: tuple[int, ...],
        localizer: LocalizerFactory,
        seed: int,
        watched: Indices,
    ) -> Scored:
        """Score one set with one localizer.

        `watched` holds the channels of all sets of this seed, which one run of trials serves.
        """
        judge = self._judge(seed, watched, runtime)
        view = judge.model.at(np.array(channels))
        start = time.perf_counter()
        verdict = judge.verdict(view, localizer)
        distances, found = (tuple(one.tolist()) for one in (verdict.distances, verdict.found))
        return Scored(verdict.score, distances, found, time.perf_counter() - start)

    def _model(self) -> LeakModel:
        with self._lock:
            if self._solved is None:
                try:
                    self._solved = self._workspace.model
                except HydraulicError as error:
                    self._solved = error
        if isinstance(self._solved, HydraulicError):
            raise self._solved
        return self._solved

    def _judge(self, seed: int, watched: Indices, runtime: Runtime) -> Judge:
        model, plan = self._model(), self.setup.plan
        key = (seed, watched.tobytes())
        with self._lock:
            if key not in self._judges:
                self._judges = dict(list(self._judges.items())[1 - _SEEDS_KEPT :])
                try:
                    run = run_trials(model, watched, plan.count, seed, along_pipes=plan.along_pipes)
                    judged = replace(model, runtime=runtime)
                    self._judges[key] = Judge(judged, run, plan.false_alarm_rate, plan.radius_m)
                except HydraulicError as error:
                    self._judges[key] = error
            judge = self._judges[key]
        if isinstance(judge, HydraulicError):
            raise judge
        return judge


def _copy(workspace: Workspace, seed: int, runtime: Runtime) -> Workspace:
    """Copy a workspace, with nothing solved and with its own list of warnings."""
    inputs = replace(workspace.inputs, warnings=[])
    return replace(workspace, inputs=inputs, seed=seed, runtime=runtime, memo=Memo())
