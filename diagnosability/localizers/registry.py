"""The localizers by name. Each is imported when it is first asked for."""

import importlib
from typing import TYPE_CHECKING, cast

from diagnosability.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from diagnosability.localizers.protocol import LocalizerFactory

LOCALIZERS = ("bayes", "angle", "structured", "combined", "sets", "pca", "interpolation")


def find_localizer(given: "str | LocalizerFactory") -> "tuple[str, LocalizerFactory]":
    """Return the name and the factory of a built-in localizer, or of the user's own."""
    if callable(given):
        return getattr(given, "__name__", type(given).__name__), given
    name = str(given).strip().casefold()
    if name not in LOCALIZERS:
        hint = did_you_mean(name, LOCALIZERS)
        raise InputError(
            f"`localizer` {given} is not one of {', '.join(LOCALIZERS)}.{hint}",
            argument="localizer",
        )
    module = importlib.import_module(f"diagnosability.localizers.{name}")
    return name, cast("LocalizerFactory", getattr(module, f"{name.title()}Localizer"))
