"""The report: one HTML file that works offline, on a phone and on paper."""

import base64
from collections.abc import Mapping
from datetime import date
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from placement.report.figures import svg_bytes
from placement.report.map_script import drawing_of
from placement.report.paths import without_folders
from placement.report.scenes import SHAPES, Map
from placement.report.sections import Report

_WIDE_INCHES, _NARROW_INCHES = 8.6, 4.0


def page_bytes(
    report: Report,
    charts: Mapping[str, Figure],
    maps: Mapping[str, Map],
    still_map: bytes | None = None,
) -> bytes:
    """Render a report, whose sections name their pictures among `maps` and `charts`.

    `still_map` is a PNG for readers that run no script, such as a phone's preview of an e-mail.
    """
    wanted = {report.picture, *(one.picture for one in report.sections)} - maps.keys()
    wanted |= {name for name in charts if name.startswith("site-")}
    environment = Environment(
        loader=PackageLoader("placement.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=without_folders,
    )
    environment.filters["base64"] = _encoded
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    text = environment.get_template("page.html").render(
        report=report,
        maps=maps,
        drawing=drawing_of(maps) if maps else None,
        charts={
            name: [_encoded(svg_bytes(chart, width)) for width in _widths(chart)]
            for name, chart in charts.items()
            if name in wanted
        },
        still_map=still_map and _encoded(still_map),
        shapes=SHAPES,
        today=date.today(),
        version=version("leakplace"),
    )
    return text.encode(errors="replace")


def _widths(chart: Figure) -> tuple[float, ...]:
    """Return the widths in inches to draw a chart at. A chart for a card is always narrow."""
    return (
        (_NARROW_INCHES,)
        if chart.get_figwidth() <= _NARROW_INCHES
        else (_WIDE_INCHES, _NARROW_INCHES)
    )


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()
