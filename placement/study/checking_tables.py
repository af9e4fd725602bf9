"""Read a user's tables and layers as a study would, only to give the account of each."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from diagnosability.files.accounts import AccountedFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.network.map_systems import check_system
from diagnosability.network.model import Network
from diagnosability.network.site_map import Site
from placement.study.inputs import Inputs


@dataclass(frozen=True)
class Tables:
    """The arguments of the same names of `place` and `locate`."""

    candidates: str | None = None
    costs: str | None = None
    flow_candidates: str | None = None
    flow_sensor_cost: str | None = None
    leak_weights: str | None = None
    districts: str | None = None
    crs: str | None = None
    site_tolerance: float = SITE_TOLERANCE_M
    loggers: Path | None = None
    flows: list[Path] | None = None
    inflow: str = ""
    outflow: str = ""
    demands: list[Path] | None = None
    events: list[Path] | None = None
    flow_unit: str | None = None


def read_tables(
    network: Network, given: Tables, table_format: AccountedFormat
) -> tuple[list[str], tuple[Site, ...]]:
    """Return the warnings and the user's sites. The accounts collect in `table_format`."""
    check_system(network, given.crs)
    inputs = Inputs(network, table_format, crs=given.crs, site_tolerance=given.site_tolerance)
    inputs.listed(given.candidates, "candidates")
    if given.flow_candidates:
        inputs.links(given.flow_candidates, "flow_candidates")
    if given.costs:
        inputs.logger_prices(given.costs)
    if given.flow_sensor_cost:
        inputs.meter_prices(given.flow_sensor_cost)
    if given.leak_weights:
        inputs.leaks(None, given.leak_weights)
    if given.districts:
        inputs.districts(given.districts, np.empty(0, dtype=np.int64))
    if given.loggers or given.flows or given.demands or given.events:
        _read_records(inputs, given)
    return inputs.warnings, inputs.sites


def _read_records(inputs: Inputs, given: Tables) -> None:
    from diagnosability.locating.locating import Locator
    from diagnosability.readings.meters import read_demands
    from diagnosability.readings.net_inflow import read_meters
    from diagnosability.watching.crew_log import read_log

    network, form, unit = inputs.network, inputs.table_format, given.flow_unit
    locator = Locator(network, flow_unit=unit, table_format=form, loggers=given.loggers)
    inputs.warnings += locator.tags.warnings
    if given.flows:
        names = (given.inflow, given.outflow)
        inputs.warnings += read_meters(
            given.flows, *names, unit, form, "flow_unit", locator.tags
        ).warnings
    if given.demands:
        inputs.warnings += read_demands(network, given.demands, unit, form)[1].warnings
    read_log(given.events, locator, inputs.warnings)
