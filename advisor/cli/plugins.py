"""`advisor plugins`: listing, starting and checking plugins."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from advisor.bank import BankOptions, StrategyBank, load_plugins
from advisor.catalog import load_scenario
from advisor.cli import output, plugins_listing
from advisor.cli.options import Json, Seed
from advisor.errors import InputError

app = typer.Typer(help="List the installed plugins, start a new one, or check one.")


@app.callback(invoke_without_command=True)
def list_plugins(
    invocation: typer.Context,
    scenario: Annotated[
        str | None, typer.Option(help="Show them under this scenario's options.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Load only these plugins or packages. Repeatable."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="A failed plugin is an error.")] = False,
    as_json: Json = False,
) -> None:
    if invocation.invoked_subcommand:
        if scenario or only or strict or as_json:
            raise InputError(f"put options after '{invocation.invoked_subcommand}', not before")
        return
    options = load_scenario(scenario).bank if scenario else BankOptions()
    plugins = load_plugins(only=",".join(only).split(",") if only else None)
    listing = plugins_listing.describe(plugins, options)
    if as_json:
        output.emit_json(listing)
    else:
        plugins_listing.show(listing)
    # Last, since the list is most wanted when the bank refuses to start.
    StrategyBank(plugins, options, strict=strict)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The subroutine's id, and the folder to write.")],
    as_json: Json = False,
) -> None:
    """Write an installable package with a working subroutine and its tests."""
    from advisor.scaffold import write_plugin

    files = [str(path) for path in write_plugin(name, Path())]
    if as_json:
        output.emit_json({"files": files})
        return
    # Without the ./ pip could take the folder for a package to download.
    folder = f"./{name}"
    steps = [f"pip install -e {folder} pytest", f"pytest {folder}", f"advisor plugins check {name}"]
    output.emit("\n  ".join(["Wrote:", *files]))
    output.emit("\n  ".join(["Next, in the advisor's environment:", *steps]))


@app.command()
def check(
    name: Annotated[str, typer.Argument(help="A subroutine's id, an entry point or a package.")],
    game: Annotated[
        list[str] | None, typer.Option(help="Try it on this game, not those it names. Repeatable.")
    ] = None,
    examples: Annotated[
        int, typer.Option(min=1, max=100_000, help="The most situations to try in each game.")
    ] = 500,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Try a plugin on generated situations. Exits 1 if it breaks the contract."""
    from advisor.testing.installed import check_installed

    games, reports = check_installed(name, games=game or (), examples=examples, seed=seed)
    passed = all(report.passed for report in reports)
    if as_json:
        each = [{**asdict(report), "passed": report.passed} for report in reports]
        output.emit_json({"passed": passed, "games": games, "subroutines": each})
    else:
        output.emit("\n".join([*(f"game {own}: compiles" for own in games), *map(str, reports)]))
    if not passed:
        raise typer.Exit(1)
