"""From logger readings to the places and sizes of leaks."""

from collections.abc import Iterable

import numpy as np

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError
from diagnosability.files.table import Source
from diagnosability.files.table_format import AUTOMATIC, TableFormat
from diagnosability.hydraulics.assumptions import Assumptions
from diagnosability.hydraulics.leak_model import build_leak_model
from diagnosability.localizers.alarm import Alarm
from diagnosability.localizers.protocol import LocalizerFactory, Observations
from diagnosability.localizers.registry import find_localizer
from diagnosability.monitoring.location import Candidate, FoundLeak, Location
from diagnosability.monitoring.plausibility import Quantity
from diagnosability.monitoring.readings import read_readings
from diagnosability.network.model import Network
from diagnosability.runtime.execution import Runtime


def locate_leaks(
    network: Network,
    readings: Source,
    *,
    reference: Source | None = None,
    quantity: Quantity = "pressure",
    unit: str = "m",
    localizer: str | LocalizerFactory = "bayes",
    assumptions: Assumptions | None = None,
    leaks: Indices | None = None,
    weights: Floats | None = None,
    false_alarm_rate: float = 0.05,
    flows: Source | None = None,
    inflow: str | Iterable[str] = (),
    outflow: str | Iterable[str] = (),
    flow_unit: str = "m3/h",
    demands: Source | None = None,
    table_format: TableFormat = AUTOMATIC,
    runtime: Runtime | None = None,
) -> Location:
    """Compare the readings' daily means with the reference's, or with the model's."""
    if flows is not None or demands is not None:
        raise InputError("--flows and --demands are not supported yet.")
    name, factory = find_localizer(localizer)
    tables = [
        read_readings(network, one, quantity=quantity, unit=unit, table_format=table_format)
        for one in (readings, reference)
        if one is not None
    ]
    sensors = np.intersect1d(tables[0].sensors, tables[-1].sensors)
    model = build_leak_model(network, assumptions, leaks=leaks, weights=weights, runtime=runtime)
    view = model.at(sensors)
    means = [np.nanmean(one.heads[:, np.isin(one.sensors, sensors)], axis=0) for one in tables]
    days = [view.heads - view.heads.mean(axis=0) + mean for mean in means]
    seen = Observations(days[0][None], (view.heads if reference is None else days[1])[None])
    alarm, found = Alarm(view, false_alarm_rate), []
    if alarm.statistics(seen)[0] > alarm.threshold:
        answer = factory(view).locate(seen)
        node = network.node_ids[view.leaks.junctions[answer.best[0]]]
        found.append(
            FoundLeak(
                node=node,
                pipe=None,
                size_lps=None if answer.sizes is None else 1000 * float(answer.sizes[0]),
                candidates=(Candidate(node, 1.0),),
                search_area=(node,),
                search_area_pipe_m=0.0,
            )
        )
    return Location(
        leaks=tuple(found),
        summary=f"A leak near {found[0].node}." if found else "The readings show no leak.",
        localizer=name,
        sensors=network.ids(sensors),
        assumptions=model.assumptions,
        warnings=tuple(warning for one in tables for warning in one.warnings),
    )
