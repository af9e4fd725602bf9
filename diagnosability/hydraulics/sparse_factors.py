"""A sparse LU factorisation that solves many right-hand sides side by side, in SIMD lanes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import vectorised

LANES = 32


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
    inverse_pivots = 1 / found.U.diagonal()
    lower = csr_array(tril(found.L, -1))
    upper = csr_array(triu(diags_array(inverse_pivots) @ found.U, 1))
    rows, columns = (
        np.append(order, len(order)).astype(np.uint32) for order in (found.perm_r, found.perm_c)
    )
    return (
        Factors(rows, columns, _rows(lower), inverse_pivots, _rows(upper)),
        Factors(columns, rows, _rows(upper.T.tocsr()), inverse_pivots, _rows(lower.T.tocsr())),
    )


def _rows(matrix: csr_array) -> Triangle:
    return Triangle(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


@vectorised
def solve_in_place(factors: Factors, work: Floats) -> None:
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
