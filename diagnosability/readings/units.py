# ruff: noqa: RUF001
"""Units of pressure, flow and volume, in the spellings that people use."""

import functools
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from diagnosability.arrays import Floats
from diagnosability.errors import InputError

_WATER = 9_806.65  # Pa in a metre of water
_FOOT = 0.3048  # m
_US_GALLON = 3.785411784e-3  # m³
_IMPERIAL_GALLON = 4.54609e-3  # m³
_HOUR, _DAY = 3_600, 86_400
_LONGEST_UNIT = 40  # In characters. A longer text is not tried as a unit.

ATMOSPHERE_M = 101_325 / _WATER
METRES_IN = {
    "m": 1.0,
    "bar": 1e5 / _WATER,
    "kPa": 1e3 / _WATER,
    "psi": 6_894.757 / _WATER,
    "ft": _FOOT,
}
SPEED_ADVICE = (
    "A speed is relative, with 1 for the pump's rated speed, or has the unit %. Hz and rpm cannot "
    "be converted, as the model has no rated speed: divide them by it first."
)


@dataclass(frozen=True)
class Unit:
    kind: Literal["pressure", "flow", "volume"]
    size: float
    """In metres of water, m³/s or m³."""
    volume: float = 0.0
    """The m³ that a meter's counter would count in: a litre for L/s."""
    is_absolute: bool = False
    """Whether a pressure is counted from a vacuum, and not from the atmosphere."""
    is_head: bool = False
    """Whether it is a height above the country's datum, as mAOD is."""


def _key(unit: str) -> str:
    """Normalise a unit's spelling, so that 'M^3 per h' and 'm³/h' both become 'm3/h'."""
    letters = unicodedata.normalize("NFKD", unit.casefold().replace("−", "-"))
    plain = "".join(c for c in letters if not unicodedata.combining(c)).replace("−", "-")
    plain = re.sub(r"[ _](?:per|pro|par|por|al|na|в)[ _]| all'|每|⁄", "/", plain)
    return re.sub(r"[\s.^_*·'()\[\]]", "", plain)


def _spellings(sizes: dict[float, str]) -> dict[str, float]:
    return {_key(name): size for size, names in sizes.items() for name in names.split()}


_PRESSURES = _spellings(
    {
        METRES_IN["m"]: "m metre metres meter meters metri metros mh2o mwc mws mwk mvp mca mcda "
        "mce mwg mhd mhead м мводст 米",
        METRES_IN["bar"]: "bar bars bares бар 巴",
        METRES_IN["kPa"]: "kpa kilopascal kilopascals kn/m2 кпа 千帕",
        METRES_IN["psi"]: "psi lb/in2 lbf/in2",
        METRES_IN["ft"]: "ft feet foot fth2o ftwc",
        1 / _WATER: "pa pascal pascals n/m2 па",
        1e2 / _WATER: "mbar millibar hpa мбар",
        1e4 / _WATER: "dbar",
        1e6 / _WATER: "mpa мпа 兆帕",
        0.01: "cm cmh2o cmwc cmws",
        0.001: "mmh2o mmwc mmws mmca",
        0.0254: "inh2o inwc",
        133.322 / _WATER: "mmhg torr",
        10.0: "kg/cm2 kgf/cm2 kp/cm2 кгс/см2",
        ATMOSPHERE_M: "atm атм",
    }
)
# A unit that says whether it is absolute or gauge, as `_key` spells it: mabs, bara or psig.
_PRESSURE_DATUM = re.compile(
    r"(.+?),?(?:(abs(?:olut[eao]?)?|ass|абс)|gauge|rel(?:ative?)?|изб)|(.*(?:bar|psi|pa))(?:(a)|[gu])"
)
# A height above a national datum or sea level, as `_key` spells it: maod, masl or m+nap.
_ABOVE_DATUM = re.compile(
    r"(m|metres|meters|ft|feet)\+?(?:above)?(?:a?od|a?sl|a?msl|(?:mean)?sealevel|datum|ahd|rl|nap|taw"
    r"|ngf|u?nh?n|um|ua|snm|slm|npm|oh|ss|navd(?:88)?|ngvd(?:29)?)"
)
_VOLUMES = _spellings(
    {
        1.0: "m3 mc cbm cum kl kilolitres kiloliters cubicmetre cubicmetres cubicmeter cubicmeters "
        "kubikmeter kuub metrescubes metroscubicos metricubi м3 кубм 立方米",
        0.1: "hl",
        1e-3: "l lt lts ltr lit litre litres liter liters litri litro litros litry litrów dm3 л 升",
        1e3: "megalitre megalitres megaliters",
        _FOOT**3: "ft3 cf cuft cubicfeet",
        _US_GALLON: "gal gals usgal gallon gallons usgallons galones",
        1e3 * _US_GALLON: "kgal",
        1e6 * _US_GALLON: "mgal",
        _IMPERIAL_GALLON: "igal impgal ukgal imperialgallons",
    }
)
_PERIODS = _spellings(
    {
        1: "s sec secs second seconds sg seg segundo sek sekunde seconde secondo sn с сек 秒",
        60: "min mn minute minutes minuto minuut dk мин 分 分钟",
        _HOUR: "h hr hrs hour hours std stunde u uur heure hora ora godz hod saat ч час 时 小时 時",
        _DAY: "d day days tag dag j jour dia giorno g gg doba den gün сут сутки 天 日",
    }
)
_NAMED_FLOWS = {
    name: Unit("flow", volume / seconds, volume)
    for volume, seconds, names in (
        (1.0, 1, "cms cumec cumecs"),
        (1.0, _HOUR, "cmh mch t/h 吨/小时"),
        (1.0, _DAY, "cmd"),
        (1e-3, 1, "lps sekundenliter"),
        (1e-3, 60, "lpm"),
        (1e-3, _HOUR, "lph"),
        (1e3, _DAY, "mld ml/d ml/day"),
        (_FOOT**3, 1, "cfs cusec cusecs"),
        (_FOOT**3, 60, "cfm"),
        (_US_GALLON, 60, "gpm usgpm"),
        (_US_GALLON, _HOUR, "gph"),
        (_US_GALLON, _DAY, "gpd"),
        (1e6 * _US_GALLON, _DAY, "mgd"),
        (_IMPERIAL_GALLON, 60, "igpm ukgpm"),
        (1e6 * _IMPERIAL_GALLON, _DAY, "imgd"),
        (43_560 * _FOOT**3, _DAY, "afd"),
    )
    for name in names.split()
}
# Without a slash only the commonest spellings count, or ordinary words would be units.
# It matches m3/h, l/15min, m3h and ls-1.
_RATE = re.compile(r"(.+)/(\d{0,2})(\D+)|(m3|l|ft3|gal|dm3)()(s|sec|min|h|hr|hour|d|day)(?:-1)?")
# Text in brackets of any kind, which may hold one more pair: (bar), [L/s] or (bar(a)).
_BRACKETS = re.compile(r"[(\[{](?:[^()\[\]{}]|\([^()]*\))*[)\]}]")
# What may separate a name from its unit, as in 'inlet_m3h' or 'n1 / bar'.
_BEFORE_WORD = re.compile(r"(?:\s/\s|[\s_,:=-])+")
# What is left at the end of a name once its unit is cut off: the ' in' of 'Pressure in bar'.
_LEAD_IN = re.compile(r"(?:\s(?:in|en|em|w|в))?[\s_,:=-]*$", re.IGNORECASE)


@functools.lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    """Read a text that is a unit and nothing else, such as 'bar(a)' or 'litri al secondo'."""
    key = _key(text) if len(text) <= _LONGEST_UNIT else ""
    if key in _PRESSURES:
        return Unit("pressure", _PRESSURES[key])
    if match := _ABOVE_DATUM.fullmatch(key):
        return Unit("pressure", _PRESSURES[match[1]], is_head=True)
    if key in _NAMED_FLOWS:
        return _NAMED_FLOWS[key]
    if key in _VOLUMES:
        return Unit("volume", _VOLUMES[key], _VOLUMES[key])
    if (match := _PRESSURE_DATUM.fullmatch(key)) and (match[1] or match[3]) in _PRESSURES:
        size = _PRESSURES[match[1] or match[3]]
        return Unit("pressure", size, is_absolute=bool(match[2] or match[4]))
    if match := _RATE.fullmatch(key):
        volume, count, period = (part for part in match.groups() if part is not None)
        if volume in _VOLUMES and period in _PERIODS and int(count or 1):
            seconds = int(count or 1) * _PERIODS[period]
            return Unit("flow", _VOLUMES[volume] / seconds, _VOLUMES[volume])
    return None


def pressure_unit(text: str) -> Unit:
    if (unit := parse_unit(text)) is None or unit.kind != "pressure":
        raise InputError(f"{text} is not a unit of pressure. Use m, bar, kPa, psi or ft.")
    return unit


def flow_unit(text: str) -> Unit:
    """Read a unit of flow or of volume, since a meter may also give volumes or a running total."""
    if (unit := parse_unit(text)) is None or unit.kind == "pressure":
        raise InputError(
            f"{text} is not a unit of flow. Use m3/h, m3/s, m3/d, L/s, L/min, gpm, cfs, MLD or MGD."
        )
    return unit


def metres_per(unit: str) -> float:
    """Metres of water in one unit of pressure or head."""
    return pressure_unit(unit).size


def to_cubic_metres_per_second(flows: Floats, unit: str) -> Floats:
    if not is_flow_unit(unit):
        flow_unit(unit)
        raise InputError(f"{unit} is a volume, and not a unit of flow such as m3/h or L/s.")
    return flows * flow_unit(unit).size


def is_pressure_unit(text: str) -> bool:
    return (unit := parse_unit(text)) is not None and unit.kind == "pressure"


def speed_factor(text: str) -> float | None:
    """The relative speed in one of this unit; None if it is neither a percentage nor a ratio."""
    if _key(text) in ("%", "percent", "pct"):
        return 0.01
    return 1.0 if _key(text) in ("1", "relative", "rel", "ratio", "fraction", "pu") else None


def is_rotation_unit(text: str) -> bool:
    return _key(text) in ("hz", "hertz", "rpm", "1/min", "min-1", "r/min", "u/min", "tr/min")


def is_flow_unit(text: str) -> bool:
    return (unit := parse_unit(text)) is not None and unit.kind == "flow"


@functools.lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, str]:
    """Cut 'n1 (bar)' or 'inlet_m3h' into a name and a unit; the unit is '' if there is none."""
    text = _narrow(heading[-200:])
    for match in reversed(list(_BRACKETS.finditer(text))):
        if parse_unit(unit := match[0][1:-1].strip()):
            return f"{text[: match.start()].rstrip(' _')}{text[match.end() :]}".strip(), unit
    for match in _BEFORE_WORD.finditer(text):
        rest = text[match.end() :]
        first, _, others = rest.partition(" ")
        unit, after = (first, f" {others}") if "/" in first and not parse_unit(rest) else (rest, "")
        found = parse_unit(unit)
        # 'Meter M3' and 'Zone L' are names.
        is_name = found and found.kind == "volume" and (unit.isupper() or len(unit) == 1)
        is_name = is_name or (found and found.is_head and unit.isalpha() and unit.istitle())
        if found and match.start() and not is_name and (match[0] != "-" or "/" in unit):
            return (_LEAD_IN.sub("", text[: match.start()]) + after).strip(), unit
    return heading, ""


def split_brackets(heading: str) -> tuple[str, str]:
    """Cut off what stands in a heading's last brackets, where a unit would."""
    text = _narrow(heading[-200:])
    if not (matches := list(_BRACKETS.finditer(text))):
        return heading, ""
    last = matches[-1]
    return f"{text[: last.start()].rstrip(' _')}{text[last.end() :]}", last[0][1:-1].strip()


def _narrow(text: str) -> str:
    """Replace full-width brackets and colons by their ASCII forms."""
    return text.translate(str.maketrans("（）【】：", "()[]:"))
