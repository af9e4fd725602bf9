"""The expected cost of the `bayes` localizer's answers, on leaks simulated with the linear model.

Without a goal, the cost (or risk) is the miss: the pipe distance from the answer to the leak. With
one, it is a tenth of the miss, plus a kilometre if the leak raises no alarm or is placed too far
off. Each site's readings over the day are condensed to a few weighted sums, so `signatures` is
sites × sums × leaks and the noise's `covariances` are sites × sums × sites × sums.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtr

from diagnosability.arrays import Floats, Indices
from diagnosability.localizers.bayes import MISSED_M
from diagnosability.model.condensed import condense
from diagnosability.model.covariance import whiteners
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import Groups, group_channels
from placement.problem import Goal
from placement.search.distance import kernels
from placement.search.distance.leak_table import leak_table

Result = TypeVar("Result")

_LEAST_BLOCK = 64  # The fewest samples in one thread's task.
_ENTRIES_A_BLOCK = 100_000  # The usual size of that task, as samples × leaks.
_NOISE_CELLS = 64  # Neighbourhoods of sites that draw the same noise.
# A site's variance given the chosen sensors is at least this share of its own, so never zero.
_VARIANCE_FLOOR = 1e-6
# An axis is dropped if the mean squared signature along it is below this. The noise's is 1.
_NEGLIGIBLE_ENERGY = 3e-3


@cache
def wide_noise() -> Floats:
    """Return the fixed table of standard normal numbers from which every sample takes its noise."""
    return np.random.default_rng(0).standard_normal((kernels.NOISE_ROWS, kernels.RIVALS + 1), "f4")


@dataclass(frozen=True, eq=False)
class Samples:
    """Simulated leaks: each one's group, its size relative to the nominal, and its row of noise."""

    leaks: Indices
    columns: Indices
    """Each leak's column in the objective's tables."""
    sizes: Floats
    noise_rows: Indices

    def __len__(self) -> int:
        return len(self.leaks)

    def __getitem__(self, part: slice) -> "Samples":
        return Samples(*(one[part] for one in vars(self).values()))


class DistanceObjective:
    """Sets of sensors are positions in `sites`. A sample is a signature × a size, plus noise."""

    def __init__(
        self,
        model: LeakModel,
        sites: Indices,
        executor: Executor,
        groups: Groups | None = None,
        goal: Goal | None = None,
    ) -> None:
        """`groups`, if given, replaces the model's own grouping of the leaks."""
        self.sites = sites
        self.executor = executor
        self.goal = goal
        self.is_meter = model.network.channels.is_flow(sites)
        leaks = model.leaks
        if groups and groups is not leaks.groups:
            leaks = replace(leaks, groups=groups)
        self.leaks = leak_table(leaks, goal.radius_m if goal else None)
        self.leak_count = len(leaks.anchors)
        condensed = condense(model, sites, groups)
        self.signatures = self.leaks.columns(condensed.signatures)
        self.covariances = condensed.covariances
        self.signature_error = condensed.signature_error
        sums = self.signatures.shape[1]
        self._spread = model.assumptions.size_spread
        self._cells = group_channels(model.network, sites, _NOISE_CELLS).group_of
        self.noise = np.ascontiguousarray(wide_noise()[:, :sums])

    def draw(self, count: int, random: np.random.Generator, odds: Floats | None = None) -> Samples:
        """Draw leaks by systematic sampling, in proportion to their weights or to these `odds`."""
        running = np.cumsum(self.leaks.weights if odds is None else odds)
        marks = (np.arange(count) + random.random()) / count * running[-1]
        columns = np.searchsorted(running, marks).clip(max=self.leak_count - 1)
        return self.draw_at(self.leaks.group_at[random.permutation(columns)], random)

    def draw_at(self, leaks: Indices, random: np.random.Generator) -> Samples:
        sizes = random.uniform(1 - self._spread, 1 + self._spread, len(leaks)).astype(np.float32)
        rows = random.integers(kernels.NOISE_ROWS, size=len(leaks))
        return Samples(leaks, self.leaks.column_of[leaks], sizes, rows)

    def in_blocks(self, task: Callable[[kernels.Draws], Result], samples: Samples) -> list[Result]:
        """Run `task` on blocks of samples, whose size does not depend on the number of cores."""
        size = max(_LEAST_BLOCK, _ENTRIES_A_BLOCK // self.leak_count)
        cuts = (samples[first : first + size] for first in range(0, len(samples), size))
        parts = [kernels.Draws(one.columns, one.sizes, one.noise_rows) for one in cuts]
        return list(self.executor.map(task, parts) if len(parts) > 1 else map(task, parts))

    def value(self, chosen: Indices, samples: Samples) -> float:
        """Return the set's mean cost in metres. The order of `chosen` does not affect it."""
        return float(self.outcomes(chosen, samples)[0].mean(dtype=float))

    def outcomes(self, chosen: Indices, samples: Samples) -> tuple[Floats, Indices]:
        """Each sample's expected cost and answer."""
        nothing = np.zeros((1, kernels.SUMS, len(self.leaks.weights)), dtype=np.float32)
        (risks,), (answers,) = ChosenSet(self, chosen).outcomes(nothing, samples)
        return risks, self.leaks.group_at[answers]

    def noise_slots(self, ordered: Indices) -> Indices:
        """Nearby sites draw the same noise, so that chance cancels between similar sets."""
        cells = self._cells[ordered]
        rank_in_cell = np.tril(cells[:, None] == cells, -1).sum(axis=1)
        return np.asarray(1 + cells + _NOISE_CELLS * rank_in_cell)

    def hypotheses(self, energies: Floats) -> kernels.Hypotheses:
        """Give each leak its log prior, for `energies` (squared signatures) as sets × leaks.

            log prior = log(weight) - log(1 + energy × width² / 2π) / 2

        Here `width` is the range of the leak's relative size. The second term approximates the
        integral over that range, of which a strong signature fits only a narrow part.
        """
        energies = np.maximum(energies, 1e-6)
        narrowing = np.log1p(energies * (2 * self._spread) ** 2 / (2 * np.pi)) / 2
        log_priors = np.log(np.maximum(self.leaks.weights, 1e-30)) - narrowing
        least, most = np.float32(1 - self._spread), np.float32(1 + self._spread)
        return kernels.Hypotheses(
            energies, 1 / energies, log_priors.astype(np.float32), least, most
        )

    def unlikeness(self, site: int) -> Floats:
        """Return 1 - |cosine| between this site's row of signatures and every site's."""
        return np.asarray(1 - np.abs(self.directions @ self.directions[site]))

    @cached_property
    def directions(self) -> Floats:
        """Sites × leaks: unit rows with a positive sum, since a flow's sign is a convention."""
        rows = self.signatures[:, 0]
        rows = np.where(rows.sum(axis=1, keepdims=True) < 0, -rows, rows)
        return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))

    @cached_property
    def leading(self) -> Floats:
        """The signatures in the first sum, as leaks × sites."""
        return np.ascontiguousarray(self.signatures[:, 0].T)


class ChosenSet:
    """The whitened signatures of a set of sensors, and what one more sensor would add to them.

    Let S be the set's signatures, and W the matrix that whitens its noise. A further site has
    signatures s, noise covariance V, and covariance c with the set's noise. Its innovation, the
    part that the set does not predict, is

        (V - L L')^(-1/2) (s - L W S),   where L = (W c)'.
    """

    def __init__(self, objective: DistanceObjective, chosen: Indices) -> None:
        chosen = np.sort(chosen)
        self.objective = objective
        self.chosen = chosen
        _, sums, leaks = objective.signatures.shape
        count = sums * len(chosen)
        self._whitener = whiteners(self._with_chosen(chosen).reshape(count, count))
        signatures = objective.signatures[chosen].reshape(count, leaks)
        self._whitened = self._whitener.astype(np.float32) @ signatures
        axes = _main_axes(self._whitened)
        by_axis = axes.T @ self._whitened
        self._shared = kernels.Shared(
            axes,
            by_axis,
            np.ascontiguousarray(by_axis.T),
            objective.hypotheses((by_axis**2).sum(axis=0)[None]),
            objective.noise,
            objective.noise_slots(chosen),
            np.float32(objective.signature_error),
        )

    def screen(self, samples: Samples) -> Floats:
        """Estimate the mean miss with each site added, quickly and from its first sum alone."""
        objective = self.objective
        covariances, sites = objective.covariances, np.arange(len(objective.sites))
        loadings = self._whitener @ covariances[self.chosen, :, :, 0].reshape(-1, len(sites))
        variances = covariances[sites, 0, sites, 0]
        conditional = variances - (loadings**2).sum(axis=0)
        scales = 1 / np.sqrt(np.maximum(conditional, _VARIANCE_FLOOR * variances))
        innovations = objective.leading - self._whitened.T @ loadings.astype(np.float32)
        innovations *= scales.astype(np.float32)
        distances = objective.leaks.distances.metres
        task = partial(kernels.screen, self._shared, innovations, wide_noise(), distances)
        return np.asarray(np.sum(objective.in_blocks(task, samples), axis=0) / len(samples))

    def added_by(self, sites: Indices) -> Floats:
        """Return these sites' innovations, as sites × sums × leaks."""
        objective = self.objective
        covariance = objective.covariances[sites, :, sites]
        between = self._with_chosen(sites).reshape(-1, *covariance.shape[:2]).transpose(1, 0, 2)
        loadings = (self._whitener @ between).transpose(0, 2, 1)
        floor = _VARIANCE_FLOOR * covariance * np.eye(covariance.shape[1])
        conditional = covariance - loadings @ loadings.transpose(0, 2, 1) + floor
        innovations = objective.signatures[sites] - loadings.astype(np.float32) @ self._whitened
        added = np.zeros((len(sites), kernels.SUMS, innovations.shape[2]), dtype=np.float32)
        added[:, : covariance.shape[1]] = whiteners(conditional) @ innovations
        return added

    def risks_with(self, sites: Indices, samples: Samples) -> Floats:
        """Sites × samples: the expected distance with each site added, under the same noise."""
        return self.outcomes(self.added_by(sites), samples)[0]

    def outcomes(self, added: Floats, samples: Samples) -> tuple[Floats, Indices]:
        """Return the costs and the answers' columns, sets × samples, for `added` innovations."""
        objective = self.objective
        leaks = objective.hypotheses(self._shared.leaks.energies + (added**2).sum(axis=1))
        task = partial(kernels.risks, self._shared, added, leaks, objective.leaks.distances)
        risks, answers = zip(*objective.in_blocks(task, samples), strict=True)
        costs = np.hstack(risks)
        if objective.goal is not None:
            unnoticed = 1 - _alarm_chances(objective.goal, leaks.energies, samples)
            costs += unnoticed * np.maximum(MISSED_M - costs, 0)
        return costs, np.hstack(answers)

    def alarm_chances(self, samples: Samples) -> Floats:
        """Return each sample's chance of raising the alarm. The objective must have a goal."""
        assert self.objective.goal is not None
        return np.asarray(
            _alarm_chances(self.objective.goal, self._shared.leaks.energies, samples)[0]
        )

    def _with_chosen(self, sites: Indices) -> Floats:
        """Covariances, chosen × sums × sites × sums."""
        by_pair = self.objective.covariances.transpose(0, 2, 1, 3)
        return np.asarray(by_pair[self.chosen[:, None], sites].transpose(0, 2, 1, 3))


def _alarm_chances(goal: Goal, energies: Floats, samples: Samples) -> Floats:
    """Return Φ(size × sqrt(energy) - needed signal), sets × samples. Φ is the normal CDF."""
    signals = samples.sizes * np.sqrt(energies[:, samples.columns])
    return np.asarray(ndtr(signals - np.float32(goal.needed_signal)))


def _main_axes(whitened: Floats) -> Floats:
    """Find an orthonormal basis for nearly all of these signatures, by pivoted Cholesky.

    `whitened` is (sensors · sums) × leaks. The basis has about one column for each sensor.
    """
    gram = (whitened @ whitened.T).astype(float) / whitened.shape[1]
    if not gram.any():
        return np.eye(len(gram), dtype=np.float32)
    factor, order, rank, _ = lapack.dpstrf(gram, _NEGLIGIBLE_ENERGY, lower=True)
    spanning = np.tril(factor)[np.argsort(order), : max(rank, 1)]
    return np.ascontiguousarray(np.linalg.qr(spanning)[0], dtype=np.float32)
