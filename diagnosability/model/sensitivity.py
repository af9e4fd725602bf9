"""The sensitivity matrix as a labelled table."""

from typing import Literal

import numpy as np
import pandas as pd

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.hydraulics.snapshots import take_snapshots
from diagnosability.model.assumptions import Assumptions
from diagnosability.model.condensed import zonal_drops
from diagnosability.model.leak_model import build_leak_model
from diagnosability.network.lists import Ids, inlets
from diagnosability.network.named import NamedSites, NetworkSource, issue_warnings
from diagnosability.runtime.execution import Runtime, single_threaded_blas

_MOST_ENTRIES = 250_000_000  # That is 2 GB in double precision.


@single_threaded_blas()
def sensitivity_matrix(
    network: NetworkSource,
    *,
    assumptions: Assumptions | None = None,
    sites: Ids | None = None,
    leaks: Ids | None = None,
    quantity: Literal["head", "flow"] = "head",
    by_snapshot: bool = False,
    table_format: TableFormat | None = None,
    crs: str | None = None,
    runtime: Runtime | None = None,
) -> pd.DataFrame:
    """Tabulate how far each leak lowers each head: a row a sensor site, a column a leak.

    With `h(i, t)` the head at junction `i` in snapshot `t` of a leak-free day, and `h(i, t, j)`
    the same with the nominal leak at junction `j`, the entry in row `i` and column `j` is

        S[i, j] = mean over t of (h(i, t) - h(i, t, j)),  in metres.

    Both heads come from the nonlinear equations, with the tanks' levels and the pumps held as on
    the leak-free day. Divide by `attrs["leak_size_lps"]` for the drop per L/s. Beyond 1,500
    junctions, pairs of neighbourhoods are solved and correct the linear drop of the others.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        assumptions: The leak's size, how it grows with pressure, and the number of snapshots.
        sites: The rows: junctions or, for flows, links. All by default.
        leaks: The columns: the junctions that may leak. All by default.
        quantity: With `flow`, each row is a link, and an entry is the drop in L/s of its flow
            from its first node to its second. It is negative where a leak raises that flow.
        by_snapshot: Give each snapshot's drops, under an outer index of its `hour`.
        table_format: How to read files that do not say.
        crs: The model's coordinate system, for sites in longitude and latitude.
        runtime: Cores, cache, cluster and progress.

    Example:
        >>> from diagnosability import Assumptions, sensitivity_matrix
        >>> matrix = sensitivity_matrix("Hanoi", assumptions=Assumptions(leak_size_lps=50))
        >>> matrix.shape, matrix["13"].idxmax()
        ((31, 31), '13')

    References:
        R. Sarrate, J. Blesa, F. Nejjari and J. Quevedo, "Sensor placement for leak detection and
        location in water distribution networks", Water Science and Technology: Water Supply
        14(5), 795-803, 2014.
    """
    if quantity not in ("head", "flow"):
        raise InputError(f"`quantity` must be head or flow, not {quantity}.", argument="quantity")
    named = NamedSites(network, table_format, crs)
    assumptions = assumptions or Assumptions()
    network = named.network
    of_flows = quantity == "flow"
    rows = (named.links if of_flows else named.junctions)(sites, "sites")
    columns = named.junctions(leaks, "leaks")
    _check_size(len(rows), len(columns), assumptions.snapshots if by_snapshot else 1)
    day = take_snapshots(network, assumptions.snapshots)
    model = build_leak_model(
        network,
        assumptions,
        leaks=np.sort(columns),
        # A study of matched days solves the inlets too. Doing the same shares its cache.
        metered_links=np.union1d(inlets(network), rows if of_flows else rows[:0]),
        snapshots=day.snapshots,
        runtime=runtime,
    )
    issue_warnings([*day.warnings, *model.warnings])
    channels = network.channels.of_links(rows) if of_flows else rows
    at = np.argsort(np.argsort(columns))
    drops = zonal_drops(model, channels, at, by_snapshot=by_snapshot).reshape(-1, len(columns))
    ids = network.link_ids if of_flows else network.node_ids
    index = pd.Index([ids[row] for row in rows], name="link" if of_flows else "junction")
    if by_snapshot:
        hours = [snapshot.conditions.time_s / 3600 for snapshot in model.snapshots]
        index = pd.MultiIndex.from_product([pd.Index(hours, name="hour"), index])
    values = drops.astype(float) * (1000 if of_flows else 1) + 0.0  # The sum turns -0 into 0.
    matrix = pd.DataFrame(values, index, pd.Index(network.ids(columns), name="leak"), copy=False)
    matrix.attrs = {
        "leak_size_lps": model.assumptions.leak_size_lps,
        "unit": "L/s" if of_flows else "m",
    }
    return matrix


def _check_size(rows: int, columns: int, snapshots: int) -> None:
    for count, argument in ((rows, "sites"), (columns, "leaks")):
        if not count:
            raise InputError(f"`{argument}` names nothing.", argument=argument)
    entries = rows * columns * snapshots
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"The matrix would take {8 * entries / 1e9:,.1f} GB. Name fewer `sites` or `leaks`."
        )
