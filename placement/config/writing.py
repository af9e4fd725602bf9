"""Write the configuration that repeats a study."""

import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from placement.config.reading import FORMAT_VERSION, RECORDED_PACKAGES, TABLE_KEYS


def config_text(settings: Mapping[str, Any], network_sha256: str, folder: Path) -> str:
    """The configuration that reproduces a study, to be saved in `folder`."""
    values = dict(settings)
    for key in ("network", *TABLE_KEYS):
        if isinstance(values.get(key), list):
            values[key] = [
                _relative(Path(one), folder) if Path(one).is_absolute() else one
                for one in values[key]
            ]
        elif key in values and Path(values[key]).is_absolute():
            values[key] = _relative(Path(values[key]), folder)
    made_with = {name: version(name) for name in RECORDED_PACKAGES}
    made_with |= {"python": platform.python_version(), "network_sha256": network_sha256}
    document = {"format_version": FORMAT_VERSION, **values, "made_with": made_with}
    return "# Repeat this study with: leakplace run config.toml\n" + tomli_w.dumps(document)


def _relative(file: Path, folder: Path) -> str:
    """Give a file's path relative to the folder if that goes at most two levels up, or else whole.

    A relative path lets the two move together, which only a file near the folder is likely to do.
    """
    try:
        path = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # They are on different drives.
        return str(file)
    return path.as_posix() if path.parts.count("..") <= 2 else str(file)
