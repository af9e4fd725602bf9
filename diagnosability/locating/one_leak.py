"""Look for one leak in a window of readings, and say in words what was found and what is odd."""

from dataclasses import replace

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.files.times import DAY_S
from diagnosability.hydraulics.health import unlike_days
from diagnosability.limits import MAX_REFERENCE_DAYS
from diagnosability.localizers.bayes import BayesLocalizer
from diagnosability.localizers.logger_faults import FEWEST_SENSORS
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.locating import answers
from diagnosability.locating.evidence import evidence_of
from diagnosability.locating.finder import LeakFinder
from diagnosability.locating.history import FEWEST_DAYS
from diagnosability.locating.location import FoundLeak, Outcome, describe
from diagnosability.locating.monitored import MonitoredNetwork
from diagnosability.locating.next_logger import next_logger
from diagnosability.locating.window import Window

_LOOSE_SIZE = 3.0


def find_one_leak(
    monitored: MonitoredNetwork,
    suspect: Window,
    reference: Window | None,
    factory: LocalizerFactory,
    false_alarm_rate: float,
    sizes: tuple[float, float] | None,
    warnings: list[str],
) -> Outcome:
    """Loggers that explain the readings better than any leak are left out, one at a time.

    `sizes` is the leak's range in nominal leaks, where it is not the assumed one.
    """
    day, notes = monitored.day, []
    faulty: list[int] = []
    reference = _usable(reference, warnings)
    finder = LeakFinder(monitored, monitored.model, suspect, reference, sizes)
    while len(monitored.sensors) - len(faulty) >= FEWEST_SENSORS and reference is not None:
        blame = finder.fit.whole.blame()
        if (sensor := int(blame.sensors[0])) < 0:
            break
        faulty.append(int(monitored.sensors[sensor]))
        times = (day.start_clock_s, suspect.clock.min())
        warnings.append(answers.describe_fault(day.network, faulty[-1], blame, *times))
        suspect, reference = suspect.without(sensor), reference.without(sensor)
        monitored, learned = monitored.of(np.delete(monitored.sensors, sensor)), finder.learned
        known = learned.without(sensor) if learned and not finder.fits_demand else None
        finder = LeakFinder(monitored, monitored.model, suspect, reference, sizes, known)
    alarm, leak = finder.alarm(false_alarm_rate), None
    signal = float(alarm.statistics(finder.fit.residuals.observations)[0])
    is_raised = signal > alarm.threshold
    fall, leaks = answers.common_fall(finder.ordinary), []
    if is_raised:
        leaks.append(_answer(finder, factory, monitored.pipe_weights))
        leak = int(finder.fit.posterior[0].argmax())
        notes.append(describe(leaks[0]))
        finding = "No one leak explains the readings well"
        low, high = finder.fit.size(0.05), finder.fit.size(0.95)
        if high > _LOOSE_SIZE * low:
            warnings.append(
                f"The size is uncertain: from {answers.litres(low):g} to {answers.litres(high):g} "
                "L/s, according to where the leak is."
            )
    else:
        against = "the reference" if reference else "the model"
        notes.append(answers.describe_no_leak(finder.fit, alarm.smallest_detectable(), against))
        notes += ["But all pressures fell, as a leak might make them."] * (fall > 0)
        finding = "The readings are further off than noise explains, yet not as by a leak"
    if fall < 0 or (fall and (not is_raised or finder.fit.excess_noise > answers.POOR_FIT)):
        warnings.append(answers.describe_fall(fall))
    warnings += answers.describe_doubts(finder.fit, finding, day.start_clock_s)
    names = (answers.instrument_name(day.network, channel) for channel in faulty)
    notes += [f"{name} seems faulty, and was left out." for name in names]
    if learned := finder.learned:
        notes.append(answers.describe_learning(learned))
    elif reference is not None and np.ptp(reference.clock) > 1.25 * DAY_S:
        warnings.append(
            f"The reference has fewer than {FEWEST_DAYS} whole days, which are too few to learn "
            "the noise from, so it is as assumed."
        )
    warnings += () if learned else unlike_days(day.network)
    size = 0.0 if leak is None else float(finder.fit.posterior[1][leak])
    return Outcome(
        tuple(leaks),
        " ".join(notes),
        tuple(faulty),
        learned_days=int(learned.is_ordinary.sum()) if learned else 0,
        evidence=evidence_of(finder.ordinary.residuals, leak, size),
        signal_to_noise=round(signal, 2),
        alarm_threshold=round(float(alarm.threshold), 2),
    )


def _answer(
    finder: LeakFinder, factory: LocalizerFactory, pipe_weights: Floats | None
) -> FoundLeak:
    findings, is_bayes = finder.locate(factory), factory is BayesLocalizer
    model = finder.fit.whole.model
    leak = answers.found_leak(
        model.network, model.leaks.junctions, findings, is_bayes, pipe_weights, finder.fit
    )
    if is_bayes and (advice := next_logger(finder)):
        junction = model.network.node_ids[advice[0]]
        return replace(leak, next_logger=junction, next_logger_area_pipe_m=round(advice[1], 1))
    return leak


def _usable(reference: Window | None, warnings: list[str]) -> Window | None:
    if reference is None:
        warnings.append(
            "The readings were compared with the model, so an error of the model or of a "
            "logger's elevation can pass for a leak. `reference` is safer."
        )
        return None
    recent = reference.latest_days(MAX_REFERENCE_DAYS)
    if len(recent.clock) < len(reference.clock):
        warnings.append(f"Only the last {MAX_REFERENCE_DAYS} days of the reference were used.")
    return recent
