"""Hand a leak to a published localizer, or to the user's own, as one mean day of residuals."""

from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.files.times import DAY_S
from diagnosability.localizers.checked import CheckedLocalizer
from diagnosability.localizers.protocol import Findings, LocalizerFactory, Observations
from diagnosability.locating.contrast import Contrast
from diagnosability.model.assumptions import LEAST_LEAK_LPS, MOST_LEAK_LPS, Assumptions
from diagnosability.model.covariance import Covariance, Term
from diagnosability.model.leak_model import leak_sites
from diagnosability.model.sensor_model import SensorModel
from diagnosability.model.simulated_days import matrix_root


@runtime_checkable
class TakesHeadsAsRead(Protocol):
    """A localizer that wants no help from the hydraulic model."""

    def locate_from_heads(self, leaky: Floats, reference: Floats) -> Findings: ...


def published_findings(
    contrast: Contrast,
    factory: LocalizerFactory,
    assumptions: Assumptions,
    size: float,
    junctions: Indices,
    weights: Floats,
) -> Findings:
    """Run a localizer on the contrast, with the signatures of a leak of `size` m³/s.

    `junctions` are those that may leak, and `weights` their prior chances.
    """
    periods = contrast.noise.periods
    town, network = periods.town, periods.town.plan.network
    parts = contrast.parts_of_day(assumptions.snapshots)
    channels = town.record.channels
    averaging = contrast.weights(parts).reshape(periods.drops.size, -1, len(channels))
    kept = np.flatnonzero((channels >= 0) & averaging.any(axis=(0, 1)))
    kept = kept[np.argsort(channels[kept])]
    shape = (averaging.shape[1], len(kept))  # Snapshots × instruments.
    sums = averaging[..., kept].reshape(len(averaging), -1)
    noise_root = matrix_root(contrast.covariance(sums)).reshape(*shape, -1)
    noise = Covariance((Term(np.ones((shape[0],) * 2), noise_root),))
    middles = (np.unique(parts[contrast.during]) + 0.5) * DAY_S / assumptions.snapshots
    hours = town.plan.hour_at(middles - town.plan.start_clock_s)
    size_lps = float(np.clip(1000 * size, LEAST_LEAK_LPS, MOST_LEAK_LPS))
    model = SensorModel(
        network,
        replace(assumptions, leak_size_lps=size_lps, snapshots=shape[0]),
        size,
        tuple(town.plan.hours[hour] for hour in hours),
        leak_sites(network, junctions, weights, town.runtime),
        channels[kept],
        size * contrast.signatures(sums, junctions).reshape(*shape, -1),
        noise.blocks,
        noise,
    )
    localizer = CheckedLocalizer(factory, model)
    if isinstance(localizer.method, TakesHeadsAsRead) and contrast.before.any():
        loggers = kept[model.is_logger]
        leaky, usual = (
            _heads(contrast, one, loggers) for one in (contrast.during, contrast.before)
        )
        return localizer.method.locate_from_heads(leaky, usual)
    drops = (contrast.drops.ravel() @ sums).reshape(shape)
    return localizer.locate(Observations((model.heads - drops)[None], model.heads[None]))


def _heads(contrast: Contrast, chosen: Mask, loggers: Indices) -> Floats:
    """One row of mean heads at the loggers, and then at the sources. The model fills any gaps."""
    periods = contrast.noise.periods
    town, rows = periods.town, chosen[periods.period_of]
    read, shown = town.record.values[rows], town.readings(periods.solved.states)[rows]
    offsets = np.nansum(read - shown, axis=0) / (~np.isnan(read)).sum(axis=0).clip(1)
    heads = (shown.mean(axis=0) + offsets)[loggers]
    return np.concatenate([heads, town.source_heads[rows].mean(axis=0)])[None]
