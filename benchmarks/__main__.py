"""Rerun the comparisons of docs/benchmarks.md and print their tables."""

import argparse
import importlib
import os
import re
import tempfile
from pathlib import Path

from diagnosability.runtime.cache import FOLDER_VARIABLE
from diagnosability.runtime.execution import single_threaded_blas

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
_TABLE = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def names() -> list[str]:
    return _TABLE.findall(PAGE.read_text("utf-8"))


def run(name: str, quick: bool, data: Path | None) -> str:
    with single_threaded_blas():
        return importlib.import_module(f"benchmarks.{name}").run(quick, data).strip()


def update_page(name: str, table: str) -> None:
    marked = f"<!-- {name} -->\n\n{table}\n\n<!-- end -->"
    text = _TABLE.sub(lambda old: marked if old[1] == name else old[0], PAGE.read_text("utf-8"))
    PAGE.write_text(text, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(names())}")
    parser.add_argument("--data", type=Path, help="the folder of third-party networks and records")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="small cases, only to see that they run")
    mode.add_argument("--update", action="store_true", help="also write the tables into the docs")
    options = parser.parse_args()
    if unknown := set(options.names) - set(names()):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    for name in options.names or names():
        with tempfile.TemporaryDirectory() as cache:
            os.environ[FOLDER_VARIABLE] = cache
            table = run(name, options.quick, options.data and options.data.absolute())
        print(f"## {name}\n\n{table}\n", flush=True)
        if options.update:
            update_page(name, table)


if __name__ == "__main__":
    main()
