"""Simulated leaks with their readings and their truth, to train or test any localizer."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from diagnosability.errors import InputError, reading_argument
from diagnosability.evaluation.judge import Judge
from diagnosability.evaluation.scores import Score
from diagnosability.evaluation.trials import run_trials
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.protocol import LocalizerFactory, Observations
from diagnosability.localizers.registry import find_localizer
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.channels import channel_names
from diagnosability.model.sensor_model import SensorModel
from diagnosability.network.lists import Ids, Values
from diagnosability.network.named import issue_warnings
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from placement.options import TRIALS
from placement.results import NetworkSource
from placement.study.arguments import checked
from placement.study.pipeline import issue_own_warnings, plain_workspace
from placement.study.setup import FileOptions, make_room


@dataclass(frozen=True, eq=False, repr=False)
class LabelledTrials:
    """Simulated leaks as some sensors read them. Tables have a row a trial.

    Trials `2k` and `2k + 1` share the errors of one town. So train and test on separate seeds,
    not on a random split of one set.
    """

    labels: pd.DataFrame
    """The true leak: its nearest `junction`, that junction's `position` on the last axis of the
    model's signatures, `offset_m` along a pipe from it, and `size_lps`."""
    residuals: pd.DataFrame
    """The leak-free day's readings less the leaky day's, in a column for each hour and sensor.
    Heads are in metres, and flows (of `link ID`) in L/s."""
    observations: Observations
    """The same readings as a localizer gets them."""
    leak_free: Observations
    """Pairs of days without a leak, for false alarms."""
    model: SensorModel
    """All that a localizer may know beforehand."""
    _judge: Judge = field(compare=False)

    def __repr__(self) -> str:
        network, sensors = self.model.network.name, len(self.model.sensors)
        return f"<LabelledTrials {network}: {len(self.labels):,} leaks, {sensors} sensors>"

    def misses(self, answers: Iterable[str]) -> "pd.Series[float]":
        """Metres along the pipes from each trial's leak to its answer, a junction's ID."""
        network, leaks = self.model.network, self._judge.trials.leaks
        names, which = np.unique([str(name) for name in answers], return_inverse=True)
        if len(which) != len(self.labels):
            raise InputError(
                f"`answers` has {len(which):,} IDs, for {len(self.labels):,} trials.",
                argument="answers",
            )
        guesses = np.concatenate([network.junctions([name], "answers") for name in names])
        to_ends = self.model.leaks.distances.between(guesses)[which[:, None], leaks.ends]
        return pd.Series((to_ends + leaks.to_ends).min(axis=1), self.labels.index, name="miss_m")

    @single_threaded_blas()
    def score(self, localizer: str | LocalizerFactory = "bayes") -> Score:
        """Score a localizer, by name or as a class that takes the model, as `evaluate` does."""
        with reading_argument("localizer"):
            factory = find_localizer(localizer)[1]
        return self._judge.verdict(self.model, factory).score


@single_threaded_blas()
@checked
def labelled_trials(
    network: NetworkSource,
    sensors: Ids = (),
    *,
    flow_sensors: Ids | None = None,
    trials: int = TRIALS,
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    along_pipes: bool = False,
    assumptions: Assumptions | None = None,
    seed: int = 0,
    table_format: TableFormat | None = None,
    crs: str | None = None,
    runtime: Runtime | None = None,
) -> LabelledTrials:
    """Simulate leaks, and give what the sensors read beside where each leak truly was.

    A trial draws a town that differs from the model as the assumptions say, a leak's place and
    size, and two days of demand. EPANET solves the snapshots of both days, the second with the
    leak, and the instruments add their errors. For each sensor and snapshot,

        residual = reading on the leak-free day - reading on the leaky day.

    In a town that runs on, the two days stand for the mean day since the onset and for what was
    expected without the leak, and have that mean's noise.

    For one seed these are the trials of `evaluate`, whichever sensors are read.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        sensors: The junctions whose pressure is read.
        flow_sensors: The links whose flow is read; `inlets` for those at reservoirs and tanks.
        trials: How many leaks to simulate. Any for which EPANET fails are left out.

    The other arguments are `place`'s.

    Example:
        >>> from sklearn.linear_model import RidgeClassifier
        >>> from placement import labelled_trials
        >>> train, test = (labelled_trials("Hanoi", "13,22,30", trials=50, seed=s) for s in (1, 2))
        >>> learned = RidgeClassifier().fit(train.residuals, train.labels["junction"])
        >>> len(test.misses(learned.predict(test.residuals))), test.score("bayes").trials
        (50, 50)
    """
    files = FileOptions(network, table_format, crs, SITE_TOLERANCE_M)
    workspace = plain_workspace(
        files,
        flow_sensors,
        leaks,
        leak_weights,
        assumptions,
        seed=seed,
        runtime=runtime,
        trials=trials,
    )
    network, links = workspace.network, workspace.installed_meters
    loggers = workspace.inputs.listed(sensors, "sensors")
    assert loggers is not None
    if not len(channels := network.channels.join(loggers, links)):
        raise InputError("Name some `sensors` or `flow_sensors`.", argument="sensors")
    make_room(workspace, links, sensors=len(channels), trials=trials)
    model, view = workspace.model, workspace.model.at(channels)
    found = run_trials(model, channels, trials, seed, along_pipes=along_pipes)
    issue_own_warnings(workspace)
    if found.failed:
        issue_warnings([f"EPANET did not converge in {found.failed:,} trials; they are left out."])

    true, seen = found.leaks, found.observations(channels)
    position = np.full(network.junction_count, -1)
    position[model.leaks.junctions] = np.arange(len(model.leaks.junctions))
    index = pd.RangeIndex(len(true.sizes), name="trial")
    labels = {
        "junction": network.ids(true.nearest),
        "position": position[true.nearest],
        "offset_m": true.to_ends.min(axis=1),
        "size_lps": 1000 * true.sizes,
    }
    hours = [snapshot.conditions.time_s / 3600 for snapshot in model.snapshots]
    columns = pd.MultiIndex.from_product(
        [hours, channel_names(network, channels)], names=["hour", "sensor"]
    )
    residuals = (seen.residuals * np.where(view.is_logger, 1, 1000)).reshape(len(index), -1)
    return LabelledTrials(
        pd.DataFrame(labels, index),
        pd.DataFrame(residuals, index, columns),
        seen,
        found.leak_free(channels),
        view,
        Judge(model, found, workspace.plan.false_alarm_rate),
    )
