"""k-means under cosine distance, to pick rows that stand for all the others."""

import warnings

import numpy as np
from scipy.sparse.csgraph import connected_components

from diagnosability.arrays import Floats, Indices, Mask

_STARTS = 8  # Runs of k-means, of which the best is kept.


def directions(rows: Floats) -> Floats:
    """Rows of unit length, or of zeros. Between them, squared distance is twice cosine distance."""
    peaks = np.abs(rows).max(axis=1, keepdims=True, initial=0)
    scaled = np.divide(rows, np.where(peaks > 0, peaks, 1), dtype=float)
    return np.asarray(scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1))


def representatives(rows: Floats, count: int, seed: int, starts: int = _STARTS) -> Indices:
    """Cluster the rows by direction; return the sorted numbers of those nearest each centroid.

    The result always has `count` different rows, or all of them if there are no more. A row of
    zeros has no direction, and is taken only when the others run out.
    """
    unit = directions(rows)
    has_direction = unit.any(axis=1)
    directed = np.flatnonzero(has_direction)
    if not 0 < count < len(directed):
        return np.sort(np.argsort(~has_direction, kind="stable")[:count])
    unit = unit[directed]
    labels = _kmeans(unit, count, seed, starts)
    centroids = directions(np.array([unit[labels == one].sum(axis=0) for one in range(count)]))
    by_fit = np.lexsort((-np.einsum("rc,rc->r", unit, centroids[labels]), labels))
    nearest = np.unique(labels[by_fit], return_index=True)[1]
    # Identical rows can leave clusters empty.
    return np.sort(directed[np.r_[by_fit[nearest], np.delete(by_fit, nearest)][:count]])


def zonal_representatives(rows: Floats, count: int, seed: int) -> Indices:
    """As `representatives`, but rows that share no column with the rest keep one among them.

    Such rows are a zone of their own, whose leaks no other sensor detects, and k-means would
    merge a small one with anything. If `count` is too small for all, the largest come first.
    """
    sees = rows != 0
    zones = _zones(sees)
    sizes = np.bincount(zones, sees.any(axis=1))
    largest = np.argsort(-sizes, kind="stable")[: min(count, np.count_nonzero(sizes))]
    apart = largest[:0]
    while True:
        rest = np.flatnonzero(~np.isin(zones, apart))
        picked = rest[representatives(rows[rest], count - len(apart), seed)]
        missed = np.setdiff1d(largest, np.r_[apart, zones[picked]])
        if not len(missed):
            break
        apart = np.r_[apart, missed]
    members = (np.flatnonzero(zones == zone) for zone in apart)
    own = [some[representatives(rows[some], 1, seed)] for some in members]
    return np.sort(np.concatenate([picked, *own]))


def _zones(sees: Mask) -> Indices:
    """Label the sites (rows) that are connected through leaks (columns) that they both see.

    Rows with the same first leak are merged beforehand, which keeps the graph small.
    """
    firsts = np.where(sees.any(axis=1), sees.argmax(axis=1), -1)
    columns, group_of = np.unique(firsts, return_inverse=True)
    groups = np.array([sees[firsts == column].any(axis=0) for column in columns], np.float32)
    groups = groups.reshape(len(columns), sees.shape[1])
    return np.asarray(connected_components(groups @ groups.T, directed=False)[1][group_of])


def _kmeans(points: Floats, count: int, seed: int, starts: int) -> Indices:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    # Threads would add in another order, and so make the clusters depend on the cores.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        found = KMeans(count, n_init=starts, random_state=seed).fit_predict(points)
    return np.asarray(found, dtype=np.int64)
