"""Measure the README's figures on bundled networks. `--update` writes them into it."""

import sys
from pathlib import Path

from benchmarks.__main__ import update_pages
from benchmarks.accuracy.promise import table_of

NETWORKS = ("L-Town", "L-Town-metered")

if __name__ == "__main__":
    print(table := table_of(NETWORKS, data=None))
    if "--update" in sys.argv:
        update_pages("scorecard", table, (Path(__file__).parents[1] / "README.md",))
