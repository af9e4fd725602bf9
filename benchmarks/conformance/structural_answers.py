"""Check the structural analysis and the structural optimum against answers found elsewhere."""

import json
from pathlib import Path
from typing import Any

from benchmarks.accuracy.sensor_counts import count_problem
from diagnosability.network.examples import find_example
from diagnosability.network.loading import load_network
from diagnosability.structure.analysis import analyze_model
from diagnosability.structure.junction_graph import JunctionGraph, structure_of
from diagnosability.structure.model import StructuralModel
from placement.search.structural.search import structural_frontier

_OPTIMA = Path(__file__).parents[2] / "tests" / "data" / "structural_optima.json"
_QUICK_JUNCTIONS = 100


def run(quick: bool, data: Path | None) -> str:
    """Count the known answers that are matched. The public models need `data`."""
    table = ["| known answers | cases | matched |", "| --- | --- | --- |"]
    if data is not None:
        answers = _read(data / "expected" / "structural_models.json")
        folder = data / "data" / "structural_models"
        matches = [_model_matches(folder / f"{name}.json", answers[name]) for name in answers]
        table.append(_row("wdn-sa-benchmark, by faultdiagnosistoolbox", matches))
    for name, entry in _read(_OPTIMA).items():
        source = name if find_example(name) else data and data / "data" / "networks" / f"{name}.inp"
        if source and not (quick and entry["junctions"] > _QUICK_JUNCTIONS):
            matches = _optima_match(source, entry["best_isolable_pairs"])
            table.append(_row(f"optima of {name}", matches))
    return "\n".join(table)


def _model_matches(file: Path, expected: dict[str, Any]) -> bool:
    content = _read(file)
    model = StructuralModel.from_equations(content["model"], content["unknown"], content["faults"])
    analysis = analyze_model(model)
    groups = {
        frozenset([fault, *others]) for fault, others in expected["not_isolable_from"].items()
    }
    return (
        analysis.redundancy == expected["redundancy"]
        and set(model.faults) - set(analysis.undetectable) == set(expected["detectable"])
        and set(map(frozenset, analysis.ambiguous_groups)) == groups
    )


def _optima_match(source: str | Path, best_pairs: dict[str, int | None]) -> list[bool]:
    network = load_network(source)
    problem, graph = count_problem(network, 1), JunctionGraph(network)
    selections = structural_frontier(network, problem, [int(count) for count in best_pairs])
    structures = [structure_of(graph, found.sensors, problem.leaks) for found in selections]
    return [
        best == (structure.isolable_pairs if structure.detectable == structure.leaks else None)
        for structure, best in zip(structures, best_pairs.values(), strict=True)
    ]


def _row(title: str, matches: list[bool]) -> str:
    return f"| {title} | {len(matches)} | {sum(matches)} |"


def _read(file: Path) -> Any:
    return json.loads(file.read_text(encoding="utf-8"))
