"""`advisor plugins`: listing, starting and checking plugins."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.padding import Padding
from rich.text import Text

from advisor.bank import BankOptions, Plugins, StrategyBank, load_plugins
from advisor.bank.asking import Fault
from advisor.bank.inspection import EVERY_FAMILY, LoadedSubroutine, Origin, names_of
from advisor.bank.options import apply_settings, options_for, warnings_for
from advisor.bank.subroutine import DEFAULT_FAMILY
from advisor.bank.written import ORIGIN
from advisor.catalog import OPENSPIEL, built_in, load_game
from advisor.cli import output
from advisor.cli.flags import DoctrineOption, Json, Seed
from advisor.display.text import printable, quoted, suggest
from advisor.errors import InputError
from advisor.games.protocol import Game

Listed = dict[str, Any]

_STYLES = {"ok": "green", "failed": "bold red"}

group = typer.Typer(help="List the installed plugins, start a new one, or check one.")


@group.callback(invoke_without_command=True)
def list_plugins(
    invocation: typer.Context,
    scenario: Annotated[
        str | None, typer.Option(metavar="GAME", help="Show them under this game's options.")
    ] = None,
    doctrine: DoctrineOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Load only these plugins or packages. Repeatable."),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="A failed plugin is an error.")] = False,
    as_json: Json = False,
) -> None:
    if invocation.invoked_subcommand:
        if scenario or doctrine or only or strict or as_json:
            raise InputError(f"put options after '{invocation.invoked_subcommand}', not before")
        return
    loaded = load_plugins(only=",".join(only).split(",") if only else None)
    game = load_game(scenario, loaded) if scenario else None
    options = options_for(game and game.doctrine, doctrine)
    listing = _listing(loaded, options)
    known = [*built_in().names, *built_in().families, *loaded.names, *loaded.families]
    known += [one.family for one in loaded.games.values() if isinstance(one, Game)]
    for entry in listing["subroutines"]:
        entry["warnings"] += _strange_games(
            entry["games"], [*known, *(names_of(game) if game else ())]
        )
    if options.rules:
        game = game or load_game("tripwire", loaded)
        rules = StrategyBank(loaded, options, game=game).rules
        listing["subroutines"] += [_loaded(one, options) for one in rules if one.origin == ORIGIN]
    if as_json:
        output.emit_json(listing)
    else:
        _print_listing(listing)
    # Last, since the list is most wanted when the bank refuses to start.
    StrategyBank(loaded, options, strict=strict, game=game)


@group.command()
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


@group.command()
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
    from advisor.testing.checking import check_installed

    games, uncached, reports = check_installed(name, games=game or (), examples=examples, seed=seed)
    passed = all(report.passed for report in reports)
    if as_json:
        each = [{**asdict(report), "passed": report.passed} for report in reports]
        output.emit_json(
            {"passed": passed, "games": games, "uncached": uncached, "subroutines": each}
        )
    else:
        lines = [f"game {game_name}: compiles" for game_name in games]
        lines += [
            f"note: game {game_name} cannot be cached, so each command compiles it again: {reason}"
            for game_name, reason in uncached.items()
        ]
        output.emit("\n".join([*lines, *map(str, reports)]))
    if not passed:
        raise typer.Exit(1)


def _listing(loaded: Plugins, options: BankOptions) -> dict[str, list[Listed]]:
    """A plugin that was not loaded stands among the subroutines, under its entry point's name."""
    subroutines = [
        *(_loaded(rule, options) for rule in loaded.rules),
        *(_subroutine(name, origin, "failed", cause) for name, origin, cause in loaded.failures),
        *(_subroutine(origin.plugin, origin, "skipped") for origin in loaded.skipped),
    ]
    games = [_game(name, origin) for name, origin in loaded.game_origins.items()]
    return {
        "subroutines": sorted(subroutines, key=lambda entry: entry["id"]),
        "constraints": [_loaded(rule, options) for rule in loaded.constraints],
        "games": games,
    }


def _entry(name: str, origin: Origin, status: str, error: str | None) -> Listed:
    return {"id": name, **origin._asdict(), "status": status, "error": error}


def _subroutine(name: str, origin: Origin, status: str, error: str | None = None) -> Listed:
    unknown = dict.fromkeys(("trigger", "games", "settings", "weight", "binding"))
    return _entry(name, origin, status, error) | unknown | {"warnings": []}


def _loaded(rule: LoadedSubroutine, options: BankOptions) -> Listed:
    chosen = options.of(rule.id)
    try:
        rule = apply_settings(rule, options)
    except Fault as fault:
        return _subroutine(rule.id, rule.origin, "failed", str(fault))
    return _subroutine(rule.id, rule.origin, "ok" if chosen.active else "disabled") | {
        "trigger": rule.trigger,
        "games": list(rule.games),
        "settings": rule.settings,
        "weight": chosen.weight,
        "binding": chosen.binding,
        "warnings": warnings_for(rule, options),
    }


def _strange_games(games: list[str] | None, known: list[str]) -> list[str]:
    """It is only a doubt, as a name may be that of a file which is not at hand."""
    if games == []:
        return ["Its games attribute is empty, so it never speaks."]
    names = {EVERY_FAMILY, *map(str.lower, known)}
    return [
        f"Its games attribute names {quoted(game)}, which is no installed game"
        f"{suggest(game, known)}. It speaks there only if a scenario or .efg file has that name."
        for game in games or ()
        if game.strip().lower() not in names and not game.startswith(OPENSPIEL)
    ]


def _game(name: str, origin: Origin) -> Listed:
    if name.lower() in built_in().names:
        return _entry(name, origin, "failed", "a built-in game has this name, and keeps it")
    return _entry(name, origin, "ok", None)


def _print_listing(listing: dict[str, list[Listed]]) -> None:
    console = output.console()
    for kind, entries in listing.items():
        for entry in entries:
            name = entry["id"] if kind == "subroutines" else f"{kind[:-1]} {entry['id']}"
            status = entry["status"] + (", binding" if entry.get("binding") else "")
            status += ", with a warning" * bool(entry.get("warnings"))
            console.print(
                Text.assemble(
                    (name, "bold"),
                    "  ",
                    (
                        status,
                        "yellow"
                        if entry.get("warnings")
                        else _STYLES.get(entry["status"], "yellow"),
                    ),
                    (f"  {entry['package']} {entry['version']}", "dim"),
                )
            )
            for line in _details(entry):
                console.print(Padding(Text(printable(line)), (0, 0, 0, 4), expand=False))


def _details(entry: Listed) -> list[str]:
    games, settings = entry.get("games") or [], entry.get("settings") or {}
    details = {
        "error": entry["error"],
        "speaks when": entry.get("trigger"),
        "games": "" if games == [DEFAULT_FAMILY] else ", ".join(games),
        "settings": ", ".join(f"{key}={json.dumps(value)}" for key, value in settings.items()),
        "weight": f"×{entry['weight']:g}" if entry.get("weight") not in (None, 1) else "",
    }
    warnings = [f"warning: {text}" for text in entry.get("warnings", ())]
    return [*(f"{label}: {text}" for label, text in details.items() if text), *warnings]
