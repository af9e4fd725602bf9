"""How likely readings are under a hypothesis whose size q is unknown.

For the signature s, the residuals r and their covariance C, the *product* is sᵀC⁻¹r and the
*energy* is sᵀC⁻¹s. The likelihood ratio against no leak is exp(q·product − q²·energy/2).
"""

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.compiled import vectorised

Prior = list[tuple[float, float, float]]
"""A mixture of normal distributions: the weight, the mean and the standard deviation of each."""

_BLOCK = 256  # The hypotheses that are integrated at a time.
_HALVINGS = 8  # `_exp` halves its argument so often, and squares the result as often.
_FLOOR = -50.0  # `_exp` raises any lower argument to this.


def log_evidence(products: Floats, energies: Floats, prior: Prior) -> tuple[Floats, Floats]:
    """log ∫ exp(q·product − q²·energy/2) prior(q) dq, and the mean of q under that integrand."""
    flat_products, flat_energies = (
        np.array(one, float).ravel() for one in np.broadcast_arrays(products, energies)
    )
    found = _integrate(flat_products, flat_energies, np.array(prior, dtype=float))
    tops, masses, sizes = found.reshape(3, *products.shape)
    return tops + np.log(masses), sizes


def log_sum_exp(logs: Floats, axis: int | tuple[int, ...] | None = None) -> Floats:
    """log Σ exp(logs). SciPy's function is several times slower, which every alarm would feel."""
    tops = np.nan_to_num(logs.max(axis=axis, keepdims=True), neginf=0)
    with np.errstate(divide="ignore"):
        sums = np.log(np.exp(logs - tops).sum(axis=axis, keepdims=True))
    return np.asarray((tops + sums).squeeze(axis))


@vectorised
def _exp(x: float) -> float:
    """exp(x) for x ≤ 0, to within 1e-8. Unlike the library's, it compiles to SIMD code."""
    x = max(x, _FLOOR) / 2**_HALVINGS
    y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24))))
    for _ in range(_HALVINGS):
        y *= y
    return float(y)


@vectorised
def _integrate(products: Floats, energies: Floats, prior: Floats) -> Floats:
    """The integral of `log_evidence`, in closed form for each normal part of the prior.

    For a part with the mean m and the variance v, the product b and the energy e,

        shrink = 1 / (1 + v e),
        integral = √shrink × exp(shrink × (2 m b + v b² − m² e) / 2),
        mean size = shrink × (m + v b).

    The three rows are the largest exponent, the weighted sum of the integrals over exp of that
    exponent, and the mean size.
    """
    found = np.zeros((3, len(products)))
    exponents, shrinks = np.empty((len(prior), _BLOCK)), np.empty((len(prior), _BLOCK))
    for first in range(0, len(products), _BLOCK):
        product, energy = products[first : first + _BLOCK], energies[first : first + _BLOCK]
        tops, masses = found[0, first : first + _BLOCK], found[1, first : first + _BLOCK]
        sizes = found[2, first : first + _BLOCK]
        tops[:] = -1e300
        for part in range(len(prior)):
            mean, variance = prior[part, 1], prior[part, 2] ** 2
            for at in range(len(product)):
                shrink = 1 / (1 + variance * energy[at])
                numerator = product[at] * (2 * mean + variance * product[at]) - mean**2 * energy[at]
                exponents[part, at], shrinks[part, at] = numerator * shrink / 2, shrink
            for at in range(len(product)):
                tops[at] = exponents[part, at] if exponents[part, at] > tops[at] else tops[at]
        for part in range(len(prior)):
            weight, mean, variance = prior[part, 0], prior[part, 1], prior[part, 2] ** 2
            for at in range(len(product)):
                odds = weight * np.sqrt(shrinks[part, at]) * _exp(exponents[part, at] - tops[at])
                masses[at] += odds
                sizes[at] += odds * (mean + variance * product[at]) * shrinks[part, at]
        for at in range(len(product)):
            sizes[at] /= masses[at]
    return found
