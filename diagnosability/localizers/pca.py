"""The principal-component method as a localizer: a day's snapshots are its time series.

Leak-free days give the principal components of the readings. With `e(t)` the residuals in those
components and `S` the leaks' sensitivities in them, each leak gets a residual of its own:

    f(t) = S⁻¹ e(t),  filtered as  g(t) = 0.9 g(t - 1) + 0.1 f(t).

A leak is found when its `g` passes a threshold from the leak-free days. The inverse needs as many
sensors as leaks. With fewer, up to five leaks are fitted by non-negative least squares, which is
not in the paper.

References:
    J. Gertler, J. Romera, V. Puig and J. Quevedo, "Leak detection and isolation in water
    distribution networks using principal component analysis and structured residuals".
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.snapshots import distinct_states
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.localizers.leak_free import leak_free_residuals
from diagnosability.localizers.pca_monitor import Diagnosis, PcaMonitor, Response, recursive_filter
from diagnosability.localizers.protocol import Findings, Observations
from diagnosability.model.sensor_model import SensorModel


class PcaLocalizer:
    """Candidates are the leaks found to run at once, and the answer is the most evident of them.

    `leak_free` holds recorded days to train on; without it they are drawn from the noise model.
    `monitor.is_diagonal` tells the paper's method from the non-negative variant, which serves
    when there are fewer sensors than leaks.
    """

    def __init__(self, model: SensorModel, leak_free: Observations | None = None) -> None:
        self._model = model
        # Signatures change over the day, so they pass through the same filter as the readings.
        filtered = recursive_filter(model.signatures.transpose(1, 0, 2))[:, -1]
        self.monitor = PcaMonitor(
            leak_free_residuals(model, leak_free),
            filtered / model.leak_size,
            simulator=self._simulator,
        )

    def diagnose(self, observations: Observations) -> Diagnosis:
        """Which leaks run at once, and the size of each in m³/s."""
        return self.monitor.diagnose(observations.residuals)

    def locate(self, observations: Observations) -> Findings:
        found = self.diagnose(observations)
        # Leaks in the pattern rank above all others.
        lift = np.ptp(found.evidence, axis=1, keepdims=True) + 1
        scores = found.evidence + lift * found.pattern
        best, cases = scores.argmax(axis=1), np.arange(len(scores))
        candidates = found.pattern.copy()
        candidates[cases, best] = True
        return Findings(best, scores, candidates, np.maximum(found.sizes[cases, best], 0))

    @contextmanager
    def _simulator(self) -> Iterator[Response]:
        model = self._model
        states, state_of = distinct_states(model.snapshots)
        with SnapshotSolver(model.network) as solver:

            def respond(sizes: Floats) -> Floats:
                drops = np.full((len(states), len(model.sensors)), np.nan)
                for row, state in enumerate(states):
                    demands = state.conditions.demands.copy()
                    demands[model.leaks.junctions] += sizes
                    solver.hold(state)
                    heads = solver.solve(demands)
                    if heads is not None:
                        drops[row] = (state.heads - heads)[model.sensors]
                return np.asarray(recursive_filter(drops[state_of])[-1])

            yield respond
