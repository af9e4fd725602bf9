"""The files that present a benchmark grid."""

from pathlib import Path

from placement.config.writing import config_text
from placement.grid_results import Benchmark
from placement.report.document import CONFIG_FILE, REPORT_FILE, json_text
from placement.report.figures import png_bytes
from placement.report.folder import write_files
from placement.report.grid_figure import comparison_figure, network_charts
from placement.report.grid_tables import tables
from placement.report.notebook import card_html
from placement.report.page import page_bytes
from placement.report.sections.grid import grid_report
from placement.report.tables import csv_bytes
from placement.results import RESULT_FILE


def grid_html(result: Benchmark) -> str:
    """Return the HTML with which a notebook shows a benchmark."""
    report, pictures = grid_report(result), {"comparison": png_bytes(comparison_figure(result))}
    return card_html(
        report.headline, report.reason, report.warnings, pictures, report.sections, report.basis
    )


def save_grid(result: Benchmark, folder: Path) -> list[Path]:
    hashes = [one.sha256 for one in result.networks]
    files = {
        REPORT_FILE: page_bytes(grid_report(result), network_charts(result), {}),
        **{f"{name}.csv": csv_bytes(table) for name, table in tables(result).items()},
        "comparison.png": png_bytes(comparison_figure(result)),
        RESULT_FILE: json_text(result.to_dict()).encode(),
        CONFIG_FILE: config_text(result.settings, " ".join(hashes), folder).encode(),
    }
    return write_files(folder, files)
