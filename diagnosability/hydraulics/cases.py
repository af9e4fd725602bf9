"""Towns that differ from one snapshot of the model, and their steady states."""

from dataclasses import dataclass, replace

import numpy as np

from diagnosability.arrays import Floats, Indices, Mask
from diagnosability.epanet.codes import LinkKind, NodeKind
from diagnosability.hydraulics.solver import SnapshotSolver
from diagnosability.network.model import Network


@dataclass(frozen=True, eq=False)
class Cases:
    """Variations on one snapshot. Each has its own demands, and the pipes of one of the towns."""

    demands: Floats
    """Cases × junctions, with any leaks."""
    rises: Floats | None
    """Metres, cases × `held_heads`; None where all are as modelled."""
    town_of: Indices
    roughness: Floats
    """Factors on the model's values, towns × pipes; so are `diameters`."""
    diameters: Floats
    shut: Mask

    def __len__(self) -> int:
        return len(self.town_of)

    def __getitem__(self, which: Indices) -> "Cases":
        rises = None if self.rises is None else self.rises[which]
        return replace(self, demands=self.demands[which], rises=rises, town_of=self.town_of[which])


def held_heads(network: Network) -> tuple[Indices, Indices]:
    """The reservoirs, and the valves that may hold a pressure."""
    return (
        np.flatnonzero(network.node_kinds == NodeKind.RESERVOIR),
        np.flatnonzero(np.isin(network.link_kinds, (LinkKind.PRV, LinkKind.PSV))),
    )


def by_epanet(solver: SnapshotSolver, network: Network, cases: Cases, channels: Indices) -> Floats:
    """The cases' values, for a solver that holds the snapshot. NaN where EPANET fails."""
    values = np.full((len(cases), len(channels)), np.nan)
    current_town = -1
    reservoirs, valves = held_heads(network)
    for case, town in enumerate(cases.town_of):
        if town != current_town:
            solver.alter_pipes(cases.roughness[town], cases.diameters[town], cases.shut[town])
            current_town = town
        if cases.rises is not None:
            solver.move_heads(reservoirs, valves, cases.rises[case])
        if (found := solver.solve(cases.demands[case], channels)) is not None:
            values[case] = found
    return values
