"""Read the axes of a grid. Each is one value or several, and a value given twice counts once."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

from diagnosability.errors import InputError, reading_argument
from diagnosability.limits import MAX_SENSORS
from diagnosability.localizers.protocol import LocalizerFactory
from diagnosability.localizers.registry import find_localizer
from diagnosability.network.lists import Ids
from diagnosability.network.loading import load_network
from diagnosability.network.model import Network
from placement.study.methods import Method, known_method

Value = TypeVar("Value")
Entrant: TypeAlias = Method | Ids
"""A method's name, an objective, or a ready set of sensors."""

_MOST_SEEDS = 10_000


def read_networks(given: object, encoding: str | None) -> dict[str, Network]:
    with reading_argument("network"):
        loaded = [load_network(one, encoding=encoding) for one in _several(given, "network")]
    distinct = {(one.name, one.fingerprint): one for one in loaded}
    return _named((one.name, one) for one in distinct.values())


def read_methods(given: object) -> dict[str, Entrant]:
    if isinstance(given, Mapping):
        pairs = _several(given.items(), "method")
        return _named((str(name), one if is_set(one) else known_method(one)) for name, one in pairs)
    methods = _several(given, "method", by_commas=True)
    if any(map(is_set, methods)):
        raise InputError(
            'A ready set of sensors needs a name: give `method` as {"name": [IDs]}.',
            argument="method",
        )
    return _named((_name(one), one) for one in map(known_method, methods))


def is_set(entrant: object) -> bool:
    return not isinstance(entrant, str) and isinstance(entrant, Iterable | os.PathLike)


def read_localizers(given: object) -> dict[str, LocalizerFactory]:
    with reading_argument("localizers"):
        if isinstance(given, Mapping):
            pairs = _several(given.items(), "localizers")
            return _named((str(name), find_localizer(one)[1]) for name, one in pairs)
        chosen = _several(given, "localizers", by_commas=True)
        found = zip(chosen, map(find_localizer, chosen), strict=True)
        return _named((_name(one) if callable(one) else name, made) for one, (name, made) in found)


def read_counts(given: object) -> list[int]:
    if given is None:
        raise InputError("Say how many sensors to place with `sensors`.", argument="sensors")
    counts = _several(given, "sensors")
    for count in counts:
        if not isinstance(count, Integral) or not 0 <= int(count) <= MAX_SENSORS:
            raise InputError(
                f"`sensors` must be whole numbers from 0 to {MAX_SENSORS:,}, not {count!r:.60}.",
                argument="sensors",
            )
    return sorted(set(map(int, counts)))


def read_seeds(first: int, count: int) -> range:
    if not 1 <= count <= _MOST_SEEDS:
        raise InputError(
            f"`seeds` is how many to run: from 1 to {_MOST_SEEDS:,}, not {count}.", argument="seeds"
        )
    if not 0 <= first <= 2**31 - count:
        raise InputError(f"`seed` must be from 0 to {2**31 - count}, not {first}.", argument="seed")
    return range(first, first + count)


def _several(given: Any, argument: str, *, by_commas: bool = False) -> list[Any]:
    is_one = isinstance(given, str) or callable(given) or not isinstance(given, Iterable)
    values = [given] if is_one else list(given)
    if not values:
        raise InputError(f"`{argument}` is empty: give at least one.", argument=argument)
    parts = (one.split(",") if by_commas and isinstance(one, str) else [one] for one in values)
    return [part for one in parts for part in one]


def _name(one: str | Callable[..., Any]) -> str:
    if isinstance(one, partial):
        settings = ", ".join(f"{key}={value}" for key, value in one.keywords.items())
        name = _name(one.func)
        return f"{name}({settings})" if 0 < len(settings) <= 40 else name
    return one if isinstance(one, str) else getattr(one, "__name__", type(one).__name__).strip("<>")


def _named(pairs: Iterable[tuple[str, Value]]) -> dict[str, Value]:
    """Different values of one name are numbered: town, town 2."""
    found: dict[str, Value] = {}
    for name, value in pairs:
        label, number = name, 1
        while label in found and not _is_same(found[label], value):
            number += 1
            label = f"{name} {number}"
        found[label] = value
    return found


def _is_same(one: object, other: object) -> bool:
    return one == other if isinstance(one, str) and isinstance(other, str) else one is other
