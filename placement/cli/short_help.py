"""What `--help` shows of each command: the options that most users need, and an example."""

from typing import NamedTuple


class ShortHelp(NamedTuple):
    options: str
    """Their names, with spaces between."""
    example: str


_LEAKS = "leak_size_lps within_days false_alarms_per_year"
_READINGS = "readings loggers unit events crs"
SHORT_HELP = {
    "check": ShortHelp("readings loggers unit candidates costs crs out", "check L-Town"),
    "analyze": ShortHelp("sensors flow_sensors leaks as_json", "analyze Hanoi --sensors 13,22,30"),
    "place": ShortHelp(
        f"sensors budget costs candidates exclude include fixed flow_sensors {_LEAKS} out",
        "place L-Town -m 8 --out study",
    ),
    "evaluate": ShortHelp(
        f"sensors flow_sensors names costs {_LEAKS} history out",
        "evaluate Hanoi --sensors 13,22,30 --sensors 5,17,28",
    ),
    "tradeoff": ShortHelp(
        f"max_sensors budget costs target_found candidates fixed flow_sensors {_LEAKS} out",
        "tradeoff L-Town --budget 12000 --costs 900 --out budget",
    ),
    "benchmark": ShortHelp(
        "sensors method localizers seeds trials leak_size_lps out",
        "benchmark Hanoi Net3 -m 4 --method distance --method qr --out grid",
    ),
    "detect": ShortHelp("inflow outflow unit out", "detect flows.csv --inflow north,south"),
    "locate": ShortHelp(
        f"{_READINGS} reference flows inflow outflow out",
        "locate town.inp --readings pressures.csv --unit bar --out leak",
    ),
    "watch": ShortHelp(
        f"{_READINGS} state false_alarms_per_year as_json",
        "watch town.inp --readings exports --state watch",
    ),
}
"""A command that is not here has few options, and shows them all."""
