"""The expected distance from a leak to the answer of `bayes`, on samples of the linear model."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.localizers.bayes import SIGNATURE_ERROR
from diagnosability.model.leak_model import LeakModel
from diagnosability.network.groups import Groups, group_junctions
from placement.search.distance import kernels

_BLOCK = 128
_MOST_SNAPSHOTS = 8
_NOISE_ROWS = 2**15
_NOISE_CELLS = 64


@dataclass(frozen=True, eq=False)
class Samples:
    leaks: Indices
    sizes: Floats
    noise_rows: Indices

    def __len__(self) -> int:
        return len(self.leaks)

    def __getitem__(self, part: slice) -> "Samples":
        return Samples(self.leaks[part], self.sizes[part], self.noise_rows[part])

    def blocks(self) -> list["Samples"]:
        return [self[first : first + _BLOCK] for first in range(0, len(self), _BLOCK)]


class DistanceObjective:
    """Sets of sensors are positions in `sites`. A sample is a signature × a size, plus noise."""

    def __init__(
        self, model: LeakModel, sites: Indices, executor: Executor, groups: Groups | None = None
    ) -> None:
        """`groups` gathers the leaks otherwise than the model does."""
        self.sites, self.executor = sites, executor
        leaks = replace(model.leaks, groups=groups) if groups else model.leaks
        self.distances = leaks.group_distances
        self.rough_distances = kernels.roughened(self.distances)
        count = len(model.snapshots)
        kept = np.arange(min(count, _MOST_SNAPSHOTS)) * count // min(count, _MOST_SNAPSHOTS)
        # Fewer snapshots stand for all with a stronger signal.
        self.signatures = model.group_signatures(sites, kept, groups) * np.float32(
            np.sqrt(count / len(kept))
        )
        self.covariances = model.covariances(sites, kept)
        self._weights = leaks.group_weights
        self._spread = model.assumptions.size_spread
        self._cells = group_junctions(model.network, sites, _NOISE_CELLS).group_of
        shape = (_NOISE_ROWS, max(len(kept), kernels.RIVALS + 1))
        self.wide_noise = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
        self._noise = np.ascontiguousarray(self.wide_noise[:, : len(kept)])

    def draw(self, count: int, random: np.random.Generator) -> Samples:
        """Leaks come up as often as their weights say, as nearly as `count` allows."""
        marks = (np.arange(count) + random.random()) / count
        leaks = np.searchsorted(np.cumsum(self._weights), marks).clip(max=len(self._weights) - 1)
        return self.draw_at(random.permutation(leaks), random)

    def draw_at(self, leaks: Indices, random: np.random.Generator) -> Samples:
        sizes = random.uniform(1 - self._spread, 1 + self._spread, len(leaks))
        return Samples(
            leaks, sizes.astype(np.float32), random.integers(_NOISE_ROWS, size=len(leaks))
        )

    def value(self, chosen: Indices, samples: Samples) -> float:
        """Metres. For the same samples it depends on the set alone, not on its order."""
        return float(self.outcomes(chosen, samples)[0].mean(dtype=float))

    def outcomes(self, chosen: Indices, samples: Samples) -> tuple[Floats, Indices]:
        """Each sample's expected distance and answer."""
        found = self.executor.map(Evidence(self, chosen).outcomes, samples.blocks())
        risks, answers = zip(*found, strict=True)
        return np.concatenate(risks), np.concatenate(answers)

    def noise_slots(self, ordered: Indices) -> Indices:
        """Nearby sites draw the same noise, so that chance cancels between similar sets."""
        cells = self._cells[ordered]
        rank_in_cell = np.tril(cells[:, None] == cells, -1).sum(axis=1)
        return np.asarray(1 + cells + _NOISE_CELLS * rank_in_cell)

    def noise(self, samples: Samples, slots: Indices) -> Floats:
        """Samples × (slots · snapshots)."""
        rows = (samples.noise_rows[:, None] + slots) % _NOISE_ROWS
        return self._noise.take(rows, axis=0).reshape(len(samples), -1)

    def hypotheses(self, energies: Floats) -> kernels.Hypotheses:
        energies = np.maximum(energies, 1e-6)
        # A strong signature fits a narrow range of sizes only, which integration charges it for.
        narrowing = np.log1p(energies * (2 * self._spread) ** 2 / (2 * np.pi)) / 2
        log_priors = np.log(np.maximum(self._weights, 1e-30)) - narrowing
        least, most = np.float32(1 - self._spread), np.float32(1 + self._spread)
        return kernels.Hypotheses(
            energies, 1 / energies, log_priors.astype(np.float32), least, most
        )

    def unlikeness(self, site: int) -> Floats:
        """For every site, how unlike this one's its signatures are: 1 less their cosine."""
        return np.asarray(1 - self.directions @ self.directions[site])

    @cached_property
    def directions(self) -> Floats:
        rows = self.signatures.mean(axis=0)
        return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))

    @cached_property
    def pooled(self) -> tuple[Floats, Floats]:
        """Each site's weights for its snapshots, and its weighted signatures as leaks × sites."""
        strengths = np.sqrt(np.abs(self.signatures)).mean(axis=2) ** 2 + 1e-12
        weights = strengths / self.covariances.diagonal(axis1=1, axis2=2)
        weights /= weights.sum(axis=0)
        return weights, np.ascontiguousarray(np.einsum("ts,tsl->ls", weights, self.signatures))


class Evidence:
    """What a set of sensors tells, whitened, and what any one more would add to it."""

    def __init__(self, objective: DistanceObjective, chosen: Indices) -> None:
        self._objective = objective
        self._chosen = chosen = np.sort(chosen)
        values, vectors = np.linalg.eigh(
            objective.covariances[:, chosen][:, :, chosen].astype(float)
        )
        # The symmetric root changes least when one sensor moves.
        roots = vectors / np.sqrt(np.maximum(values, 1e-10))[:, None]
        self._whiteners = (roots @ vectors.transpose(0, 2, 1)).astype(np.float32)
        self._by_moment = self._whiteners @ objective.signatures[:, chosen]
        leaks = self._by_moment.shape[2]
        self._by_leak = np.ascontiguousarray(self._by_moment.transpose(2, 1, 0)).reshape(leaks, -1)
        self._energies = (self._by_leak**2).sum(axis=1)
        self._hypotheses = objective.hypotheses(self._energies)
        self._slots = objective.noise_slots(chosen)

    def outcomes(self, samples: Samples) -> tuple[Floats, Indices]:
        nothing = np.empty((0, 0), dtype=np.float32)
        return kernels.risks(
            *self._products(samples),
            _noise_scales(samples, self._energies),
            nothing,
            nothing,
            self._hypotheses,
            self._objective.distances,
            self._objective.rough_distances,
        )

    def screen(self, samples: Samples) -> Floats:
        """A quick score of every site as the next sensor: the lower, the more promising."""
        objective = self._objective
        weights, pooled = objective.pooled
        links, variances = self._regression(np.arange(len(objective.sites)))
        weighted = (links * weights[:, None]).transpose(1, 0, 2).reshape(-1, len(objective.sites))
        innovations = pooled - self._by_leak @ weighted
        innovations /= np.sqrt((weights**2 * variances).sum(axis=0))

        def of_block(block: Samples) -> Floats:
            (signal, noise), scales = self._products(block), _noise_scales(block, self._energies)
            return kernels.screen(
                signal + scales[:, None] * noise,
                self._hypotheses,
                scales**-2,
                objective.distances,
                block.leaks,
                block.sizes,
                objective.wide_noise[block.noise_rows],
                innovations,
            )

        totals = list(objective.executor.map(of_block, samples.blocks()))
        return np.asarray(np.sum(totals, axis=0) / len(samples))

    def risks_with(self, sites: Indices, samples: Samples) -> Floats:
        """Sites × samples: the expected distance with each site added, under the same noise."""
        objective = self._objective
        links, variances = self._regression(sites)
        added = objective.signatures[:, sites] - links.transpose(0, 2, 1) @ self._by_moment
        added = np.ascontiguousarray((added / np.sqrt(variances)[..., None]).transpose(1, 0, 2))
        leaks = [objective.hypotheses(self._energies + (one**2).sum(axis=0)) for one in added]
        blocks = objective.executor.map(partial(self._risks, added, leaks), samples.blocks())
        return np.concatenate(list(blocks), axis=1)

    def _risks(
        self, added: Floats, hypotheses: Sequence[kernels.Hypotheses], samples: Samples
    ) -> Floats:
        objective, sizes = self._objective, samples.sizes[:, None]
        signal, noise = self._products(samples)
        own_noise = objective.noise(samples, np.zeros(1, dtype=np.int64))
        found = np.empty((len(added), len(samples)), dtype=np.float32)
        for row, (signature, leaks) in enumerate(zip(added, hypotheses, strict=True)):
            scales = _noise_scales(samples, leaks.energies)
            readings = sizes * signature.T[samples.leaks] + scales[:, None] * own_noise
            found[row] = kernels.risks(
                signal,
                noise,
                scales,
                readings,
                signature,
                leaks,
                objective.distances,
                objective.rough_distances,
            )[0]
        return found

    def _products(self, samples: Samples) -> tuple[Floats, Floats]:
        """Of every signature with each sample's signal, and with its noise."""
        signal = samples.sizes[:, None] * self._by_leak[samples.leaks]
        noise = self._objective.noise(samples, self._slots)
        return signal @ self._by_leak.T, noise @ self._by_leak.T

    def _regression(self, sites: Indices) -> tuple[Floats, Floats]:
        """How each site's noise follows the whitened sensors', and the variance that is left."""
        covariances = self._objective.covariances
        links = self._whiteners @ covariances[:, self._chosen[:, None], sites]
        own = covariances[:, sites, sites]
        return links, np.maximum(own - (links**2).sum(axis=1), 1e-5 * own)


def _noise_scales(samples: Samples, energies: Floats) -> Floats:
    """The error of a signature adds to the noise, as it does in `bayes`."""
    return np.asarray(np.sqrt(1 + SIGNATURE_ERROR**2 * samples.sizes**2 * energies[samples.leaks]))
