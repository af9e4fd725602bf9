"""Run benchmarks and print their tables."""

import argparse
import os
import re
import tempfile
from pathlib import Path

from benchmarks.registry import BY_KIND, NAMES, run
from diagnosability.runtime.cache import FOLDER_VARIABLE

_HERE = Path(__file__).parent
PAGES = (_HERE.parent / "docs" / "benchmarks.md", _HERE / "README.md")


def update_pages(name: str, table: str, pages: tuple[Path, ...] = PAGES) -> None:
    """Put the table between its marks, on whichever page has them."""
    old, new = (
        rf"(?s)<!-- {name} -->\n.*?<!-- end -->",
        f"<!-- {name} -->\n\n{table}\n\n<!-- end -->",
    )
    for page in pages:
        page.write_text(re.sub(old, lambda _: new, page.read_text("utf-8")), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join([*BY_KIND, *NAMES])}")
    parser.add_argument("--data", type=Path, help="the folder of third-party networks and records")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="small cases, only to see that they run")
    mode.add_argument("--update", action="store_true", help="also write the tables into the docs")
    options = parser.parse_args()
    names = [name for given in options.names or BY_KIND for name in BY_KIND.get(given, [given])]
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    for name in names:
        with tempfile.TemporaryDirectory() as cache:
            os.environ[FOLDER_VARIABLE] = cache
            table = run(name, options.quick, options.data and options.data.absolute())
        print(f"## {name}\n\n{table}\n", flush=True)
        if options.update:
            update_pages(name, table)


if __name__ == "__main__":
    main()
