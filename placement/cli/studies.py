"""Run a study for the command line, then save and print it."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from diagnosability.files.table_format import TableFormat
from diagnosability.model.assumptions import Assumptions
from diagnosability.runtime.execution import Runtime
from placement.cli.app import with_flags
from placement.cli.streams import (
    progress_display,
    results_console,
    save_then_print,
    take,
    warn,
)
from placement.presented import AnyOutcome, Benchmark, LeakSearch, Watch
from placement.report.document import REPORT_FILE, json_text
from placement.report.terminal import show
from placement.report.watch_terminal import show_watch
from placement.study.running import check_output, configure, study_of


def run_command(command: str, options: dict[str, Any]) -> None:
    output = [options.pop(key) for key in ("as_json", "details", "out", "crs")]
    # To `evaluate` go only the assumptions that were typed, as a saved study may supply the rest.
    typed = {one.name: options.get(one.name) for one in fields(Assumptions)}
    assumptions: Assumptions | dict[str, Any] = take(options, Assumptions)
    if command == "evaluate":
        assumptions = {name: value for name, value in typed.items() if value is not None}
    runtime = take(options, Runtime)
    table_format = take(options, TableFormat)
    arguments = {key: value for key, value in options.items() if value is not None}

    if output[-1]:
        arguments["crs"] = output[-1]

    def study(runtime: Runtime) -> AnyOutcome:
        return study_of(command)(
            **arguments, assumptions=assumptions, table_format=table_format, runtime=runtime
        )

    _deliver(command, study, runtime, *output)


def run_config(config: Path, options: dict[str, Any]) -> None:
    study = configure(config)
    out, crs = options["out"] or study.out, options["crs"] or study.crs
    _deliver(
        study.command,
        replace(study, crs=crs).run,
        take(options, Runtime),
        options["as_json"],
        options["details"],
        out,
        crs,
    )


def _deliver(
    command: str,
    study: Callable[[Runtime], AnyOutcome],
    runtime: Runtime,
    as_json: bool,
    details: bool,
    out: Path | None,
    crs: str | None,
) -> None:
    check_output(command, out, crs)
    with progress_display() as progress:
        result = study(replace(runtime, progress=progress))
    result = result.reworded(lambda text: with_flags(text, command))
    if isinstance(result, Watch):
        _deliver_watch(result, as_json, details, out)
        return
    # A doubt opens the printed result, and no lesser warning may stand above it.
    doubt = result.doubt if isinstance(result, LeakSearch) and not as_json else None
    if not doubt:
        warn(result.warnings)
    if crs and out is None and command in ("locate", "benchmark"):
        warn(["--crs does nothing without --out."])

    def save() -> str | None:
        if out is None:
            return None
        result.save(out, crs=crs)
        return f"Saved in {out}: open {out / REPORT_FILE}"

    def print_result() -> None:
        if as_json:
            print(json_text(result.to_dict()), end="", flush=True)
        else:
            show(result, console := results_console(), details=details)
            if hints := _hints(result, details, out):
                console.print(f"\n{hints}", style="dim")
            if doubt:
                warn([warning for warning in result.warnings if warning not in doubt])

    save_then_print(save, print_result)


def _deliver_watch(result: Watch, as_json: bool, details: bool, out: Path | None) -> None:
    """Its warnings come below the answer, and those that an earlier run gave do not come again."""

    def save() -> str | None:
        if out is not None:
            result.save(out)
        page = (out or Path(result.settings["state"])) / REPORT_FILE
        return f"The status page is {page}" if out or result.settings.get("page", True) else None

    def print_result() -> None:
        if as_json:
            print(json_text(result.to_dict()), end="", flush=True)
        else:
            show_watch(result, results_console(), details=details)
        warn(result.warnings)

    save_then_print(save, print_result)


def _suggests_a_logger(result: LeakSearch) -> bool:
    """Whether the terminal names a temporary logger, as it does for a leak that runs alone."""
    running = [leak for leak in result.leaks if not leak.repaired]
    return len(running) == 1 and running[0].next_logger is not None


def _hints(result: AnyOutcome, details: bool, out: Path | None) -> str:
    if isinstance(result, Benchmark | Watch):
        return ""
    hints = ["--details prints the rest"] * (not details)
    hints += ["--out DIR saves the report"] * (out is None)
    if not isinstance(result, LeakSearch) and result.with_inlets:
        hints.append("--flow-sensors inlets counts those flows in")
    elif isinstance(result, LeakSearch) and _suggests_a_logger(result):
        hints.append("--temporary names such a logger")
    return "; ".join(hints) + "." * bool(hints)
