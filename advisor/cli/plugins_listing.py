"""What `advisor plugins` prints."""

import json
from typing import Any

from advisor.bank import BankOptions, Plugins
from advisor.bank.discovery import Origin
from advisor.bank.guard import Fault
from advisor.bank.rules import Rule, configured
from advisor.catalog import BUILT_IN_GAMES, shipped_scenarios
from advisor.cli import output
from advisor.files import printable

Entry = dict[str, Any]

_STYLES = {"ok": "green", "failed": "bold red"}


def describe(plugins: Plugins, options: BankOptions) -> dict[str, list[Entry]]:
    """A plugin that was not loaded stands among the subroutines, under its entry point's name."""
    subroutines = [
        *(_loaded(rule, options) for rule in plugins.rules),
        *(_subroutine(own.name, own.origin, "failed", own.cause) for own in plugins.failures),
        *(_subroutine(origin.plugin, origin, "skipped") for origin in plugins.skipped),
    ]
    games = [_game(name, origin) for name, origin in plugins.game_origins.items()]
    return {"subroutines": sorted(subroutines, key=lambda entry: entry["id"]), "games": games}


def _entry(name: str, origin: Origin, status: str, error: str | None) -> Entry:
    return {"id": name, **origin._asdict(), "status": status, "error": error}


def _subroutine(name: str, origin: Origin, status: str, error: str | None = None) -> Entry:
    unknown = dict.fromkeys(("trigger", "games", "settings", "weight", "binding"))
    return _entry(name, origin, status, error) | unknown


def _loaded(rule: Rule, options: BankOptions) -> Entry:
    own = options.of(rule.id)
    try:
        rule = configured(rule, own.settings)
    except Fault as fault:
        return _subroutine(rule.id, rule.origin, "failed", str(fault))
    return _subroutine(rule.id, rule.origin, "ok" if own.active else "disabled") | {
        "trigger": rule.trigger,
        "games": list(rule.games),
        "settings": rule.settings,
        "weight": own.weight,
        "binding": own.binding,
    }


def _game(name: str, origin: Origin) -> Entry:
    if name.lower() in (*BUILT_IN_GAMES, *shipped_scenarios()):
        return _entry(name, origin, "failed", "a built-in game has this name, and keeps it")
    return _entry(name, origin, "ok", None)


def show(listing: dict[str, list[Entry]]) -> None:
    from rich.padding import Padding
    from rich.text import Text

    console = output.console()
    for kind, entries in listing.items():
        for entry in entries:
            name = f"game {entry['id']}" if kind == "games" else entry["id"]
            status = entry["status"] + (", binding" if entry.get("binding") else "")
            console.print(
                Text.assemble(
                    (name, "bold"),
                    "  ",
                    (status, _STYLES.get(entry["status"], "yellow")),
                    (f"  {entry['package']} {entry['version']}", "dim"),
                )
            )
            for line in _details(entry):
                console.print(Padding(Text(printable(line)), (0, 0, 0, 4), expand=False))


def _details(entry: Entry) -> list[str]:
    settings = entry.get("settings") or {}
    details = {
        "error": entry["error"],
        "speaks when": entry.get("trigger"),
        "games": ", ".join(entry.get("games") or ())
        if entry.get("games") != ["engagement"]
        else "",
        "settings": ", ".join(f"{key}={json.dumps(value)}" for key, value in settings.items()),
        "weight": f"×{entry['weight']:g}" if entry.get("weight") not in (None, 1) else "",
    }
    return [f"{label}: {text}" for label, text in details.items() if text]
