"""Decide whether a window shows a new leak, settle its size, and ask a localizer for its place."""

from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError
from diagnosability.localizers.alarm import Alarm
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.protocol import Findings, LocalizerFactory, Observations
from diagnosability.locating.evidence import Evidence, Inquiry
from diagnosability.locating.window import Window, column_means
from diagnosability.model.assumptions import LEAST_LEAK_LPS, MOST_LEAK_LPS

_MOST_PASSES = 4
_SETTLED = 0.1
_ABOUT_THE_FIT = (0.25, 1.75)
_SMALLEST, _LARGEST = 0.01, 10.0  # In nominal leaks.


@runtime_checkable
class TakesHeadsAsRead(Protocol):
    """A localizer that wants no help from the hydraulic model."""

    def locate_from_heads(self, leaky: Floats, reference: Floats) -> Findings: ...


@dataclass(frozen=True, eq=False)
class Fit:
    """How well each leak explains the evidence, by the posterior of `bayes`."""

    evidence: Evidence
    findings: Findings
    sizes: Floats
    """One a leak, in m³/s."""
    explained: Floats
    size_range: tuple[float, float]

    def allows(self, size: float) -> bool:
        return self.size_range[0] <= size <= self.size_range[1]

    @property
    def best(self) -> int:
        return int(self.findings.best[0])

    @property
    def misfit(self) -> float:
        return self.evidence.misfit(max(float(self.explained.max()), 0.0))

    @property
    def likely_sizes(self) -> tuple[float, float]:
        """The range that holds nine tenths of the posterior, as the size goes with the place."""
        assert self.findings.scores is not None
        odds = self.findings.scores[0]
        low, high = np.quantile(self.sizes, [0.05, 0.95], weights=odds, method="inverted_cdf")
        return float(low), float(high)

    def raises_alarm(self, rate: float) -> bool:
        """Noise that proves larger than assumed raises the bar in proportion."""
        alarm = Alarm(self.evidence.model, rate)
        statistic = alarm.statistics(self.evidence.observations)[0]
        return bool(statistic > alarm.threshold * np.sqrt(max(self.misfit, 1)))


class Search:
    """`known` is the range of sizes in m³/s, where the inflow tells it."""

    def __init__(
        self, inquiry: Inquiry, nominal: float, known: tuple[float, float] | None = None
    ) -> None:
        self._inquiry, self._known = inquiry, known
        demand = float(inquiry.setting.day.demands.clip(0).sum(axis=1).mean())
        self._range = known or (
            max(_SMALLEST * nominal, LEAST_LEAK_LPS / 1000),
            min(max(_LARGEST * nominal, demand), MOST_LEAK_LPS / 1000),
        )
        self.first = self._fit(inquiry.weigh(nominal))

    def refined(self) -> Fit:
        """Put the best leak in the model and fit again, until its size holds still."""
        fit = self.first
        for _ in range(_MOST_PASSES):
            size = fit.evidence.model.leak_size if self._known else float(fit.sizes[fit.best])
            fit = self._fit(self._inquiry.weigh(size, fit.best, fit.explained))
            if self._known or abs(fit.sizes[fit.best] / size - 1) < _SETTLED:
                break
        return fit

    def _fit(self, evidence: Evidence) -> Fit:
        model = evidence.model
        low, high = (size / model.leak_size for size in self._range)
        sizes = evidence.sizes.clip(low, high)
        if self._known:
            localizer = BayesLocalizer(model, (low, high))
        else:
            # Each leak's range of sizes is in proportion to its own fit, so that no scale is
            # preferred. One wide range for all would favour the places that sensors barely see.
            scaled = replace(model, signatures=model.signatures * sizes)
            localizer = BayesLocalizer(scaled, _ABOUT_THE_FIT)
        findings = replace(localizer.locate(evidence.observations), sizes=None)
        explained = np.where(model.leaks.weights > 0, evidence.explained(sizes), -np.inf)
        return Fit(evidence, findings, sizes * model.leak_size, explained, self._range)


def ask(factory: LocalizerFactory, fit: Fit, suspect: Window, reference: Window | None) -> Findings:
    """The answer of any localizer, checked."""
    if factory is BayesLocalizer:
        return fit.findings
    top = int(fit.explained.argmax())
    size = fit.sizes[top] / fit.evidence.model.leak_size
    model, seen = fit.evidence.without_unknowns(top, size)
    localizer = factory(model)
    if isinstance(localizer, TakesHeadsAsRead) and reference is not None:
        sources = np.mean([one.conditions.source_heads for one in model.snapshots], axis=0)
        findings = localizer.locate_from_heads(*_as_read(suspect, reference, seen, sources))
    else:
        findings = localizer.locate(seen)
    count, best = len(model.leaks.junctions), np.asarray(findings.best)
    tables = [one for one in (findings.scores, findings.candidates) if one is not None]
    if best.shape != (1,) or best[0] not in range(count):
        fault = f"answer each case with a leak's position, from 0 to {count - 1}"
    elif any(np.shape(table) != (1, count) for table in tables):
        fault = f"give scores and candidates as cases × leaks, here 1 × {count}"
    else:
        return findings
    raise InputError(f"{type(localizer).__name__} must {fault}.")


def _as_read(
    suspect: Window, reference: Window, seen: Observations, sources: Floats
) -> tuple[Floats, Floats]:
    """Both windows' mean heads. A node that either lacks takes the model's estimate in both."""
    read = np.array([_mean_row(suspect), _mean_row(reference)])
    modelled = [np.r_[heads[0].mean(axis=0), sources] for heads in (seen.leaky, seen.reference)]
    means = np.where(np.isnan(read).any(axis=0), modelled, read)
    return means[:1], means[1:]


def _mean_row(window: Window) -> Floats:
    """Gaps would shift one sensor's mean against the rest, so whole rows are used if most are."""
    gaps = np.isnan(window.heads)
    whole = np.asarray(~gaps[:, ~gaps.all(axis=0)].any(axis=1))
    rows = window.rows(whole) if 2 * whole.sum() >= len(whole) else window
    return column_means(np.hstack([rows.heads, rows.source_heads]))
