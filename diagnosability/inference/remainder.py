"""The residual of a record once some events are taken out of it.

y is the drops (the model less the readings), P the inverse covariance of their noise, and s a
pattern times its course in time. A *product* is sᵀPy, and an *energy* is sᵀPs.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from diagnosability.arrays import Floats, Indices
from diagnosability.inference.filter import inverse_root
from diagnosability.inference.regression import Regression


@dataclass(frozen=True, eq=False)
class FreeChange:
    """The least-squares fit of a change in which each instrument moves independently."""

    square: float
    """Its chi-squared statistic, with `freedom` degrees of freedom."""
    freedom: int
    root: Floats
    """A square root of the covariance of the estimate, instruments × freedom."""

    @property
    def excess(self) -> float:
        """Its variance over that of the noise; see `excess_of`."""
        return float(excess_of(np.array(self.square), self.freedom))


def excess_of(squares: Floats, freedom: int) -> Floats:
    """1 + (χ² − its 95th percentile under noise alone) / freedom, and at least 1."""
    if not freedom:
        return np.ones(np.shape(squares))
    return np.asarray(np.maximum(1 + (squares - chdtri(freedom, 0.05)) / freedom, 1.0))


class Remainder:
    """The record with the events' columns X as further regressors, of unit prior variance.

    The precision becomes P − V Vᵀ, where V = P X R⁻ᵀ and R Rᵀ = I + Xᵀ P X.

    Args:
        columns: X.
        weighted: P X, and last P y.

    Attributes:
        explained: V.
        weighted: The new precision times the drops, periods × instruments.
    """

    def __init__(
        self, regression: Regression, columns: Floats, weighted: Floats, instruments: int
    ) -> None:
        self._regression = regression
        of_events, of_drops = weighted[:, :-1], weighted[:, -1]
        root = inverse_root(np.eye(columns.shape[1]) + columns.T @ of_events)
        left = of_drops - of_events @ (root.T @ (root @ (of_drops @ columns)))
        self.explained = of_events.astype(np.float32) @ root.T.astype(np.float32)
        self.weighted = left.reshape(-1, instruments)

    def with_more(self, drops: Floats) -> "Remainder":
        """The remainder if these drops, periods × instruments, were added to the record."""
        column = drops.reshape(-1, 1).astype(float)
        more = copy(self)
        weighted = self._regression.weighted(column) - self.explained @ (self.explained.T @ column)
        more.weighted = self.weighted + weighted.reshape(drops.shape)
        return more

    def of_courses(self, pattern: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """sᵀPy and sᵀPs for one pattern, periods × instruments, along each row of `shares`."""
        table = (pattern[..., None] * shares.T[:, None].astype(np.float32)).reshape(
            pattern.size, -1
        )
        whitened = self._regression.days.whiten(table)
        energies = _squares(whitened)
        floor = 1e-4 * energies + 1e-12
        for explained in (self._regression.coarse, self.explained):
            along = shares @ (pattern[:, None] @ explained.reshape(*pattern.shape, -1))[:, 0]
            energies -= np.vecdot(along, along)
        return shares @ np.vecdot(pattern, self.weighted), np.maximum(energies, floor)

    def products(self, patterns: Floats, shares: Floats) -> Floats:
        """sᵀPy for each of the patterns, periods × instruments × places, along one course."""
        weights = (self.weighted * shares[:, None]).astype(np.float32)
        return np.asarray(weights.ravel() @ patterns.reshape(weights.size, -1), dtype=float)

    def energies(self, patterns: Floats, places: Indices, shares: Floats) -> Floats:
        """sᵀPs for the patterns of these places, along one course."""
        table = patterns[..., places] * shares.astype(np.float32)[:, None, None]
        table = table.reshape(self.weighted.size, -1)
        whitened = self._regression.days.whiten(table)
        energies = _squares(whitened)
        floor = 1e-4 * energies + 1e-12  # The differences below are in single precision.
        running = np.flatnonzero(shares)
        count = self.weighted.shape[1]
        rows = slice(count * running.min(initial=0), count * (running.max(initial=0) + 1))
        for explained in (self._regression.coarse[rows], self.explained[rows]):
            energies -= _squares(explained.T @ table[rows])
        return np.maximum(energies, floor)

    def free_change(
        self, units: Floats, shares: Floats, beside: Floats | None = None
    ) -> FreeChange:
        """Fit a free change along one course, less what the pattern `beside` explains.

        `units` is periods × instruments × instruments, with each instrument's own pattern. With S
        those patterns times the course, χ² = (SᵀPy)ᵀ (SᵀPS)⁻¹ SᵀPy, over the directions that the
        record can show.
        """
        patterns = units if beside is None else np.dstack([beside, units])
        table = (patterns * shares[:, None, None].astype(np.float32)).reshape(
            self.weighted.size, -1
        )
        whitened = self._regression.days.whiten(table).astype(float)
        gram, products = whitened.T @ whitened, self.weighted.ravel() @ table
        scales = np.sqrt(gram.diagonal() + 1e-30)
        for explained in (self._regression.coarse, self.explained):
            along = (explained.T @ table).astype(float)
            gram -= along.T @ along
        if beside is not None:
            # Eliminate `beside`, the first column, by a Schur complement.
            taken = gram[0, 1:] / max(gram[0, 0], 1e-12)
            products = products[1:] - taken * products[0]
            gram, scales = gram[1:, 1:] - np.outer(taken, gram[0, 1:]), scales[1:]
        energies, vectors = np.linalg.eigh(gram / scales / scales[:, None])
        is_seen = energies > 1e-4
        root = vectors[:, is_seen] / np.sqrt(energies[is_seen]) / scales[:, None]
        return FreeChange(float(((products @ root) ** 2).sum()), int(is_seen.sum()), root)


def _squares(table: Floats) -> Floats:
    """Each column's squared length."""
    return np.asarray(np.einsum("vc,vc->c", table, table, dtype=float))
