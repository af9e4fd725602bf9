"""Designs on models that repeat one day, for the benchmarks of faulty and temporary loggers."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import placement
from benchmarks.accuracy.located_cases import (
    loaded,
)
from benchmarks.simulators.simulated_readings import DAY_S
from diagnosability import Assumptions, load_network
from diagnosability.epanet.codes import Count, LinkKind, LinkState, LinkValue, NodeKind, NodeValue
from diagnosability.epanet.project import Project
from diagnosability.hydraulics.day import run_day
from diagnosability.network.examples import find_example

SIZE_RANGE = (0.5, 1.5)
DAILY_PATTERN = (
    *(0.62, 0.45, 0.33, 0.26, 0.23, 0.24, 0.44, 0.79, 0.95, 0.98, 1.00, 1.00),
    *(0.98, 0.97, 0.94, 0.89, 0.83, 0.85, 0.88, 0.91, 0.91, 0.92, 0.86, 0.76),
)
"""L-Town's first day. Its peak is 1, since a steady model's demand is the peak it was sized for."""
_SETTLING_DAYS = 7


@dataclass(frozen=True)
class Setup:
    network: str
    loggers: int
    leak_lps: float | None = None
    """The nominal leak; by default, the product's own choice."""


@dataclass(frozen=True)
class Design:
    model: Path
    sensors: tuple[str, ...]
    leak_lps: float


def daily_model(name: str, folder: Path, data: Path | None) -> Path:
    """Write a copy of the model that can run day after day.

    A steady model gets a day's duration, and a daily pattern if it has none. In a model of one
    day, controls by elapsed time go by the clock instead, or they would act on the first day only.
    """
    example = find_example(name)
    source = example[1] if example else data / "data" / "networks" / f"{name}.inp"
    network, added = load_network(source), []
    text = re.split(r"(?im)^\s*\[END\]", source.read_text("latin-1"))[0]
    with Project(network.engine_text) as project:
        has_patterns = project.count(Count.PATTERNS) > 0
    if network.duration_s <= DAY_S:
        text = re.sub(r"(?im)^(\s*LINK\s.*\sAT\s+)TIME\b", r"\1CLOCKTIME", text)
    if not network.duration_s:
        added += ["[TIMES]", "DURATION 24:00"]
        if not has_patterns:
            added += ["PATTERN TIMESTEP 1:00", "[OPTIONS]", "PATTERN daily", "[PATTERNS]"]
            added += [f"daily {factor}" for factor in DAILY_PATTERN]
    folder.mkdir(parents=True, exist_ok=True)
    file = folder.absolute() / f"{name}.inp"
    file.write_text("\n".join([text, *added, ""]), "latin-1")
    file.write_text(_settled(file), "latin-1")
    return file


def _settled(file: Path) -> str:
    """The model's text, with tanks and pumps starting as a week's run leaves them.

    A model's own first day may be a start-up that no day of the real town resembles.
    """
    network, text = load_network(file), file.read_text("latin-1")
    tanks = np.flatnonzero(network.node_kinds == NodeKind.TANK)
    if not len(tanks):
        return text
    end = run_day(network, [_SETTLING_DAYS * DAY_S])[0].conditions
    with Project(network.engine_text) as project:
        lowest, highest = map(project.node_values, (NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL))
        controlled, unit = project.link_values(LinkValue.IN_CONTROL) > 0, project.units.length
    before, section = re.split(r"(?im)^\s*\[TANKS\]", text, maxsplit=1)
    for tank in tanks:
        level = (end.source_heads[tank - network.junction_count] - network.elevations[tank]) / unit
        level = np.clip(level, lowest[tank], highest[tank])
        line = rf"(?m)^(\s*{re.escape(network.node_ids[tank])}\s+\S+\s+)\S+"
        section = re.sub(line, rf"\g<1>{level:.10g}", section, count=1)
    switched = np.flatnonzero(controlled & (network.link_kinds <= LinkKind.PUMP))
    words = np.where(end.link_states == LinkState.CLOSED, "CLOSED", "OPEN")
    states = "".join(f"{network.link_ids[link]} {words[link]}\n" for link in switched)
    return f"{before}\n[TANKS]{section}[STATUS]\n{states}"


def design(setup: Setup, folder: Path, data: Path | None = None) -> Design:
    """Write the model into `folder`, and let `place` choose its loggers."""
    model = daily_model(setup.network, folder, data)
    assumptions = Assumptions(setup.leak_lps, within_days=1, reference_days=1, matched_days=True)
    study = placement.place(loaded(model), setup.loggers, evaluate=False, assumptions=assumptions)
    return Design(model, study.best.sensors, study.assumptions.leak_size_lps)
