"""A sparse LU factorisation that solves many right-hand sides side by side, in SIMD lanes."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import vectorised

LANES = 32  # Right-hand sides that are solved at once.


class Triangle(NamedTuple):
    """The rows of a triangular matrix, without its diagonal of ones."""

    starts: Indices
    columns: Indices
    values: Floats


class Factors(NamedTuple):
    """Equation i goes into row `row_of[i]` of a work array; unknown j comes out of `column_of[j]`.

    Both maps end with a spare row: what is written there is dropped, and it reads as zero.
    """

    row_of: Indices
    column_of: Indices
    lower: Triangle
    inverse_pivots: Floats
    upper: Triangle

    def work_array(self) -> Floats:
        return np.zeros((len(self.row_of), LANES))


def factorise(matrix: csc_array) -> tuple[Factors, Factors]:
    """Return the factors of a matrix that is nearly symmetric, and those of its transpose."""
    found = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})
    upper_with_pivots = found.U
    inverse_pivots = 1 / upper_with_pivots.diagonal()
    lower, lower_transposed = _triangles(found.L, np.ones(len(inverse_pivots)))
    upper, upper_transposed = _triangles(upper_with_pivots, inverse_pivots)
    rows, columns = (
        np.append(order, len(order)).astype(np.uint32) for order in (found.perm_r, found.perm_c)
    )
    return (
        Factors(rows, columns, lower, inverse_pivots, upper),
        Factors(columns, rows, upper_transposed, inverse_pivots, lower_transposed),
    )


def _triangles(by_column: Any, row_scales: Floats) -> tuple[Triangle, Triangle]:
    """A scaled triangle and its transpose. SciPy's conversions take longer than the factoring."""
    size = len(row_scales)
    columns = np.repeat(np.arange(size, dtype=np.uint32), np.diff(by_column.indptr))
    kept = by_column.indices != columns
    rows, columns = by_column.indices[kept].astype(np.uint32), columns[kept]
    values, order = by_column.data[kept] * row_scales[rows], np.argsort(rows, kind="stable")
    row_starts, column_starts = (
        np.searchsorted(keys, np.arange(size + 1)).astype(np.uint32)
        for keys in (rows[order], columns)
    )
    triangle = Triangle(row_starts, columns[order], values[order])
    transposed = Triangle(column_starts, rows, values)
    return triangle, transposed


@vectorised
def solve_in_place(factors: Factors, work: Floats) -> None:
    """Replace the right-hand sides in `work`, (rows + 1) × lanes, with the solutions."""
    size, lanes = len(factors.inverse_pivots), work.shape[1]
    starts, columns, values = factors.lower
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            for lane in range(lanes):
                work[row, lane] -= value * work[column, lane]
    starts, columns, values = factors.upper
    for step in range(size):
        row = size - 1 - step
        scale = factors.inverse_pivots[row]
        for lane in range(lanes):
            work[row, lane] *= scale
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            for lane in range(lanes):
                work[row, lane] -= value * work[column, lane]
    for lane in range(lanes):
        work[size, lane] = 0
