"""The immutable network: SI units, indexed by position."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import ZERO_SETTING, LinkKind, NodeKind
from diagnosability.files.ids import Catalogue, IdFinder
from diagnosability.network.channels import Channels

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A water network as EPANET reads it. Junctions come first among the nodes."""

    name: str
    node_ids: tuple[str, ...]
    junction_count: int
    node_kinds: Indices
    elevations: Floats
    base_demands: Floats
    """Each junction's demands before patterns, summed, in m³/s."""
    coordinates: Floats
    """One (x, y) for each node; NaN where the file gives none."""
    link_ids: tuple[str, ...]
    link_kinds: Indices
    link_nodes: Indices
    """The start node and the end node of each link."""
    lengths: Floats
    """Zero for pumps and valves."""
    diameters: Floats
    usable_links: Mask
    """False for a link that starts closed and that no control, rule or pump pattern opens."""
    duration_s: int
    engine_text: bytes
    """The private, mended copy of the file that EPANET is given."""
    vertices: dict[int, Floats] = field(default_factory=dict)
    """The bends of each link that has any."""
    title: str = ""
    path: Path | None = None
    """The user's file; None for a bundled example or a model in memory."""
    warnings: tuple[str, ...] = ()
    is_example: bool = False
    node_tags: dict[int, str] = field(default_factory=dict)
    """What [TAGS] calls each node that it names, by position."""
    link_tags: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __repr__(self) -> str:
        return f"<Network {self.name}: {self.junction_count} junctions, {len(self.link_ids)} links>"

    @property
    def junction_ids(self) -> tuple[str, ...]:
        return self.node_ids[: self.junction_count]

    @property
    def channels(self) -> Channels:
        """How the heads and the flows that instruments may read are numbered."""
        return Channels(self.junction_count, len(self.link_ids))

    @property
    def is_pipe(self) -> Mask:
        return self.link_kinds <= LinkKind.PIPE

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the model, the same however the file was encoded."""
        text = self.engine_text.replace(str(ZERO_SETTING).encode(), b"0.0")
        return hashlib.sha256(text + "\n".join(self.node_ids).encode()).hexdigest()

    @cached_property
    def pipe_length_at(self) -> Floats:
        """Metres of pipe that each junction stands for: half of every pipe that ends there."""
        halves = np.repeat(self.lengths / 2, 2)
        totals = np.bincount(self.link_nodes.ravel(), halves, len(self.node_ids))
        return np.asarray(totals[: self.junction_count], dtype=float)

    def ids(self, nodes: Iterable[int] | Indices) -> tuple[str, ...]:
        return tuple(self.node_ids[node] for node in nodes)

    def find_node(self, name: str) -> int | None:
        """Find a node by ID, allowing for letter case, stray spaces and 7 for 007, if clear."""
        found = self.junction_catalogue.finder.matches(str(name).strip())
        return found[0] if len(found) == 1 else None

    def junctions(self, names: Iterable[str], where: str = "") -> Indices:
        """Turn junction IDs into positions, once each. `where` starts the error message."""
        return _positions(self.junction_catalogue, names, where)

    def links(self, names: Iterable[str], where: str = "") -> Indices:
        """Turn link IDs into positions, once each. `where` starts the error message."""
        return _positions(self.link_catalogue, names, where)

    def to_networkx(self, *, directed: bool = False) -> "nx.MultiGraph[str]":
        """The network as a NetworkX multigraph, whose edges are keyed by link ID.

        Nodes have `kind` and `elevation_m`; junctions `base_demand_lps`. Edges have `kind`,
        `length_m` (zero for pumps and valves), `diameter_m` and `usable`, which is False for a link
        that is always closed. `pos` and `tag` are there where the file gives them.

        Args:
            directed: Give a `MultiDiGraph`, with each link from its first node to its second.
        """
        import networkx as nx

        graph: nx.MultiGraph[str] = (nx.MultiDiGraph if directed else nx.MultiGraph)(name=self.name)
        for node, name in enumerate(self.node_ids):
            kind = NodeKind(self.node_kinds[node]).name.lower()
            graph.add_node(name, kind=kind, elevation_m=float(self.elevations[node]))
            if node < self.junction_count:
                graph.nodes[name]["base_demand_lps"] = 1000 * float(self.base_demands[node])
            if np.isfinite(self.coordinates[node]).all():
                graph.nodes[name]["pos"] = tuple(self.coordinates[node].tolist())
            if node in self.node_tags:
                graph.nodes[name]["tag"] = self.node_tags[node]
        for link, name in enumerate(self.link_ids):
            start, end = self.ids(self.link_nodes[link])
            graph.add_edge(
                start,
                end,
                name,
                kind=LinkKind(self.link_kinds[link]).name.lower(),
                length_m=float(self.lengths[link]),
                diameter_m=float(self.diameters[link]),
                usable=bool(self.usable_links[link]),
                **({"tag": self.link_tags[link]} if link in self.link_tags else {}),
            )
        return graph

    @cached_property
    def junction_catalogue(self) -> Catalogue:
        return Catalogue(self.name, "junction", IdFinder(self.node_ids), self.junction_count)

    @cached_property
    def link_catalogue(self) -> Catalogue:
        return Catalogue(self.name, "link", IdFinder(self.link_ids), len(self.link_ids))


def sourceless_junctions(
    link_nodes: Iterable[Iterable[int]], junction_count: int, node_count: int
) -> list[int]:
    """The junctions that no chain of links, open or closed, joins to a reservoir or a tank."""
    # SciPy would do this, but takes longer to import than most networks take to load.
    neighbours: list[list[int]] = [[] for _ in range(node_count)]
    for start, end in link_nodes:
        neighbours[start].append(end)
        neighbours[end].append(start)
    waiting = list(range(junction_count, node_count))
    reached: set[int] = set()
    while waiting:
        node = waiting.pop()
        if node not in reached:
            reached.add(node)
            waiting += neighbours[node]
    return [junction for junction in range(junction_count) if junction not in reached]


def _positions(catalogue: Catalogue, names: Iterable[str], where: str) -> Indices:
    found = dict.fromkeys(catalogue.position(str(name).strip(), where) for name in names)
    return np.array(list(found), dtype=np.int64)
