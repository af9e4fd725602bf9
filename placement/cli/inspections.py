"""The commands that need no study: check, analyze and detect."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from rich.console import Console

from diagnosability.errors import InputError
from diagnosability.files.accounts import AccountedFormat
from diagnosability.files.table_format import TableFormat
from diagnosability.network.lists import read_junctions
from diagnosability.network.loading import load_network
from diagnosability.network.named import means_demand, named_links
from diagnosability.network.site_map import SiteMap
from placement.cli.app import with_flags
from placement.cli.streams import results_console, save_then_print, take, warn
from placement.report import inspections as text
from placement.report.document import REPORT_FILE, json_text
from placement.report.folder import refuse_other_results, write_files
from placement.results import FORMAT_VERSION, RESULT_FILE, NetworkSummary


def check(source: str, readings: Path | list[Path] | None, options: dict[str, Any]) -> None:
    from diagnosability.hydraulics import health
    from placement.report.sections.inputs import what_was_read
    from placement.report.terminal import show_section
    from placement.study.checking_tables import Tables, read_tables

    table_format = _table_format(options)
    network = load_network(source, encoding=table_format.encoding)
    how = {name: options[name] for name in ("loggers", "quantity", "unit", "flow_unit")}
    idle = [name for name in ("quantity", "unit") if how[name] not in (None, "pressure")]
    if readings is None and idle:
        raise InputError(f"`{idle[0]}` is for `readings`, which is missing.")
    of_tables, sites = read_tables(network, take(options, Tables), table_format)
    found = health.check(network)
    document: dict[str, Any] = {
        "command": "check",
        "network": asdict(NetworkSummary.of(network)),
        **asdict(found),
        "sites": [asdict(site) for site in sites],
        "warnings": list(dict.fromkeys([*found.warnings, *of_tables])),
    }

    def show_model(console: Console) -> None:
        is_all = readings is None and not of_tables
        text.show_health(network, found, console, is_all)
        if accounts := what_was_read(table_format.kept()):
            show_section(accounts, console)

    if readings is None:
        _deliver(document, show_model, options)
        return
    from diagnosability.commissioning.checking import check_readings
    from placement.report import commissioning

    compared = check_readings(network, readings, table_format=table_format, **how)
    compared = replace(
        compared,
        instruments=tuple(
            replace(one, advice=with_flags(one.advice, "check")) for one in compared.instruments
        ),
    )
    document["readings"] = asdict(compared)
    document["warnings"] = list(dict.fromkeys([*document["warnings"], *compared.warnings]))
    del document["readings"]["warnings"]

    def show(console: Console) -> None:
        show_model(console)
        commissioning.show(compared, console)

    def files(warnings: list[str]) -> dict[str, bytes]:
        return commissioning.files(
            replace(compared, warnings=tuple(warnings)), network, table_format.kept()
        )

    _deliver(document, show, options, files)


def analyze(
    source: str,
    sensors: str,
    flow_sensors: str | None,
    leaks: str | None,
    one_way_valves: bool,
    options: dict[str, Any],
) -> None:
    from diagnosability.structure import analysis

    table_format = _table_format(options)
    network = load_network(source, encoding=table_format.encoding)
    pressure = read_junctions(network, sensors, "sensors", table_format)
    flow = named_links(flow_sensors or (), "flow_sensors", table_format, SiteMap(network, None))
    drawing = network.ids(network.base_demands.clip(0).nonzero()[0])
    named = drawing if means_demand(network, leaks) else leaks or network.junction_ids
    leaking = read_junctions(network, named, "leaks", table_format)
    meters = [network.link_ids[link] for link in flow.positions]
    found = analysis.analyze(
        network,
        network.ids(pressure.positions),
        flow_sensors=meters,
        leaks=network.ids(leaking.positions),
        one_way_valves=one_way_valves,
    )
    document = {
        "command": "analyze",
        "network": asdict(NetworkSummary.of(network)),
        "sensors": network.ids(pressure.positions),
        "flow_sensors": meters,
        **asdict(found),
        "warnings": network.warnings + pressure.warnings + flow.warnings + leaking.warnings,
    }
    rest = "--json lists them all."
    _deliver(document, lambda console: text.show_analysis(network, found, console, rest), options)


def detect(
    flows: Path | list[Path], inflow: str, outflow: str, unit: str | None, options: dict[str, Any]
) -> None:
    from diagnosability.detection.inflow import detect_in
    from diagnosability.readings.net_inflow import net_inflow, read_meters

    series = net_inflow(read_meters(flows, inflow, outflow, unit, _table_format(options)))
    found = detect_in(series)

    def files(warnings: list[str]) -> dict[str, bytes]:
        from placement.report.charts import inflow_chart
        from placement.report.page import page_bytes
        from placement.report.sections.blocks import present
        from placement.report.sections.inflow import inflow_report
        from placement.report.sections.inputs import what_was_read

        report = inflow_report(replace(found, warnings=tuple(warnings)), Path(series.name).name)
        report = replace(report, appendix=present(what_was_read(options["table_format"].kept())))
        return {REPORT_FILE: page_bytes(report, {report.picture: inflow_chart(series, found)}, {})}

    document = {"command": "detect", **asdict(found)}
    _deliver(document, lambda console: text.show_detection(found, console), options, files)


def _table_format(options: dict[str, Any]) -> AccountedFormat:
    """Gather the options for tables into one, from which `_deliver` takes the accounts."""
    options["table_format"] = found = AccountedFormat.of(take(options, TableFormat))
    return found


def _deliver(
    fields: dict[str, Any],
    show: Callable[[Console], None],
    options: dict[str, Any],
    report: Callable[[list[str]], dict[str, bytes]] | None = None,
) -> None:
    """`report` is given the warnings, and makes the page and any other files to save."""
    form: AccountedFormat = options["table_format"]
    said = (*form.doubts(), *fields["warnings"])
    warnings = [with_flags(warning, fields["command"]) for warning in said]
    fields = {**fields, "inputs": [asdict(account) for account in form.kept()]}
    document = json_text({"format_version": FORMAT_VERSION, **fields, "warnings": warnings})
    warn(warnings)

    def save() -> str | None:
        if (out := options["out"]) is None:
            return None
        refuse_other_results(out, fields["command"])
        write_files(out, {RESULT_FILE: document.encode()} | (report(warnings) if report else {}))
        if report:
            return f"Saved in {out}: open {out / REPORT_FILE}"
        return f"Saved {out / RESULT_FILE}"

    def print_result() -> None:
        if options["as_json"]:
            print(document, end="", flush=True)
        else:
            show(results_console())

    save_then_print(save, print_result)
