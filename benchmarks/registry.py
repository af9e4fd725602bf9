"""Every benchmark, by its folder. Each is a module whose `run(quick, data)` returns Markdown."""

import importlib
from pathlib import Path

from diagnosability.runtime.execution import single_threaded_blas

BY_KIND = {
    "accuracy": (
        "running_town",
        "watch",
        "watch_records",
        "promise",
        "rivals",
        "field_rivals",
        "meter_mix",
        "fewest_sensors",
        "localizers",
        "battledim_windows",
        "battledim_year",
        "temporary_logger",
        "faulty_loggers",
        "bristol",
        "detection",
        "grouping",
    ),
    "speed": (
        "against_release",
        "long_records",
        "watch_speed",
        "workbench",
        "signatures",
        "cities",
        "scaling",
        "cores",
        "isolability",
        "branch_and_bound",
        "tree_program",
        "coverage_vs_chama",
    ),
    "conformance": (
        "exhaustive",
        "structured_residuals",
        "uncertainty_sets",
        "pca_loop",
        "structural_answers",
        "wild_files",
        "wild_placements",
        "fuzz_networks",
        "fuzz_tables",
    ),
}
NAMES = {name: kind for kind, names in BY_KIND.items() for name in names}


def run(name: str, quick: bool, data: Path | None) -> str:
    module = importlib.import_module(f"benchmarks.{NAMES[name]}.{name}")
    with single_threaded_blas():
        return module.run(quick, data).strip()
