"""Durations and clock times, and the section that sets them."""

import re

from diagnosability import limits
from diagnosability.errors import InputError
from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.values import keywords, match_keyword, misspelled, parse_number

_HOUR_S = 3600
# A number or a clock time, and then any unit: 1.5, 1:30, 90 MIN or 1:30 P.M.
_TIME = re.compile(r"([^\sA-Z]+(?:E[+-]?\d+)?) ?([A-Z.]*)")
_UNITS = keywords("SEConds", "MINutes", "HOUrs", "DAYs", "AM", "PM") | {"HR": "HOURS"}
_SHORT_UNITS = {"": "", "S": "SECONDS", "H": "HOURS", "D": "DAYS"}
_FIRST_WORDS = keywords(
    *("DURAtion", "HYDRaulic", "RULE", "PATTern", "REPOrt", "STARt", "QUALity", "STATistic"),
    "MINImum",
)
_SECOND_WORDS = keywords("TIMEstep", "STARt")
_HYDRAULIC_STEP, _PATTERN_STEP = "HYDRAULIC TIMESTEP", "PATTERN TIMESTEP"
_REPORT_STEP, _RULE_STEP = "REPORT TIMESTEP", "RULE TIMESTEP"
_ONE_WORD_SETTINGS = {"HYDRAULIC": _HYDRAULIC_STEP, "RULE": _RULE_STEP, "START": "START CLOCKTIME"}
_NEEDED = ("DURATION", *_ONE_WORD_SETTINGS.values(), _PATTERN_STEP, "PATTERN START")
_RULE_CHECKS_A_STEP = 10  # By default EPANET checks its rules ten times in a hydraulic step.


def read_hours(draft: Draft, row: Row, column: int) -> float:
    """Read the time that fills a row from this column on: 1.5, 1:30, 90 MIN or 1:30 AM."""
    written = " ".join(row.words[column:])
    match = _TIME.fullmatch(written.upper())
    hours = _hours(draft, row, match[1], match[2].replace(".", "")) if match else None
    if hours is None:
        cause = f"{written} is not a time. Write it as 1.5, 1:30, 90 MIN, 2 DAYS or 1:30 PM."
        raise draft.faults.error(row, cause)
    if hours * _HOUR_S > limits.MAX_MODEL_SECONDS:
        cause = f"the time {written} is beyond the limit, {limits.MAX_MODEL_SECONDS:,} seconds."
        raise draft.faults.error(row, cause)
    return hours


def _hours(draft: Draft, row: Row, digits: str, word: str) -> float | None:
    unit = _SHORT_UNITS.get(word, match_keyword(word, _UNITS))
    parts = digits.rstrip(":").split(":")
    if unit is None or any(parse_number(part) is None for part in parts):
        return None
    numbers = [draft.values.number_in(row, part, "time") for part in parts]
    if min(numbers) < 0 or any(numbers[3:]):
        return None
    hours = sum(number / scale for number, scale in zip(numbers, (1, 60, _HOUR_S), strict=False))
    if unit in ("", "HOURS"):
        return hours
    if unit in ("AM", "PM"):
        if hours < 13:
            return (hours - 12 if hours >= 12 else hours) + (12 if unit == "PM" else 0)
        if unit == "AM" or hours >= 24:
            return None
        clock = "{}:{:02}".format(*divmod(round(hours * 60), 60))
        draft.faults.warn("clock", row, f"the clock time '{digits} PM' was read as {clock}.")
        return hours
    if len(numbers) > 1:
        return None
    return hours * 24 if unit == "DAYS" else hours / (60 if unit == "MINUTES" else _HOUR_S)


def read_times(draft: Draft) -> None:
    seconds: dict[str, int] = {}
    for row in draft.sections["TIMES"]:
        name = _setting_name(draft, row)
        column = next((n for n, word in enumerate(row.words) if not _is_label(word)), None)
        if name is None or name == "STATISTIC" or column is None:
            continue
        try:
            value = int(read_hours(draft, row, column) * _HOUR_S + 0.5)
        except InputError:
            if name in _NEEDED:
                raise
            draft.faults.warn_listing(
                "faulty times that the hydraulics do not use were left out", row, name
            )
            continue
        # Reporting times split hydraulic steps, so their interval is kept.
        if name in (*_NEEDED, _REPORT_STEP):
            seconds[name] = value
    _mend_steps(draft, seconds)
    for name, value in sorted(seconds.items()):
        minutes, second = divmod(value, 60)
        draft.write("TIMES", None, f"{name} {minutes // 60}:{minutes % 60:02}:{second:02}")


def _is_label(word: str) -> bool:
    """Tell the words of a setting's name, such as 'Time Step', from its value."""
    return word.upper().startswith((*_FIRST_WORDS, "TIME", "STEP", "CLOCK", "TRAVEL", "="))


def _setting_name(draft: Draft, row: Row) -> str | None:
    first, second, *_ = *" ".join(row.words).replace("_", " ").split(), "", ""
    name = match_keyword(first, _FIRST_WORDS)
    if name in ("PATTERN", "REPORT"):
        name = f"{name} {ending}" if (ending := match_keyword(second, _SECOND_WORDS)) else None
    if name and not second.upper().startswith("DATE"):
        return _ONE_WORD_SETTINGS.get(name, name)
    written = " ".join(word for word in row.words if word[:1].isalpha())
    if meant := misspelled(written, _NEEDED):
        raise draft.faults.error(
            row, f"EPANET has no time setting {written}. Did you mean {meant}?"
        )
    heading = "times that EPANET does not know were left out"
    draft.faults.warn_listing(heading, row, written or row.words[0])
    return None


def _mend_steps(draft: Draft, seconds: dict[str, int]) -> None:
    for name in (_HYDRAULIC_STEP, _PATTERN_STEP):
        if seconds.get(name) == 0 and seconds.get("DURATION"):
            cause = f"the {name.lower()} is zero, and was read as one hour, as EPANET reads it."
            draft.faults.warn(name, None, cause)
    step = min(
        seconds.get(name) or _HOUR_S for name in (_HYDRAULIC_STEP, _PATTERN_STEP, _REPORT_STEP)
    )
    # EPANET's default, a tenth of the step, would round to zero, and it divides by that.
    if step < _RULE_CHECKS_A_STEP and not seconds.get(_RULE_STEP):
        seconds[_RULE_STEP] = 1
