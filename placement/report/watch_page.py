"""Write the status page of `watch`, and beside it the rows for the crew's log."""

import contextlib
from dataclasses import replace
from pathlib import Path

from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.report.document import LOG_FILE, REPORT_FILE
from placement.report.drawing import Drawing
from placement.report.figures import plain_text, png_bytes
from placement.report.folder import replace_file
from placement.report.layout import lay_out
from placement.report.map_figure import map_figure
from placement.report.page import page_bytes
from placement.report.places import Places
from placement.report.sections.watch import sought_leaks, status_report
from placement.report.survey_log import is_filled_in, log_bytes
from placement.report.watch_pictures import status_maps, timeline_chart
from placement.watch_results import Watch


def write_watch_page(result: Watch, network: Network, folder: Path) -> Path:
    """Replace the page in `folder`, and return its path. No other file there is lost."""
    places = Places(network, result.settings.get("crs"))
    report = status_report(result, places)
    if not _renew_log(folder / LOG_FILE, log_bytes(sought_leaks(result))):
        kept = (
            f"The file {LOG_FILE} beside this page has been filled in or is open, so it was kept "
            "as it is. Copy its rows into the crew's log, and then delete it."
        )
        report = replace(report, warnings=(*report.warnings, kept))
    maps = status_maps(result, Drawing(network, lay_out(network, places.crs)))
    charts = {"timeline": timeline_chart(result)} if result.leaks else {}
    with plain_text():
        still_map = png_bytes(map_figure(maps["map"]))
    replace_file(folder / REPORT_FILE, page_bytes(report, charts, maps, still_map))
    return folder / REPORT_FILE


def _renew_log(file: Path, rows: bytes | None) -> bool:
    """Replace the blank survey log, or delete it if there are no rows.

    Return False if the old one must stay: a crew has written in it, or Excel holds it open.
    """
    with contextlib.suppress(OSError, InputError):
        if file.exists() and is_filled_in(file.read_bytes()):
            return False
        if rows is None:
            file.unlink(missing_ok=True)
        else:
            replace_file(file, rows)
        return True
    return False
