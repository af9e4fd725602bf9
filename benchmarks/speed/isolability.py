"""Time the isolability of one sensor set, against the definition and faultdiagnosistoolbox."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.speed.stopwatch import timed
from diagnosability.arrays import Mask
from diagnosability.network.loading import load_network
from diagnosability.structure import definition
from diagnosability.structure.labelled import isolability_matrix
from diagnosability.structure.model import StructuralModel
from diagnosability.structure.water_model import water_model

_SENSORS = 8


def run(quick: bool, data: Path | None) -> str:
    """Each way gives the whole isolability matrix. Building the model is never timed."""
    network = load_network("Hanoi" if quick else "ky14")
    leaks = np.arange(network.junction_count)
    sensors = np.random.default_rng(0).choice(leaks, _SENSORS, replace=False)
    model = water_model(network, sensors, leaks)
    results = {}
    if not quick and find_spec("faultdiagnosistoolbox"):
        results["faultdiagnosistoolbox"] = _by_toolbox(model)
    results["the paper's equation 5"] = timed(lambda: _pairs(definition.isolability_matrix(model)))
    results["`isolability_matrix`"] = timed(
        lambda: _pairs(isolability_matrix(model).to_numpy()), 21
    )
    baseline = next(iter(results.values()))[1]
    table = [
        f"| {network.name}, {len(leaks)} leaks, {_SENSORS} sensors | isolable pairs | ms | speed |",
        "| --- | --- | --- | --- |",
    ]
    for name, (pairs, seconds) in results.items():
        table.append(f"| {name} | {pairs:,} | {1000 * seconds:,.1f} | {baseline / seconds:,.0f}× |")
    return "\n".join(table)


def _by_toolbox(model: StructuralModel) -> tuple[int, float]:
    from faultdiagnosistoolbox import DiagnosisModel

    faults = np.eye(model.incidence.shape[0], dtype=int)[:, model.fault_equations]
    unknowns = model.incidence.toarray() > 0
    toolbox = DiagnosisModel({"type": "MatrixStruc", "X": unknowns, "F": faults, "Z": []})
    return timed(lambda: _pairs(toolbox.IsolabilityAnalysis() == 0))


def _pairs(isolable: Mask) -> int:
    return int((isolable & isolable.T).sum()) // 2
