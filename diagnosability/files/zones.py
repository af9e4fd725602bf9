"""Move times from the zone that a table states to the network's clock, which demand follows."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from diagnosability.arrays import Floats
from diagnosability.errors import InputError, did_you_mean
from diagnosability.files.stamps import ZONE_HOURS

_HOUR_S = 3_600
_SHORTEST_SEASON_S = 20 * 24 * _HOUR_S  # An offset that changes again sooner is not summer time.
# An offset from UTC, such as UTC+2, GMT -05:00 or a bare +0530.
_OFFSET = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt) ?|^|(?<=[\s:=(]))([-+−]) ?(\d\d?)(?::?([0-5]\d))?(?![\d.,/-])", re.I
)
_UNIVERSAL = re.compile(
    r"(?:utc|gmt|zulu|(?:coordinated )?universal time|greenwich mean)(?![a-z])|Z$", re.I
)
# What may come before a zone's name, such as the 'are in' of 'Times are in CET'.
_LEAD_IN = re.compile(r"(?:[\W_]|(?:are|is|in|en|em|as|all|given|shown|stamps?|sind)\b)*", re.I)


@dataclass(frozen=True)
class StatedZone:
    zone: dt.tzinfo
    may_have_summer_time: bool = False
    """'CET' and Windows' '(UTC+01:00) Berlin' often stand for the whole year's clock."""


def zone_in(text: str, is_declared: bool = False) -> StatedZone | None:
    """Find a zone in a heading or a remark: Europe/Madrid or UTC+2, wherever it stands.

    WEST and GMT may be parts of a site's name, so they count only at the start of the text.
    There a bare '+02:00' counts too, if the text `is_declared` to be a zone.
    """
    text = re.sub(r"(?<=[a-z])(?=UTC|GMT|Utc)", " ", text)
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w+-]+)+", text):
        try:
            return StatedZone(zoneinfo.ZoneInfo(name))
        except (KeyError, ValueError, OSError):
            continue
    if (match := _OFFSET.search(text)) and (is_declared or match[0][0].isalpha()):
        hours = (int(match[2]) + int(match[3] or 0) / 60) * (1 if match[1] == "+" else -1)
        names_cities = re.match(r"\) \w", text[match.end() :]) is not None
        return StatedZone(_fixed(hours), names_cities) if abs(hours) <= 14 else None
    lead_in = _LEAD_IN.match(text)
    rest = text[lead_in.end() if lead_in else 0 :]
    if _UNIVERSAL.match(rest):
        return StatedZone(dt.UTC)
    name = re.match(r"[A-Z]{3,4}\b(?! [A-Z]{2})", rest)
    return StatedZone(_fixed(ZONE_HOURS[name[0]]), True) if name and name[0] in ZONE_HOURS else None


def zone_of_heading(heading: str) -> StatedZone | None:
    """The zone that ends the heading of a column of times, or stands in its brackets."""
    # The last word and the text in brackets, as in 'time_UTC', 'TimeUTC' or 'time (CET)'.
    endings = re.findall(
        r"(?:[(\[]|[\s_,]|(?<=[a-z])(?=[A-Z]))(?=([^\s_]+$|[^()\[\]]+[)\]]))", heading
    )
    return next(filter(None, map(zone_in, [heading, *endings])), None)


def offsets_in(stated: StatedZone, wall: Floats, timezone: str | None) -> Floats:
    """Seconds ahead of UTC of each of these wall-clock times."""
    zone = stated.zone
    if stated.may_have_summer_time and timezone:
        local = named_zone(timezone)
        winter = dt.datetime(2024, 1, 1)
        seasons = {local.utcoffset(winter), local.utcoffset(winter.replace(month=7))}
        zone = local if zone.utcoffset(winter) in seasons else zone
    hours, rows = np.unique(wall // _HOUR_S, return_inverse=True)
    moments = (dt.datetime(1970, 1, 1) + dt.timedelta(hours=hour) for hour in hours.tolist())
    offsets = [(zone.utcoffset(moment) or dt.timedelta()).total_seconds() for moment in moments]
    return np.array(offsets)[rows]


def to_local(
    table: str, wall: Floats, offsets: Floats, timezone: str | None, warnings: list[str]
) -> Floats:
    """Move the times whose offset from UTC is known, and not NaN, to the network's `timezone`."""
    stated = ~np.isnan(offsets)
    given = offsets
    if not stated.any():
        return wall
    instants = (wall - offsets)[stated]
    offsets = offsets[stated]
    local = wall.copy()
    if timezone:
        moved = pd.to_datetime(instants, unit="s", utc=True).tz_convert(named_zone(timezone))
        local[stated] = moved.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
        return local
    if usual := usual_zone(instants, offsets):
        warnings.append(
            f"{table}: the times are in several zones, and were all moved to {usual}. "
            "Name the network's zone with `timezone`."
        )
        return to_local(table, wall, given, usual, warnings)
    if not offsets.any():
        warnings.append(
            f"{table}: the times are in UTC, and were taken as the local clock. "
            "If the network is in another zone, name it with `timezone`."
        )
    return local


def usual_zone(instants: Floats, offsets: Floats) -> str | None:
    """The commonest of these offsets from UTC, if they differ otherwise than by summer time."""
    order = np.argsort(instants, kind="stable")
    changes = instants[order][1:][np.diff(offsets[order]) != 0]
    if np.ptp(offsets) <= _HOUR_S and not (np.diff(changes) < _SHORTEST_SEASON_S).any():
        return None
    distinct, counts = np.unique(offsets, return_counts=True)
    return offset_name(distinct[counts.argmax()])


def offset_name(offset_s: float) -> str:
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    sign = "-" if offset_s < 0 else "+"
    return f"UTC{sign}{hours}:{minutes:02}" if minutes else f"UTC{sign}{hours}"


def named_zone(name: str) -> dt.tzinfo:
    """The zone that the user names: Europe/Madrid, or UTC+10."""
    if _OFFSET.fullmatch(name.strip()) and (stated := zone_in(name.strip(), is_declared=True)):
        return stated.zone
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.casefold(): zone for zone in zoneinfo.available_timezones()}
    if name.strip().casefold() in known:
        return zoneinfo.ZoneInfo(known[name.strip().casefold()])
    hint = did_you_mean(name, sorted(known.values())) or " An example is Europe/Madrid."
    raise InputError(f'`timezone="{name}"` is not known.{hint}', argument="timezone")


def _fixed(hours: float) -> dt.tzinfo:
    return dt.timezone(dt.timedelta(hours=hours))
