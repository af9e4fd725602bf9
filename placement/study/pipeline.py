"""The published pipeline in steps: cluster the candidates, then search their representatives."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from diagnosability.arrays import Floats
from diagnosability.errors import InputError, some_of
from diagnosability.files.table_format import TableFormat
from diagnosability.limits import SITE_TOLERANCE_M
from diagnosability.model.assumptions import Assumptions
from diagnosability.network.lists import Ids, Values
from diagnosability.network.named import issue_warnings
from diagnosability.runtime.execution import single_threaded_blas
from placement.options import ChoiceOptions, StudyOptions, completed
from placement.results import NetworkSource, Placement
from placement.search.cosine_kmeans import zonal_representatives
from placement.search.structural.clustered import PAPER_CLUSTERS, combinations
from placement.search.structural.search import bounded_search
from placement.search.structural.shortfall import detection_shortfall
from placement.search.task import Tuning
from placement.study.arguments import checked
from placement.study.assessment import describe
from placement.study.candidates import read_sites
from placement.study.inputs import Prices
from placement.study.methods import check_tuning
from placement.study.setup import (
    FileOptions,
    installed_meters,
    open_files,
    open_workspace,
)
from placement.study.workspace import Workspace

if TYPE_CHECKING:
    from pandas import DataFrame


@single_threaded_blas()
@checked
def cluster_candidates(
    matrix: "DataFrame", clusters: int = PAPER_CLUSTERS, *, seed: int = 0
) -> list[str]:
    """Cluster the sensor sites by the direction of their rows, and name one site a cluster.

    Each row of the sensitivity matrix is scaled to a unit vector `u`, so that
    `|u - v|² = 2 (1 - cos(u, v))` measures cosine distance. k-means then minimises

        the sum, over the clusters C and their rows u, of |u - mean(C)|²,

    and the best of eight starts is kept. The row nearest in direction to each mean represents
    its cluster. Rows that share no leak with the rest, such as those of a zone behind a tank,
    always get a representative. Rows of zeros come last.

    Args:
        matrix: A row a site and a column a leak, as from `sensitivity_matrix`.
        clusters: How many. With as many as there are rows, or more, all sites are returned.
        seed: Seeds the starts.

    Returns:
        The representatives' IDs, in the order of the rows.

    Example:
        >>> from diagnosability import sensitivity_matrix
        >>> from placement import cluster_candidates
        >>> len(cluster_candidates(sensitivity_matrix("Hanoi"), clusters=8))
        8

    References:
        R. Sarrate, J. Blesa, F. Nejjari and J. Quevedo, "Sensor placement for leak detection and
        location in water distribution networks", Water Science and Technology: Water Supply
        14(5), 795-803, 2014. Equation 6.
    """
    if clusters < 1:
        raise InputError(f"`clusters` must be 1 or more, not {clusters}.", argument="clusters")
    if not 0 <= seed < 2**31:
        raise InputError(f"`seed` must be from 0 to {2**31 - 1}, not {seed}.", argument="seed")
    ids, rows = site_rows(matrix)
    return [ids[row] for row in zonal_representatives(rows, clusters, seed)]


@single_threaded_blas()
@checked
def branch_and_bound(
    network: NetworkSource,
    sensors: int | None = None,
    *,
    candidates: Ids | None = None,
    fixed: Ids | None = None,
    leaks: Ids | None = None,
    budget: float | None = None,
    costs: Prices | None = None,
    flow_sensors: Ids | None = None,
    new_flow_sensors: int | None = None,
    flow_sensor_cost: Prices | None = None,
    flow_candidates: Ids | None = None,
    time_limit: float | None = None,
    assumptions: Assumptions | None = None,
    table_format: TableFormat | None = None,
    crs: str | None = None,
) -> Placement:
    """Choose the candidates that detect the most leaks, and then isolate the most pairs of them.

    For a set of sensors `S`, the isolability index of the structural model is

        I(S) = the number of pairs of leaks in which each is isolable from the other.

    A depth-first search keeps or removes one candidate at each step. It leaves a branch when
    neither all its candidates together, nor the best of them one by one, could beat the best set
    so far. Among equal sets it takes one that is well spread. Given the representatives from
    `cluster_candidates`, this is `place(method="clustered")`.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        sensors: How many loggers in all, the fixed ones among them. Give this or `budget`.
        candidates: Where they may go; anywhere by default.
        time_limit: Seconds. Without it the search stops after a fixed amount of work.
        assumptions: Only their snapshots matter, and only to ties.

    The other arguments are `place`'s.

    Returns:
        A `Placement`. It is `proven_optimal` among the candidates if the search ended, and its
        `search` gives the `evaluations` of the index beside the `exhaustive` number of sets.

    Example:
        >>> from placement import branch_and_bound
        >>> best = branch_and_bound("Hanoi", 2, candidates="2,13,16,22,30")
        >>> best.sensors, best.proven_optimal
        (('13', '22'), True)

    References:
        R. Sarrate, J. Blesa, F. Nejjari and J. Quevedo, "Sensor placement for leak detection and
        location in water distribution networks", Water Science and Technology: Water Supply
        14(5), 795-803, 2014. Algorithm 1.
    """
    check_tuning(Tuning(time_limit=time_limit), ["clustered"])
    if (sensors is None) == (budget is None):
        raise InputError("Give either `sensors`, or `budget` with `costs`.")
    files = FileOptions(network, table_format, crs, SITE_TOLERANCE_M)
    workspace = plain_workspace(files, flow_sensors, leaks, "equal", assumptions)
    options = completed(
        ChoiceOptions,
        {"candidates": candidates, "fixed": fixed, "costs": costs},
        {"new_flow_sensors": new_flow_sensors, "flow_sensor_cost": flow_sensor_cost},
        {"flow_candidates": flow_candidates},
    )
    sites = read_sites(workspace, options, by_money=budget is not None)
    problem = sites.counted(sensors or 0) if budget is None else sites.budgeted(budget)
    found = bounded_search(workspace.network, problem, workspace.strengths, time_limit)
    exhaustive = combinations(len(problem.candidates), len(found.sensors) - len(problem.fixed))
    found = replace(found, details={**found.details, "exhaustive": exhaustive})
    best = describe(workspace, "branch and bound", found, sites.prices)
    if shortfall := detection_shortfall(workspace.network, problem, found.sensors):
        workspace.warnings.append(shortfall)
    issue_own_warnings(workspace)
    return best


def plain_workspace(
    files: FileOptions,
    flow_sensors: Ids | None,
    leaks: Ids | None,
    leak_weights: Values,
    assumptions: Assumptions | None,
    **more: object,
) -> Workspace:
    """A study's workspace, without districts or a history. `more` are further `StudyOptions`."""
    inputs = open_files(files)
    given = {"leaks": leaks, "leak_weights": leak_weights, "assumptions": assumptions}
    options = completed(StudyOptions, given, more)
    return open_workspace(inputs, installed_meters(inputs, flow_sensors), options)


def issue_own_warnings(workspace: Workspace) -> None:
    """Issue the study's warnings, but not the network file's, which every step would repeat."""
    issue_warnings(one for one in workspace.warnings if one not in workspace.network.warnings)


def site_rows(matrix: "DataFrame") -> tuple[list[str], Floats]:
    """Each site's ID and its row. The snapshots of a matrix by snapshot are set side by side."""
    import pandas as pd

    if not isinstance(matrix, pd.DataFrame) or matrix.empty:
        raise InputError(
            "`matrix` must be a pandas DataFrame with a row for each site, "
            "as from `sensitivity_matrix`.",
            argument="matrix",
        )
    if len(twice := matrix.index[matrix.index.duplicated()]):
        names = some_of([str(name) for name in twice])
        raise InputError(f"`matrix` has more than one row for {names}.", argument="matrix")
    if matrix.index.nlevels == 2:
        matrix = pd.DataFrame(matrix.unstack(0)).loc[matrix.index.unique(1)]
    ids = [str(name) for name in matrix.index]
    if any(kind.kind not in "biuf" for kind in matrix.dtypes):
        matrix = matrix.apply(pd.to_numeric, errors="coerce")
    rows = matrix.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if len(bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))):
        names = some_of([ids[row] for row in bad])
        raise InputError(f"`matrix` lacks a number in the row of {names}.", argument="matrix")
    if matrix.index.name == "link":  # A flow's sign says only how its link is drawn.
        rows[rows.sum(axis=1) < 0] *= -1
    return ids, rows
