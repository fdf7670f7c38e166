"""Loading plugins. One that fails is recorded and left out; it never stops the others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from advisor.bank.discovery import (
    Failure,
    Installed,
    Origin,
    installed_plugins,
    offers_of,
    package_name,
)
from advisor.bank.guard import Fault, guarded
from advisor.bank.options import folded, name_set
from advisor.bank.rules import Rule, checked_name, id_of, rule_of
from advisor.bank.subroutine import DEFAULT_FAMILY
from advisor.errors import InputError, PluginError
from advisor.files import printable, suggest
from advisor.games import PlainGame
from advisor.games.plain import compile_game
from advisor.games.tree import Tree


@dataclass(frozen=True)
class Plugins:
    """What was loaded, in an order that does not depend on how it was found."""

    rules: tuple[Rule, ...] = ()
    games: Mapping[str, PlainGame] = field(default_factory=dict)
    game_origins: Mapping[str, Origin] = field(default_factory=dict)
    failures: tuple[Failure, ...] = ()
    skipped: tuple[Origin, ...] = ()  # installed, but not on the allow-list

    def compiled(self, name: str) -> Tree:
        """One of `games`. Its code first runs here, so this raises PluginError if it is faulty."""
        try:
            return guarded("compiling it", compile_game, self.games[name])
        except Fault as fault:
            origin = self.game_origins[name]
            raise PluginError(f"the game {name} ({origin}) is faulty: {fault}") from fault


def load_plugins(*, only: Iterable[str] | None = None, objects: Iterable[object] = ()) -> Plugins:
    """Load the installed plugins, and `objects`, which are subroutines.

    `only` names the entry points or packages to load; the others are never imported.
    """
    installed = installed_plugins()
    chosen = installed if only is None else _allowed(installed, name_set(only))
    loader = _Loader(reserved=_built_in_names(installed))
    for plugin in chosen:
        loader.add_plugin(plugin)
    for subroutine in objects:
        loader.add_subroutine(subroutine, Origin(printable(type(subroutine).__name__, 64)))
    rules, games = loader.unrivalled_rules(), loader.unrivalled_games()
    return Plugins(
        rules=tuple(sorted(rules, key=lambda rule: rule.id)),
        games={game.name: game for game, _ in games},
        game_origins={game.name: origin for game, origin in games},
        failures=tuple(sorted(loader.failures, key=str)),
        skipped=tuple(plugin.origin for plugin in installed if plugin not in chosen),
    )


def _built_in_names(installed: list[Installed]) -> set[str]:
    """Each built-in entry point is named for its one subroutine."""
    return {plugin.origin.plugin for plugin in installed if plugin.origin.built_in}


def _allowed(installed: list[Installed], names: set[str]) -> list[Installed]:
    reserved = _built_in_names(installed)

    def answers_to(origin: Origin, name: str) -> bool:
        if name in reserved:
            return origin.built_in and origin.plugin == name
        return name == folded(origin.plugin) or package_name(name) == origin.package

    origins = [plugin.origin for plugin in installed]
    for name in sorted(names):
        if not any(answers_to(origin, name) for origin in origins):
            known = {str(known) for own in origins for known in (own.plugin, own.package)}
            raise InputError(
                f"only: no installed plugin or package is called '{printable(name, 64)}'"
                f"{suggest(name, sorted(known))}"
            )
    return [own for own in installed if any(answers_to(own.origin, name) for name in names)]


class _Loader:
    def __init__(self, reserved: set[str]) -> None:
        self.reserved = reserved
        self.failures: list[Failure] = []
        self.rules: defaultdict[str, list[Rule]] = defaultdict(list)
        self.games: defaultdict[str, list[tuple[PlainGame, Origin]]] = defaultdict(list)

    def add_plugin(self, plugin: Installed) -> None:
        try:
            offers = offers_of(plugin)
        except Fault as fault:
            self.failures.append(Failure(plugin.origin.plugin, plugin.origin, str(fault)))
            return
        for subroutine in offers["register_subroutines"]:
            self.add_subroutine(subroutine, plugin.origin)
        for game in offers["register_games"]:
            self.add_game(game, plugin.origin)

    def add_subroutine(self, subroutine: object, origin: Origin) -> None:
        name = origin.plugin
        try:
            name = id_of(subroutine)
            # Reserved even if the built-in is not loaded: a stand-in must not satisfy a binding.
            if folded(name) in self.reserved and origin.package and not origin.built_in:
                raise Fault(f"its plugin {origin.plugin} repeats the id of a built-in subroutine")
            rule = rule_of(subroutine, origin)
            self.rules[folded(name)].append(rule)
        except Fault as fault:
            self.failures.append(Failure(name, origin, str(fault)))

    def add_game(self, game: object, origin: Origin) -> None:
        try:
            if not isinstance(game, PlainGame):
                raise Fault(f"register_games() gave a {type(game).__name__}, not a PlainGame")
            name = guarded("reading its name", checked_name, game.name, "a game's name")
            if name == DEFAULT_FAMILY:
                raise Fault(f"a game may not be called '{name}': the built-in rules would apply")
            self.games[name].append((game, origin))
        except Fault as fault:
            self.failures.append(Failure(origin.plugin, origin, str(fault)))

    def unrivalled_rules(self) -> list[Rule]:
        """An id goes to a built-in, else to the host's object. Equal claims all lose it."""
        kept = []
        for claims in self.rules.values():
            best = min(_rank(rule.origin) for rule in claims)
            leaders = [rule for rule in claims if _rank(rule.origin) == best]
            winner = leaders[0] if len(leaders) == 1 else None
            cause = _repeated("id", [rule.origin for rule in claims])
            for rule in claims:
                if rule is winner:
                    kept.append(rule)
                else:
                    self.failures.append(Failure(rule.id, rule.origin, cause))
        return kept

    def unrivalled_games(self) -> list[tuple[PlainGame, Origin]]:
        kept = []
        for name, claims in sorted(self.games.items()):
            origins = [origin for _, origin in claims]
            if len(claims) == 1:
                kept.append(claims[0])
            else:
                cause = _repeated("game's name", origins)
                self.failures.extend(Failure(name, origin, cause) for origin in origins)
        return kept


def _rank(origin: Origin) -> int:
    if origin.built_in:
        return 0
    return 1 if origin.package is None else 2


def _repeated(what: str, origins: list[Origin]) -> str:
    return f"the {what} is repeated, by {' and '.join(sorted(own.plugin for own in origins))}"
