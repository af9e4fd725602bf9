"""The files that present a study."""

from pathlib import Path

from diagnosability.network.model import Network
from placement.config.writing import config_text
from placement.report.document import CONFIG_FILE, REPORT_FILE, json_text
from placement.report.figures import figures, png_bytes
from placement.report.folder import write_files
from placement.report.geojson import layers
from placement.report.page import page_text
from placement.report.scenes import map_of
from placement.report.tables import csv_bytes, tables
from placement.results import RESULT_FILE, AnyResult


def save_study(result: AnyResult, network: Network, folder: Path, crs: str | None) -> list[Path]:
    scene, frames = map_of(result, network), tables(result, network)
    settings = result.settings | ({"crs": crs} if crs else {})
    files = {
        REPORT_FILE: page_text(result, scene).encode(errors="replace"),
        **{f"{name}.csv": csv_bytes(table) for name, table in frames.items()},
        **{f"{name}.png": png_bytes(figure) for name, figure in figures(result, scene).items()},
        **{f"{name}.geojson": layer for name, layer in layers(network, frames, crs).items()},
        RESULT_FILE: json_text(result.to_dict()).encode(),
        CONFIG_FILE: config_text(settings, result.network.sha256, folder).encode(),
    }
    return write_files(folder, files)
