"""Where to draw each node, also when the model gives no coordinates or only some."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap

_MOST_TERMS, _LEAST_PIVOTS, _ROUNDS = 300_000, 12, 80
_TRUE_WITHIN, _TRUE_SHARE = 1.3, 0.75


@dataclass(frozen=True, eq=False)
class Layout:
    points: Floats
    """One (x, y) a node."""
    lines: Floats
    """The links as one path, with a row of NaN after each."""
    line_links: Indices
    """The link of each of those rows."""
    note: str
    """Empty when every position is the model's own."""
    unit_m: float | None = None
    """The metres in a unit of `points`; None for a computed layout."""
    is_schematic: bool = False
    """True where many pipes are drawn far longer or shorter than they are."""
    squeeze: float = 1.0
    """The model's x coordinates times this are those of `points`."""

    def course(self, links: Indices) -> Floats:
        """These links alone, as one path."""
        return np.asarray(self.lines[np.isin(self.line_links, links)])

    def middles(self, links: Indices) -> Floats:
        return np.reshape([_middle(self.course(link)[:-1]) for link in links], (-1, 2))


def link_middles(network: Network, links: Indices) -> Floats:
    """Halfway along each link in the model's coordinates; NaN where an end has none."""
    courses = (
        np.vstack([start, *network.vertices.get(link, ()), end])
        for link, (start, end) in zip(
            links, network.coordinates[network.link_nodes[links]], strict=True
        )
    )
    return np.reshape([*map(_middle, courses)], (-1, 2))


def _middle(course: Floats) -> list[float]:
    along = np.r_[0, np.hypot(*np.diff(course, axis=0).T).cumsum()]
    return [float(np.interp(along[-1] / 2, along, axis)) for axis in course.T]


def placed_nodes(network: Network) -> Mask:
    """Some tools write the same coordinates for every node when they have none."""
    known = np.isfinite(network.coordinates).all(axis=1)
    return np.asarray(known & (known.any() and np.ptp(network.coordinates[known], axis=0).any()))


def lay_out(network: Network, crs: str | None = None) -> Layout:
    known, count = placed_nodes(network), len(network.node_ids)
    starts, ends = network.link_nodes.T
    graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    graph = ((graph + graph.T) > 0).astype(float)
    bends = network.vertices
    if known.all():
        points, note = network.coordinates, ""
    elif known.mean() >= 0.5:
        points = _between_neighbours(graph, network.coordinates, known)
        note = f"Nodes without coordinates ({(~known).sum():,}) are drawn between their neighbours."
    else:
        points, bends = _by_stress(graph), {}
        note = "Computed layout, not to scale: the model lacks coordinates."
    gap, straight = np.full((1, 2), np.nan), np.empty((0, 2))
    pieces = [
        piece
        for link, (start, end) in enumerate(network.link_nodes)
        for piece in (points[[start]], bends.get(link, straight), points[[end]], gap)
    ]
    links = np.repeat(np.arange(len(pieces)) // 4, [len(piece) for piece in pieces])
    lines = np.concatenate([straight, *pieces])
    if known.mean() < 0.5 or not len(lines):
        return Layout(points, lines, links, note)
    across, up = SiteMap(network, crs).unit_m
    shape = np.array([across / up, 1])  # A degree of longitude is shorter than one of latitude.
    steps = np.nan_to_num(np.hypot(*np.diff(lines * shape, axis=0).T))
    drawn_m, stated_m = up * np.bincount(links[1:], steps), network.lengths
    is_true = (drawn_m < _TRUE_WITHIN * stated_m) & (stated_m < _TRUE_WITHIN * drawn_m)
    is_schematic = bool(stated_m @ is_true < _TRUE_SHARE * stated_m.sum())
    return Layout(
        points * shape, lines * shape, links, note, float(up), is_schematic, float(shape[0])
    )


def _between_neighbours(graph: sparse.csr_array, coordinates: Floats, known: Mask) -> Floats:
    centre, missing = coordinates[known].mean(axis=0), np.flatnonzero(~known)
    rows = sparse.csr_array(sparse.diags_array(graph.sum(axis=1)) - graph)[missing]
    # A slight pull to the centre also places parts in which no node has coordinates.
    inner = rows[:, missing] + 1e-9 * sparse.eye_array(len(missing))
    pull = -rows[:, np.flatnonzero(known)] @ (coordinates[known] - centre)
    points = coordinates.copy()
    points[missing] = centre + spsolve(sparse.csc_array(inner), pull).reshape(-1, 2)
    return points


def _by_stress(graph: sparse.csr_array) -> Floats:
    """Match drawn distances to counts of links: to each neighbour, and to far-flung pivots."""
    count = graph.shape[0]
    pivots, rows, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(count, max(_LEAST_PIVOTS, _MOST_TERMS // count))):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
    hops = np.transpose(rows)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops**2 - (hops**2).mean(axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = axes.U[:, :2] * np.sqrt(axes.S[:2]) @ np.array([1, 1j])[: min(count, 2)]
    points *= hops.max() / max(np.abs(points - points[pivots[0]]).max(), 1e-9)
    points += np.random.default_rng(0).normal(0, 0.1, (count, 2)) @ np.array([1, 1j])
    # Each pivot speaks for the nodes around it.
    weights = np.where(hops > 0, np.minimum(count / len(pivots), hops), 0) / hops.clip(1) ** 2
    totals = (weights.sum(axis=1) + graph.sum(axis=1)).clip(1e-9)
    nodes, neighbours = graph.nonzero()
    for _ in range(_ROUNDS):
        away = points[:, None] - points[pivots]
        wanted = (weights * (points[pivots] + hops * away / np.abs(away).clip(1e-9))).sum(axis=1)
        step = points[nodes] - points[neighbours]
        np.add.at(wanted, nodes, points[neighbours] + step / np.abs(step).clip(1e-9))
        points = 0.1 * points + 0.9 * wanted / totals
    return np.column_stack([points.real, points.imag])
