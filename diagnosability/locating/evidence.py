"""Weigh one window of readings against a reference, for one new leak of unknown place and size."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.hydraulics.jacobian import Jacobian
from diagnosability.hydraulics.signatures import solve_signatures
from diagnosability.hydraulics.solver import Snapshot
from diagnosability.localizers.bayes import SIGNATURE_ERROR
from diagnosability.localizers.protocol import Observations
from diagnosability.locating.comparison import Comparison, compare, outlier_allowance
from diagnosability.locating.learned_noise import Noise, learn_noise
from diagnosability.locating.response import Setting
from diagnosability.locating.situation import Situation, fit_situation
from diagnosability.locating.sorting import logger_offsets, sort_rows
from diagnosability.locating.window import Window
from diagnosability.model.leak_model import MOST_GROUPS
from diagnosability.model.noise import whiteners
from diagnosability.model.sensor_model import LeakSites, SensorModel
from diagnosability.runtime.execution import Runtime

_MOST_ROWS = 2_500
_MOST_VALUES = 1_500  # Batches × sensors: the side of the matrices that are inverted.
_SECANT_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class JointModel(SensorModel):
    """Whitens all snapshots at once: errors of the model do not average out over a day."""

    joint_whitener: Floats

    @cached_property
    def whitened_signatures(self) -> Floats:
        flat = self.signatures.reshape(-1, self.signatures.shape[-1])
        return np.asarray(self.joint_whitener @ flat)

    def whiten(self, residuals: Floats) -> Floats:
        return np.asarray(residuals.reshape(len(residuals), -1) @ self.joint_whitener.T)


@dataclass(frozen=True, eq=False)
class Evidence:
    model: JointModel
    comparison: Comparison
    drops: Floats
    """From the leak-free states, batches × sensors."""

    @cached_property
    def observations(self) -> Observations:
        heads = self.model.heads
        return Observations((heads - self.drops)[None], heads[None])

    @cached_property
    def _whitened(self) -> Floats:
        return np.asarray(self.model.whiten(self.drops[None])[0])

    @cached_property
    def _products(self) -> Floats:
        return self._whitened @ self.model.whitened_signatures

    @property
    def sizes(self) -> Floats:
        """For each leak, the size that fits best, in nominal leaks."""
        return self._products / np.maximum(self.model.signal_to_noise**2, 1e-12)

    def explained(self, sizes: Floats) -> Floats:
        """How much of the squared, whitened drops each leak explains at these sizes."""
        return sizes * (2 * self._products - sizes * self.model.signal_to_noise**2)

    def misfit(self, explained: float) -> float:
        """What is left unexplained, as a multiple of the most that chance would leave."""
        whitener = self.model.joint_whitener
        freedom = max(float((whitener @ self.comparison.noise * whitener).sum()), 1.0)
        by_chance = (
            freedom + 3 * np.sqrt(2 * freedom) + SIGNATURE_ERROR**2 * explained * freedom**0.5
        )
        return float((self._whitened @ self._whitened - explained) / by_chance)

    def without_unknowns(self, leak: int, size: float) -> tuple[SensorModel, Observations]:
        """For a localizer that knows nothing of them, take out the unmeasured conditions.

        They are estimated beside a leak, since alone they would take a part of it with them.
        """
        model, whitener = self.model, self.model.joint_whitener
        rest = (self.drops - size * model.signatures[:, :, leak]).ravel()
        caused = self.comparison.unknowns @ whitener.T @ (whitener @ rest)
        seen = self.observations
        plain = SensorModel(
            model.network,
            model.assumptions,
            model.leak_size,
            model.snapshots,
            model.leaks,
            model.sensors,
            model.signatures,
            model.covariances,
        )
        return plain, replace(seen, leaky=seen.leaky + caused.reshape(self.drops.shape))


class Inquiry:
    """The rows are sorted once. Their states are fitted anew for each leak that is supposed."""

    def __init__(
        self,
        setting: Setting,
        sites: LeakSites,
        suspect: Window,
        reference: Window | None,
        runtime: Runtime,
    ) -> None:
        self.setting, self.sites, self._runtime = setting, sites, runtime
        values = len(setting.sensors) * min(len(setting.day.modes), 3)
        slots = int(np.clip(_MOST_VALUES // values, 1, setting.assumptions.snapshots))
        self._reference: list[Situation] = []
        self.noise = Noise()
        if reference is not None:
            offsets = logger_offsets(setting, reference)
            suspect = replace(suspect, heads=suspect.heads - offsets)
            reference = replace(reference, heads=reference.heads - offsets)
            batches = sort_rows(setting, reference.rows(reference.usable_rows(_MOST_ROWS)), slots)
            none = np.zeros_like(reference.leaks)
            self._reference = [fit_situation(setting, batch, none) for batch in batches]
            self.noise = learn_noise(self._reference)
        self._batches = sort_rows(setting, suspect.rows(suspect.usable_rows(_MOST_ROWS)), slots)

    def weigh(self, size: float, leak: int | None = None, likely: Floats | None = None) -> Evidence:
        """Linearise about a `leak` of `size` m³/s, or about none.

        Signatures are linear, but solved in full for the leaks that `likely` ranks first.
        """
        setting, flows = self.setting, np.zeros(self.setting.day.network.junction_count)
        if leak is not None:
            flows[self.sites.junctions[leak]] = size
        situations = [fit_situation(setting, batch, flows) for batch in self._batches]
        found = compare(situations, self._reference, self.noise, setting.assumptions)
        states = [one.response.snapshot for one in situations]
        if leak is not None:
            fitted = (one.conditions for one in states)
            states = [setting.settle(replace(one, demands=one.demands - flows)) for one in fitted]
        count, batches = len(setting.sensors), np.arange(len(states))
        heads = np.array([state.heads[setting.sensors] for state in states])
        drops = found.drops + (heads - [one.response.heads for one in situations]).ravel()
        signatures = self._signatures(states, size, likely)
        flat = signatures.reshape(len(drops), -1)
        doubt = outlier_allowance(found.noise + found.unknowns, drops, count, flat)
        found = replace(found, unknowns=found.unknowns + doubt)
        model = JointModel(
            setting.day.network,
            replace(setting.assumptions, leak_size_lps=float(f"{1000 * size:.3g}")),
            size,
            tuple(states),
            self.sites,
            setting.sensors,
            signatures,
            found.noise.reshape(len(states), count, len(states), count)[batches, :, batches],
            whiteners(found.noise + found.unknowns),
        )
        return Evidence(model, found, drops.reshape(heads.shape))

    def _signatures(self, states: list[Snapshot], size: float, likely: Floats | None) -> Floats:
        laws, sensors, leaks = self.setting.day.laws, self.setting.sensors, self.sites.junctions
        secants = (Jacobian(laws, state, _SECANT_SHARE * size) for state in states)
        table = np.array([size * one.sensitivities(sensors, leaks) for one in secants])
        if likely is not None:
            first: Indices = np.sort(np.argsort(-likely, kind="stable")[:MOST_GROUPS])
            # These states come from one set of readings, and would only crowd the cache.
            runtime = replace(self._runtime, cache=False)
            table[..., first] = solve_signatures(
                laws, states, size, leaks[first], sensors, runtime
            )[0]
        return table
