"""The engine's alarm for many records at once, each a reference day and a day in the same states.

Errors that last are the same on both days, so conditioning on them leaves the days' difference.
That is a record of one day, with the covariance of a `SensorModel`, in which nothing lasts or
wanders. An event begins at any snapshot of the second day, and runs to its end. Events that began
within the reference are left out.
"""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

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
from diagnosability.localizers.evidence import log_evidence
from diagnosability.model.sensor_model import SensorModel

_MOST_ENTRIES = 1_000_000  # Onsets × places × records that are weighed at once.
_FIRST_SIGNAL, _SIGNAL_STEPS = 2.5, 2  # For the search for the signal that reaches the threshold.
_LEAST_SIGNAL = 1e-3  # A nominal leak that shows less than this is not seen at all.


class _Difference(Regression):
    """The noise of a day less its reference."""

    def __init__(self, view: SensorModel) -> None:
        covariance = view.joint_noise.joint(view.pooling).astype(float)
        no_columns = np.zeros((len(covariance), 0))
        super().__init__(DayFilter([covariance], no_columns, np.zeros(1)), no_columns)
        self._view = view

    def of_records(self, residuals: Floats) -> Floats:
        """P y with a column for each record, from records × snapshots × sensors."""
        drops = _in_periods(self._view, residuals.transpose(1, 2, 0))
        return self.weighted(drops.reshape(-1, len(residuals)).astype(float))

    def draw_weighted(self, count: int, random: np.random.Generator) -> Floats:
        """Some towns are noisier than others, and two days are too few to learn a town's noise."""
        return self.of_records(self._view.draw_noise(count, random))


class TwoDayAlarm:
    """Residuals are the reference less the second day, as records × snapshots × sensors.

    Args:
        to_total_demand: The drops if all demands doubled, to first order, as snapshots × sensors.
            Without it, a change of demand is no rival of the leaks.
    """

    def __init__(
        self, view: SensorModel, false_alarm_rate: float, to_total_demand: Floats | None = None
    ) -> None:
        self._view, self._noise = view, _Difference(view)
        centres, weights = view.leaks.groups.centres, view.leaks.group_weights
        signatures = _in_periods(view, view.signatures[..., centres[weights > 0]])
        sizes = leak_sizes(view.assumptions.size_spread)
        self._leaks = Family(Kind.LEAK, signatures.astype(np.float32), weights[weights > 0], sizes)
        self._faults = fault_family(_in_periods(view, np.where(view.is_logger, 1, view.heads)))
        self._rivals = [self._faults] if self._faults.odds.any() else []
        if to_total_demand is not None:
            self._rivals.append(demand_family(_in_periods(view, to_total_demand)))
        self._energies = {
            family.kind: self._noise.step_energies(family.patterns)
            for family in (self._leaks, *self._rivals)
        }
        # The periods of both days are evenly spaced, and the second day has the later half.
        times = np.linspace(0, 2 * DAY_S, 2 * len(signatures), endpoint=False)
        self._chances = onset_chances(times)[len(signatures) :]
        sample = Sample(self._leaks, self._energies[Kind.LEAK], self._chances)
        self.threshold = Threshold.drawn(self._noise, sample, false_alarm_rate)

    def raised(self, residuals: Floats) -> Mask:
        """The records in which a leak's evidence passes the threshold, and no rival has more."""
        weighted = self._noise.of_records(residuals)
        evidence = self._evidence(self._leaks, weighted)
        is_raised = evidence > self.threshold.evidence
        for rival in self._rivals:
            if is_raised.any():
                of_rival = self._evidence(rival, weighted[:, is_raised])
                is_raised[is_raised] = of_rival <= evidence[is_raised]
        return np.asarray(is_raised)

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
        """As in `Search`: all places at the best onset, less the cost of choosing that onset."""
        energies, records = self._energies[family.kind], np.arange(weighted.shape[1])
        products = step_products(family.patterns, weighted)
        signals = products / np.sqrt(energies, dtype=np.float32)[..., None]
        signals = signals if family.kind is Kind.LEAK else np.abs(signals)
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
        cost = by_onset[records, onsets] - logsumexp(by_onset + np.log(self._chances), axis=1)
        return np.asarray(logsumexp(by_place + np.log(family.odds), axis=1) - cost)

    def _free_squares(self, weighted: Floats) -> Floats:
        """Onsets × records: the squared signal of a step in which each sensor moves as it likes."""
        steps = self._free_whiteners @ step_products(self._faults.patterns, weighted)
        return np.asarray((steps**2).sum(axis=1))

    @cached_property
    def _free_whiteners(self) -> Floats:
        """For each onset, the matrix that makes the sensors' own step products independent."""
        units, whiteners = self._faults.patterns.astype(float), []
        periods, sensors = units.shape[:2]
        for onset in range(periods):
            steps = units * (np.arange(periods) >= onset)[:, None, None]
            whitened = self._noise.days.whiten(steps.reshape(-1, sensors))
            # A meter on a pipe without flow has no pattern, so its energy needs a floor.
            whiteners.append(inverse_root(whitened.T @ whitened + 1e-12 * np.eye(sensors)))
        return np.array(whiteners)

    def _excess(self, squares_left: Floats) -> Floats:
        """How many times the noise's variance each record shows beside its best explanation."""
        return excess_of(squares_left, len(self._view.sensors) - 1)


def _in_periods(view: SensorModel, table: Floats) -> Floats:
    """Pool the first axis, of snapshots, where the model has too many to take one by one."""
    return table if view.pooling is None else np.tensordot(view.pooling, table, 1)
