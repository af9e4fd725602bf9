"""The usual baselines. Each ranks sites in its own way, and keeps to the costs and quotas.

All take a `Budget` over some sites and return positions among those, the fixed sensors first.
"""

import numpy as np
from scipy.sparse.linalg import svds

from diagnosability.arrays import Floats, Indices
from placement.search.budget import Budget
from placement.search.cosine_kmeans import directions, representatives

_RANDOM_STREAM = 402  # This keeps the draws apart from others with the same seed.
_TIE = 1e-9  # A swap must gain more than this share, so that rounding cannot make swaps cycle.


def random_sites(budget: Budget, seed: int) -> Indices:
    """Draw sites with equal chances, for as long as any fits.

    For a count of `m` sensors among `n` candidates,

        the chance of each set = 1 / (n choose m).

    It is the floor that any method should beat, and follows no paper.
    """
    return budget.take(np.random.default_rng([seed, _RANDOM_STREAM]).permutation(len(budget.costs)))


def kmeans_sites(budget: Budget, sensitivity: Floats, count: int, seed: int) -> Indices:
    """Take the row nearest each centroid of k-means under cosine distance, a cluster a sensor.

    With each site's row of the sensitivity matrix scaled to a unit vector `u`, the clusters

        minimise the sum, over the clusters C and their rows u, of |u - mean(C)|².

    Notes:
        `count` is the number of new sensors expected. Those least like the fixed sensors come
        first. A representative that does not fit gives way to the site most like it that does.

    References:
        R. Sarrate, J. Blesa, F. Nejjari and J. Quevedo, "Sensor placement for leak detection
        and location in water distribution networks", Water Science and Technology: Water Supply
        14(5), 795-803, 2014. There the clusters only thin out the candidates.
    """
    unit, chosen = directions(sensitivity), budget.fixed
    wanted = representatives(sensitivity, count + len(chosen), seed)
    likeness = (unit @ unit[chosen].T).max(axis=1, initial=-1)
    while (fits := budget.additions(chosen)).any():
        if len(wanted):
            first = int(likeness[wanted].argmin())
            # The representative itself gets 1 extra, so it wins over any identical row.
            scores = unit @ unit[wanted[first]] + (np.arange(len(unit)) == wanted[first])
            wanted = np.delete(wanted, first)
        else:
            scores = -likeness
        chosen = np.append(chosen, np.where(fits, scores, -np.inf).argmax())
        likeness = np.maximum(likeness, unit @ unit[chosen[-1]])
    return chosen


def kmedoids_sites(budget: Budget, distances: Floats, weights: Floats) -> Indices:
    """Minimise the mean distance along the pipes from a leak to the nearest sensor.

    With `w(j)` the weight of leak `j`, and `distances` as sites × leaks,

        minimise the sum over j of w(j) × the least distance from j to a sensor.

    Notes:
        It builds and then swaps, as Kaufman and Rousseeuw's PAM does. scikit-learn has no
        k-medoids.

    References:
        L. Kaufman and P. J. Rousseeuw, Finding Groups in Data: An Introduction to Cluster
        Analysis, Wiley, 1990. Chapter 2.
    """
    prices = np.maximum(budget.costs, 1e-6 * budget.costs.max(initial=0) + 1e-300)

    def gains(rest: Indices) -> Floats:
        nearest = distances[rest].min(axis=0, initial=distances.max())
        return np.asarray(np.maximum(nearest - distances, 0) @ weights)

    chosen, moved = budget.fixed, True
    while moved:
        while (fits := budget.additions(chosen)).any():
            chosen = np.append(chosen, np.where(fits, gains(chosen) / prices, -1).argmax())
        moved = False
        for slot in range(len(budget.fixed), len(chosen)):
            rest = np.delete(chosen, slot)
            gained = gains(rest)
            offered = np.where(budget.replacements(rest), gained, -1)
            if offered.max() > gained[chosen[slot]] * (1 + _TIE):
                chosen[slot] = offered.argmax()
                moved = True
    return chosen


def qr_sites(budget: Budget, sensitivity: Floats, count: int) -> Indices:
    """Take the pivots of a QR factorisation of the leading singular vectors, one a sensor.

    With `U` the leading left singular vectors of the sensitivity matrix, a row a site,

        next sensor = the row of U that is longest once the chosen rows are projected out.

    Notes:
        This is the method of Manohar et al. (2018), and of PySensors. SciPy's pivoted QR cannot
        be told of fixed sensors, costs or quotas, so the pivots are taken here one by one.

    References:
        K. Manohar, B. W. Brunton, J. N. Kutz and S. L. Brunton, "Data-driven sparse sensor
        placement for reconstruction: demonstrating the benefits of exploiting known patterns",
        IEEE Control Systems Magazine 38(3), 63-86, 2018.
    """
    chosen = budget.fixed
    left = _leading_vectors(sensitivity.astype(float), count + len(chosen))
    prices = np.maximum(budget.costs, 1e-6 * budget.costs.max(initial=0) + 1e-300)
    for site in chosen:
        left = _without(left, left[site])
    while (fits := budget.additions(chosen)).any():
        chosen = np.append(chosen, np.where(fits, (left**2).sum(axis=1) / prices, -1).argmax())
        left = _without(left, left[chosen[-1]])
    return chosen


def _leading_vectors(table: Floats, count: int) -> Floats:
    if 10 * count > min(table.shape) or not table.any():
        return np.asarray(np.linalg.svd(table, full_matrices=False)[0][:, :count])
    return np.asarray(svds(table, count, v0=np.ones(min(table.shape)))[0])


def _without(rows: Floats, direction: Floats) -> Floats:
    """Project `direction` out of each row."""
    return np.asarray(
        rows - np.outer(rows @ direction, direction / (direction @ direction + 1e-30))
    )
