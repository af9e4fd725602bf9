"""A result's matplotlib figures, and figures as PNG and SVG files."""

import contextlib
import io
import warnings
from collections.abc import Iterator

from matplotlib import rc_context
from matplotlib.figure import Figure

from placement.report.charts import charts_of
from placement.report.map_figure import map_figure
from placement.report.maps import budgets_map
from placement.report.scenes import Map
from placement.results import AnyResult, Tradeoff


def figures(result: AnyResult, scene: Map) -> dict[str, Figure]:
    with plain_text():
        charts = charts_of(result)
        for chart in charts.values():
            chart.axes[0].set_title(result.network.name, loc="left", fontweight="bold")
        if isinstance(result, Tradeoff):
            charts["budgets"] = map_figure(budgets_map(result, scene))
        return {"map": map_figure(scene), **charts}


def png_bytes(figure: Figure) -> bytes:
    file = io.BytesIO()
    with plain_text():
        figure.savefig(file, format="png", dpi=150)
    return file.getvalue()


def svg_bytes(figure: Figure, width_inches: float) -> bytes:
    """Draw a figure at this width as SVG, without its title, since the page has a heading."""
    file, axes = io.BytesIO(), figure.axes[0]
    width, height = figure.get_size_inches()
    title = axes.get_title("left")
    figure.set_size_inches(width_inches, height)
    axes.set_title("", loc="left")
    with plain_text(), rc_context({"svg.fonttype": "none", "svg.hashsalt": "leakplace"}):
        figure.savefig(file, format="svg", metadata={"Date": None})
    figure.set_size_inches(width, height)
    axes.set_title(title, loc="left", fontweight="bold")
    return file.getvalue()


@contextlib.contextmanager
def plain_text() -> Iterator[None]:
    """Keep matplotlib from reading dollar signs as formulas, and from warning of missing glyphs."""
    with warnings.catch_warnings(), rc_context({"text.parse_math": False}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
