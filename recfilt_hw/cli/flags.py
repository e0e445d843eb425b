"""Shorthand for declaring options, and the options that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

from recfilt_hw.errors import InputError
from recfilt_hw.options import DECLARED, flag

Command = TypeVar("Command", bound=Callable[..., None])


def option(metavar: str, help: str, group: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=group)


def switch(name: str, help: str, group: str | None = None) -> Any:
    return typer.Option(name, help=help, rich_help_panel=group)


def output(metavar: str, help: str, *aliases: str) -> Any:
    return typer.Option("-o", "--out", "--output", *aliases, metavar=metavar, help=help)


def check_suffix(out: Path | None, *suffixes: str) -> None:
    """Refuses an output whose name asks for a format that the command does not write."""
    if out and out.suffix.lower() not in suffixes:
        raise InputError(f"{out}: the result is written as {', '.join(suffixes)}")


def with_options(names: Iterable[str]) -> Callable[[Command], Command]:
    """Give a command these options of `Options`, in place of its `**options`."""

    def extended(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [*own, *map(_parameter, names)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return extended


def _parameter(name: str) -> inspect.Parameter:
    kind, default, declared = DECLARED[name]
    if str in get_args(kind):  # Such as a range, which Python may also give as a pair.
        kind = str | None
    if default is False:
        info = switch(flag(name), declared.help, declared.group)
    else:
        info = option(declared.metavar, declared.explanation, declared.group)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )
