"""What every kind of study does first and last."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from diagnosability.arrays import Indices
from diagnosability.errors import InputError, reading_argument
from diagnosability.files.accounts import AccountedFormat
from diagnosability.files.table_format import TableFormat, stated_options
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.districts import NO_DISTRICT
from diagnosability.network.lists import Ids
from diagnosability.network.loading import load_network
from diagnosability.network.map_systems import check_system
from diagnosability.runtime.execution import Runtime
from diagnosability.structure.groups import UNDETECTABLE, ambiguous_groups
from placement.options import StudyOptions, TestOptions
from placement.results import IN_MEMORY, NetworkSource, NetworkSummary
from placement.study.history import Asked, read_history
from placement.study.inputs import Inputs
from placement.study.memo import Memo
from placement.study.memory import check_memory, estimate_memory
from placement.study.notes import expected_ranges
from placement.study.saved_sets import assumptions_in_force
from placement.study.trial_plan import plan_trials
from placement.study.workspace import Workspace


@dataclass(frozen=True)
class FileOptions:
    """The arguments of a design study that say how its files are read."""

    network: NetworkSource
    table_format: TableFormat | None
    crs: str | None
    site_tolerance: float


def read_inputs(network: NetworkSource, table_format: TableFormat | None) -> Inputs:
    table_format = AccountedFormat.of(table_format)
    loaded = load_network(network, encoding=table_format.encoding)
    return Inputs(loaded, table_format, warnings=list(loaded.warnings))


def open_files(options: FileOptions) -> Inputs:
    """Load the network, and get ready to match the user's places to it."""
    crs, tolerance = options.crs or None, options.site_tolerance
    if not 0 < tolerance < np.inf:
        raise InputError(
            f"`site_tolerance` must be above 0 metres, not {tolerance:g}.",
            argument="site_tolerance",
        )
    stated = {"crs": crs, "site_tolerance": None if tolerance == SITE_TOLERANCE_M else tolerance}
    inputs = read_inputs(options.network, options.table_format)
    check_system(inputs.network, crs)
    return replace(inputs, crs=crs, site_tolerance=tolerance, settings=stated)


def installed_meters(inputs: Inputs, given: Ids | None) -> Indices:
    if given is None:
        return np.empty(0, dtype=np.int64)
    links, inputs.settings["flow_sensors"] = inputs.meters(given)
    return links


def open_study(network: NetworkSource, options: StudyOptions) -> Inputs:
    files = (options["table_format"], options["crs"], options["site_tolerance"])
    return open_files(FileOptions(network, *files))


def assumptions_of(options: TestOptions) -> Assumptions:
    """Return `assumptions`, overridden by `within_days`, `reference_days` and `matched_days`."""
    names = ("within_days", "reference_days", "matched_days")
    days: dict[str, Any] = {name: one for name in names if (one := options.get(name)) is not None}
    return replace(assumptions_in_force([], options["assumptions"]), **days)


def open_workspace(
    inputs: Inputs, meters: Indices, options: StudyOptions, memo: Memo | None = None
) -> Workspace:
    """Check a study's options, and gather its leaks, districts and history into a workspace.

    `meters` are the links of the installed meters.
    """
    if not 0 <= (seed := options["seed"]) < 2**31:
        raise InputError(f"`seed` must be from 0 to {2**31 - 1}, not {seed}.", argument="seed")
    runtime = options["runtime"] or Runtime()
    memo = memo or Memo()
    given = assumptions_of(options)
    plan = plan_trials(options, given)
    districts, area = _districts(inputs, meters, options)
    leaks, weights = inputs.leaks(options["leaks"], options["leak_weights"])
    if not (inside := np.isin(leaks, area)).all():
        if not weights[inside].any():
            raise InputError("No junction of `district` may leak.", argument="district")
        leaks, weights = leaks[inside], weights[inside] / weights[inside].sum()
    history = read_history(inputs, options, Asked(given, leaks, weights, plan, seed, runtime), memo)
    inputs.settings["seed"] = seed
    return Workspace(
        inputs=inputs,
        given_assumptions=given,
        leaks=leaks,
        leak_weights=weights,
        seed=seed,
        runtime=runtime,
        area=area,
        installed_meters=meters,
        districts=districts,
        per_district=options["per_district"] or 0,
        plan=plan,
        memo=memo,
        history=history,
    )


def make_room(workspace: Workspace, links: Indices, *, sensors: int, trials: int) -> None:
    """Have the model hold these links' flows, and refuse a run that needs too much memory."""
    workspace.metered_links = links
    junctions, snapshots = workspace.network.junction_count, workspace.assumptions.snapshots
    jobs = workspace.runtime.threads
    needs = estimate_memory(junctions, sensors, snapshots, trials, jobs, len(links))
    workspace.warnings.extend(check_memory(needs))


def design_fields(
    command: str, workspace: Workspace, options: Mapping[str, Any], shown: Indices
) -> dict[str, Any]:
    """The fields that all design studies have, for the set that their map shows."""
    inputs, ids = workspace.inputs, workspace.network.ids
    classes, given = workspace.leak_classes(shown), workspace.given_assumptions
    if (history := workspace.history) and "history" not in inputs.settings:
        given = history.assumptions  # A rerun cannot read the records, so it gets what they showed.
    return {
        "calibration": history and history.calibration,
        "rehearsal": history and history.rehearsal,
        "undetectable": ids(workspace.leaks[classes == UNDETECTABLE]),
        "ambiguous_groups": tuple(ids(workspace.leaks[one]) for one in ambiguous_groups(classes)),
        "sites": inputs.sites,
        "expected_ranges": expected_ranges(workspace, shown),
        "district_junctions": {name: ids(one) for name, one in workspace.districts.items()},
        **common_fields(command, inputs, options, given, workspace.assumptions, inputs.warnings),
    }


def common_fields(
    command: str,
    inputs: Inputs,
    options: Mapping[str, Any],
    assumptions: Assumptions | None,
    turned_out: Assumptions,
    warnings: list[str],
) -> dict[str, Any]:
    """The fields of every result but its summary. Its settings make a complete configuration."""
    network = inputs.network
    assumed = asdict(assumptions or Assumptions())
    if command not in ("locate", "watch"):  # There the size is an answer, and no assumption.
        assumed["leak_size_lps"] = turned_out.leak_size_lps
    settings = {
        "command": command,
        "network": str(network.path or (network.name if network.is_example else IN_MEMORY)),
        **options,
        **inputs.settings,
        "assumptions": _stated(assumed),
        "table_format": stated_options(inputs.table_format) or None,
    }
    return {
        "network": NetworkSummary.of(network),
        "warnings": tuple(dict.fromkeys([*inputs.table_format.doubts(), *warnings])),
        "inputs": inputs.table_format.kept(),
        "settings": _stated(settings),
        "assumptions": turned_out,
    }


def _districts(
    inputs: Inputs, meters: Indices, options: StudyOptions
) -> tuple[dict[str, Indices], Indices]:
    """Each district's junctions, and all those that the study is confined to."""
    everywhere = np.arange(inputs.network.junction_count)
    for name in ("district", "per_district"):
        if options.get(name) is not None and options["districts"] is None:
            raise InputError(f"`{name}` needs `districts`: a file, auto or tags.", argument=name)
    if options["districts"] is None:
        return {}, everywhere
    if (least := options["per_district"]) is not None and least < 0:
        raise InputError(f"`per_district` must be 0 or more, not {least}.", argument="per_district")
    districts = inputs.districts(options["districts"], meters)
    inputs.settings["per_district"] = least
    if options["district"] is None:
        return districts.members(), everywhere
    with reading_argument("district"):
        districts = districts.only(options["district"])
    inputs.settings["district"] = list(districts.names)
    return districts.members(), everywhere[districts.district_of != NO_DISTRICT]


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
