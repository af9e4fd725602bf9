"""The application that the commands join, and how they spell the library's arguments."""

import functools
import re
from typing import Any

import typer
from typer.core import TyperCommand

from diagnosability.errors import InputError

_ARGUMENT = re.compile(r'`(\w+)(?:=("?)([^`]*)\2)?`')
_MEASURES = ("NUMBER", "SHARE", "METRES", "SECONDS", "L/S", "M/S", "MONEY", "PRICE")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


class Strict(TyperCommand):
    """Typer keeps only the last of a repeated option, which would drop part of a list unseen.

    It also knows no decimal comma.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        typed = [word.partition("=")[0] for word in args]
        for one in self.params:
            is_list = one.metavar in ("IDS", "LINKS", "COLUMNS")
            once = (is_list or one.metavar in ("NAME", "FILE", "PRICE")) and not one.multiple
            if once and sum(map(typed.count, one.opts)) > 1:
                hint = " Give them all at once, separated by commas." * is_list
                raise InputError(f"{one.opts[0]} is given more than once.{hint}")
        return super().parse_args(ctx, self._with_decimal_points(args))

    def _with_decimal_points(self, args: list[str]) -> list[str]:
        single = (one for one in self.params if one.metavar in _MEASURES and not one.multiple)
        numeric, words = {flag for one in single for flag in one.opts}, []
        for before, word in zip(["", *args], args, strict=False):
            flag, equals, value = word.partition("=")
            if before in numeric:
                word = _with_point(before, word)
            elif equals and flag in numeric:
                word = f"{flag}={_with_point(flag, value)}"
            words.append(word)
        return words

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise InputError(with_flags(str(error), str(self.name))) from None


def _with_point(flag: str, value: str) -> str:
    if _MAYBE_THOUSANDS.fullmatch(value):
        meanings = f"{value.replace(',', '.').rstrip('0').rstrip('.')} or {value.replace(',', '')}"
        raise InputError(f"{flag} {value} could mean {meanings}. Write the one that you mean.")
    return value.replace(",", ".") if _DECIMAL_COMMA.fullmatch(value) else value


@functools.cache
def _commands() -> Any:
    return typer.main.get_command(app)


def with_flags(text: str, command: str) -> str:
    """Respell the arguments that a message names in backticks as the options of `command`.

    `leak_size_lps` becomes --leak-size, `method="structural"` --method structural, and
    `evaluate=False` --no-evaluate. An option that the command lacks is spelt as other commands
    do, except for `run`, where it is a key of the configuration.
    """
    if "`" not in text:
        return text
    group = _commands()
    others = () if command == "run" else group.commands.values()
    options = {
        one.name: one
        for source in (*others, group.commands[command])
        for one in source.params
        if one.opts[0].startswith("-")
    }

    def spelt(match: re.Match[str]) -> str:
        name, _, value = match.groups()
        if (option := options.get(name)) is None:
            return match[0]
        if option.is_flag and value == "False":
            return str(option.secondary_opts[0]) if option.secondary_opts else match[0]
        return str(option.opts[0]) + ("" if option.is_flag or value is None else f" {value}")

    return _ARGUMENT.sub(spelt, text)
