"""Put any localizer, which may be a user's own, to work on one set of sensors."""

from dataclasses import replace

import numpy as np

from diagnosability.errors import InputError
from diagnosability.localizers.protocol import Findings, LocalizerFactory, Observations
from diagnosability.model.sensor_model import SensorModel


class CheckedLocalizer:
    """Gives a method the sensors that it can read, and holds its answers to the protocol.

    The published methods are made for pressures, so a factory gets flow meters only if it has
    `reads_flows = True`. Whatever the method, no junction of weight zero is ever named.
    """

    def __init__(self, factory: LocalizerFactory, model: SensorModel) -> None:
        self._leaks = model.leaks
        reads_flows = getattr(factory, "reads_flows", False)
        self.columns = np.flatnonzero(model.is_logger | reads_flows)
        """The sensors that it reads, as positions among the model's."""
        if not len(self.columns):
            raise InputError(
                "This `localizer` reads pressures only, and the set has no pressure logger. "
                "bayes reads flow meters too.",
                argument="localizer",
            )
        is_whole = len(self.columns) == len(model.sensors)
        self.method = factory(model if is_whole else model.part(sensors=self.columns))

    def locate(self, observations: Observations) -> Findings:
        read = Observations(*(table[..., self.columns] for table in vars(observations).values()))
        found = self.method.locate(read)
        if fault := _fault_of(found, len(read.leaky), len(self._leaks.junctions)):
            raise InputError(f"{type(self.method).__name__} must {fault}.")
        return self._among_possible(found)

    def _among_possible(self, found: Findings) -> Findings:
        """An answer that cannot leak gives way to the best that can, or else to the nearest."""
        leaks = self._leaks
        best = np.array(found.best, dtype=np.int64)
        is_possible = leaks.weights > 0
        if is_possible.all():
            return replace(found, best=best)
        is_moved = ~is_possible[best]
        scores, area, sizes = None, None, None
        possible = np.flatnonzero(is_possible)
        if found.scores is not None:
            scores = np.where(is_possible, found.scores, -np.inf)
            best[is_moved] = possible[scores[is_moved][:, possible].argmax(axis=1)]
        elif is_moved.any():
            junctions = leaks.junctions
            apart = leaks.distances.between(junctions[best[is_moved]], junctions[possible])
            best[is_moved] = possible[apart.argmin(axis=1)]
        if found.candidates is not None:
            area = np.asarray(found.candidates, dtype=bool) & is_possible
            area[is_moved, best[is_moved]] = True
        if found.sizes is not None:
            sizes = np.where(is_moved, np.nan, found.sizes)
        return Findings(best, scores, area, sizes)


def _fault_of(found: object, cases: int, leaks: int) -> str:
    """What a localizer must do to meet the protocol, or "" if its answer does."""
    if not isinstance(found, Findings):
        return "return Findings(best=...) from locate"
    if np.shape(found.best) != (cases,) or not np.isin(found.best, np.arange(leaks)).all():
        return f"answer each case with a leak's position, from 0 to {leaks - 1}"
    tables = (found.scores, found.candidates)
    if any(table is not None and np.shape(table) != (cases, leaks) for table in tables):
        return f"give scores and candidates as cases × leaks, here {cases} × {leaks}"
    return ""
