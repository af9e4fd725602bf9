"""The files that present a study."""

from diagnosability.network.model import Network
from placement.report.document import REPORT_FILE
from placement.report.figures import figures, png_bytes
from placement.report.geojson import layers
from placement.report.page import page_text
from placement.report.scenes import map_of
from placement.report.subject import AnyRecord
from placement.report.tables import csv_bytes, tables


def study_files(record: AnyRecord, network: Network, crs: str | None) -> dict[str, bytes]:
    scene, frames = map_of(record, network), tables(record, network)
    return {
        REPORT_FILE: page_text(record, scene).encode(errors="replace"),
        **{f"{name}.csv": csv_bytes(table) for name, table in frames.items()},
        **{f"{name}.png": png_bytes(figure) for name, figure in figures(record, scene).items()},
        **{f"{name}.geojson": layer for name, layer in layers(network, frames, crs).items()},
    }
