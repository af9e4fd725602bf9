"""The [OPTIONS] section: what defines the model, what tunes the solver, and the rest."""

from diagnosability.network.inp.draft import Draft
from diagnosability.network.inp.faults import Row
from diagnosability.network.inp.nodes import is_demand_multiplier
from diagnosability.network.inp.unused import warn_of_file
from diagnosability.network.inp.values import keywords, match_keyword, misspelled, parse_number

_FLOW_UNITS = keywords(
    "CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS"
) | {"SI": "LPS"}
_FORMULAS = keywords("H-W", "D-W", "C-M")
_UNIT_SYNONYMS = {"L/S": "LPS", "L/MIN": "LPM", "M3/H": "CMH", "M3/D": "CMD", "M3/S": "CMS"}
_FORMULA_SYNONYMS = {"HW": "H-W", "HAZEN": "H-W", "DW": "D-W", "DARCY": "D-W", "CHEZY": "C-M"}
_CHOICES = {
    "UNITS": _FLOW_UNITS | _UNIT_SYNONYMS,
    "HEADLOSS": _FORMULAS | _FORMULA_SYNONYMS,
    "PRESSURE": keywords("PSI", "KPA", "METers", "BAR", "FEET"),
    "DEMAND MODEL": keywords("DDA", "PDA"),
    "BACKFLOW ALLOWED": keywords("YES", "NO"),
}
_POSITIVE = ("DEMAND MULTIPLIER", "EMITTER EXPONENT", "SPECIFIC GRAVITY", "VISCOSITY")
_PRESSURE_DRIVEN = ("MINIMUM PRESSURE", "REQUIRED PRESSURE", "PRESSURE EXPONENT")
_SMALLEST_PRESSURE_RANGE = 0.1  # The required pressure must exceed the minimum by this much.
_MOST_ITERATIONS = 10_000  # The cap on every option that counts the solver's iterations.
# Settings that steer the search but not its answer, with the least and the most that each may be.
_SOLVER_RANGES = {
    "TRIALS": (1, _MOST_ITERATIONS),
    "CHECKFREQ": (1, _MOST_ITERATIONS),
    "MAXCHECK": (1, _MOST_ITERATIONS),
    "ACCURACY": (1e-300, 1e6),
    "HEADERROR": (0, 1e6),
    "FLOWCHANGE": (0, 1e6),
    "DAMPLIMIT": (0, 1e6),
    "HTOL": (1e-300, 1e6),
    "QTOL": (1e-300, 1e6),
    "RQTOL": (1e-300, 0.999),
}
_FILE_OPTIONS = ("HYDRAULICS", "MAP", "VERIFY")
_FIRST_WORDS = keywords(
    *("UNITs", "HEADLoss", "PRESsure", "DEMAnd", "BACKflow", "EMITter", "SPECific", "VISCosity"),
    *("MINImum", "REQuired", "PATTern", "UNBAlanced", "TRIALs", "ACCUracy", "CHECKFREQ"),
    *("MAXCHECK", "HEADERROR", "FLOWCHANGE", "DAMPLIMIT", "HTOL", "QTOL", "RQTOL", "HYDRaulics"),
    *("MAP", "VERIfy", "QUALity", "DIFFusivity", "TOLERance", "SEGMents"),
)
# Options with two-word names: first word -> start of the second word -> option.
# An empty start matches any second word.
_SECOND_WORDS = {
    "PRESSURE": {"EXP": "PRESSURE EXPONENT"},
    "DEMAND": {"MODEL": "DEMAND MODEL", "": "DEMAND MULTIPLIER"},
    "EMITTER": {"BACK": "BACKFLOW ALLOWED", "": "EMITTER EXPONENT"},
    "SPECIFIC": {"DIFF": "DIFFUSIVITY", "": "SPECIFIC GRAVITY"},
    "BACKFLOW": {"ALLOW": "BACKFLOW ALLOWED"},
    "MINIMUM": {"": "MINIMUM PRESSURE"},
    "REQUIRED": {"": "REQUIRED PRESSURE"},
}
# Other programs' names for EPANET's options, with a space or an underscore between the words.
_VENDOR_SPELLINGS = {
    "FLOW_UNITS": "UNITS",
    "PRESSURE_UNITS": "PRESSURE",
    "HEADLOSS_MODEL": "HEADLOSS",
    "DEMAND_PATTERN": "PATTERN",
    "SPECIFIC_VISCOSITY": "VISCOSITY",
    **{name.replace(" ", "_"): name for name in _POSITIVE if " " in name},
}
# Vendors' switches for hydraulics that EPANET lacks, with the values that turn them off.
_VENDOR_MODELS = {"DEMAND_MODEL": ("FIXED", "DDA"), "LEAKAGE_MODEL": ("NONE",)}


def read_options(draft: Draft) -> None:
    given = _given_options(draft)
    options: dict[str, str | float] = {"UNITS": "GPM", "PATTERN": _default_pattern(draft, given)}
    if "UNITS" not in given:
        cause = "no UNITS are given, so the file was read in GPM and feet, as EPANET reads it."
        draft.faults.warn("no units", None, cause)
    for name, row in given.items():
        if name in _CHOICES:
            options[name] = draft.values.choice(row, 1, "value", _CHOICES[name])
        elif name in _POSITIVE:
            options[name] = draft.values.positive(row, 1, "value")
        elif name in _SOLVER_RANGES or name == "UNBALANCED":
            options |= _solver_option(draft, name, row)
        elif name in _FILE_OPTIONS:
            warn_of_file(draft, row, name)
    if options.get("DEMAND MODEL") == "PDA":
        options |= _pressure_driven_options(draft, given)
    for name in sorted(options):
        draft.write("OPTIONS", given.get(name), f"{name} {options[name]}")


def _given_options(draft: Draft) -> dict[str, Row]:
    """Return the last row that gives each option a value, with the option's name as one word."""
    given = {}
    for row in draft.sections["DEMANDS"]:
        if is_demand_multiplier(draft, row):
            given["DEMAND MULTIPLIER"] = row._replace(noun="option")
    for row in draft.sections["OPTIONS"]:
        name, values = _split_option(draft, row)
        if name is None:
            _leave_out(draft, row)
        elif values:
            given[name] = Row(row.line, [name, *values], "option")
    return given


def _split_option(draft: Draft, row: Row) -> tuple[str | None, list[str]]:
    """Split a row into the option's proper name, None if it is unknown, and its values."""
    first, *rest = [row.words[0].upper().rstrip(":"), *(w for w in row.words[1:] if w != "=")]
    pair = f"{first} {rest[0].upper()}" if rest else ""
    for spelling, values in ((first, rest), (pair, rest[1:])):
        name = _VENDOR_SPELLINGS.get(spelling.replace(" ", "_"))
        if name and name != spelling:
            draft.faults.warn_listing("vendors' options were read", row, f"{spelling} as {name}")
            return name, values
    name = match_keyword(first, _FIRST_WORDS) if first.isalpha() else None
    if name not in _SECOND_WORDS or not rest:
        return name, rest
    if parse_number(rest[0]) is not None:
        return None, rest
    if longer := match_keyword(rest[0], _SECOND_WORDS[name]):
        return longer, rest[1:]
    return (name if name in _CHOICES else None), rest


def _leave_out(draft: Draft, row: Row) -> None:
    """Leave out a vendor's option, unless that might change the hydraulics."""
    first, last = row.words[0].upper(), row.words[-1].upper()
    if first in _VENDOR_MODELS and last not in (first, *_VENDOR_MODELS[first]):
        raise draft.faults.error(
            row,
            f"{row.subject} asks for hydraulics that EPANET does not have. "
            "Delete the line to go on without them.",
        )
    name = " ".join([first, *(word.upper() for word in row.words[1:-1] if word.isalpha())])
    by_value = None
    if last in _FLOW_UNITS:
        by_value = "UNITS"
    elif last in _FORMULAS:
        by_value = "HEADLOSS"
    by_name = None if "_" in first else misspelled(name, (*_CHOICES, *_POSITIVE, "PATTERN"))
    is_set = any(other.words[0].upper() == by_value for other in draft.sections["OPTIONS"])
    if meant := by_name or (None if is_set else by_value):
        raise draft.faults.error(row, f"EPANET has no option {name}. Did you mean {meant}?")
    draft.faults.warn_listing("options that EPANET does not know were left out", row, name)


def _default_pattern(draft: Draft, given: dict[str, Row]) -> str:
    """Name the pattern of demands that have none. EPANET takes an undefined one as constant."""
    row = given.get("PATTERN", Row(0, ["PATTERN", "1"], "option"))
    name = row.words[1]
    if name in draft.patterns:
        return draft.patterns.use(row, 1)
    if name != "1" and draft.sections["PATTERNS"]:
        cause = f"the default pattern {name} is not defined, so demands without one are constant."
        draft.faults.warn("default pattern", row, cause)
    return "~none"


def _solver_option(draft: Draft, name: str, row: Row) -> dict[str, str | float]:
    if name == "UNBALANCED":
        action = match_keyword(row.words[1], keywords("STOP", "CONTinue"))
        extra = parse_number(row.words[2]) if len(row.words) > 2 else 0
        if action and extra is not None and 0 <= extra <= _MOST_ITERATIONS:
            return {name: action if action == "STOP" else f"{action} {int(extra)}"}
    else:
        least, most = _SOLVER_RANGES[name]
        value = parse_number(row.words[1])
        if value is not None and value >= least:
            return {name: float(min(value, most))}
    draft.faults.warn_listing("faulty solver options were reset to EPANET's defaults", row, name)
    return {}


def _pressure_driven_options(draft: Draft, given: dict[str, Row]) -> dict[str, float]:
    values = {
        name: draft.values.not_negative(given[name], 1, "value")
        for name in _PRESSURE_DRIVEN
        if name in given
    }
    minimum, required, exponent = _PRESSURE_DRIVEN
    if required in values and values[required] - values.get(minimum, 0) < _SMALLEST_PRESSURE_RANGE:
        cause = f"the {required} must exceed the {minimum} by {_SMALLEST_PRESSURE_RANGE} or more."
        raise draft.faults.error(given[required], cause)
    if exponent in values:
        draft.values.positive(given[exponent], 1, "value")
    return values
