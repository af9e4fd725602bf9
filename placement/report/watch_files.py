"""What a result of `watch` saves, and how it shows itself in Python."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from diagnosability.errors import InputError
from diagnosability.network.model import Network
from placement.report.document import REPORT_FILE, json_text
from placement.report.folder import replace_file
from placement.results import RESULT_FILE
from placement.watch_results import Watch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_watch_folder(folder: Path, argument: str) -> None:
    """Refuse a folder in which the page or the result would replace something else."""
    try:
        if not any((folder / name).exists() for name in (RESULT_FILE, REPORT_FILE)):
            return
        if json.loads((folder / RESULT_FILE).read_bytes())["command"] == "watch":
            return
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"`{argument}`: {folder} has a {RESULT_FILE} or a {REPORT_FILE} that is not of watch, and "
        "would be overwritten. Move it, or choose another folder.",
        argument=argument,
    )


def is_saved(folder: Path, page: bool) -> bool:
    return (folder / RESULT_FILE).exists() and (not page or (folder / REPORT_FILE).exists())


def save_watch(result: Watch, network: Network, folder: Path, page: bool = True) -> list[Path]:
    """Save the result and then the page, which counts as ours only with the result beside it."""
    replace_file(folder / RESULT_FILE, json_text(result.to_dict()).encode())
    if not page:
        return [folder / RESULT_FILE]
    from placement.report.watch_page import write_watch_page  # It needs matplotlib, which is slow.

    return [folder / RESULT_FILE, write_watch_page(result, network, folder)]


def watch_tables(result: Watch) -> dict[str, pd.DataFrame]:
    """Each list of the result, with the fields that are no lists themselves."""
    document = result.to_dict()
    return {
        name: pd.DataFrame(
            {key: value for key, value in entry.items() if not isinstance(value, list)}
            for entry in document[name]
        )
        for name in ("leaks", "instruments", "findings", "changes", "notices")
    }


def watch_figures(result: Watch, network: Network) -> "dict[str, Figure]":
    from placement.report.drawing import Drawing
    from placement.report.layout import lay_out
    from placement.report.map_figure import map_figure
    from placement.report.watch_pictures import status_maps

    drawing = Drawing(network, lay_out(network, result.settings.get("crs")))
    return {name: map_figure(scene) for name, scene in status_maps(result, drawing).items()}
