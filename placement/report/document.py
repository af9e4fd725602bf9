"""A result as a JSON document, and the names of the files that a study saves."""

import json
from typing import Any

from placement.results import RESULT_FILE

CONFIG_FILE, REPORT_FILE, GPX_FILE = "config.toml", "report.html", "search.gpx"
LOG_FILE = "survey_log.csv"

_OF_EVERY_STUDY = (
    *(RESULT_FILE, CONFIG_FILE, REPORT_FILE, "map.png", "sensors.csv", "junctions.csv"),
    *("sensors.geojson", "junctions.geojson", "pipes.geojson"),
    *("flow_sensors.csv", "flow_sensors.geojson"),
)
_OF_A_DESIGN = (
    *_OF_EVERY_STUDY,
    "days.png",
    "placements.csv",
    "districts.csv",
    "sites.csv",
    "sites.geojson",
)
STUDY_FILES = {
    "place": (*_OF_A_DESIGN, "scenarios.csv", "comparison.png"),
    "evaluate": (*_OF_A_DESIGN, "comparison.png"),
    "tradeoff": (*_OF_A_DESIGN, "tradeoff.png", "budgets.png", "benefit.csv", "benefit.png"),
    "benchmark": (
        *(RESULT_FILE, CONFIG_FILE, REPORT_FILE, "comparison.png"),
        *("rows.csv", "comparisons.csv", "failures.csv"),
    ),
    "locate": (
        *(*_OF_EVERY_STUDY, "found_leaks.csv", "ranked_junctions.csv"),
        *("search_pipes.csv", "search_pipes.geojson", GPX_FILE, LOG_FILE, "timeline.png"),
    ),
}
"""All that each command may write, so that a clash is found before a long run."""


def json_text(document: dict[str, Any]) -> str:
    """ASCII, so that it survives any console's encoding."""
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
