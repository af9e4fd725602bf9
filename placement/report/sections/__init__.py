"""A result in words and tables of formatted text, before anything is drawn."""

from dataclasses import replace

from placement.report.places import Places
from placement.report.sections.blocks import Report, Section, present
from placement.report.sections.design import design_report
from placement.report.sections.inputs import what_was_read
from placement.report.sections.terms import terms_in
from placement.report.sections.work_order import work_order
from placement.results import AnyResult, LeakSearch

__all__ = ["Report", "Section", "report_of"]

_LONGEST_DESCRIPTION = 160


def report_of(result: AnyResult, places: Places | None = None) -> Report:
    """Without `places`, it lacks coordinates and elevations."""
    if isinstance(result, LeakSearch):
        report = work_order(result, places)
    else:
        report = design_report(result, places)
    title = " ".join(places.network.title.split()) if places else ""
    if len(title) > _LONGEST_DESCRIPTION:
        title = title[:_LONGEST_DESCRIPTION] + "…"
    return replace(
        report,
        description=title,
        warnings=tuple(one for one in result.warnings if one not in report.doubt),
        appendix=present(*report.appendix, what_was_read(result.inputs)),
        terms=terms_in(report),
    )
