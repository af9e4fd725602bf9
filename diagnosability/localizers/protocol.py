"""What every localizer is given, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.errors import InputError
from diagnosability.model.sensor_model import SensorModel


@dataclass(frozen=True, eq=False)
class Observations:
    """Heads in metres on a suspect day and on a leak-free one, cases × snapshots × sensors."""

    leaky: Floats
    reference: Floats

    @property
    def residuals(self) -> Floats:
        """The drop in head, which a leak makes positive."""
        return self.reference - self.leaky


@dataclass(frozen=True, eq=False)
class Findings:
    """One answer a case. Leaks count as the last axis of the model's `signatures` does."""

    best: Indices
    """The leak to send a crew to."""
    scores: Floats | None = None
    """Cases × leaks; the higher, the likelier."""
    candidates: Mask | None = None
    """Cases × leaks: the search area."""
    sizes: Floats | None = None
    """In m³/s."""


class Localizer(Protocol):
    """A method that turns the readings of one set of sensors into places to search."""

    def locate(self, observations: Observations) -> Findings:
        """Answer each case on its own. Several threads may call this at once."""


LocalizerFactory: TypeAlias = Callable[[SensorModel], Localizer]
"""Makes a localizer for one set of sensors; a class whose constructor takes the model is one."""


def checked_findings(localizer: Localizer, observations: Observations, leaks: int) -> Findings:
    """Ask a localizer, which may be a user's own, and refuse an answer of the wrong form."""
    found, cases = localizer.locate(observations), len(observations.leaky)
    tables = [getattr(found, name, None) for name in ("scores", "candidates")]
    if not isinstance(found, Findings):
        fault = "return Findings(best=...) from locate"
    elif np.shape(found.best) != (cases,) or not np.isin(found.best, np.arange(leaks)).all():
        fault = f"answer each case with a leak's position, from 0 to {leaks - 1}"
    elif any(table is not None and np.shape(table) != (cases, leaks) for table in tables):
        fault = f"give scores and candidates as cases × leaks, here {cases} × {leaks}"
    else:
        return found
    raise InputError(f"{type(localizer).__name__} must {fault}.")
