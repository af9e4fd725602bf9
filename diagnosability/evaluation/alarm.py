"""The leak alarm of `locate`'s engine, applied to the residuals of many trials at once.

Errors that last are conditioned on, which leaves one day of residuals y with the covariance C of a
`SensorModel`. With P = C⁻¹, an event with signature s has the product sᵀPy and the energy sᵀPs,
from which its likelihood follows. The alarm is raised if the log odds for a leak (its evidence)
pass a threshold, and no rival explanation, an instrument's fault or a change of demand, is
likelier.

Between matched days, an event may begin at any snapshot of the second. In a town that runs on, y is
the mean day since the leak's onset. The engine tries every onset of the record, and shares its
false alarms between them by their prior chances. So the true onset must pass the threshold for its
own share of the false-alarm rate.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from diagnosability.arrays import Floats, Mask
from diagnosability.files.times import DAY_S
from diagnosability.inference.alarm import Sample, Threshold, step_products
from diagnosability.inference.courses import onset_chances
from diagnosability.inference.filter import DayFilter, inverse_root
from diagnosability.inference.hypotheses import (
    Family,
    Kind,
    demand_family,
    fault_family,
    leak_sizes,
)
from diagnosability.inference.regression import Regression
from diagnosability.inference.remainder import excess_of
from diagnosability.localizers.evidence import log_evidence, log_sum_exp
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.equivalent_day import PERIODS_A_DAY
from diagnosability.model.sensor_model import SensorModel

_MOST_ENTRIES = 1_000_000  # Onsets × places × records that are weighed at once.
# The first guess and the iterations with which `smallest_detectable` finds the needed signal.
_FIRST_SIGNAL, _SIGNAL_STEPS = 2.5, 2
_COUNTED_RATE = 1 / 30  # The false-alarm rate at which the threshold is drawn, before scaling.
_LEAST_SIGNAL = 1e-3  # A nominal leak that shows less than this is not seen at all.


class _Difference(Regression):
    """The noise of a day less its reference."""

    def __init__(self, view: SensorModel) -> None:
        covariance = view.joint_noise.joint(view.pooling).astype(float)
        no_columns = np.zeros((len(covariance), 0))
        super().__init__(DayFilter([covariance], no_columns, np.zeros(1)), no_columns)
        self._view = view

    def of_records(self, residuals: Floats) -> Floats:
        """Return P y, one column a record, from residuals y as records × snapshots × sensors."""
        drops = _in_periods(self._view, residuals.transpose(1, 2, 0))
        return self.weighted(drops.reshape(-1, len(residuals)).astype(float))

    def draw_weighted(self, count: int, random: np.random.Generator) -> Floats:
        """Draw P y for leak-free records.

        The draws keep their heavy tails, since two days are too few to learn how noisy a town is.
        """
        return self.of_records(self._view.draw_noise(count, random))


def onset_chance(assumptions: Assumptions, days: float | None = None) -> float:
    """The engine's prior chance for the period in which a leak began, so many days later."""
    since = max(round((days or assumptions.within_days) * PERIODS_A_DAY), 1)
    periods = np.arange(assumptions.reference_days * PERIODS_A_DAY + since)
    return float(onset_chances(periods * DAY_S / PERIODS_A_DAY)[-since])


def needed_signal(assumptions: Assumptions, false_alarm_rate: float) -> float:
    """About how many times its noise a leak must show, in a town that runs on.

    Noise passes z deviations with a chance of about exp(-z² / 2), at the likeliest of the places.
    """
    return math.sqrt(-2 * math.log(false_alarm_rate * onset_chance(assumptions)))


class TrialAlarm:
    """Residuals are what was expected less what was read, as records × snapshots × sensors.

    Args:
        to_total_demand: The drops if all demands doubled, to first order, as snapshots × sensors.
            Without it, a change of demand is no rival of the leaks.
        days: Since the onset, if not the assumed `within_days`.
    """

    def __init__(
        self,
        view: SensorModel,
        false_alarm_rate: float,
        to_total_demand: Floats | None = None,
        days: float | None = None,
    ) -> None:
        self._view = view
        self._noise = _Difference(view)
        self._rate = false_alarm_rate
        centres, weights = view.leaks.groups.centres, view.leaks.group_weights
        signatures = _in_periods(view, view.signatures[..., centres[weights > 0]])
        sizes = leak_sizes(view.assumptions.size_spread)
        families = [
            Family(Kind.LEAK, signatures.astype(np.float32), weights[weights > 0], sizes),
            fault_family(_in_periods(view, np.where(view.is_logger, 1, view.heads))),
        ]
        if to_total_demand is not None:
            families.append(demand_family(_in_periods(view, to_total_demand)))
        if view.assumptions.matched_days:
            # The periods of both days are evenly spaced, and the second day has the later half.
            times = np.linspace(0, 2 * DAY_S, 2 * len(signatures), endpoint=False)
            self._chances = onset_chances(times)[len(signatures) :]
            self._share = 1.0
        else:
            families = [_as_one_period(family) for family in families]
            self._chances = np.ones(1)
            self._share = onset_chance(view.assumptions, days)
        self._leaks, self._faults = families[:2]
        self._rivals = [family for family in families[1:] if family.odds.any()]
        self._energies = {one.kind: self._noise.step_energies(one.patterns) for one in families}
        sample = Sample(self._leaks, self._energies[Kind.LEAK], self._chances)
        self.threshold = Threshold.drawn(self._noise, sample, false_alarm_rate * self._share)

    def margins(self, residuals: Floats) -> Floats:
        """How far each record's log odds for a leak pass the threshold; -inf if a rival leads."""
        weighted = self._noise.of_records(residuals)
        evidence = self._evidence(self._leaks, weighted)
        for rival in self._rivals:
            evidence[self._evidence(rival, weighted) > evidence] = -np.inf
        return evidence - self.threshold.evidence

    def raised(self, residuals: Floats) -> Mask:
        """The records in which a leak's evidence passes the threshold, and no rival has more."""
        return self.margins(residuals) > 0

    def passes(self, margins: Floats, false_alarm_rate: float) -> Mask:
        """Tell which margins would raise the alarm at another false-alarm rate.

        In the tail, the odds that noise reaches are inversely proportional to the rate, so the
        threshold moves by log(own rate / other rate).
        """
        return margins > math.log(self._rate / false_alarm_rate)

    def false_alarms(self, margins: Floats) -> float:
        """The share of days with a false alarm, from the margins of leak-free trials.

        In a town that runs on, far too few pass at one onset to be counted. So they are counted
        at a lower bar, and scaled down as the threshold was scaled up.
        """
        if self._view.assumptions.matched_days:
            return float(np.mean(margins > 0))
        passing = self.passes(margins, _COUNTED_RATE / self._share)
        return float(passing.mean() * self._rate / _COUNTED_RATE)

    def smallest_detectable(self) -> Floats:
        """For each leak, the m³/s at which it passes the threshold on about half of the days.

        That is the size at which it just passes without noise, and inf if no sensor sees it.
        Rivals are not weighed. The leaks of one group need the same signal as its centre.
        """
        view, groups = self._view, self._view.leaks.groups
        signals = np.maximum(view.signal_to_noise, _LEAST_SIGNAL)
        at_unit_signal = view.signatures[..., groups.centres] / signals[groups.centres]
        weighted = self._noise.of_records(at_unit_signal.transpose(2, 0, 1))
        needed = np.full(len(groups.centres), _FIRST_SIGNAL)
        for _ in range(_SIGNAL_STEPS):
            # The evidence grows about as half of the signal's square.
            lacking = self.threshold.evidence - self._evidence(self._leaks, weighted * needed)
            needed = np.sqrt(np.maximum(needed**2 + 2 * lacking, needed**2 / 4))
        sizes = view.leak_size * needed[groups.group_of] / signals
        return np.where(signals > _LEAST_SIGNAL, sizes, np.inf)

    def _evidence(self, family: Family, weighted: Floats) -> Floats:
        """For each record, the logarithm of the odds for an event of this family."""
        step = max(_MOST_ENTRIES // self._energies[family.kind].size, 1)
        blocks = np.split(weighted, range(step, weighted.shape[1], step), axis=1)
        return np.concatenate([self._evidence_of_block(family, block) for block in blocks])

    def _evidence_of_block(self, family: Family, weighted: Floats) -> Floats:
        """Return each record's log odds, as the engine's `Search` computes them.

        With L(place, onset) the likelihood ratio, and * marking the best fit:

            evidence = log Σ odds(place) L(place, onset*) - cost
            cost     = log L(place*, onset*) - log Σ chance(onset) L(place*, onset)

        The noise's variance is first inflated by `excess` where the best fit leaves too much
        unexplained. `products` is onsets × places × records, and `energies` is onsets × places.
        """
        energies = self._energies[family.kind]
        records = np.arange(weighted.shape[1])
        products = step_products(family.patterns, weighted)
        signals = products / np.sqrt(energies, dtype=np.float32)[..., None]
        if family.kind is not Kind.LEAK:  # Only a leak's size must be positive.
            signals = np.abs(signals)
        onsets = signals.max(axis=1).argmax(axis=0)
        places = signals[onsets, :, records].argmax(axis=1)
        explained = signals[onsets, places, records].clip(0).astype(float) ** 2
        excess = self._excess(self._free_squares(weighted)[onsets, records] - explained)

        def logs_of(products: Floats, energies: Floats) -> Floats:
            """Tables have a row for each record."""
            scale = excess[:, None]
            return log_evidence(products / scale, energies / scale, family.sizes)[0]

        by_place = logs_of(products[onsets, :, records], energies[onsets])
        by_onset = logs_of(products[:, places, records].T, energies[:, places].T)
        cost = by_onset[records, onsets] - log_sum_exp(by_onset + np.log(self._chances), axis=1)
        return np.asarray(log_sum_exp(by_place + np.log(family.odds), axis=1) - cost)

    def _free_squares(self, weighted: Floats) -> Floats:
        """Onsets × records: the chi-square that an arbitrary step at each sensor explains."""
        steps = self._free_whiteners @ step_products(self._faults.patterns, weighted)
        return np.asarray((steps**2).sum(axis=1))

    @cached_property
    def _free_whiteners(self) -> Floats:
        """For each onset, the matrix that makes the sensors' own step products independent."""
        units = self._faults.patterns.astype(float)
        whiteners = []
        periods, _, sensors = units.shape
        for onset in range(periods):
            steps = units * (np.arange(periods) >= onset)[:, None, None]
            whitened = self._noise.days.whiten(steps.reshape(-1, sensors))
            # A meter on a pipe without flow has no pattern, so its energy needs a floor.
            whiteners.append(inverse_root(whitened.T @ whitened + 1e-12 * np.eye(sensors)))
        return np.array(whiteners)

    def _excess(self, squares_left: Floats) -> Floats:
        """How many times the noise's variance each record shows beside its best explanation."""
        return excess_of(squares_left, len(self._view.sensors) - 1)


def _as_one_period(family: Family) -> Family:
    """Merge the periods into one, so that an event lasts all day and has no onset to be sought."""
    return replace(family, patterns=family.patterns.reshape(1, -1, len(family.odds)))


def _in_periods(view: SensorModel, table: Floats) -> Floats:
    """Pool the first axis, of snapshots, where the model has too many to take one by one."""
    return table if view.pooling is None else np.tensordot(view.pooling, table, 1)
