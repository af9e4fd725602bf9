"""The application that the commands join, and how they spell the library's arguments."""

import copy
import functools
import re
from typing import Any

import typer
from typer.core import TyperCommand

from diagnosability.errors import InputError
from placement.cli.short_help import SHORT_HELP

_HELP_ALL = "--help-all"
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

    It also knows no decimal comma, and has only one help for both newcomers and experts.
    """

    def format_help(self, ctx: Any, formatter: Any) -> None:
        shown = self
        if (short := SHORT_HELP.get(str(self.name))) and not ctx.meta.get(_HELP_ALL):
            shown, names = copy.copy(self), short.options.split()
            usual = {one.name: copy.copy(one) for one in self.params}
            arguments = [one for one in self.params if not one.opts[0].startswith("-")]
            shown.params = [*arguments, *(usual[name] for name in names)]
            for one in shown.params:
                vars(one)["rich_help_panel"] = None
            shown.epilog = f"Example: leakplace {short.example}\n\n{_HELP_ALL} shows every option."
        TyperCommand.format_help(shown, ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if _HELP_ALL in args:
            ctx.meta[_HELP_ALL], args = True, ["--help"]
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
