"""Condition a record on errors that last, by generalised least squares.

With the filter's covariance C, and lasting errors X β where β has unit variance, the precision is

    P = (C + X Xᵀ)⁻¹ = C⁻¹ − U Uᵀ,    where U = C⁻¹ X R⁻ᵀ and R Rᵀ = I + Xᵀ C⁻¹ X.
"""

from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.inference.filter import DayFilter, inverse_root

# A column of X that adds under this share to the variance in its own direction is left out. Most
# are such, as they stand for routines that the town does not have.
_NEGLIGIBLE_VARIANCE = 0.05


class Regression:
    """Tables have a row for each value of the record.

    Attributes:
        explained: U.
        known: For each column of X, the share of its prior variance that the record removes.
    """

    def __init__(self, days: DayFilter, lasting: Floats) -> None:
        self.days = days
        whitened = days.whiten(lasting)
        energies = np.einsum("vc,vc->c", whitened, whitened)
        matters = energies > _NEGLIGIBLE_VARIANCE
        whitened = np.compress(matters, whitened, axis=1)
        self._inverse_root = inverse_root(np.eye(whitened.shape[1]) + whitened.T @ whitened)
        self._basis = whitened @ self._inverse_root.T
        self.explained = days.transposed(self._basis)
        self.known = energies / (1 + energies)
        self.known[matters] = 1 - (self._inverse_root**2).sum(axis=0)

    def weighted(self, table: Floats) -> Floats:
        """P times the table."""
        whitened = self.days.whiten(table)
        return self.days.transposed(whitened - self._basis @ (self._basis.T @ whitened))

    def draw_weighted(self, count: int, random: np.random.Generator) -> Floats:
        """P y, with a column for each of `count` random records y that hold only noise."""
        whitened = random.standard_normal((len(self._basis), count), np.float32)
        lasting = random.standard_normal((len(self._inverse_root), count))
        basis = self._basis.astype(np.float32)
        taken = basis.T @ whitened - (self._inverse_root @ lasting).astype(np.float32)
        return self.days.transposed(whitened - basis @ taken)

    def step_energies(self, patterns: Floats) -> Floats:
        """Periods × columns: sᵀPs, where `s` is a column's pattern from that period on."""
        explained = self.coarse.reshape(*patterns.shape[:2], -1)
        whole = self.days.step_energies(patterns).clip(0)
        # sᵀPs = sᵀC⁻¹s − |Uᵀs|². The floor guards the difference against single-precision rounding.
        left = whole - squared_steps(explained, patterns)
        return np.asarray(np.maximum(left, 1e-4 * whole + 1e-12))

    @cached_property
    def coarse(self) -> Floats:
        """U in single precision, for its products with large tables."""
        return self.explained.astype(np.float32)


def squared_steps(directions: Floats, patterns: Floats) -> Floats:
    """Periods × columns: |Dᵀs|², where `s` is a column's pattern from that period on.

    The `directions` D and the `patterns` are each periods × instruments × their own columns.
    """
    along = np.zeros((directions.shape[2], patterns.shape[2]), np.float32)
    squares = np.empty((len(patterns), patterns.shape[2]))
    for period in range(len(patterns) - 1, -1, -1):
        along += directions[period].T @ patterns[period]
        squares[period] = np.einsum("dc,dc->c", along, along)
    return squares
