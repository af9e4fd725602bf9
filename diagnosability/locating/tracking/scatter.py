"""Learn from the record itself how its days vary: the weekly routine, the noise, and odd days."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from diagnosability.arrays import Floats, Mask
from diagnosability.locating.tracking.days import Days
from diagnosability.locating.tracking.record import completed
from diagnosability.model.covariance import whiteners

_FEWEST_DAYS, _FEWEST_FOR_A_WEEK = 6, 21
_WHOLE_ENOUGH = 0.7
_ODD_CHANCE = 1e-3
_LEAST_VARIANCE = 0.25  # Of the assumed.


@dataclass(frozen=True, eq=False)
class Scatter:
    routine: Floats
    """Days × values: how each one's weekday departs from the week."""
    whiteners: Floats
    """One a day. It leaves unit, independent noise, and ignores the values that were not read."""


def learn_scatter(days: Days, unexplained: Floats) -> Scatter:
    """Only changes from day to day count as noise, so a leak that is not yet known adds little."""
    assumed, gaps = whiteners(days.covariances), np.isnan(unexplained)
    usual = days.covariances.mean(axis=0)
    routine = _routine(days, unexplained, usual)
    changes = np.diff(unexplained - routine, axis=0) / np.sqrt(2)
    is_whole = _nearly_whole(changes)
    changes = (assumed[days.stretch_of[1:]] @ completed(changes, usual)[..., None])[..., 0]
    changes /= np.sqrt(np.maximum(days.thinness[1:], days.thinness[:-1]))[:, None]
    shape: Floats = np.eye(gaps.shape[1])
    oddness = np.ones(len(gaps))
    if is_whole.sum() >= _FEWEST_DAYS:
        shape, excess = _shape(changes[is_whole]), np.ones(len(changes))
        excess[is_whole] = _excess(changes[is_whole], shape)
        # An odd day differs from both its neighbours. So does the day on which a pipe bursts.
        oddness = np.minimum(np.r_[excess[0], excess], np.r_[excess, 1]) ** 2
    roots = np.linalg.inv(assumed)
    covariances = roots @ shape @ roots.transpose(0, 2, 1)
    found = whiteners(covariances)[days.stretch_of]
    for day in np.flatnonzero(gaps.any(axis=1)):
        read, found[day] = np.ix_(~gaps[day], ~gaps[day]), 0
        if not gaps[day].all():
            found[day][read] = whiteners(covariances[days.stretch_of[day]][read])
    return Scatter(routine, found / np.sqrt(days.thinness * oddness)[:, None, None])


def _nearly_whole(rows: Floats) -> Mask:
    counts = (~np.isnan(rows)).sum(axis=1)
    return np.asarray(counts > _WHOLE_ENOUGH * counts.max(initial=0))


def _routine(days: Days, unexplained: Floats, covariance: Floats) -> Floats:
    """Each weekday's mean departure from the week around it, as far as it is more than noise."""
    dates, routine = days.dates, np.zeros_like(unexplained)
    centres = np.flatnonzero(dates[6:] - dates[:-6] == 6) + 3
    left = unexplained[centres] - sum(unexplained[centres + lag] for lag in range(-3, 4)) / 7
    is_whole, whitener = _nearly_whole(left), whiteners(covariance)
    left, weekdays = completed(left[is_whole], covariance), dates[centres[is_whole]] % 7
    if len(left) < _FEWEST_FOR_A_WEEK - 6 or len(np.unique(weekdays)) < 7:
        return routine
    members, weights = weekdays == np.arange(7)[:, None], np.ones(len(left))
    for _ in range(3):
        means = (members * weights) @ left / (members @ weights)[:, None]
        squares = (((left - members.T @ means) @ whitener.T) ** 2).sum(axis=1)
        weights = 1 / np.maximum(squares / max(2 * np.median(squares), 1e-12), 1) ** 2
    means -= means.mean(axis=0)
    by_chance = np.median(squares) / (len(left) / 7 - 1)
    seen = ((means @ whitener.T) ** 2).sum(axis=1).mean()
    return np.asarray(means[(dates % 7).astype(int)] * max(1 - by_chance / max(seen, 1e-12), 0))


def _shape(changes: Floats) -> Floats:
    """The covariance of whitened changes: a multiple of the assumed, and what stands out of that.

    Eigenvalues within the reach of chance (Marchenko and Pastur, 1967) all take their mean.
    """
    count, size = changes.shape
    shape, reach = np.eye(size), (1 + np.sqrt(1.5 * size / count)) ** 2
    for _ in range(3):
        usual = changes / _excess(changes, shape)[:, None]
        values, vectors = np.linalg.eigh(usual.T @ usual / count)
        stands_out = values > reach * max(values.mean(), _LEAST_VARIANCE)
        for _ in range(5):
            level = max(values[~stands_out].mean(), _LEAST_VARIANCE)
            stands_out = values > reach * level
        shape = (vectors * np.where(stands_out, values, level)) @ vectors.T
    return shape


def _excess(changes: Floats, shape: Floats) -> Floats:
    """How many times larger each change is than all but the oddest; at least 1."""
    size, squares = len(shape), (changes * np.linalg.solve(shape, changes.T).T).sum(axis=1)
    bound = np.median(squares) * chdtri(size, _ODD_CHANCE) / chdtri(size, 0.5)
    return np.asarray(np.maximum(squares / max(bound, 1e-12), 1))
