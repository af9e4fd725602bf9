"""The report of `check` with readings: each instrument beside the model."""

from dataclasses import replace

from diagnosability.commissioning.results import CheckedInstrument, ReadingsCheck
from diagnosability.errors import some_of
from placement.report.sections.blocks import Report, Section, bars, listed, moment, present, table
from placement.report.subject import MOST_SHEETS

_CAUSES = {
    None: "it agrees",
    "unit": "unit",
    "sign": "sign",
    "datum": "datum",
    "swapped": "swapped",
    "zone": "zone",
    "elevation": "elevation",
    "model": "the model?",
}
_MOST_ADVICE = 8


def commissioning_report(found: ReadingsCheck, subject: str) -> Report:
    headline, _, reason = found.summary.partition(". ")
    return Report(
        kind="Instrument check",
        subject=subject,
        headline=headline.removesuffix("."),
        reason=reason,
        opening=present(advice(found)),
        basis=span(found),
        warnings=found.warnings,
        body=(comparison(found), _sheets(found)),
        is_repeatable=False,
    )


def span(found: ReadingsCheck) -> str:
    return f"From the readings of {moment(found.times[0])} to {moment(found.times[-1])}."


def advice(found: ReadingsCheck) -> Section:
    """Instruments with the same advice share an item, and those with a mistake come first."""
    tags: dict[str, list[str]] = {}
    for one in sorted(found.far_off, key=lambda one: one.cause == "model"):
        tags.setdefault(one.advice, []).append(one.tag)
    items = [f"{some_of(own)}: {text}" for text, own in tags.items()]
    is_cut = len(items) > _MOST_ADVICE
    note = "The saved report.html and instruments.csv have the advice for all." if is_cut else ""
    return listed("What to check", items[:_MOST_ADVICE], note)


def comparison(found: ReadingsCheck) -> Section:
    rows = [
        {
            "Instrument": one.tag,
            "Read": _amount(one.read, one),
            "Model": _amount(one.modelled, one),
            "Difference": _amount(one.difference, one, sign="+"),
            "Tolerance": f"±{_amount(one.tolerance, one)}",
            "Likely cause": _CAUSES[one.cause],
            "Time outside": f"{one.share_outside:.0%}",
        }
        for one in found.instruments
    ]
    note = (
        "Figures are medians. The tolerance grows with each hour's head loss. An instrument agrees "
        "if it is outside it for at most 20% of the time, and rises and falls with the model."
    )
    gauges = bars(one.share_outside for one in found.instruments)
    return table("Each instrument beside the model", rows, note, gauges=gauges)


def _amount(value: float, one: CheckedInstrument, sign: str = "") -> str:
    return f"{value:{sign}z,.{1 if one.tolerance >= 0.5 else 2}f} {one.unit}"


def _sheets(found: ReadingsCheck) -> Section:
    rows = [
        {
            "Instrument": one.tag,
            "Measures": f"{one.measures} " + (f"at {one.node}" if one.node else f"in {one.link}"),
            "Advice": one.advice,
        }
        for one in found.instruments
    ]
    text = "The coloured line is the reading. The dashed one is the model, within its grey band."
    if len(rows) > MOST_SHEETS:
        text += f" The first {MOST_SHEETS} have a plot."
    return replace(table("Hour by hour", rows), text=(text,), kind="sheets")
