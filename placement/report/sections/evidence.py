"""Why `locate` says what it does: what each instrument showed, and what else could explain it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from diagnosability.errors import some_of
from diagnosability.limits import NEAR_M
from diagnosability.locating.location import FoundLeak, SensorEvidence
from diagnosability.network.distances import PipeDistances
from placement.report.places import Places
from placement.report.sections.blocks import Gauge, Section, table
from placement.report.subject import counted, running_leaks
from placement.results import LeakSearch

Reading = tuple[float, float, float | None]
"""A change, its usual band, and the change that the leak would make."""

_LEAST_RIVAL = 0.01  # Far-off places are named only if they hold at least this probability.


def sections(result: LeakSearch) -> Iterator[Section]:
    if not result.evidence:
        return
    named = [(_name(result, one), one) for one in result.evidence]
    number = _clearest(result) if len(result.leaks) > 1 else None
    leak = f"Leak {number}" if number else "This leak"
    text = (
        f"{_compared(result)} A busy day moves all instruments together, so a leak can hide "
        "within these bands."
    )
    plain = changes(named, leak, lambda one: (one.change, one.band, one.expected))
    yield replace(plain, title="Evidence: what each instrument read", text=(text,))
    if len(named) > 1:
        text = (
            "The same changes, less what the other instruments' changes ordinarily go with. That "
            "narrows the bands, and is where a leak shows."
        )
        title = "Evidence: what sets each apart from the others"
        yield replace(changes(named, leak, own_change), title=title, text=(text,), note="")


def own_change(one: SensorEvidence) -> Reading:
    return one.own_change, one.own_band, one.own_expected


def _compared(result: LeakSearch) -> str:
    """What the changes are changes of."""
    if len(result.leaks) > 1:
        which = "the clearest running leak" if running_leaks(result) else "the clearest leak"
        if number := _clearest(result):
            which = f"leak {number}, near {result.leaks[number - 1].node}, which is {which}"
        return f"The changes are those that came with {which}. Those of other leaks are taken out."
    if result.leaks:
        return "The changes are those that came with the leak."
    if "reference" in result.settings:
        return "The changes are from the reference to the readings."
    return "The changes are those of the last day."


def _clearest(result: LeakSearch) -> int | None:
    """The number of the leak that the evidence is of. The result's assumptions have its size."""
    if not {"track", "flows"} & result.settings.keys():
        return 1
    leaks = running_leaks(result) or enumerate(result.leaks, 1)
    alike = [at for at, leak in leaks if leak.size_lps == result.assumptions.leak_size_lps]
    return alike[0] if len(alike) == 1 else None


def _is_faulty(result: LeakSearch, one: SensorEvidence) -> bool:
    return one.sensor in (result.faulty_loggers if one.unit == "m" else result.faulty_meters)


def _name(result: LeakSearch, one: SensorEvidence) -> str:
    name = one.sensor if one.unit == "m" else f"meter {one.sensor}"
    return f"{name} (faulty)" if _is_faulty(result, one) else name


def changes(
    named: Sequence[tuple[str, SensorEvidence]],
    heading: str,
    read: Callable[[SensorEvidence], Reading],
) -> Section:
    """Tabulate each instrument's change beside its usual band, and leave the title empty.

    `heading` is that of the column for the change that the leak would make.
    """
    readings = [read(one) for _, one in named]
    # Each row is drawn in units of its own band, so that loggers and meters can be compared.
    scaled = [np.array([change, leak or 0]) / max(band, 1e-12) for change, band, leak in readings]
    low, high = min(-1.2, np.min(scaled)), max(1.2, np.max(scaled))

    def across(bands: float) -> float:
        """Convert a change, in units of its band, to a position from 0 to 1 on a gauge."""
        return float(0.05 + 0.9 * (bands - low) / (high - low))

    rows, gauges = [], []
    for (name, one), (change, band, leak), (dot, ring) in zip(named, readings, scaled, strict=True):
        # The band is shown to two significant figures, with at most four decimals.
        digits = int(np.clip(1 - np.floor(np.log10(max(band, 1e-4))), 0, 4))
        rows.append(
            {
                "Instrument": name,
                "Change": f"{change:+z,.{digits}f} {one.unit}",
                "Usual": f"±{band:,.{digits}f}",
                heading: None if leak is None else f"{leak:+z,.{digits}f}",
            }
        )
        marks = across(dot), None if leak is None else across(ring)
        gauges.append(Gauge(across(-1), across(1), *marks))
    key = "The dot is the change, and the grey band holds it 95 times in 100 if nothing leaks."
    if any(leak is not None for _, _, leak in readings):
        key += " The ring is what this leak would do."
    return table("", rows, key, gauges=tuple(gauges))


def doubts(result: LeakSearch, leak: FoundLeak | None, places: Places | None) -> Section:
    """List what else could explain the readings, while any leak is running."""
    if not running_leaks(result):
        return Section("")
    text = [*_elsewhere(leak, places)] if leak and result.localizer == "bayes" else []
    text.append(
        "A new or unmetered consumer, an open hydrant or a valve that was shut since the leak-free "
        "days would look the same. Ask operations before digging."
    )
    sound = [one for one in result.evidence if not _is_faulty(result, one)]
    beyond = [one.sensor for one in sound if abs(one.own_change) > one.own_band]
    if len(beyond) == 1:
        text.append(f"A faulty instrument: only {beyond[0]} is beyond its band. Check it on site.")
    elif beyond:
        text.append(
            f"One faulty instrument is unlikely: {counted(len(beyond), 'instrument')} are beyond "
            f"their bands ({some_of(beyond)}), and a leak fits them better."
        )
    if result.is_bare:
        text.append(
            "No leak at all: the method was run without an alarm, and always names a place."
        )
    elif result.signal_to_noise is not None and (rate := result.settings.get("false_alarm_rate")):
        text.append(
            f"Chance: the alarm is set to go off on {100 * rate:.3g}% of leak-free records, "
            "however long. The further the signal is above its threshold, the less likely that is."
        )
    if "reference" not in result.settings and not result.learned_days:
        text.append("An error of the model or of an elevation, as no leak-free day was given.")
    note = "The probabilities of places take it that this is one leak." if leak else ""
    return Section("What else could explain the readings", (), (), note, tuple(text), kind="list")


def _elsewhere(leak: FoundLeak, places: Places | None) -> Iterator[str]:
    if places is None or (leak.probability_within_300m or 0) > 1 - _LEAST_RIVAL:
        return
    network = places.network
    rivals = network.junctions(one.node for one in leak.candidates)
    (away,) = PipeDistances(network).between(network.junctions([leak.node]), rivals)
    if far := [(one, gap) for one, gap in zip(leak.candidates, away, strict=True) if gap > NEAR_M]:
        named = [f"{one.node} ({gap:,.0f} m away, {one.score:.1%})" for one, gap in far[:3]]
        yield f"A leak farther off. Beyond {NEAR_M:g} m, the likeliest places are {some_of(named)}."
