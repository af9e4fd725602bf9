"""The daily job: keep a ledger of leaks from the logger files that arrive in a folder."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.locating.locating import Locator
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids
from diagnosability.readings.net_inflow import meter_names
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from diagnosability.watching.crew_log import read_log
from diagnosability.watching.job import Job
from diagnosability.watching.ledger import Ledger, Remark
from diagnosability.watching.news import summary_of
from diagnosability.watching.state import open_state
from diagnosability.watching.times import iso
from placement.options import FALSE_ALARMS_PER_YEAR
from placement.presented import Watch
from placement.report.watch_files import check_watch_folder, is_saved, save_watch
from placement.results import NetworkSource
from placement.study.arguments import checked, daily_rate
from placement.study.history import File, Quantity, Table, stated_tables
from placement.study.inputs import Values
from placement.study.setup import FileOptions, common_fields, open_files


@single_threaded_blas()
@checked
def watch(
    network: NetworkSource,
    readings: Table,
    *,
    state: File,
    events: "Table | None" = None,
    false_alarms_per_year: float = FALSE_ALARMS_PER_YEAR,
    page: bool = True,
    reference: "Table | None" = None,
    quantity: Quantity = "pressure",
    unit: str | None = None,
    localizer: str | LocalizerFactory = "bayes",
    flows: "Table | None" = None,
    inflow: str | Iterable[str] = (),
    outflow: str | Iterable[str] = (),
    flow_unit: str | None = None,
    demands: "Table | None" = None,
    leaks: Ids | None = None,
    leak_weights: Values = "equal",
    assumptions: Assumptions | None = None,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    loggers: File | None = None,
    temporary: Ids | None = None,
    crs: str | None = None,
) -> Watch:
    """Read the logger files that are new, and bring the ledger of leaks up to date.

    Each day of new readings is one morning, which is judged on the four weeks up to it. A first run
    on an old record so shows what would have been said, and when. The result's `news` are the
    changes since the last run.

    Args:
        readings: The folder in which the files arrive. They need dates, and may come late, twice,
            corrected or for some loggers only.
        state: A folder for this job alone. It holds the ledger and the last weeks' readings, and
            gets the status page `report.html` and the result as `result.json`.
        events: The crew's log: a table of `time`, `until`, `event`, `node`, `link` and `flow`.
        false_alarms_per_year: How often a leak may be confirmed where there is none.
        page: Whether to draw the status page.
        reference: Earlier readings that had no leak. They fill the window, but get no mornings.
        temporary: Loggers that may be taken away without being reported as silent.

    The other arguments are `locate`'s.
    """
    false_alarm_rate = daily_rate(false_alarms_per_year)
    inputs = open_files(FileOptions(network, table_format, crs, SITE_TOLERANCE_M))
    positions, weights = inputs.leaks(leaks, leak_weights)
    locator = Locator(
        inputs.network,
        false_alarm_rate=false_alarm_rate,
        inflow=meter_names(inflow),
        outflow=meter_names(outflow),
        assumptions=assumptions or Assumptions(),
        runtime=runtime or Runtime(),
        localizer=localizer,
        loggers=loggers,
        temporary=inputs.listed(temporary, "temporary"),
        leaks=positions,
        weights=weights,
        pipe_weights=inputs.pipe_weights,
        table_format=inputs.table_format,
        quantity=quantity,
        unit=unit,
        flow_unit=flow_unit,
    )
    given = {"readings": readings, "reference": reference, "flows": flows, "demands": demands}
    files = {role: table for role, table in given.items() if table is not None}
    options = {
        **stated_tables(**files, state=state, events=events, loggers=loggers),
        "false_alarms_per_year": false_alarms_per_year,
        "page": None if page else False,
        "localizer": find_localizer(localizer)[0],
        "inflow": locator.inflow or None,
        "outflow": locator.outflow or None,
        "quantity": quantity,
        "unit": unit,
        "flow_unit": flow_unit,
    }
    common = common_fields("watch", inputs, options, assumptions, locator.assumptions, [])
    folder = Path(state)
    log_warnings: list[str] = []
    log = read_log(events, locator, log_warnings)
    # A remark of rank 2 asks for something to be mended, and one of rank 3 is good to know.
    remarks: list[Remark] = [(2, text) for text in log_warnings]
    remarks += [(3, text) for text in inputs.warnings]
    if folder.resolve() in (path.resolve() for path in _paths(*files.values())):
        raise InputError("`state` must be another folder than that of the files.", argument="state")
    check_watch_folder(folder, "state")
    with open_state(folder) as opened:
        job = Job(opened, locator, files, log, remarks)
        mornings = job.catch_up(not_readings=_paths(state, events, loggers, leaks, leak_weights))
        common["inputs"] = inputs.table_format.kept()
        result = _result(opened.ledger, job, mornings, common).on(inputs.network)
        if job.has_news or not is_saved(folder, page):
            save_watch(result, inputs.network, folder, page)
            job.finish()
    return result


def _paths(*given: object) -> list[Path]:
    each = (one for some in given for one in (some if isinstance(some, list | tuple) else [some]))
    return [Path(one) for one in each if isinstance(one, str | os.PathLike)]


def _result(ledger: Ledger, job: Job, mornings: int, common: dict[str, Any]) -> Watch:
    leaks, notices = job.leaks(), job.notices()
    findings = (one.finding for one in ledger.heeded.values() if one.finding)
    result = Watch(
        **common,
        summary=summary_of(ledger, leaks, mornings),
        news=tuple(ledger.changes[ledger.changes_told :]),
        leaks=tuple(leaks),
        instruments=tuple(ledger.instruments),
        findings=tuple(sorted(findings, key=lambda finding: finding.time)),
        notices=tuple(notices),
        changes=tuple(ledger.changes),
        first_reading=iso(ledger.first_reading_s),
        window_start=iso(ledger.window_start_s),
        last_reading=iso(ledger.morning_s),
        mornings=mornings,
        false_alarms_per_year=common["settings"]["false_alarms_per_year"],
    )
    return replace(result, warnings=tuple(one.text for one in notices if one.is_new))
