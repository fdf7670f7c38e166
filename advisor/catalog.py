"""From what a user calls a game to the game, and to the blueprint that goes with it."""

import importlib
import os
from importlib import resources
from pathlib import Path
from typing import Any

from advisor.bank import Plugins, load_plugins
from advisor.blueprint.header import GameStamp
from advisor.engagement import Scenario
from advisor.engagement.game import EngagementGame
from advisor.errors import InputError
from advisor.files import printable, read_document, source_name, suggest, validate
from advisor.games.plain import compile_game
from advisor.games.protocol import Game, Identity

BUILT_IN_GAMES = ("kuhn", "leduc", "dudo")
OPENSPIEL = "openspiel:"

GameSpec = str | Path | Scenario


def _shipped() -> Path:
    return Path(str(resources.files("advisor_blueprints")))


def shipped_scenarios() -> list[str]:
    """The main one first."""
    names = (path.stem for path in _shipped().glob("*.yaml"))
    return sorted(names, key=lambda name: (name != "tripwire", name))


def scenario_path(spec: str | Path) -> Path:
    """The file of a shipped scenario, or else the path as given."""
    if isinstance(spec, str) and (name := spec.strip().lower()) in shipped_scenarios():
        return _shipped() / f"{name}.yaml"
    # Unlike `Path.expanduser`, this leaves `~name` as it is where there is no such user.
    return Path(os.path.expanduser(spec))  # noqa: PTH111


def load_scenario(spec: GameSpec) -> Scenario:
    if isinstance(spec, Scenario):
        return spec
    path = scenario_path(spec)
    if _is_bare_name(spec, path):
        raise _unknown("scenario", str(spec), shipped_scenarios(), "or a scenario file")
    return validate(Scenario, read_document(path), source_name(path))


def load_game(spec: GameSpec, plugins: Plugins | None = None) -> Game[Any]:
    """`plugins` are searched last, for games of their own; by default, all that are installed."""
    if isinstance(spec, Scenario):
        return EngagementGame(spec)
    name = spec.strip() if isinstance(spec, str) else ""
    if (game := _built_in_or_openspiel(name)) is not None:
        return game
    path = scenario_path(spec)
    if path.name.lower().endswith((".efg", ".efg.gz")):
        from advisor.games.efg import load_efg

        return load_efg(path)
    if name and not _is_file(path):
        plugins = plugins or load_plugins()
        if name in plugins.games:
            return plugins.compiled(name)
        if _is_bare_name(spec, path):
            known = [*BUILT_IN_GAMES, *shipped_scenarios(), *plugins.games]
            raise _unknown("game", name, known, "a scenario file, an .efg file or openspiel:SPEC")
    return EngagementGame(load_scenario(path))


def _built_in_or_openspiel(name: str) -> Game[Any] | None:
    if (built_in := name.lower()) in BUILT_IN_GAMES:
        module = importlib.import_module(f"advisor.games.{built_in}")
        return compile_game(getattr(module, built_in.upper()))
    if name.lower().startswith(OPENSPIEL):
        from advisor.games.openspiel import load_openspiel

        return load_openspiel(name[len(OPENSPIEL) :])
    return None


def _named_game(name: str, source: str) -> Game[Any]:
    """A name that a file gives is never taken for a path."""
    if (game := _built_in_or_openspiel(name)) is not None:
        return game
    plugins = load_plugins()
    if name in plugins.games:
        return plugins.compiled(name)
    known = [*BUILT_IN_GAMES, *plugins.games]
    unknown = _unknown("game", name, known, "openspiel:SPEC, or a game whose plugin you install")
    raise InputError(f"{source}: game.name: {unknown}")


def rebuild_game(stamp: GameStamp | Identity, source: str = "blueprint") -> Game[Any]:
    """The game that a blueprint names, even if the file it came from is gone."""
    if stamp.kind == "named":
        return _named_game(stamp.name, source)
    if stamp.kind == "efg" and isinstance(stamp.definition, str):
        from advisor.games.efg import parse_efg

        try:
            return parse_efg(stamp.definition, stamp.name)
        except InputError as error:
            raise type(error)(f"{source}: game.definition: {error}") from None
    if not isinstance(stamp.definition, dict):
        raise InputError(f"{source}: game.definition: is missing or damaged")
    rules = {**stamp.definition, "name": stamp.name}
    return EngagementGame(validate(Scenario, rules, f"{source}: game.definition"))


def blueprint_path(scenario_file: Path, *, alone: bool = False) -> Path:
    """Where a scenario's blueprint is looked for. `alone` is the one trained without doctrine."""
    return scenario_file.with_name(
        f"{scenario_file.stem}.{'alone' if alone else 'blueprint'}.json.gz"
    )


def find_blueprint(spec: GameSpec, game: Game[Any], *, alone: bool = False) -> Path | None:
    """The one beside the scenario's file, or else a shipped one for the very same rules."""
    if not isinstance(game, EngagementGame):
        return None
    if not isinstance(spec, Scenario):
        beside = blueprint_path(scenario_path(spec), alone=alone)
        if _is_file(beside):
            return beside
    for name in shipped_scenarios():
        shipped = blueprint_path(scenario_path(name), alone=alone)
        if shipped.is_file() and load_scenario(name).fingerprint() == game.identity.fingerprint:
            return shipped
    return None


def _is_file(path: Path) -> bool:
    """`Path.is_file` raises for a name that is too long or a folder that may not be read."""
    return os.path.isfile(path)  # noqa: PTH113


def _is_bare_name(spec: str | Path, path: Path) -> bool:
    is_word = isinstance(spec, str) and not any(sign in spec for sign in "./\\") and spec != "-"
    return is_word and not _is_file(path)


def _unknown(noun: str, name: str, known: list[str], others: str) -> InputError:
    return InputError(
        f"there is no {noun} called '{printable(name, 80)}'{suggest(name, known)}; "
        f"allowed are {', '.join(known)}, {others}"
    )
