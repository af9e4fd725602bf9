"""A Kalman filter over days, which turns a record's correlated noise into independent noise.

The values `y` of day `d` are

    y(d) = Z(d) x(d) + e(d),        x(d + 1) = φ(d) x(d) + √(1 − φ(d)²) w(d).

`e(d)` is all that lasts no longer than the day, with the covariance B(d). The state `x` holds what
wanders from day to day, with the correlation φ and the effect Z on the values. Both it and `w` have
unit variance. With C the covariance of the whole record, the filter is a triangular matrix L with
LᵀL = C⁻¹. Its cost is linear in the length of the record.

References:
    P. de Jong and J. Penzer, "Diagnosing shocks in time series", Journal of the American
    Statistical Association 93, 796-806, 1998.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_blas_funcs
from scipy.linalg.lapack import dpotrf, dtrtri

from diagnosability.arrays import Floats


class _Day(NamedTuple):
    values: slice
    whitener: Floats
    """W, the inverse root of the covariance of the day's innovations."""
    loadings: Floats
    """W Z."""
    gain: Floats
    """From the day's whitened innovations to the next day's expected `x`."""
    carry: float
    """φ."""


class DayFilter:
    """Tables have a row for each value of the record, day after day, and any number of columns."""

    def __init__(self, blocks: list[Floats], loadings: Floats, carries: Floats) -> None:
        """Run the covariance recursion on B (`blocks`), Z (`loadings`) and φ (`carries`).

        With S the covariance of the predicted state, which starts as I, each day gives

            WᵀW = (B + Z S Zᵀ)⁻¹,    K = S (W Z)ᵀ,    S ← φ² (S − K Kᵀ) + (1 − φ²) I.
        """
        self._days: list[_Day] = []
        self._states = loadings.shape[1]
        first = 0
        covariance = identity = np.eye(self._states)
        for block, carry in zip(blocks, carries, strict=True):
            values = slice(first, first + len(block))
            first = values.stop
            whitener = inverse_root(block + loadings[values] @ covariance @ loadings[values].T)
            whitened = whitener @ loadings[values]
            gain = covariance @ whitened.T
            covariance = carry**2 * (covariance - gain @ gain.T) + (1 - carry**2) * identity
            self._days.append(_Day(values, whitener, whitened, carry * gain, float(carry)))

    def whiten(self, table: Floats) -> Floats:
        """L times the table, in the table's own precision."""
        whitened = np.zeros_like(table, order="C")
        state = np.zeros((self._states, table.shape[1]), table.dtype)
        first = int(table.any(axis=1).argmax())
        for day in self._float32_days if table.dtype == np.float32 else self._days:
            if day.values.stop > first:
                own = lower_times(day.whitener, table[day.values])
                whitened[day.values] = own - day.loadings @ state
                state = day.carry * state + day.gain @ whitened[day.values]
        return whitened

    def transposed(self, whitened: Floats) -> Floats:
        """Lᵀ times the table."""
        table = np.empty_like(whitened, order="C")
        later = np.zeros((self._states, whitened.shape[1]), whitened.dtype)
        for day in reversed(self._float32_days if whitened.dtype == np.float32 else self._days):
            own = whitened[day.values] + day.gain.T @ later
            table[day.values] = lower_times(day.whitener, own, transposed=True)
            later = day.carry * later - day.loadings.T @ own
        return table

    @cached_property
    def _float32_days(self) -> list[_Day]:
        """In single precision, which is twice as quick for large tables."""
        return [
            day._replace(
                whitener=day.whitener.astype(np.float32),
                loadings=day.loadings.astype(np.float32),
                gain=day.gain.astype(np.float32),
            )
            for day in self._days
        ]

    @cached_property
    def information(self) -> list[Floats]:
        """For each day, the information N(d) that the values from that day on hold about x(d).

        The last entry is zero, for the time after the record. Going backwards, with T = φ (I − K W
        Z),

            N(d) = (W Z)ᵀ W Z + Tᵀ N(d + 1) T.
        """
        found: list[Floats] = [np.zeros((self._states,) * 2)]
        for day in reversed(self._days):
            step = day.carry * np.eye(self._states) - day.gain @ day.loadings
            found.append(day.loadings.T @ day.loadings + step.T @ found[-1] @ step)
        return found[::-1]

    def precision_blocks(self) -> Iterator[Floats]:
        """Each day's own block of C⁻¹."""
        for day, information in zip(self._days, self.information[1:], strict=True):
            onwards = day.gain @ day.whitener
            yield day.whitener.T @ day.whitener + onwards.T @ (information @ onwards)

    def step_energies(self, patterns: Floats) -> Floats:
        """Periods × columns: sᵀC⁻¹s, where `s` is a column's pattern from that period on.

        `patterns` is periods × instruments × columns. One pass backwards gives all onsets.
        """
        instruments, columns = patterns.shape[1:]
        table, added = patterns.reshape(-1, columns), np.empty((len(patterns), columns))
        # Half the gradient of the later days' sᵀC⁻¹s with respect to the predicted state.
        later = np.zeros((self._states, columns), np.float32)
        days = zip(self._float32_days, self.information[1:], self.precision_blocks(), strict=True)
        for day, information, precision in reversed(list(days)):
            own = table[day.values]
            period = np.arange(len(precision)) // instruments
            # A period adds its own square, and twice its products with all that follows it.
            follows = ((np.sign(period - period[:, None]) + 1) * precision).astype(np.float32)
            products = own * (follows @ own + 2 * (day.gain @ day.whitener).T @ later)
            periods = slice(day.values.start // instruments, day.values.stop // instruments)
            added[periods] = products.reshape(-1, instruments, columns).sum(axis=1)
            whitened = lower_times(day.whitener, own)
            later = later + information.astype(np.float32) @ (day.gain @ whitened)
            later = day.carry * later - day.loadings.T @ (whitened + day.gain.T @ later)
        return from_each_on(added)


def from_each_on(table: Floats) -> Floats:
    """The sums of the rows from each one to the last."""
    sums = table.copy()
    for row in range(len(sums) - 2, -1, -1):
        sums[row] += sums[row + 1]
    return sums


def lower_times(lower: Floats, table: Floats, transposed: bool = False) -> Floats:
    """A lower triangular matrix, or its transpose, times a table: half the work of `@`."""
    if not table.size:
        return table
    multiply = get_blas_funcs("trmm", (lower, table))
    return np.asarray(multiply(1, lower, table.T, side=1, lower=1, trans_a=not transposed).T)


def inverse_root(covariance: Floats) -> Floats:
    """The lower triangular W with W C Wᵀ = I."""
    if not len(covariance):
        return covariance
    # Strong common noise can make C singular by rounding, so its diagonal is raised as needed.
    for jitter in (1e-13, 1e-9, 1e-5):
        root, failure = dpotrf(covariance + jitter * np.diag(covariance.diagonal()), lower=True)
        if not failure:
            return np.asarray(dtrtri(root, lower=True)[0])
    raise np.linalg.LinAlgError("A covariance is not positive.")
