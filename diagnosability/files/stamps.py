"""Read one date or time of day, in the spellings that loggers and spreadsheets use."""

import datetime as dt
import re
import unicodedata
from typing import NamedTuple

from diagnosability.files.cells import words_of

# Of the 12 spellings in the tests, dateutil reads 8 and pandas 7; this module reads all.
_LONGEST_STAMP = 80  # In characters. A longer cell is not tried as a time.
_FIRST_YEAR, _LAST_YEAR = 1899, 2199  # Access gives a bare time of day the date 1899-12-30.
_CENTURY_PIVOT = 69  # As in POSIX: 68 is 2068, and 69 is 1969.
_EPOCH = dt.date(1970, 1, 1).toordinal()

# English, Spanish, Portuguese, Italian, French, German and Dutch. Any unique beginning will do.
_MONTHS = (
    "january enero janeiro gennaio janvier januar januari janner",
    "february febrero fevereiro febbraio fevrier februar februari",
    "march marzo marco mars marz maerz mrz maart mrt",
    "april abril aprile avril",
    "may mayo maio maggio mai mei",
    "june junio junho giugno juin juni",
    "july julio julho luglio juillet juli",
    "august agosto aout augustus",
    "september septiembre setembro settembre septembre",
    "october octubre outubro ottobre octobre oktober",
    "november noviembre novembro novembre",
    "december diciembre dezembro dicembre decembre dezember",
)
_WEEKDAYS = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|(?:lun|mar|mercre|jeu|vendre|same)di"
    r"|dimanche|lunes|martes|miercoles|jueves|viernes|sabado|domingo"
)
_FILLERS = frozenset({"t", "at", "of", "de", "um", "st", "nd", "rd", "th", *"年月日년월일г"})
_NUMERIC_DATE = re.compile(r"\d+ ?([-/.]) ?\d+ ?\1 ?\d+")  # Such as 31/01/2024 or 2024-01-31.

ZONE_HOURS = {
    name: hours
    for hours, names in {
        0: "WET",
        1: "CET MEZ BST WEST",
        2: "CEST MESZ EET SAST",
        3: "EEST MSK",
        8: "AWST SGT HKT",
        9: "JST KST",
        9.5: "ACST",
        10: "AEST",
        10.5: "ACDT",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
        -3: "BRT",
        -4: "EDT",
        -5: "EST CDT",
        -6: "MDT",
        -7: "MST PDT",
        -8: "PST",
    }.items()
    for name in names.split()
}
"""Hours ahead of UTC. Names with several meanings, such as CST and IST, are left out."""

# Any date, and then a clock such as 14:30, 14h30 or 2 pm.
_STAMP = re.compile(
    r"(?P<date>.*?)(?<![\d:+])"
    r"(?P<clock>(?:[上下]午 ?)?\d+:\d\d.*|\d\d?h\d\d|\d\d? ?[AaPp]\.?[Mm].*)"
)
# A date and a clock without colons: 31.01.2024 14.30 or 20240131T143000Z.
_DOTTED_OR_COMPACT = re.compile(
    r"(?P<date>\d+[-/.]\d+[-/.]\d+|\d{8}(?=[ T_]))[ T_-]+(\d\d?)[.-]?(\d\d)(?:[.-]?(\d\d))?(Z?)"
)
# A date and only an hour: 2024-01-31 14, 31 Jan 2024 14h or 31.01.2024 14 Uhr.
_BARE_HOUR = re.compile(
    r"(?P<date>\d+[-/.]\d+[-/.]\d+\.?|\d{8}|\d\d?\W*[^\W\d]+\W*\d{4}|\w+\.? \d\d?,? \d{4}"
    r"|\d\d?-[^\W\d]+-\d\d|.+日)(?:,? +|[T_:,-]|(?<=日))(?P<hour>[01]?\d|2[0-4])"
    r" ?(?:h|hs|hrs?|uhr|uur|u|ч|时|時|点)?\.?(?P<zone>Z| UTC)?",
    re.IGNORECASE,
)
# A time of day and any zone: 14:30, 2:30:15.5 PM, 14h30, 14:30Z, 14:30 CET or 14:30+01:00.
_CLOCK = re.compile(
    r"(?P<before>[上下]午)? ?(?P<h>\d{1,6})"
    r"(?:[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d|60)(?:[.,:](?P<fraction>\d{1,9}))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|hrs?|h)?"
    r" ?\(?(?:(?P<utc>z|utc|gmt)|(?P<zone>[a-z]{2,4}t|msk|mes?z))?"
    r" ?(?:(?P<sign>[-+])(?P<zone_h>0?\d|1[0-4]):?(?P<zone_m>[0-5]\d)?)?\)?"
    r" ?(?:[a-z]{3,4}|\([a-z ]+\)|\[[\w/]+\])?",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    seconds: float
    """Since midnight. Elapsed times may pass 24 hours."""
    offset_s: int | None
    """From UTC, where the text states it."""


class Date(NamedTuple):
    """Days since 1970 under each order of the fields; None where that gives no date."""

    dmy: int | None
    mdy: int | None
    ymd: int | None = None
    """Only for three short numbers, which could also start with the year."""


def split_stamp(text: str) -> tuple[str, str]:
    """Cut a time stamp into its date and its clock, either of which may be empty."""
    if len(text) > _LONGEST_STAMP:
        return text, ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if match := _STAMP.match(text):
        date, clock = match.groups()
        if date and clock[-5:-4] == " " and clock[-4:].isdigit():  # Mon Jan 1 10:00:00 2024
            return f"{date} {clock[-4:]}", clock[:-5]
        if not date and " " in clock and read_clock(clock) is None:  # 10:00 31/01/2024
            clock, _, date = clock.rpartition(" ")
        return date, clock
    if match := _DOTTED_OR_COMPACT.fullmatch(text):
        date, hours, minutes, seconds, zone = match.groups()
        return date, f"{hours}:{minutes}:{seconds or '00'}{zone}"
    if match := _BARE_HOUR.fullmatch(text):
        return match["date"], f"{match['hour']}:00{match['zone'] or ''}"
    return text, ""


def is_stamp(text: str) -> bool:
    """Whether a cell is a date, a time of day, or both. A bare number is not."""
    date, clock = split_stamp(text)
    if not (date or clock) or (date.isdigit() and not clock):
        return False
    return not ((date and read_date(date) is None) or (clock and read_clock(clock) is None))


def read_clock(text: str) -> Clock | None:
    match = _CLOCK.fullmatch(" ".join(text.split()))
    if match is None:
        return None
    hours = int(match["h"])
    if match["half"] or match["before"]:
        if hours > 12:
            return None
        is_afternoon = match["half"] in ("p", "P") or match["before"] == "下午"
        hours %= 12
        if is_afternoon:
            hours += 12
    seconds = (
        3600 * hours
        + 60 * int(match["m"] or 0)
        + float(f"{match['s'] or 0}.{match['fraction'] or 0}")
    )
    if not match["sign"]:
        ahead = 0 if match["utc"] else ZONE_HOURS.get((match["zone"] or "").upper())
        return Clock(seconds, None if ahead is None else round(3600 * ahead))
    offset = 3600 * int(match["zone_h"]) + 60 * int(match["zone_m"] or 0)
    return Clock(seconds, -offset if match["sign"] == "-" else offset)


def read_date(text: str) -> Date | None:
    """Return what a date can mean; None if it is no date."""
    if len(text) > _LONGEST_STAMP:
        return None
    if span := re.fullmatch(r"(\d{1,5}) days?,? ?", text):  # How Python writes a duration.
        return Date(int(span[1]), int(span[1]))
    fields = re.findall(r"\d+", text, re.ASCII)
    words = words_of(re.sub(r"\d", " ", text.lower()))
    words = [unicodedata.normalize("NFC", word) for word in words]
    words = [word for word in words if word not in _FILLERS and not _WEEKDAYS.fullmatch(word)]
    if len(fields) == 1 and len(fields[0]) == 8 and not words:
        fields = [fields[0][:4], fields[0][4:6], fields[0][6:]]
    elif len(fields) == 3 and not (_NUMERIC_DATE.search(text) or "年" in text or "년" in text):
        return None
    if len(fields) == 2 and len(words) == 1:
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
        named = _day(year, _month(words[0]), day)
        date = Date(named, named)
    elif len(fields) != 3 or words:
        return None
    elif len(fields[0]) == 4:
        year_first = _day(fields[0], fields[1], fields[2])
        date = Date(year_first, year_first)
    else:
        first, second, third = fields
        date = Date(_day(third, second, first), _day(third, first, second), _day(*fields))
    return None if date.dmy is None and date.mdy is None else date


def _month(word: str) -> str:
    numbers = [
        str(number)
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return numbers[0] if len(numbers) == 1 else "0"


def _day(year: str, month: str, day: str) -> int | None:
    full_year = int(year)
    if len(year) == 2:
        full_year += 1900 if full_year >= _CENTURY_PIVOT else 2000
    if not _FIRST_YEAR <= full_year <= _LAST_YEAR or len(month) > 2 or len(day) > 2:
        return None
    try:
        return dt.date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
