"""Check a study's arguments against its annotations, before a mistake can surface deep inside."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

import numpy as np

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.model.assumptions import Assumptions
from diagnosability.runtime.execution import Runtime

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Options = TypeVar("Options")

_LONGEST_CURRENCY = 12
_CHECKED: dict[Any, str] = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    **{kind: f"made by {kind.__name__}(...)" for kind in (Assumptions, TableFormat, Runtime)},
}


def checked(study: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """NumPy's numbers become Python's, which results can store."""
    signature = inspect.signature(study)

    @functools.wraps(study)
    def run(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        given = signature.bind(*positional, **named)
        for name, value in given.arguments.items():
            given.arguments[name] = _plain(name, value, signature.parameters[name].annotation)
        return study(*given.args, **given.kwargs)

    return run


def gather(kind: type[Options], arguments: Mapping[str, Any]) -> Options:
    """Those of a study's arguments that one stage reads, as that stage's dataclass."""
    return kind(**{name: arguments[name] for name in inspect.signature(kind).parameters})


def check_false_alarm_rate(rate: float) -> None:
    if not 0.001 <= rate <= 0.5:
        raise InputError(
            f"`false_alarm_rate` must be from 0.001 to 0.5, not {rate:g}.",
            argument="false_alarm_rate",
        )


def checked_currency(currency: str | None) -> str | None:
    """A label that fits beside an amount."""
    if currency is None:
        return None
    label = currency.strip() if isinstance(currency, str) else ""
    if not 0 < len(label) <= _LONGEST_CURRENCY or not label.isprintable():
        raise InputError(
            f"`currency` must be a sign or a code of at most {_LONGEST_CURRENCY} characters, such "
            f"as $ or EUR, not {currency!r:.60}.",
            argument="currency",
        )
    return label


def _plain(name: str, value: Any, annotation: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    kind, *others = get_args(annotation) or [annotation]
    others = [get_origin(one) or one for one in others]
    if str in others:  # A price may also be a table, which its reader checks.
        return value
    if kind in _CHECKED and not isinstance(value, (kind, *others, *[int] * (kind is float))):
        raise InputError(f"{name} must be {_CHECKED[kind]}, not {value!r:.60}.")
    return value
