"""A seeded town of any size: streets with loops and dead ends, trunk mains, and reservoirs."""

import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree

from diagnosability.network.loading import load_network
from diagnosability.network.model import Network

_STREET_M = 80
_MAIN_EVERY, _RESERVOIR_EVERY = 16, 64
_LOOP_SHARE = 0.12
_PATTERN = "0.5 0.4 0.4 0.5 0.7 1 1.3 1.5 1.4 1.2 1.1 1.1 1.2 1.1 1 1 1.1 1.3 1.4 1.3 1.1 1 0.8 0.6"


def town_text(junctions: int, seed: int = 0) -> str:
    """The .inp file of a town with exactly this many junctions."""
    random, side = np.random.default_rng(seed), math.ceil(math.sqrt(junctions))
    nodes = np.arange(junctions, dtype=np.int32)  # Older SciPy takes no wider index.
    row, column = np.divmod(nodes, side)
    across = nodes[(column < side - 1) & (nodes < junctions - 1)]
    start = np.r_[across, nodes[:-side]]
    end = np.r_[across + 1, nodes[side:]]
    middle = min(_MAIN_EVERY, side) // 2
    is_main = np.r_[row[across], column[:-side]] % _MAIN_EVERY == middle
    draws = random.uniform(1, 2, len(start))
    costs = coo_array((np.where(is_main, 0.5, draws), (start, end)), shape=(junctions,) * 2)
    in_tree = minimum_spanning_tree(costs).tocsr()[start, end] > 0
    kept = np.flatnonzero(is_main | in_tree | (random.random(len(start)) < _LOOP_SHARE))
    places = np.column_stack([column, row]) * _STREET_M + random.normal(0, 12, (junctions, 2))
    lengths = np.linalg.norm(places[start] - places[end], axis=1) + 1
    bores = np.where(is_main, 300, random.choice([100, 100, 150], len(start)))
    fed = nodes[(row % _RESERVOIR_EVERY == middle) & (column % _RESERVOIR_EVERY == middle)]
    heights = 10 + 5 * np.sin(places[:, 0] / 900) * np.cos(places[:, 1] / 700)
    demands = random.gamma(2, 0.02, junctions)
    lines = [
        "[JUNCTIONS]",
        *(f"J{n} {heights[n]:.1f} {demands[n]:.4f} day" for n in nodes),
        "[RESERVOIRS]",
        *(f"R{n} 70" for n in fed),
        "[PIPES]",
        *(f"P{k} J{start[k]} J{end[k]} {lengths[k]:.0f} {bores[k]} 120" for k in kept),
        *(f"F{n} R{n} J{n} 200 500 130" for n in fed),
        "[PATTERNS]",
        f"day {_PATTERN}",
        "[TIMES]\nDURATION 24:00\n[OPTIONS]\nUNITS LPS\n[COORDINATES]",
        *(f"J{n} {places[n, 0]:.0f} {places[n, 1]:.0f}" for n in nodes),
        *(f"R{n} {places[n, 0] + 40:.0f} {places[n, 1] + 40:.0f}" for n in fed),
    ]
    return "\n".join(lines) + "\n"


def town(junctions: int, seed: int = 0) -> Network:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"town-{junctions}.inp")
        file.write_text(town_text(junctions, seed))
        return load_network(file)
