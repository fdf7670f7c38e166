"""What every command has in common: clean stdout, the bank's flags, and exit 2 for a mistake."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

from advisor.cli import output
from advisor.cli.options import BankFlags
from advisor.errors import AdvisorError

Command = Callable[..., Any]
_FLAGS = inspect.signature(BankFlags).parameters


def add_command(app: typer.Typer, function: Command) -> None:
    app.command()(_wrapped(function))


def add_group(app: typer.Typer, name: str, group: typer.Typer) -> None:
    for entry in (*group.registered_commands, group.registered_callback):
        if entry is not None and entry.callback is not None:
            entry.callback = _wrapped(entry.callback)
    app.add_typer(group, name=name)


def _wrapped(function: Command) -> Command:
    parameters = inspect.signature(function, eval_str=True).parameters
    bank = next((name for name, own in parameters.items() if own.annotation is BankFlags), None)

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        if bank:
            arguments[bank] = BankFlags(**{name: arguments.pop(name) for name in _FLAGS})
        try:
            with output.reserved_stdout():
                function(**arguments)
        except AdvisorError as error:
            output.tell("error: ", str(error))
            raise typer.Exit(2) from None

    shown = [own for name, own in parameters.items() if name != bank]
    shown += _FLAGS.values() if bank else ()
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    run.__annotations__ = {own.name: own.annotation for own in shown}
    return run
