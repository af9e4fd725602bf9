"""Pictures of the published pipeline's steps: the decomposition, and the clusters on the map."""

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from diagnosability.arrays import Floats, Indices
from diagnosability.errors import InputError, some_of
from diagnosability.network.lists import Ids
from diagnosability.network.named import NamedSites
from diagnosability.structure.decomposition import decompose
from diagnosability.structure.groups import ambiguous_groups
from diagnosability.structure.labelled import staircase_order
from diagnosability.structure.model import StructuralModel
from placement.report.layout import lay_out
from placement.report.scenes import GREY, INK, RED
from placement.results import NetworkSource
from placement.search.cosine_kmeans import directions
from placement.study.pipeline import site_rows

_PART_COLOURS = {"under": "#fbe3d0", "just": "#e3e3e3", "over": "#dbe7f6"}
_MOST_LABELS = 40


@rc_context({"text.parse_math": False})  # An ID with dollar signs is not a formula.
def plot_decomposition(model: StructuralModel) -> Figure:
    """Draw which unknowns each equation holds, sorted into the Dulmage–Mendelsohn parts.

    A dot is an unknown in an equation. Nothing lies below the three shaded blocks, so each can
    be solved once those to its right are. A fault is marked beside its equation: it is
    detectable in the over-determined block, and faults joined by a band cannot be told apart.

    Example:
        >>> from diagnosability import structural_model
        >>> from placement import plot_decomposition
        >>> figure = plot_decomposition(structural_model("Hanoi", "13,30"))
    """
    found, (rows, columns) = decompose(model.incidence), staircase_order(model)
    figure = Figure((8, 8), layout="constrained")
    axes = figure.add_subplot()
    top = left = -0.5
    for (name, colour), part in zip(_PART_COLOURS.items(), vars(found.parts).values(), strict=True):
        if part.equations or part.unknowns:
            label = f"{name}-determined: {part.equations:,} × {part.unknowns:,}"
            block = Rectangle((left, top), part.unknowns, part.equations, label=label)
            axes.add_patch(block).set(color=colour, zorder=0)
        top, left = top + part.equations, left + part.unknowns
    size = np.clip(300 / max(len(rows), 1), 1, 7)
    margin = 0.5 + len(columns) / 50
    y, x = model.incidence[rows][:, columns].nonzero()
    axes.plot(x, y, "o", color=INK, markersize=size, markeredgewidth=0)
    faults = np.argsort(rows)[model.fault_equations]
    beside = np.full(len(faults), left + margin)
    axes.plot(beside, faults, "<", color=RED, markersize=max(size, 3), label="fault")
    for at, group in enumerate(ambiguous_groups(found.classes[model.fault_equations])):
        span = (faults[group].min() - 0.5, faults[group].max() + 0.5)
        label = "" if at else "faults that cannot be told apart"
        axes.axhspan(*span, color=RED, alpha=0.15, linewidth=0, label=label)
    axes.set(xlim=(-0.5, left + 2 * margin), ylim=(top, -0.5))
    axes.set(xlabel="Unknowns", ylabel="Equations")
    if len(rows) <= _MOST_LABELS:
        equations, unknowns = model.names
        axes.set_yticks(range(len(rows)), [equations[row] for row in rows])
        axes.set_xticks(range(len(columns)), [unknowns[at] for at in columns], rotation=90)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


@rc_context({"text.parse_math": False})
def plot_clusters(
    network: NetworkSource, matrix: pd.DataFrame, representatives: Ids, *, sensors: Ids = ()
) -> Figure:
    """Map the sensor sites, each in the colour of the representative whose row is most like its.

    Args:
        network: A path, an example's name, a `Network` or a WNTR model.
        matrix: As from `sensitivity_matrix`. Rows are compared by their cosine.
        representatives: As from `cluster_candidates`. They are ringed.
        sensors: Junctions to mark with a star, such as those that `branch_and_bound` chose.

    Example:
        >>> from diagnosability import sensitivity_matrix
        >>> from placement import cluster_candidates, plot_clusters
        >>> matrix = sensitivity_matrix("Hanoi")
        >>> figure = plot_clusters("Hanoi", matrix, cluster_candidates(matrix, clusters=6))
    """
    named = NamedSites(network, None, None)
    ids, rows = site_rows(matrix)
    network, layout = named.network, lay_out(named.network)
    of_links = matrix.index.names[-1] == "link"
    read, names = (
        (named.links, network.link_ids) if of_links else (named.junctions, network.node_ids)
    )
    sites, centres = read(ids, "matrix"), read(representatives, "representatives")
    if len(strangers := np.setdiff1d(centres, sites)) or not len(centres):
        lacking = some_of([names[one] for one in strangers]) if len(centres) else "any of them"
        raise InputError(f"`representatives`: `matrix` has no row for {lacking}.")
    points = layout.middles(sites) if of_links else layout.points[sites]
    unit = directions(rows)
    leaders = np.flatnonzero(np.isin(sites, centres))
    colours = _colours(points[leaders])[(unit @ unit[leaders].T).argmax(axis=1)]
    colours[~unit.any(axis=1)] = 0.75  # A site that responds to no leak is grey.

    width, height = np.ptp(layout.points, axis=0)
    figure = Figure((10, 1.2 + 8 * np.clip(height / (width or 1), 0.35, 1.1)), layout="constrained")
    axes = figure.add_subplot()
    area = float(np.clip(15_000 / len(sites), 4, 80))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    axes.set_title(f"{network.name}: {len(leaders):,} clusters", loc="left", fontweight="bold")
    axes.set_title(layout.note, loc="right", fontsize=9, color=RED)
    axes.plot(*layout.lines.T, color=GREY, linewidth=0.8, zorder=1)
    axes.scatter(points[:, 0], points[:, 1], area, colours, linewidths=0, zorder=2)
    axes.plot(*points[leaders].T, "o", color=INK, fillstyle="none", ms=13, label="representative")
    if len(chosen := named.junctions(sensors, "sensors")):
        axes.plot(*layout.points[chosen].T, "*", color=INK, ms=18, mec="white", label="sensor")
    if len(leaders) <= _MOST_LABELS:
        _name(axes, [ids[leader] for leader in leaders], points[leaders])
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _colours(centres: Floats) -> Floats:
    """Twenty colours, of which each centre takes the one whose last user is farthest away."""
    palette = colormaps["tab20"](np.r_[0:20:2, 1:20:2])[:, :3]
    taken: Indices = np.zeros(len(centres), dtype=np.int64)
    for at, centre in enumerate(centres):
        nearest = np.full(len(palette), np.inf)
        np.minimum.at(nearest, taken[:at], np.linalg.norm(centres[:at] - centre, axis=1))
        taken[at] = nearest.argmax()
    return np.asarray(palette[taken])


def _name(axes: Axes, names: list[str], points: Floats) -> None:
    halo = [withStroke(linewidth=3, foreground="white")]
    for name, (x, y) in zip(names, points, strict=True):
        axes.annotate(name, (x, y), (8, 8), textcoords="offset points", size=9, path_effects=halo)
