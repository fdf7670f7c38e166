"""The `advisor` command. A run imports only the module of the command that it names."""

import functools
import gc
import inspect
import io
import logging
import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import is_dataclass
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer

from advisor.errors import AdvisorError

# Each command's module has a function of the command's name, or else a `group` of subcommands.
_MODULES = {
    "tui": "tui_command",
    "advise": "advice_commands",
    "train": "training_commands",
    "export": "blueprint_commands",
    "exploitability": "blueprint_commands",
    "evaluate": "evaluation_commands",
    "audit": "evaluation_commands",
    "playbook": "evaluation_commands",
    "tune": "evaluation_commands",
    "study": "evaluation_commands",
    "plugins": "plugin_commands",
    "serve": "service_commands",
    "mcp": "service_commands",
    "daemon": "service_commands",
    "replay": "service_commands",
    "scenario": "scenario_commands",
}


def main() -> None:
    # Both settings must come before numpy and pydantic are imported. Left alone, numpy's idle
    # threads spin for some hundredths of a second on every core.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # log2 of the cycles
    gc.disable()
    from advisor.cli import output

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if logging.lastResort:  # it prints the library's warnings, unless a command sets up a log
        logging.lastResort.setFormatter(logging.Formatter("warning: %(message)s"))
    named = tuple(name for name in sys.argv[1:2] if name in _MODULES)
    with output.private_stdout():
        app = _build_app(named or tuple(_MODULES))
        # What was imported lives to the end. Sweeping it, at exit too, only delays short commands.
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()
        app(prog_name="advisor")


def __getattr__(name: str) -> typer.Typer:
    """Build `app`, which has every command, when it is first imported."""
    if name != "app":
        raise AttributeError(name)
    return _build_app(tuple(_MODULES))


@functools.cache
def _build_app(names: Iterable[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        help="Advice for two-player hidden-information games: a solved strategy mixed with rules.",
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        module = import_module(f"advisor.cli.{_MODULES[name]}")
        if group := getattr(module, "group", None):
            for entry in filter(None, (*group.registered_commands, group.registered_callback)):
                entry.callback = _as_command(entry.callback)
            app.add_typer(group, name=name)
        else:
            app.command()(_as_command(getattr(module, name)))
    return app


def _as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a user's mistake exit 2, and spread each dataclass parameter into one flag a field."""
    from advisor.cli import output

    parameters = dict(inspect.signature(function, eval_str=True).parameters)
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in parameters.items()
        if is_dataclass(parameter.annotation)
    }
    for name, group in groups.items():
        del parameters[name]
        parameters |= inspect.signature(group).parameters

    @functools.wraps(function)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(*map(arguments.pop, inspect.signature(group).parameters))
        try:
            with output.reserved_stdout():
                function(**arguments)
        except AdvisorError as error:
            output.tell("error: ", str(error))
            raise typer.Exit(2) from None

    run.__signature__ = inspect.Signature([*parameters.values()])  # type: ignore[attr-defined]
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    return run


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"advisor {version('strategy-bank-advisor')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass
