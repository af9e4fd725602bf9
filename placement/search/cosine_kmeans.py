"""k-means under cosine distance, to pick rows that stand for all the others."""

import numpy as np
from scipy.sparse import csr_array

from diagnosability.arrays import Floats, Indices
from diagnosability.runtime.execution import single_threaded_blas

_STARTS = 8
_MOST_ROUNDS = 100


def representatives(rows: Floats, count: int, seed: int) -> Indices:
    """Cluster the rows by direction; return the sorted numbers of those nearest each centroid.

    The result always has `count` different rows, or all of them if there are no more. A row of
    zeros has no direction, and is taken only when the others run out. All starts share one
    table of cosines, rows × rows, so that a round's cost does not depend on the columns.
    """
    peaks = np.abs(rows).max(axis=1, initial=0)
    directed = np.flatnonzero(peaks > 0)
    if not 0 < count < len(directed):
        return np.sort(np.argsort(peaks == 0, kind="stable")[:count])
    directions = np.divide(rows[directed], peaks[directed, None], dtype=float)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    with single_threaded_blas():
        cosines = directions @ directions.T
    rng = np.random.default_rng(seed)
    runs = (_cluster(cosines, _spread_seeds(cosines, count, rng)) for _ in range(_STARTS))
    labels, fit = max(runs, key=lambda run: run[1].sum())
    by_fit = np.lexsort((-fit, labels))
    return np.sort(directed[by_fit[np.unique(labels[by_fit], return_index=True)[1]]])


def _spread_seeds(cosines: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Greedy k-means++: draw rows by their distance from the seeds, and keep the most useful."""
    seeds = [int(rng.integers(len(cosines)))]
    nearest = cosines[seeds[0]]
    while len(seeds) < count:
        odds = np.maximum(1 - nearest, np.finfo(float).eps)
        odds[seeds] = 0
        drawn = rng.choice(len(odds), 2 + int(np.log(count)), p=odds / odds.sum())
        with_each = np.maximum(nearest, cosines[drawn])
        best = with_each.sum(axis=1).argmax()
        seeds.append(int(drawn[best]))
        nearest = with_each[best]
    return np.array(seeds)


def _cluster(cosines: Floats, seeds: Indices) -> tuple[Indices, Floats]:
    """Run Lloyd's rounds. Returns each row's cluster, and its cosine with that centroid."""
    rows, count = np.arange(len(cosines)), len(seeds)
    labels = cosines[seeds].argmax(axis=0)
    labels[seeds] = np.arange(count)
    # A centroid points along the sum of its members, so its products are sums of cosines.
    products = _membership(labels, rows, count, len(rows)) @ cosines
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        squared_norms = np.bincount(labels, products[labels, rows], count)
        similarity = products / np.sqrt(np.maximum(squared_norms, np.finfo(float).eps))[:, None]
        fit, nearest = similarity[labels, rows], similarity.argmax(axis=0)
        moves = similarity[nearest, rows] > fit + 1e-12
        moves &= np.isin(labels, labels[~moves])  # No cluster may be left empty.
        if not rounds_left or not moves.any():
            break
        moved = rows[moves]
        joined = _membership(nearest[moved], moved, count, len(rows))
        products += (joined - _membership(labels[moved], moved, count, len(rows))) @ cosines
        labels[moved] = nearest[moved]
    return labels, fit


def _membership(clusters: Indices, members: Indices, count: int, size: int) -> csr_array:
    return csr_array((np.ones(len(members)), (clusters, members)), shape=(count, size))
