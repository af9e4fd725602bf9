"""Many symmetric systems of one sparse pattern, solved side by side in SIMD lanes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.linalg import splu

from diagnosability.arrays import Floats, Indices
from diagnosability.compiled import vectorised
from diagnosability.network.model import Network

LANES = 16  # Systems that are solved at once.
_GROUND = 1e-9  # Added to the diagonal, since a graph's Laplacian alone is singular.


class Pattern(NamedTuple):
    """The entries below the diagonal of the junctions' matrix and of its factor, by column."""

    row_of: Indices
    """For each node. Reservoirs and tanks come after the junctions, outside the matrix."""
    starts: Indices
    rows: Indices
    entry_of: Indices
    """For each link. One that does not join two junctions has a spare entry after the others."""
    update_starts: Indices
    update_entries: Indices
    """For each row, its entries; `update_columns` holds their columns."""
    update_columns: Indices


@lru_cache(maxsize=1)
def pattern_of(network: Network) -> Pattern:
    """SuperLU finds the order and the fill, on a matrix in which no entry can cancel."""
    count, ends = network.junction_count, network.link_nodes
    inner = (ends < count).all(axis=1) & (ends[:, 0] != ends[:, 1])
    # Below, an entry of the factor is known by its key: column × count + row.
    links = coo_array((np.ones(inner.sum()), tuple(ends[inner].T)), shape=(count, count))
    links = links + links.T
    matrix = csc_array(diags_array(links.sum(axis=0) + _GROUND) - links)
    found = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    row_of = np.r_[found.perm_c, count : len(network.node_ids)].astype(np.int64)
    factor = found.L.tocoo()
    keys = np.sort((factor.col.astype(np.int64) * count + factor.row)[factor.row > factor.col])
    columns, rows = np.divmod(keys, count)
    link_keys = row_of[ends].min(axis=1) * count + row_of[ends].max(axis=1)
    by_row, bounds = np.argsort(rows, kind="stable"), np.arange(count + 1)
    tables = (
        row_of,
        np.searchsorted(columns, bounds),
        rows,
        np.where(inner, np.searchsorted(keys, link_keys), len(keys)),
        np.searchsorted(rows[by_row], bounds),
        by_row,
        columns[by_row],
    )
    return Pattern(*(table.astype(np.uint32) for table in tables))


@vectorised
def solve_in_lanes(pattern: Pattern, diagonal: Floats, below: Floats, sides: Floats) -> None:
    """Overwrite the matrices with their factors L D Lᵀ, and `sides` with the solutions.

    `diagonal` and the right-hand `sides` are nodes × lanes, and `below` is the pattern's entries ×
    lanes. The first loop factorises and substitutes forwards, and the second substitutes backwards.
    """
    starts, rows, count = pattern.starts, pattern.rows, len(pattern.starts) - 1
    entry_in_row, scaled = np.zeros(count, np.uint32), np.empty(LANES)
    for column in range(count):
        for entry in range(starts[column], starts[column + 1]):
            entry_in_row[rows[entry]] = entry
        for at in range(pattern.update_starts[column], pattern.update_starts[column + 1]):
            own, earlier = pattern.update_entries[at], pattern.update_columns[at]
            for lane in range(LANES):
                scaled[lane] = below[own, lane] * diagonal[earlier, lane]
            for lane in range(LANES):
                diagonal[column, lane] -= scaled[lane] * below[own, lane]
            for lane in range(LANES):
                sides[column, lane] -= below[own, lane] * sides[earlier, lane]
            for entry in range(own + np.uint32(1), starts[earlier + np.uint32(1)]):
                target = entry_in_row[rows[entry]]
                for lane in range(LANES):
                    below[target, lane] -= scaled[lane] * below[entry, lane]
        for lane in range(LANES):
            scaled[lane] = 1 / diagonal[column, lane]
        for entry in range(starts[column], starts[column + 1]):
            for lane in range(LANES):
                below[entry, lane] *= scaled[lane]
    for step in range(count):
        column = count - 1 - step
        for lane in range(LANES):
            scaled[lane] = sides[column, lane] / diagonal[column, lane]
        for entry in range(starts[column], starts[column + 1]):
            row = rows[entry]
            for lane in range(LANES):
                scaled[lane] -= below[entry, lane] * sides[row, lane]
        for lane in range(LANES):
            sides[column, lane] = scaled[lane]
