"""What `evaluate` promises, beside what `locate` delivers from a day of hourly readings.

Every case is a town of its own, drawn and run by `simulated_readings`, which shares no noise
model or leak law with the product. From a script:

    plan = design(SETUPS["L-Town"], folder, data)
    cases = make_cases(plan, folder, leaks=40, leak_free=40)
    print(promised(plan), tally(locate_cases(cases)))
"""

import functools
import hashlib
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import placement
from benchmarks import simulated_readings
from benchmarks.common import table
from benchmarks.located_cases import (
    WORKERS,
    Case,
    Share,
    Tally,
    in_processes,
    loaded,
    locate_cases,
    tally,
    write_table,
)
from benchmarks.simulated_readings import DAY_S, FIELD, Leak, Town, simulate
from diagnosability import Assumptions, load_network
from diagnosability.epanet.codes import Count, LinkKind, LinkState, LinkValue, NodeKind, NodeValue
from diagnosability.epanet.project import Project
from diagnosability.hydraulics.day import run_day
from diagnosability.network.examples import find_example

CASES, TRIALS = 200, 1_000
SIZE_RANGE = (0.5, 1.5)
START = pd.Timestamp("2024-03-05")
"""A Tuesday, so that the fifth and sixth days of L-Town's patterns fall on the weekend."""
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
    new_meters: int | None = None
    """Flow meters to choose, beside those on the inlets; None for no meters at all."""

    @property
    def name(self) -> str:
        meters = f" with inlets and {self.new_meters} new meters" * (self.new_meters is not None)
        return self.network + meters


SETUPS = {
    setup.name: setup
    for setup in (
        Setup("L-Town", 8, 1.6),
        Setup("L-Town", 8, 1.6, new_meters=2),
        Setup("modena", 10, 3.0),
        Setup("ky4", 10, 3.0),
        Setup("Net3", 5),
    )
}
HELD_OUT = Setup("ctown", 6)
"""Not to be developed on."""


@dataclass(frozen=True)
class Design:
    model: Path
    sensors: tuple[str, ...]
    leak_lps: float
    meters: tuple[str, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """What `locate` must be told of the meters' columns."""
        return (
            {"loggers": self.model.with_suffix(".tags.csv"), "flow_unit": "m3/h"}
            if self.meters
            else {}
        )


@dataclass(frozen=True)
class Promise:
    found: Share
    alarms: Share
    inside: Share
    false_alarms: Share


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
    assumptions = Assumptions(leak_size_lps=setup.leak_lps)
    meters = {"flow_sensors": "inlets", "new_flow_sensors": setup.new_meters}
    options = {"assumptions": assumptions} | ({} if setup.new_meters is None else meters)
    study = placement.place(loaded(model), setup.loggers, evaluate=False, **options)
    plan = Design(
        model, study.best.sensors, study.assumptions.leak_size_lps, study.best.flow_sensors
    )
    if plan.meters:
        tags = pd.Series(plan.meters, pd.Index(map(_tag, plan.meters), name="tag"), name="link")
        tags.to_csv(plan.options["loggers"])
    return plan


def _tag(link: str) -> str:
    return f"meter {link}"


def promised(plan: Design, trials: int = TRIALS) -> Promise:
    """What `evaluate` says of hourly readings."""
    assumptions = Assumptions(leak_size_lps=plan.leak_lps, snapshots=24)
    (tested,) = placement.evaluate(
        loaded(plan.model),
        list(plan.sensors),
        flow_sensors=plan.meters or None,
        trials=trials,
        assumptions=assumptions,
    ).placements
    score, detection = tested.score, tested.detection

    def share(rate: float | None) -> Share:
        return Share(0, 0) if rate is None else Share(round(rate * score.trials), score.trials)

    return Promise(
        found=share(score.found_within_300m),
        alarms=share(detection.rate),
        inside=share(score.search_area_coverage),
        false_alarms=share(detection.observed_false_alarm_rate),
    )


def make_cases(
    plan: Design,
    folder: Path,
    *,
    leaks: int = CASES,
    leak_free: int = CASES,
    seed: int = 0,
    reference_days: int = 1,
    separate_runs: bool = False,
    town: Town = FIELD,
    workers: int = WORKERS,
) -> list[Case]:
    """Write hourly pressures, flows and tank levels for each case, unless they are there already.

    The suspect day follows the reference in one run, and a leak starts at the midnight between
    them. With `separate_runs` each starts on a Tuesday, from the model's initial state.

    Files go into a subfolder named after all that shapes them. A case's town, and its leak's
    junction and share of the nominal size, depend only on `seed` and the case's number.
    """
    network = loaded(plan.model)
    recipe = (
        network.fingerprint,
        plan.sensors,
        plan.meters,
        plan.leak_lps,
        town,
        seed,
        reference_days,
    )
    digest = hashlib.sha256(repr((*recipe, separate_runs, START)).encode())
    digest.update(Path(simulated_readings.__file__).read_bytes())
    folder = folder.absolute() / f"{network.name}-{digest.hexdigest()[:10]}"
    folder.mkdir(parents=True, exist_ok=True)
    drawn = []
    for stream, (kind, count) in enumerate({"leak": leaks, "leak-free": leak_free}.items()):
        for number in range(count):
            random = np.random.default_rng([seed, number, stream + 1])
            files = (folder / f"{kind}-{number}-{part}.csv" for part in ("readings", "reference"))
            case, its_town = Case(plan.model, *files), replace(town, seed=random.integers(2**62))
            if kind == "leak":
                junction = network.junction_ids[random.integers(network.junction_count)]
                size_lps = plan.leak_lps * random.uniform(*SIZE_RANGE)
                case = replace(case, junction=junction, size_lps=size_lps)
            drawn.append((case, its_town))
    write = functools.partial(_write_case, plan, reference_days, separate_runs)
    in_processes(write, [pair for pair in drawn if not pair[0].readings.exists()], workers)
    return [case for case, _ in drawn]


def _write_case(
    plan: Design, reference_days: int, separate_runs: bool, drawn: tuple[Case, Town]
) -> None:
    case, town = drawn
    network, hours = loaded(case.model), 24 * reference_days
    nodes = [*plan.sensors, *network.ids(np.flatnonzero(network.node_kinds == NodeKind.TANK))]
    onset_h = 0 if separate_runs else hours
    leaks = [] if case.junction is None else [Leak(case.junction, case.size_lps, onset_h)]

    def read(leaks: list[Leak], **days: Any) -> pd.DataFrame:
        record = simulate(network, town, nodes, leaks, links=plan.meters, **days)
        return record.pressures.join(record.flows.rename(columns=_tag))

    if separate_runs:
        next_week = START + pd.Timedelta(weeks=-(-reference_days // 7))
        reference = read([], hours=hours, start=str(START))
        readings = read(leaks, seed=1, start=str(next_week))
    else:
        both = read(leaks, hours=hours + 24, start=str(START))
        reference, readings = both[:hours], both[hours:]
    write_table(reference, case.reference)
    write_table(readings, case.readings)


def _rows(name: str, plan: Design, promise: Promise, delivered: Tally) -> list[list[object]]:
    title = f"{name}, {len(plan.sensors)}, {plan.leak_lps:.3g} L/s"
    return [
        [first, side, one.found, one.alarms, one.inside, one.false_alarms]
        for first, side, one in ((title, "promised", promise), ("", "delivered", delivered))
    ]


def run(quick: bool, data: Path | None) -> str:
    setups = [Setup("Net1", 2, 10.0)] if quick else [*SETUPS.values(), HELD_OUT]
    count, trials, workers = (1, 20, 1) if quick else (CASES, TRIALS, WORKERS)
    rows, refused = [], 0
    for setup in setups:
        if data is None and not find_example(setup.network):
            continue
        with tempfile.TemporaryDirectory() as folder:
            plan = design(setup, Path(folder), data)
            cases = make_cases(plan, Path(folder), leaks=count, leak_free=count, workers=workers)
            delivered = tally(locate_cases(cases, workers=workers, **plan.options))
            name = setup.name + " (held out)" * (setup == HELD_OUT)
            rows += _rows(name, plan, promised(plan, trials), delivered)
            refused += delivered.refused
    headers = ["network, loggers, leak", "", "found within 300 m", "leaks that raise the alarm"]
    return (
        f"{table([*headers, 'inside the search area', 'false alarms'], rows)}\n\n"
        f"Brackets hold 95% intervals. The promise is `evaluate --snapshots 24` on {trials:,} "
        f"trials. Delivered is `locate` on {count} leaks and {count} leak-free pairs of days a "
        "network, each in a town of its own; its share inside the search area is of the leaks that "
        f"raised the alarm. `locate` refused {refused} cases."
    )
