"""How a leak's flow varies over the day. Signatures, trials and `locate` all follow this law."""

from collections.abc import Sequence

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.hydraulics.snapshots import pressures
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.network.model import Network

LEAST_PRESSURE_M = 5.0  # Below it the model's pressure says little of the real one.


class LeakLaw:
    """The leak's flow is size × pᴺ / (the mean of pᴺ over the `day`).

    Here p is the leak-free pressure at its junction, and N is the `exponent`.
    """

    def __init__(self, network: Network, exponent: float, day: Sequence[Snapshot]) -> None:
        self._network, self._exponent = network, exponent
        self._means = np.mean([self._drive(snapshot) for snapshot in day], axis=0)

    def flows(self, snapshot: Snapshot) -> Floats:
        """What a leak of size 1 loses in this state, at each junction."""
        return np.asarray(self._drive(snapshot) / self._means, dtype=np.float32)

    def _drive(self, snapshot: Snapshot) -> Floats:
        return np.maximum(pressures(self._network, snapshot), LEAST_PRESSURE_M) ** self._exponent
