"""Tell which node of the model each column of a table of readings stands for."""

import functools
import re

import numpy as np

from diagnosability import limits
from diagnosability.arrays import Indices
from diagnosability.errors import InputError, did_you_mean, some_of
from diagnosability.files.cells import shortened
from diagnosability.files.ids import IdFinder
from diagnosability.network.model import Network
from diagnosability.readings import vocabulary as words
from diagnosability.readings.series import Series
from diagnosability.readings.tags import Logger, Tags
from diagnosability.readings.traces import Wanted
from diagnosability.readings.units import (
    is_pressure_unit,
    split_brackets,
    split_unit,
)

_MOST_HINTS = 5  # This many unknown columns get a warning each, and the rest share one.


def wanted_loggers(network: Network, tags: Tags) -> Wanted:
    """The columns that have one of the `tags`, or that are named after a node."""
    finder = IdFinder(network.node_ids)
    logger_of = functools.cache(tags.find)

    @functools.cache
    def accepts(heading: str) -> bool:
        return bool(logger_of(heading) or _nodes_named(finder, heading))

    def state_of(heading: str) -> Logger | None:
        logger = logger_of(heading)
        return logger if logger and logger.is_state else None

    return Wanted(
        accepts=accepts,
        is_flow=lambda name: (logger_of(name) or Logger()).is_meter,
        state_of=state_of if any(one.is_state for one in tags.loggers.values()) else None,
    )


def nodes_meant(finder: IdFinder, logger: Logger | None, heading: str) -> list[int]:
    if logger is None:
        return _nodes_named(finder, heading)
    return [] if logger.node is None else [logger.node]


def _nodes_named(finder: IdFinder, heading: str) -> list[int]:
    """Match 'n1', and also 'n1 (bar)' or 'Pressure n1', but no flow meter."""
    name, unit = split_unit(heading)
    if unit and not is_pressure_unit(unit):
        return finder.matches(heading)
    parts = re.split(r"([\s_:.-]+)", name)
    while len(parts) > 2 and _is_label(parts[0]):
        del parts[:2]
    while len(parts) > 2 and _is_label(parts[-1]):
        del parts[-2:]
    return next(filter(None, map(finder.matches, [heading, name, "".join(parts)])), [])


def _is_label(word: str) -> bool:
    kinds = (words.PRESSURE, words.SITE, words.ABSOLUTE)
    plain = word.strip("()[]")
    return plain in ("at", "rel", "gauge") or (
        plain.isalpha() and any(kind.occur_in(plain) for kind in kinds)
    )


def nodes_of(
    network: Network,
    series: Series,
    matches: list[list[int]],
    has_meters: bool,
    warnings: list[str],
) -> Indices:
    for name, found in zip(series.columns, matches, strict=True):
        if len(found) > 1:
            raise InputError(
                f"{series.name}: column {shortened(name)} can be "
                f"{' or '.join(network.ids(found))}. Write the ID exactly, as text."
            )
    nodes = np.array([found[0] for found in matches], dtype=np.int64)
    unknown = [shortened(name) for name in series.skipped]
    if not has_meters and not (nodes < network.junction_count).any():
        hint = did_you_mean(unknown[0], network.junction_ids) if unknown else ""
        if bracketed := [split_brackets(name)[1] for name in unknown if split_brackets(name)[1]]:
            hint += f" What stands in brackets must be a unit of pressure, unlike {bracketed[0]}."
        raise InputError(
            f"{series.name}: no column is named after a junction of {network.name}. "
            f"The table has {some_of([*series.columns, *unknown]) or 'only times'}.{hint} "
            "A table of tags and nodes can be given as `loggers`."
        )
    if len(nodes) > limits.MAX_SENSORS:
        raise InputError(
            f"{series.name}: there are more sensors than the limit, {limits.MAX_SENSORS:,}."
        )
    warnings += [
        f"{series.name}: {name} matches no node of {network.name}, and was left out."
        f"{did_you_mean(name, network.node_ids)}"
        for name in unknown[:_MOST_HINTS]
    ]
    if rest := unknown[_MOST_HINTS:]:
        warnings.append(
            f"{series.name}: also left out, as they match no node: {some_of(rest, 20)}."
        )
    return nodes
