"""Locate leaks from logger readings, as a study that can be saved and rerun."""

from collections.abc import Iterable

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.locating.locating import Locator, Sources
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids
from diagnosability.runtime.execution import Runtime, single_threaded_blas
from diagnosability.watching.crew_log import read_log
from diagnosability.watching.entries import Finding
from diagnosability.watching.one_record import locate_with_log
from placement.options import FALSE_ALARM_RATE
from placement.presented import LeakSearch
from placement.results import NetworkSource
from placement.study.arguments import check_false_alarm_rate, checked
from placement.study.history import File, Quantity, Table, stated_tables
from placement.study.inputs import Values
from placement.study.setup import FileOptions, common_fields, open_files


@single_threaded_blas()
@checked
def locate(
    network: NetworkSource,
    readings: Table,
    *,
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
    false_alarm_rate: float = FALSE_ALARM_RATE,
    assumptions: Assumptions | None = None,
    table_format: TableFormat | None = None,
    runtime: Runtime | None = None,
    loggers: File | None = None,
    track: bool = False,
    bare: bool = False,
    temporary: Ids | None = None,
    crs: str | None = None,
    events: "Table | None" = None,
) -> LeakSearch:
    """Find the place, the size and the onset of each leak that these readings show.

    Leaks may begin at any hour, overlap and be repaired. Read the result's `doubt` first.

    Args:
        readings: A table with a time or step column, and a column for each sensor. It may span
            any time, and its leak-free start serves as a reference.
        reference: Readings that are believed to be leak-free, as a further part of the record.
            Without any, a leak that ran from the first reading on is compared with the model.
        quantity: Whether the readings are pressures or heads.
        unit: `m`, `bar`, `kPa`, `psi` or `ft`, for columns that state none; by default `m`.
        localizer: A name or a factory.
        flows: The district's flow records, which count as instruments beside the loggers. The
            leaks then come in order of onset.
        inflow: The columns of `flows` that enter the district.
        outflow: Those that leave it.
        flow_unit: Of `flows`, `demands` and the meters among the readings; by default `m3/h`.
        demands: Metered demands, a column for each junction.
        false_alarm_rate: The chance that a leak-free record, however long, gives any leak.
        loggers: A table of `tag`, and `node` or `link`, with optional `measures`, `unit`,
            `elevation` and `offset`.
        track: List the leaks in order of onset, and not with the clearest running leak first.
            The same leaks are found either way.
        bare: Run the localizer as published, with no alarm and no help from `bayes`.
            `interpolation` then needs only the model's topology.
        temporary: Loggers that were put in after the leak began, and so have no reference. Their
            elevations must be known as well as they read.
        crs: The system of the model's coordinates. The saved work order then gives latitudes and
            longitudes, and comes with a GPX file for a phone.
        events: The crew's log, as for `watch`. Known work is then no leak, and pipes that were
            surveyed in vain move down the work order.

    The other arguments are `place`'s.
    """
    check_false_alarm_rate(false_alarm_rate)
    inputs = open_files(FileOptions(network, table_format, crs, SITE_TOLERANCE_M))
    positions, weights = inputs.leaks(leaks, leak_weights)
    inflow, outflow = (one if isinstance(one, str) else list(one) for one in (inflow, outflow))
    locator = Locator(
        inputs.network,
        quantity=quantity,
        unit=unit,
        localizer=localizer,
        assumptions=assumptions or Assumptions(),
        leaks=positions,
        weights=weights,
        pipe_weights=inputs.pipe_weights,
        false_alarm_rate=false_alarm_rate,
        inflow=inflow,
        outflow=outflow,
        flow_unit=flow_unit,
        table_format=inputs.table_format,
        runtime=runtime or Runtime(),
        loggers=loggers,
        temporary=inputs.listed(temporary, "temporary"),
    )
    sources = Sources(readings, reference, flows, demands)
    findings: list[Finding] = []
    if events is None:
        found = locator.locate(sources, track=track, bare=bare)
    elif bare:
        raise InputError("`bare` runs the localizer as published, and so takes no `events`.")
    else:
        log = read_log(events, locator, inputs.warnings)
        found, findings = locate_with_log(locator, sources, log, track)
    options = {
        **stated_tables(readings=readings, reference=reference, flows=flows, demands=demands),
        **stated_tables(loggers=loggers, events=events),
        "quantity": quantity,
        "unit": unit,
        "localizer": found.localizer,
        "inflow": inflow or None,
        "outflow": outflow or None,
        "flow_unit": flow_unit,
        "false_alarm_rate": false_alarm_rate,
        "track": track or None,
        "bare": bare or None,
    }
    warnings = [*inputs.warnings, *found.warnings]
    common = common_fields("locate", inputs, options, assumptions, found.assumptions, warnings)
    return LeakSearch(**(vars(found) | common), findings=tuple(findings)).on(inputs.network)
