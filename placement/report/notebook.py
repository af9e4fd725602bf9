"""Results as a notebook shows them: plain HTML with pictures, which needs no script."""

import base64
from collections.abc import Callable, Mapping, Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from diagnosability.errors import InputError
from placement.report.figures import png_bytes
from placement.report.paths import without_folders
from placement.report.sections import Section, report_of
from placement.results import AnyResult


def result_html(result: AnyResult, figures: Callable[[], Mapping[str, Figure]]) -> str:
    """A loaded result whose network has moved still shows its tables."""
    warnings, pictures = result.warnings, {}
    try:
        pictures = {name: png_bytes(figure) for name, figure in figures().items()}
    except InputError as error:
        warnings += (f"There is no map. {error}",)
    report = report_of(result)
    tables = [one for one in report.sections if one.rows or one.text]
    return card_html(report.subject, result.summary, warnings, pictures, tables, report.basis)


def card_html(
    title: str,
    summary: str,
    warnings: Sequence[str],
    pictures: Mapping[str, bytes],
    tables: Sequence[Section],
    note: str,
) -> str:
    environment = Environment(
        loader=PackageLoader("placement.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=without_folders,
    )
    return environment.get_template("card.html").render(
        title=title,
        summary=summary,
        warnings=warnings,
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        tables=tables,
        note=note,
    )
