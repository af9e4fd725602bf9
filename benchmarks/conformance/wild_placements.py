"""`place -m 2` on public files as people saved them."""

from pathlib import Path

from benchmarks.common import NEEDS_DATA, table
from benchmarks.speed.process import leakplace


def run(quick: bool, data: Path | None) -> str:
    """Any end but a result or a refusal stops the benchmark."""
    if data is None:
        return NEEDS_DATA
    files = sorted((data / "data" / "wild").glob("*.inp"), key=lambda file: file.stat().st_size)
    placed, rows = 0, []
    for file in files[:1] if quick else files:
        done = leakplace("place", file, "-m", 2, "--trials", 100, "--json", may_refuse=True)
        placed += not done.code
        if done.code:
            cause = done.err.splitlines()[-1].removeprefix(f"error: {file}").strip(",: ")
            rows.append((file.name, cause.split(". ")[0].replace("|", "/")))
    return f"{placed} files get their sensors.\n\n{table(['refused', 'message'], rows)}"
