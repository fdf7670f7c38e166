"""From what a user calls a game to the game, and to the blueprint that goes with it."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from advisor.bank import Plugins, load_plugins
from advisor.bank.plugins import load_modules
from advisor.bank.subroutine import DEFAULT_FAMILY
from advisor.blueprint.header import GameStamp
from advisor.blueprint.retraining import blueprint_path
from advisor.display.text import printable, suggest
from advisor.engagement import family as wargame
from advisor.errors import InputError
from advisor.files import InputModel, read_document, source_name, validate
from advisor.games import classic
from advisor.games.protocol import Game, Identity

if TYPE_CHECKING:
    from advisor.engagement import Scenario

OPENSPIEL = "openspiel:"

GameSpec = str | Path | InputModel | Game[Any]  # the model is a scenario


@cache
def built_in() -> Plugins:
    """The games that come with the product. They use a plugin's hooks, but are always loaded."""
    return load_modules(classic, wargame)


def shipped_scenarios() -> list[str]:
    """The wargame's scenarios by name, the main one first."""
    return list(built_in().scenarios)


def scenario_path(spec: str | Path) -> Path:
    """The file of a shipped scenario, or else the path as given."""
    if isinstance(spec, str) and (shipped := built_in().scenarios.get(spec.strip().lower())):
        return shipped
    # Unlike `Path.expanduser`, this leaves `~name` as it is where there is no such user.
    return Path(os.path.expanduser(spec))  # noqa: PTH111


def load_scenario(spec: str | Path) -> "Scenario":
    """One of the wargame's scenarios, by name or by file."""
    from advisor.engagement import Scenario

    path = scenario_path(spec)
    if _is_bare_name(spec, path):
        raise _unknown("scenario", str(spec), shipped_scenarios(), "or a scenario file")
    return validate(Scenario, read_document(path), source_name(path))


def load_game(spec: GameSpec, plugins: Plugins | None = None) -> Game[Any]:
    """The game that a user names: a built-in one, else a file's, else one of `plugins`.

    By default those are all that are installed."""
    if isinstance(spec, Game):
        return spec
    if not isinstance(spec, str | Path):
        return _from_data(spec, "scenario", plugins)
    game = _find(spec, plugins)
    game.spec = str(spec) * (str(spec) != "-")
    return game


def _find(spec: str | Path, plugins: Plugins | None) -> Game[Any]:
    name, path = spec.strip() if isinstance(spec, str) else "", scenario_path(spec)
    if _is_built_in(name):
        return _named(name, built_in())
    if path.name.lower().endswith((".efg", ".efg.gz", ".nfg", ".nfg.gz")):
        from advisor.games.efg import load_efg

        game: Game[Any] = load_efg(path)
        game.homes = [path.parent / game.identity.name]
        return game
    if name and not _is_file(path):
        plugins = plugins or load_plugins()
        if name in plugins.games:
            return _named(name, plugins)
        if name not in plugins.scenarios and _is_bare_name(spec, path):
            known = [*built_in().names, *plugins.names]
            raise _unknown(
                "game", name, known, "a scenario file, an .efg file, an .nfg file or openspiel:SPEC"
            )
        path = plugins.scenarios.get(name, path)
    game = _from_data(read_document(path), source_name(path), plugins)
    game.homes = [path.parent / path.stem]
    return game


def rebuild_game(stamp: GameStamp | Identity, source: str = "blueprint") -> Game[Any]:
    """The game that a blueprint names, even if the file it came from is gone."""
    if stamp.kind == "named":  # a name that a file gives is never taken for a path
        if _is_built_in(stamp.name):
            return _named(stamp.name, built_in())
        if stamp.name in (plugins := load_plugins()).games:
            return _named(stamp.name, plugins)
        others = "openspiel:SPEC, or a game whose plugin you install"
        unknown = _unknown("game", stamp.name, [*built_in().games, *plugins.games], others)
        raise InputError(f"{source}: game.name: {unknown}")
    if stamp.kind == "efg" and isinstance(stamp.definition, str):
        from advisor.games.efg import parse_efg

        try:
            return parse_efg(stamp.definition, stamp.name)
        except InputError as error:
            raise type(error)(f"{source}: game.definition: {error}") from None
    if not isinstance(stamp.definition, dict):
        raise InputError(f"{source}: game.definition: is missing or damaged")
    return _from_data({**stamp.definition, "name": stamp.name}, f"{source}: game.definition", None)


def find_blueprint(game: Game[Any], *, alone: bool = False) -> Path | None:
    """The first at the game's homes, or else a shipped one for the very same rules."""
    for home in game.homes:
        if _is_file(path := blueprint_path(home, alone=alone)):
            return path
    if game.family == DEFAULT_FAMILY:
        for shipped in map(load_game, shipped_scenarios()):
            path = blueprint_path(shipped.homes[0], alone=alone)
            if shipped.identity.fingerprint == game.identity.fingerprint and _is_file(path):
                return path
    return None


def _is_built_in(name: str) -> bool:
    return name.lower() in built_in().games or name.lower().startswith(OPENSPIEL)


def _named(name: str, plugins: Plugins) -> Game[Any]:
    if name.lower().startswith(OPENSPIEL):
        from advisor.games.openspiel import load_openspiel

        return load_openspiel(name[len(OPENSPIEL) :])
    name = name if name in plugins.games else name.lower()
    game = plugins.compiled(name)
    # One that the user trained comes before one that the plugin ships.
    game.homes = [Path(name), plugins.folders[name] / name]
    return game


def _from_data(data: object, source: str, plugins: Plugins | None) -> Game[Any]:
    """A scenario belongs to the family that it names, and otherwise to the wargame."""
    if not isinstance(data, Mapping) or "family" not in data:
        return built_in().families[DEFAULT_FAMILY].build(data, source)
    families, name = (plugins or load_plugins()).families, str(data["family"])
    if name not in families:
        raise InputError(
            f"{source}: family: no installed plugin offers '{printable(name, 64)}'"
            f"{suggest(name, families)}; a scenario of the wargame has no such key"
        )
    return families[name].build(data, source)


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
