"""Units of pressure and flow, in the spellings that people use."""

import re
import unicodedata

from diagnosability.arrays import Floats
from diagnosability.errors import InputError

_WATER = 9_806.65  # Pa in a metre of water
_FOOT, _US_GALLON, _IMPERIAL_GALLON = 0.3048, 3.785411784e-3, 4.54609e-3

METRES_IN = {
    "m": 1.0,
    "bar": 1e5 / _WATER,
    "kPa": 1e3 / _WATER,
    "psi": 6_894.757 / _WATER,
    "ft": _FOOT,
}
_PRESSURE_UNITS = {
    name: factor
    for factor, names in {
        METRES_IN["m"]: "m metre metres meter meters mh2o mwc mws mca mce mwg mhd maod masl",
        METRES_IN["bar"]: "bar bars barg",
        METRES_IN["kPa"]: "kpa",
        METRES_IN["psi"]: "psi psig",
        METRES_IN["ft"]: "ft feet foot fth2o",
        1 / _WATER: "pa",
        1e2 / _WATER: "mbar hpa",
        1e6 / _WATER: "mpa",
        0.01: "cm",
        10.0: "kg/cm2 kgf/cm2",
    }.items()
    for name in names.split()
}

_VOLUMES = {"m3": 1.0, "l": 1e-3, "ft3": _FOOT**3, "gal": _US_GALLON}
_PERIODS = {
    "s": 1,
    "sec": 1,
    "min": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "d": 86400,
    "day": 86400,
}
_FLOW_UNITS = {
    f"{volume}{per}{period}": size / seconds
    for volume, size in _VOLUMES.items()
    for period, seconds in _PERIODS.items()
    for per in ("/", "")
} | {
    name: factor
    for factor, names in {
        1.0: "cms",
        1 / 3600: "cmh",
        1 / 86400: "cmd",
        1e-3: "lps",
        1e-3 / 60: "lpm",
        1e3 / 86400: "mld ml/d ml/day",
        _FOOT**3: "cfs",
        _US_GALLON / 60: "gpm usgpm",
        _US_GALLON / 3600: "gph",
        _US_GALLON / 86400: "gpd",
        1e6 * _US_GALLON / 86400: "mgd",
        1e6 * _IMPERIAL_GALLON / 86400: "imgd",
        43_560 * _FOOT**3 / 86400: "afd",
    }.items()
    for name in names.split()
}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|[\s_,]+|\s/\s)([^\s_,]+(?:_[shd])?)")


def metres_per(unit: str) -> float:
    """Metres of water in one unit of pressure or head."""
    if _key(unit) not in _PRESSURE_UNITS:
        raise InputError(f"{unit} is not a unit of pressure. Use m, bar, kPa, psi or ft.")
    return _PRESSURE_UNITS[_key(unit)]


def to_cubic_metres_per_second(flows: Floats, unit: str) -> Floats:
    if _key(unit) not in _FLOW_UNITS:
        raise InputError(
            f"{unit} is not a unit of flow. Use m3/h, m3/s, m3/d, L/s, L/min, gpm, cfs, MLD or MGD."
        )
    return flows * _FLOW_UNITS[_key(unit)]


def is_pressure_unit(text: str) -> bool:
    return _key(text) in _PRESSURE_UNITS


def is_flow_unit(text: str) -> bool:
    return _key(text) in _FLOW_UNITS


def split_unit(heading: str) -> tuple[str, str]:
    """Cut 'n1 (bar)' or 'inlet_m3h' into a name and a unit; the unit is '' if there is none."""
    heading = heading[-200:]
    for pattern in (_BRACKETED, _SUFFIXED):
        match = pattern.fullmatch(heading)
        if match and (is_pressure_unit(match[2]) or is_flow_unit(match[2])):
            return match[1], match[2]
    return heading, ""


def _key(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit).casefold().replace(" per ", "/")
    return re.sub(r"[\s.^_()\[\]]", "", plain)
