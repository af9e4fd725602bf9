"""Where to draw each node, also when the model gives no coordinates or only some."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import spsolve

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.network.model import Network
from diagnosability.network.site_map import SiteMap

# A computed layout fits the distances from every node to a few nodes, the pivots.
_MOST_TERMS = 300_000  # Nodes × pivots, which bounds the work of a round.
_LEAST_PIVOTS = 12
_ROUNDS = 80
# A map is to scale if this share of its pipe length is drawn within this factor of the truth.
_TRUE_SHARE = 0.75
_TRUE_WITHIN = 1.3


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
    """Mark the nodes that have coordinates.

    If all have the same, none counts: some tools write that when they have no coordinates.
    """
    known = np.isfinite(network.coordinates).all(axis=1)
    return np.asarray(known & (known.any() and np.ptp(network.coordinates[known], axis=0).any()))


def lay_out(network: Network, crs: str | None = None) -> Layout:
    """Use the model's coordinates if at least half of the nodes have them, or else compute all."""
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
    drawn_m = up * np.bincount(links[1:], steps)
    stated_m = network.lengths
    is_true = (drawn_m < _TRUE_WITHIN * stated_m) & (stated_m < _TRUE_WITHIN * drawn_m)
    is_schematic = bool(stated_m @ is_true < _TRUE_SHARE * stated_m.sum())
    return Layout(
        points * shape, lines * shape, links, note, float(up), is_schematic, float(shape[0])
    )


def _between_neighbours(graph: sparse.csr_array, coordinates: Floats, known: Mask) -> Floats:
    """Put each node without coordinates at the mean of its neighbours.

    With the graph's Laplacian L split into missing (m) and known (k) nodes, this solves

        L_mm x_m = −L_mk x_k.
    """
    centre, missing = coordinates[known].mean(axis=0), np.flatnonzero(~known)
    rows = sparse.csr_array(sparse.diags_array(graph.sum(axis=1)) - graph)[missing]
    # A slight pull to the centre also places parts in which no node has coordinates.
    inner = rows[:, missing] + 1e-9 * sparse.eye_array(len(missing))
    pull = -rows[:, np.flatnonzero(known)] @ (coordinates[known] - centre)
    points = coordinates.copy()
    points[missing] = centre + spsolve(sparse.csc_array(inner), pull).reshape(-1, 2)
    return points


def _by_stress(graph: sparse.csr_array) -> Floats:
    """Lay out a graph so that drawn distances match counts of links, by stress majorisation.

    The stress is the sum of w_ij (|x_i − x_j| − d_ij)², where d_ij counts the links between two
    nodes, and j runs over the neighbours of i and the pivots. Each round moves x_i most of the way
    to the weighted mean of x_j + d_ij (x_i − x_j) / |x_i − x_j|. Points are complex numbers.
    """
    count = graph.shape[0]
    pivots, hops = _pivots_and_hops(graph)
    points = _first_layout(pivots, hops)
    # The usual weight 1 / d² is multiplied by the number of nodes that a pivot stands for.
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


def _pivots_and_hops(graph: sparse.csr_array) -> tuple[list[int], Floats]:
    """Pick pivots, each the farthest from those before, and count the links to them.

    The counts are nodes × pivots. Parts that do not join are set just beyond the largest count.
    """
    count = graph.shape[0]
    pivots, rows = [], []
    nearest = np.full(count, np.inf)
    for _ in range(min(count, max(_LEAST_PIVOTS, _MOST_TERMS // count))):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(graph, indices=pivots[-1:])[0])
        nearest = np.minimum(nearest, rows[-1])
    hops = np.transpose(rows)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    return pivots, hops


def _first_layout(pivots: list[int], hops: Floats) -> NDArray[np.complex128]:
    """Place the nodes by multidimensional scaling: an SVD of the centred squares of `hops`."""
    count = len(hops)
    squares = hops**2 - (hops**2).mean(axis=0)
    axes = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = axes.U[:, :2] * np.sqrt(axes.S[:2]) @ np.array([1, 1j])[: min(count, 2)]
    points *= hops.max() / max(np.abs(points - points[pivots[0]]).max(), 1e-9)
    # A little jitter separates nodes that land on one spot.
    points += np.random.default_rng(0).normal(0, 0.1, (count, 2)) @ np.array([1, 1j])
    return np.asarray(points)
