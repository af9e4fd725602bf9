"""The covariance of residuals, jointly over snapshots and channels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.model.simulated_days import matrix_root
from diagnosability.runtime.execution import Runtime

_ROWS_A_TASK = 256
# The side, and the channels, of the largest matrix that is worth double precision.
_MOST_DOUBLES, _MOST_CHANNELS = 2_500, 150


@dataclass(frozen=True, eq=False)
class Term:
    """One source's part: between snapshots t and u, correlation[t, u] · factors[t] factors[u]ᵀ."""

    correlation: Floats
    factors: Floats
    """Snapshots × channels × causes; without the last axis where each channel errs on its own."""
    by_town: bool = False
    """Whether the causes are sampled towns, so that any real day meets just one of them."""
    source: str = ""
    """The field of `Assumptions` that its size goes with, if any."""

    def at(self, snapshots: Indices) -> "Term":
        correlation = self.correlation[np.ix_(snapshots, snapshots)]
        return replace(self, correlation=correlation, factors=self.factors[snapshots])

    def times(self, factor: float) -> "Term":
        """With so many times the variance."""
        return replace(self, correlation=factor * self.correlation)


@dataclass(frozen=True, eq=False)
class Covariance:
    """A sum of independent terms. It stays factored, since the whole matrix can be too large."""

    terms: tuple[Term, ...]

    def at(self, snapshots: Indices) -> "Covariance":
        return Covariance(tuple(term.at(snapshots) for term in self.terms))

    def of(self, channels: Indices) -> "Covariance":
        """`channels` count within those that it has."""
        return Covariance(tuple(replace(t, factors=t.factors[:, channels]) for t in self.terms))

    def scaled(self, factors: Mapping[str, float], otherwise: float) -> "Covariance":
        """With each source's variance times its factor. A trace of it stays, to keep the shapes."""
        each = (max(factors.get(term.source, otherwise), 1e-12) for term in self.terms)
        return Covariance(tuple(map(Term.times, self.terms, each)))

    @cached_property
    def blocks(self) -> Floats:
        """Within each snapshot: snapshots × channels × channels."""
        snapshots, count = self.terms[0].factors.shape[:2]
        blocks, own = np.zeros((snapshots, count, count)), np.arange(count)
        for term in self.terms:
            for block, scale, factor in zip(
                blocks, term.correlation.diagonal(), term.factors, strict=True
            ):
                if factor.ndim == 1:
                    block[own, own] += scale * factor**2
                else:
                    block += scale * _gram(factor.astype(float))
        return blocks

    def joint(self, weights: Floats | None = None, runtime: Runtime | None = None) -> Floats:
        """The matrix over snapshots, then channels.

        With `weights`, sums × snapshots, it is over these weighted sums of the snapshots instead.
        A `runtime` lends its threads.
        """
        snapshots, count = self.terms[0].factors.shape[:2]
        sums, own = snapshots if weights is None else len(weights), np.arange(count)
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
                table[:, own, :, own] += each if weights is None else weights @ each @ weights.T
            elif weights is None:
                table += _over_snapshots(term.correlation, factors)
            elif len(courses := matrix_root(term.correlation).T) * sums**2 > 2 * snapshots**2 and (
                is_small and snapshots * count <= _MOST_DOUBLES
            ):  # Summing afterwards is then the less work.
                whole = _over_snapshots(term.correlation, factors)
                table += np.einsum("at,tiuj,bu->aibj", weights, whole, weights, optimize=True)
            else:
                for some in np.array_split(courses, -(-len(courses) * sums // snapshots) or 1):
                    summed = np.tensordot((weights * some[:, None]).astype(kind), factors, 1)
                    waiting += [one.reshape(len(matrix), -1) for one in summed]
                    if sum(one.shape[1] for one in waiting) >= len(matrix):
                        _add_gram(matrix, np.hstack(waiting), runtime)
                        waiting.clear()
        if waiting:
            _add_gram(matrix, np.hstack(waiting), runtime)
        # Strong common noise needs a floor that grows with it, for rounding to keep the rest apart.
        matrix[np.diag_indices(len(matrix))] *= 1 + 100 * np.finfo(kind).eps
        return matrix

    def draw(self, days: int, random: np.random.Generator, weights: Floats | None = None) -> Floats:
        """Days × the rows of `joint`. Some towns are noisier than others, so tails are heavy."""
        root = matrix_root(Covariance(tuple(t for t in self.terms if not t.by_town)).joint(weights))
        drawn = random.standard_normal((days, root.shape[1]), np.float32) @ root.T.astype("f4")
        if not (sampled := [term for term in self.terms if term.by_town]):
            return np.asarray(drawn)
        # Towns × snapshots × terms × channels, and then each town's days in place of the terms.
        factors = np.array([term.factors for term in sampled], "f4").transpose(3, 1, 0, 2)
        towns, courses = len(factors), [matrix_root(term.correlation) for term in sampled]
        each = -(-days // towns)
        strengths = [one @ random.standard_normal((towns, one.shape[1], each)) for one in courses]
        parts = np.stack(strengths, axis=3, dtype="f4") @ (factors * np.float32(np.sqrt(towns)))
        parts = parts.transpose(2, 0, 1, 3).reshape(each * towns, *self.terms[0].factors.shape[:2])
        parts = parts[:days] if weights is None else weights @ parts[:days]
        return np.asarray(drawn + parts.reshape(days, -1))


def whiteners(covariances: Floats) -> Floats:
    """For each covariance C, a matrix W that leaves unit, independent noise: W C Wᵀ = I.

    It is the symmetric root of the correlations, which changes least when one channel does.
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
