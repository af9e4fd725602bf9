"""Network texts to start from, and EPANET's own reading of them."""

from pathlib import Path

import numpy as np

from diagnosability.epanet.codes import NodeValue
from diagnosability.epanet.project import Project

CASES = Path(__file__).parents[1] / "data" / "cases"
BASE = (CASES / "base.inp").read_text("ascii")
EVERY_PART = (CASES / "every_part.inp").read_text("ascii")
FIRST_ADDED_LINE = BASE.splitlines().index("[END]") + 1


def base_with(lines: str) -> str:
    """Add lines, separated by bars, to the three-junction network."""
    return BASE.replace("[END]", lines.replace("|", "\n") + "\n[END]")


def heads_over_time(text: bytes, most_steps: int = 60) -> np.ndarray:
    """Let EPANET run a text: one row a step, of the time and then every head."""
    rows = []
    with Project(text) as project:
        project.restart()
        while len(rows) < most_steps:
            rows.append([project.get_seconds("runH"), *project.node_values(NodeValue.HEAD)])
            if project.get_seconds("nextH") == 0:
                break
    return np.array(rows)
