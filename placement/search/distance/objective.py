"""What the answers of `bayes` cost in expectation, on samples of the linear model.

Without a goal, that is their distance from the leak. With one, it is a kilometre for each leak
that is not found, because it raises no alarm or is placed too far off, and a tenth of the distance.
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

_LEAST_BLOCK, _ENTRIES_A_BLOCK = 64, 100_000
_NOISE_CELLS = 64
_LEAST_LEFT = 1e-6  # Of a site's variance, once the chosen sensors have explained all they can.
_TRIFLING_ENERGY = 3e-3  # Of the average leak along one axis, where the noise has 1.


@cache
def wide_noise() -> Floats:
    return np.random.default_rng(0).standard_normal((kernels.NOISE_ROWS, kernels.RIVALS + 1), "f4")


@dataclass(frozen=True, eq=False)
class Samples:
    leaks: Indices
    columns: Indices
    """Of those leaks in the objective's tables."""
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
        """`groups` gathers the leaks otherwise than the model does."""
        self.sites, self.executor, self.goal = sites, executor, goal
        self.is_meter = model.network.channels.is_flow(sites)
        leaks = model.leaks
        leaks = replace(leaks, groups=groups) if groups and groups is not leaks.groups else leaks
        self.leaks = leak_table(leaks, goal.radius_m if goal else None)
        self.leak_count = len(leaks.anchors)
        condensed = condense(model, sites, groups)
        self.signatures = self.leaks.columns(condensed.signatures)
        self.covariances = condensed.covariances
        self.signature_error, sums = condensed.signature_error, self.signatures.shape[1]
        self._spread = model.assumptions.size_spread
        self._cells = group_channels(model.network, sites, _NOISE_CELLS).group_of
        self.noise = np.ascontiguousarray(wide_noise()[:, :sums])

    def draw(self, count: int, random: np.random.Generator, odds: Floats | None = None) -> Samples:
        """Leaks come up as often as their weights or these `odds` say, as nearly as can be."""
        running = np.cumsum(self.leaks.weights if odds is None else odds)
        marks = (np.arange(count) + random.random()) / count * running[-1]
        columns = np.searchsorted(running, marks).clip(max=self.leak_count - 1)
        return self.draw_at(self.leaks.group_at[random.permutation(columns)], random)

    def draw_at(self, leaks: Indices, random: np.random.Generator) -> Samples:
        sizes = random.uniform(1 - self._spread, 1 + self._spread, len(leaks)).astype(np.float32)
        rows = random.integers(kernels.NOISE_ROWS, size=len(leaks))
        return Samples(leaks, self.leaks.column_of[leaks], sizes, rows)

    def in_blocks(self, task: Callable[[kernels.Draws], Result], samples: Samples) -> list[Result]:
        """In parts that are each worth a thread's while, whatever the number of cores."""
        size = max(_LEAST_BLOCK, _ENTRIES_A_BLOCK // self.leak_count)
        cuts = (samples[first : first + size] for first in range(0, len(samples), size))
        parts = [kernels.Draws(one.columns, one.sizes, one.noise_rows) for one in cuts]
        return list(self.executor.map(task, parts) if len(parts) > 1 else map(task, parts))

    def value(self, chosen: Indices, samples: Samples) -> float:
        """Metres. For the same samples it depends on the set alone, not on its order."""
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
        """`energies` are sets of sensors × leaks."""
        energies = np.maximum(energies, 1e-6)
        # A strong signature fits a narrow range of sizes only, which integration charges it for.
        narrowing = np.log1p(energies * (2 * self._spread) ** 2 / (2 * np.pi)) / 2
        log_priors = np.log(np.maximum(self.leaks.weights, 1e-30)) - narrowing
        least, most = np.float32(1 - self._spread), np.float32(1 + self._spread)
        return kernels.Hypotheses(
            energies, 1 / energies, log_priors.astype(np.float32), least, most
        )

    def unlikeness(self, site: int) -> Floats:
        """For every site, how unlike this one's its signatures are: 1 less their cosine."""
        return np.asarray(1 - np.abs(self.directions @ self.directions[site]))

    @cached_property
    def directions(self) -> Floats:
        """Of unit length, and turned one way: a flow's sign says only how its link is drawn."""
        rows = self.signatures[:, 0]
        rows = np.where(rows.sum(axis=1, keepdims=True) < 0, -rows, rows)
        return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))

    @cached_property
    def leading(self) -> Floats:
        """The signatures in the first sum, as leaks × sites."""
        return np.ascontiguousarray(self.signatures[:, 0].T)


class ChosenSet:
    """What a set of sensors tells, whitened, and what any one more would add to it."""

    def __init__(self, objective: DistanceObjective, chosen: Indices) -> None:
        self.objective, self.chosen = objective, (chosen := np.sort(chosen))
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
        """A quick score of every site as the next sensor: the lower, the more promising."""
        objective = self.objective
        covariances, sites = objective.covariances, np.arange(len(objective.sites))
        links = self._whitener @ covariances[self.chosen, :, :, 0].reshape(-1, len(sites))
        own = covariances[sites, 0, sites, 0]
        scales = 1 / np.sqrt(np.maximum(own - (links**2).sum(axis=0), _LEAST_LEFT * own))
        innovations = objective.leading - self._whitened.T @ links.astype(np.float32)
        innovations *= scales.astype(np.float32)
        distances = objective.leaks.distances.metres
        task = partial(kernels.screen, self._shared, innovations, wide_noise(), distances)
        return np.asarray(np.sum(objective.in_blocks(task, samples), axis=0) / len(samples))

    def added_by(self, sites: Indices) -> Floats:
        """Sites × sums × leaks: the whitened signatures, less what the chosen sensors foretell."""
        objective = self.objective
        own = objective.covariances[sites, :, sites]
        between = self._with_chosen(sites).reshape(-1, *own.shape[:2]).transpose(1, 0, 2)
        links = (self._whitener @ between).transpose(0, 2, 1)
        left = own - links @ links.transpose(0, 2, 1) + _LEAST_LEFT * own * np.eye(own.shape[1])
        new = objective.signatures[sites] - links.astype(np.float32) @ self._whitened
        added = np.zeros((len(sites), kernels.SUMS, new.shape[2]), dtype=np.float32)
        added[:, : own.shape[1]] = whiteners(left) @ new
        return added

    def risks_with(self, sites: Indices, samples: Samples) -> Floats:
        """Sites × samples: the expected distance with each site added, under the same noise."""
        return self.outcomes(self.added_by(sites), samples)[0]

    def outcomes(self, added: Floats, samples: Samples) -> tuple[Floats, Indices]:
        """Those risks and the answers' columns, for these `added` signatures."""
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
        """Of each sample with the chosen sensors, if the objective has a goal."""
        assert self.objective.goal is not None
        return np.asarray(
            _alarm_chances(self.objective.goal, self._shared.leaks.energies, samples)[0]
        )

    def _with_chosen(self, sites: Indices) -> Floats:
        """Covariances, chosen × sums × sites × sums."""
        by_pair = self.objective.covariances.transpose(0, 2, 1, 3)
        return np.asarray(by_pair[self.chosen[:, None], sites].transpose(0, 2, 1, 3))


def _alarm_chances(goal: Goal, energies: Floats, samples: Samples) -> Floats:
    """Sets × samples: the chance that a leak's signal, with a noise of 1, is as great as needed."""
    signals = samples.sizes * np.sqrt(energies[:, samples.columns])
    return np.asarray(ndtr(signals - np.float32(goal.needed_signal)))


def _main_axes(whitened: Floats) -> Floats:
    """Orthonormal columns that span all but a trifle of these signatures: about one a sensor."""
    gram = (whitened @ whitened.T).astype(float) / whitened.shape[1]
    if not gram.any():
        return np.eye(len(gram), dtype=np.float32)
    factor, order, rank, _ = lapack.dpstrf(gram, _TRIFLING_ENERGY, lower=True)
    spanning = np.tril(factor)[np.argsort(order), : max(rank, 1)]
    return np.ascontiguousarray(np.linalg.qr(spanning)[0], dtype=np.float32)
