"""The covariance of residuals, jointly over snapshots and channels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.model.simulated_days import matrix_root
from diagnosability.runtime.execution import Runtime

_ROWS_A_TASK = 256  # Rows of a matrix product that one thread computes at a time.
# A matrix with more rows, or more channels, than these is held in single precision.
_MOST_DOUBLES, _MOST_CHANNELS = 2_500, 150


@dataclass(frozen=True, eq=False)
class Term:
    """The covariance that one source of noise adds. Between snapshots t and u it is

    correlation[t, u] · factors[t] factors[u]ᵀ.
    """

    correlation: Floats
    factors: Floats
    """Snapshots × channels × independent causes: each cause's effect at one standard deviation.

    The last axis is absent if the channels' errors are independent of each other.
    """
    by_town: bool = False
    """Whether the causes are sampled towns, so that any real day meets just one of them."""
    source: str = ""
    """The field of `Assumptions` that its size goes with, if any."""

    def at(self, snapshots: Indices) -> "Term":
        correlation = self.correlation[np.ix_(snapshots, snapshots)]
        return replace(self, correlation=correlation, factors=self.factors[snapshots])

    def times(self, factor: float) -> "Term":
        """Multiply the variance by `factor`."""
        return replace(self, correlation=factor * self.correlation)


@dataclass(frozen=True, eq=False)
class Covariance:
    """A sum of independent terms. It stays factored, since the whole matrix can be too large."""

    terms: tuple[Term, ...]

    def at(self, snapshots: Indices) -> "Covariance":
        return Covariance(tuple(term.at(snapshots) for term in self.terms))

    def of(self, channels: Indices) -> "Covariance":
        """Keep only the channels at these positions."""
        return Covariance(tuple(replace(t, factors=t.factors[:, channels]) for t in self.terms))

    def scaled(self, factors: Mapping[str, float], otherwise: float) -> "Covariance":
        """Multiply each source's variance by its factor, or by `otherwise` if it has none.

        No factor goes below 1e-12, so that every term keeps its rank.
        """
        each = (max(factors.get(term.source, otherwise), 1e-12) for term in self.terms)
        return Covariance(tuple(map(Term.times, self.terms, each)))

    @cached_property
    def blocks(self) -> Floats:
        """The covariance within each snapshot, as snapshots × channels × channels."""
        snapshots, count = self.terms[0].factors.shape[:2]
        blocks = np.zeros((snapshots, count, count))
        diagonal = np.arange(count)
        for term in self.terms:
            for block, scale, factor in zip(
                blocks, term.correlation.diagonal(), term.factors, strict=True
            ):
                if factor.ndim == 1:
                    block[diagonal, diagonal] += scale * factor**2
                else:
                    block += scale * _gram(factor.astype(float))
        return blocks

    def joint(self, weights: Floats | None = None, runtime: Runtime | None = None) -> Floats:
        """Assemble the full matrix C, with one row for each snapshot and channel, in that order.

            C[(t, i), (u, j)] = the sum over terms of correlation[t, u] factors[t, i]·factors[u, j]

        With `weights` W, sums × snapshots, return the covariance of those weighted sums of the
        snapshots: (W ⊗ I) C (W ⊗ I)ᵀ. A `runtime` lends its threads.
        """
        snapshots, count = self.terms[0].factors.shape[:2]
        sums = snapshots if weights is None else len(weights)
        diagonal = np.arange(count)
        is_small = sums * count <= _MOST_DOUBLES and count <= _MOST_CHANNELS
        kind: type[np.floating[Any]] = np.float64 if is_small else np.float32
        matrix = np.zeros((sums * count, sums * count), dtype=kind)
        table = matrix.reshape(sums, count, sums, count)
        # Each product passes through the whole matrix, so narrow factors are taken together.
        waiting: list[Floats] = []
        for term in self.terms:
            factors = term.factors.astype(kind, copy=False)
            if factors.ndim == 2:
                each = term.correlation * factors.T[:, :, None] * factors.T[:, None, :]
                table[:, diagonal, :, diagonal] += (
                    each if weights is None else weights @ each @ weights.T
                )
            elif weights is None:
                table += _over_snapshots(term.correlation, factors)
            else:
                # Each row is one independent way in which the error varies over the day.
                modes = matrix_root(term.correlation).T
                is_cheaper_whole = len(modes) * sums**2 > 2 * snapshots**2
                if is_cheaper_whole and is_small and snapshots * count <= _MOST_DOUBLES:
                    whole = _over_snapshots(term.correlation, factors)
                    table += np.einsum("at,tiuj,bu->aibj", weights, whole, weights, optimize=True)
                    continue
                batches = max(math.ceil(len(modes) * sums / snapshots), 1)
                for some in np.array_split(modes, batches):
                    summed = np.tensordot((weights * some[:, None]).astype(kind), factors, 1)
                    waiting += [one.reshape(len(matrix), -1) for one in summed]
                    if sum(one.shape[1] for one in waiting) >= len(matrix):
                        _add_gram(matrix, np.hstack(waiting), runtime)
                        waiting.clear()
        if waiting:
            _add_gram(matrix, np.hstack(waiting), runtime)
        # Inflate the diagonal slightly, or rounding could make strongly shared noise singular.
        matrix[np.diag_indices(len(matrix))] *= 1 + 100 * np.finfo(kind).eps
        return matrix

    def draw(self, days: int, random: np.random.Generator, weights: Floats | None = None) -> Floats:
        """Draw noise with this covariance, as days × the rows of `joint`.

        For the terms that were sampled by town, each day takes one town's factors. Some towns are
        noisier than others, so the tails are heavier than a normal distribution's.
        """
        root = matrix_root(Covariance(tuple(t for t in self.terms if not t.by_town)).joint(weights))
        drawn = random.standard_normal((days, root.shape[1]), np.float32) @ root.T.astype("f4")
        sampled = [term for term in self.terms if term.by_town]
        if not sampled:
            return np.asarray(drawn)
        # Towns × snapshots × terms × channels, and then each town's days in place of the terms.
        factors = np.array([term.factors for term in sampled], "f4").transpose(3, 1, 0, 2)
        towns = len(factors)
        time_roots = [matrix_root(term.correlation) for term in sampled]
        days_a_town = math.ceil(days / towns)
        strengths = [
            one @ random.standard_normal((towns, one.shape[1], days_a_town)) for one in time_roots
        ]
        parts = np.stack(strengths, axis=3, dtype="f4") @ (factors * np.float32(np.sqrt(towns)))
        parts = parts.transpose(2, 0, 1, 3).reshape(
            days_a_town * towns, *self.terms[0].factors.shape[:2]
        )
        parts = parts[:days] if weights is None else weights @ parts[:days]
        return np.asarray(drawn + parts.reshape(days, -1))


def whiteners(covariances: Floats) -> Floats:
    """For each covariance C, return a matrix W that makes the noise white: W C Wᵀ = I.

    W = R^(-1/2) D⁻¹, where D holds the standard deviations and R the correlations. The symmetric
    root is used because it changes least when one channel does.
    """
    scales = np.sqrt(np.maximum(covariances.diagonal(axis1=-2, axis2=-1), 1e-20), dtype=float)
    values, vectors = np.linalg.eigh(covariances / scales[..., None] / scales[..., None, :])
    roots = vectors / np.sqrt(np.maximum(values, 1e-12))[..., None, :]
    return np.asarray(roots @ np.swapaxes(vectors, -1, -2) / scales[..., None, :])


def _over_snapshots(correlation: Floats, factors: Floats) -> Floats:
    """One term's covariance, snapshots × channels × snapshots × channels."""
    shape = factors.shape[:2]
    gram = _gram(factors.reshape(shape[0] * shape[1], -1)).reshape(shape * 2)
    return np.asarray(correlation[:, None, :, None] * gram)


def _add_gram(matrix: Floats, table: Floats, runtime: Runtime | None) -> None:
    """Add table @ tableᵀ to `matrix`, computing the lower triangle in strips and mirroring it."""

    def add_strips(first: int) -> None:
        rows = slice(first, first + _ROWS_A_TASK)
        beside = table[rows] @ table[:first].T
        matrix[rows, rows] += _gram(table[rows])
        matrix[rows, :first] += beside
        matrix[:first, rows] += beside.T

    tasks = [partial(add_strips, first) for first in range(0, len(table), _ROWS_A_TASK)]
    (runtime or Runtime(jobs=1)).map(tasks[::-1])  # The longest first.


def _gram(table: Floats) -> Floats:
    return np.asarray(table @ table.T)
