"""Small models that EPANET can solve, and a plain way to solve them that shares no code path."""

import numpy as np

from diagnosability.epanet.codes import LinkValue, NodeValue, Option
from diagnosability.epanet.project import Project

BLOCK_M = 200
LINE = """
[JUNCTIONS]
A 0 10
B 0 0
[RESERVOIRS]
R 50
[PIPES]
P1 R A 1000 200 100
P2 A B 500 100 100
[OPTIONS]
UNITS LPS
"""


def looped(feed="[PIPES]\nF A B 100 250 {c}", extra="", formula="H-W", source_head=70):
    """A reservoir feeds two loops and a dead end through the link `feed`, from A to B."""
    c = {"H-W": 110, "D-W": 0.3, "C-M": 0.012}[formula]
    pipes = ["R A", "B C", "C D", "D E", "E B", "D F", "F G", "G E", "G H"]
    return "\n".join(
        [
            "[JUNCTIONS]\nA 5 2\nB 5 0\nC 8 4\nD 9 3\nE 7 5\nF 10 2\nG 9 4\nH 12 0",
            f"[RESERVOIRS]\nR {source_head}\n[PIPES]",
            *(
                f"P{n} {ends} {300 + 70 * n} {200 - 12 * n} {c} {n % 3}"
                for n, ends in enumerate(pipes)
            ),
            feed.format(c=c),
            f"[OPTIONS]\nUNITS LPS\nHEADLOSS {formula}",
            extra,
        ]
    )


def grid_text():
    """Five streets by five, fed at a corner."""
    pattern = "0.4 0.3 0.3 0.3 0.4 0.7 1.2 1.6 1.5 1.2 1.1 1.1 1.2 1.1 1 1 1.1 1.3 1.5 1.4 1.2 1"
    nodes = [[f"{row}{column}" for column in range(5)] for row in "abcde"]
    streets = [*nodes, *map(list, zip(*nodes, strict=True))]
    pairs = [(street[i], street[i + 1]) for street in streets for i in range(4)]
    lines = ["[JUNCTIONS]", *(f"{node} 10 0.6 day" for row in nodes for node in row)]
    lines += ["[RESERVOIRS]", "R 60", "[PIPES]", "main R a0 300 200 120"]
    lines += [f"{start}-{end} {start} {end} {BLOCK_M} 100 120" for start, end in pairs]
    lines += ["[PATTERNS]", f"day {pattern} 0.8 0.5", "[TIMES]", "DURATION 24"]
    return "\n".join([*lines, "[OPTIONS]", "UNITS LPS", ""])


def plain_values(network, junction=None, leak=0.0):
    """Heads and then flows at time 0 of a model without patterns, from a newly opened project."""
    with Project(network.engine_text) as project:
        project.set_option(Option.ACCURACY, 1e-7)
        project.set_option(Option.TRIALS, 200)
        if junction is not None:
            project.call("adddemand", int(junction) + 1, leak / project.units.flow, b"", b"")
        project.restart()
        project.get_seconds("runH")
        heads = project.node_values(NodeValue.HEAD) * project.units.length
        flows = project.link_values(LinkValue.FLOW) * project.units.flow
    return np.r_[heads[: network.junction_count], flows]


def plain_heads(network, junction=None, leak=0.0):
    return plain_values(network, junction, leak)[: network.junction_count]


def plain_signatures(network, leak):
    """Sites × leaks."""
    base = plain_heads(network)
    return np.column_stack([base - plain_heads(network, j, leak) for j in range(len(base))])


MATCHED = {"matched_days": True, "within_days": 1, "reference_days": 1}
"""The fields of `Assumptions` for one day that leaks from midnight, beside its leak-free twin."""


def drawn_grid_text():
    """The grid with coordinates: a0 is at the origin, rows run north and columns east."""
    points = [
        f"{row}{column} {BLOCK_M * column} {BLOCK_M * at}"
        for at, row in enumerate("abcde")
        for column in range(5)
    ]
    return "\n".join([grid_text(), "[COORDINATES]", "R -300 0", *points, ""])
