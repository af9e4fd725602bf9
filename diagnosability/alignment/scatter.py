"""The covariance and the misfit of one row's residual, for choosing its state and its time."""

import numpy as np

from diagnosability.alignment.town import Linearised, Town
from diagnosability.arrays import Floats
from diagnosability.model.assumptions import Assumptions

LEAST_NOISE_M, LEAST_NOISE_LPS = 0.002, 0.002
"""Even perfect instruments differ from the model by what the solver and its slopes leave."""
# Under Hazen–Williams, a pipe that is 1% smoother loses as little head as one that is 0.38% wider.
_ROUGHNESS_AS_DIAMETER = 1.852 / 4.871
_FREEDOM = 4  # The degrees of freedom of Student's t distribution in `misfits`.


def narrowing_error(assumptions: Assumptions) -> float:
    """The error of a pipe's diameter that stands for its errors of diameter and roughness."""
    of_roughness = _ROUGHNESS_AS_DIAMETER * assumptions.roughness_error
    return float(np.hypot(assumptions.diameter_error, of_roughness))


def reading_noise(town: Town, assumptions: Assumptions, values: Floats) -> Floats:
    """The deviation of one reading of each instrument, when it shows these values."""
    floor = max(assumptions.flow_noise_lps, LEAST_NOISE_LPS) / 1000
    of_meters = np.hypot(floor, assumptions.flow_noise * np.nan_to_num(values))
    return np.where(town.is_logger, max(assumptions.reading_noise_m, LEAST_NOISE_M), of_meters)


def unread_spreads(town: Town) -> Floats:
    """Rows × sources: how far a tank whose level was not read may be from the model's level."""
    empty, full = np.where(town.plan.is_tank, town.plan.tank_limits, 0)
    return np.asarray(np.isnan(town.record.source_heads) * (full - empty) / 3)


def row_scatter(town: Town, linear: Linearised, assumptions: Assumptions) -> Floats:
    """The covariance of a typical row's residual, instruments × instruments.

    Total demand gets a wide deviation of its own, since no choice should rest on it.
    """
    to_demands = linear.to_leaks * linear.demands[..., None]
    of_junctions = np.hypot(assumptions.demand_noise, assumptions.demand_share_error)
    levels = unread_spreads(town).mean(axis=0) + assumptions.reading_noise_m
    causes = (
        0.15 * to_demands.sum(axis=1, keepdims=True),
        of_junctions * to_demands,
        narrowing_error(assumptions) / 2 * linear.to_narrowing,
        levels[:, None] * linear.to_sources,
    )
    each = sum(table.transpose(0, 2, 1) @ table.astype(float) for table in causes)
    own = np.mean(reading_noise(town, assumptions, town.record.values) ** 2, axis=0)
    # The median leaves out the few states in which a zone is all but cut off.
    sizes = np.trace(each / own, axis1=1, axis2=2)
    is_typical = sizes <= 4 * np.median(sizes)
    return np.asarray(np.mean(each, axis=0, where=is_typical[:, None, None]) + np.diag(2 * own))


def misfits(departures: Floats, scatter: Floats) -> Floats:
    """Twice the negative log-likelihood of each row, along the last axis; gaps are NaN.

    For n residuals r with the covariance S, it is (f + n) log(1 + rᵀS⁻¹r / f). That is Student's t
    with f degrees of freedom, so a few rows that fit nothing do not decide for the rest.
    """
    gaps, count = np.isnan(departures), departures.shape[-1]
    if not count:
        return np.zeros(gaps.shape[:-1])
    rows, is_gap = departures.reshape(-1, count), gaps.reshape(-1, count)
    squares = np.empty(len(rows))
    # Rows with the same gaps share one inverse. Each row's gaps are packed into one key.
    keys = np.packbits(is_gap, axis=1).view(f"V{-(-count // 8)}").ravel()
    for key in np.unique(keys):
        alike = keys == key
        read = ~is_gap[np.argmax(alike)]
        table = rows[alike][:, read]
        squares[alike] = np.vecdot(table @ np.linalg.inv(scatter[np.ix_(read, read)]), table)
    return np.asarray((_FREEDOM + count) * np.log1p(squares / _FREEDOM)).reshape(gaps.shape[:-1])


def centred(departures: Floats) -> Floats:
    """Subtract each instrument's median over the rows, which are the last axis but one."""
    filled = np.where(np.isnan(departures).all(axis=-2, keepdims=True), 0, departures)
    median = np.nanmedian if np.isnan(filled).any() else np.median
    return np.asarray(departures - median(filled, axis=-2, keepdims=True))
