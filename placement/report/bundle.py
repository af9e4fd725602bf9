"""The files that present a study."""

from pathlib import Path

from diagnosability.network.model import Network
from placement.config.writing import config_text
from placement.report.document import CONFIG_FILE, GPX_FILE, LOG_FILE, REPORT_FILE, json_text
from placement.report.figures import figures, png_bytes
from placement.report.folder import write_files
from placement.report.geojson import layers
from placement.report.gpx import gpx_bytes
from placement.report.maps import further_maps, main_map
from placement.report.page import page_bytes
from placement.report.places import Places
from placement.report.sections import report_of
from placement.report.survey_log import log_bytes
from placement.report.tables import csv_bytes, tables
from placement.results import RESULT_FILE, AnyResult, LeakSearch


def save_study(result: AnyResult, network: Network, folder: Path, crs: str | None) -> list[Path]:
    return write_files(folder, study_files(result, network, folder, crs))


def study_files(
    result: AnyResult, network: Network, folder: Path, crs: str | None
) -> dict[str, bytes]:
    """Return each file's content by its name. The configuration's paths lead from `folder`."""
    places, frames = Places(network, crs or None), tables(result, network)
    shapes = layers(places, frames)  # First, since it refuses a system that does not fit.
    scene = main_map(result, network, places.crs)
    drawn = figures(result, scene)
    pictures = {name: png_bytes(figure) for name, figure in drawn.items()}
    maps = {"map": scene} | further_maps(result, scene)
    settings = result.settings | ({"crs": crs} if crs else {})
    files = {
        REPORT_FILE: page_bytes(report_of(result, places), drawn, maps, pictures["map"]),
        **{f"{name}.csv": csv_bytes(table) for name, table in frames.items()},
        **{f"{name}.png": picture for name, picture in pictures.items()},
        **{f"{name}.geojson": layer for name, layer in shapes.items()},
        RESULT_FILE: json_text(result.to_dict()).encode(),
        CONFIG_FILE: config_text(settings, result.network.sha256, folder).encode(),
    }
    if isinstance(result, LeakSearch) and (route := gpx_bytes(result, places)):
        files[GPX_FILE] = route
    if isinstance(result, LeakSearch) and (log := log_bytes(result.leaks)):
        files[LOG_FILE] = log
    return files
