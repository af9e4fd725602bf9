"""Check a study's arguments against its annotations, before a mistake can surface deep inside."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

import numpy as np

from diagnosability.errors import InputError
from diagnosability.files.table_format import TableFormat
from diagnosability.model.assumptions import Assumptions
from diagnosability.runtime.execution import Runtime
from placement.options import FLAG, NUMBER, WHOLE, Option, options_of

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

_LONGEST_CURRENCY = 12
_CHECKED: dict[Any, str] = {
    int: "a whole number",
    float: "a number",
    bool: "True or False",
    **{kind: f"made by {kind.__name__}(...)" for kind in (Assumptions, TableFormat, Runtime)},
}
_PLAIN = (WHOLE, NUMBER, FLAG)
_OBJECTS = {"assumptions": Assumptions | Mapping, "table_format": TableFormat, "runtime": Runtime}


def checked(study: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Wrap a study so that its arguments are checked against their annotations.

    NumPy's numbers become Python's, which results can store.
    """
    signature = inspect.signature(study)

    @functools.wraps(study)
    def run(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
        given = signature.bind(*positional, **named)
        for name, value in given.arguments.items():
            given.arguments[name] = _plain(name, value, signature.parameters[name].annotation)
        return study(*given.args, **given.kwargs)

    return run


def taking(
    group: type, *, documented: bool = True, beside: type | None = None
) -> Callable[[Function], Function]:
    """Show a function's `**options` as this group's arguments, in its signature and its docstring.

    Those that it shares with the group `beside` are documented there.
    """

    def declare(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.values()
        options = options_of(group)
        vars(function)["__signature__"] = inspect.Signature(
            [*own, *(_parameter(name, option) for name, option in options.items())]
        )
        shared = options_of(beside) if beside else {}
        lines = [
            textwrap.fill(
                f"{name}: {one.help}", 96, initial_indent="    ", subsequent_indent=" " * 8
            )
            for name, one in options.items()
            if documented and one is not shared.get(name)
        ]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
        return function

    return declare


def _parameter(name: str, option: Option) -> inspect.Parameter:
    kind: Any = (
        option.kind.stored if option.kind and option.kind in _PLAIN else _OBJECTS.get(name, Any)
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=kind | None
    )


def daily_rate(false_alarms_per_year: float) -> float:
    """Convert false alarms a year to the chance of one on a leak-free day.

    Each morning is one chance of a false alarm, so the yearly rate is an upper bound.
    """
    if not 0.1 <= false_alarms_per_year <= 100:
        raise InputError(
            f"`false_alarms_per_year` must be from 0.1 to 100, not {false_alarms_per_year:g}.",
            argument="false_alarms_per_year",
        )
    return false_alarms_per_year / 365


def check_false_alarm_rate(rate: float) -> None:
    if not 0.001 <= rate <= 0.5:
        raise InputError(
            f"`false_alarm_rate` must be from 0.001 to 0.5, not {rate:g}.",
            argument="false_alarm_rate",
        )


def checked_currency(currency: str | None) -> str | None:
    """Return the currency's label, which must be short enough to stand beside an amount."""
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
    """Return the argument as a plain Python value, and refuse one of the wrong type."""
    value = value.item() if isinstance(value, np.generic) else value
    kind, *others = get_args(annotation) or [annotation]
    others = [get_origin(one) or one for one in others]
    if str in others:  # A price may also be a table, which its reader checks.
        return value
    if kind is float:
        others.append(int)
    if kind in _CHECKED and not isinstance(value, (kind, *others)):
        raise InputError(f"{name} must be {_CHECKED[kind]}, not {value!r:.60}.")
    return value
