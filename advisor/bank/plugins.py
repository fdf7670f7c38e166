"""The one plugin loader. A plugin that fails is recorded and left out; it never stops the others.

pluggy's own loader is not used: it catches nothing, has no fixed order and drops a repeated name.
"""

import logging
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import pluggy

from advisor.bank.asking import Fault, guarded
from advisor.bank.inspection import (
    BUILT_IN_PACKAGE,
    LoadedSubroutine,
    Origin,
    checked_name,
    id_of,
    inspect_subroutine,
)
from advisor.bank.options import folded, name_set
from advisor.bank.subroutine import DEFAULT_FAMILY, PROJECT, Hooks
from advisor.display.text import printable, suggest
from advisor.errors import GameTooLargeError, InputError, PluginError
from advisor.games import PlainGame
from advisor.games.protocol import Game, GameFamily

HOOKS = ("register_subroutines", "register_games")
BUILT_IN_CONSTRAINTS = "advisor_subroutines.constraints"
SLOW_IMPORT_SECONDS = 1

_logger = logging.getLogger(__name__)


class Failure(NamedTuple):
    """A plugin, or one thing that it offers, that could not be loaded."""

    name: str  # the subroutine's id or the game's name if it got that far, else the plugin's
    origin: Origin
    cause: str

    def __str__(self) -> str:
        return f"Plugin {self.name} ({self.origin}) failed to load: {self.cause}"


class _OfferedGame(NamedTuple):
    """One thing that `register_games` gave."""

    id: str
    game: PlainGame | Game[Any] | GameFamily
    origin: Origin
    folder: Path  # of the plugin's module


Offer = TypeVar("Offer", LoadedSubroutine, _OfferedGame)
Installed = tuple[Origin, Callable[[], object]]  # a plugin, and the function that imports it


@dataclass(frozen=True)
class Plugins:
    """What `load_plugins` found, in an order that does not depend on how it was found.

    Attributes:
        rules: The subroutines, sorted by id.
        games: The single games, by name.
        game_origins: The plugin that offers each game and each family, by name.
        failures: What could not be loaded, and why.
        skipped: The plugins that are installed, but not on the allow-list.
        families: The families of games that scenario files describe, by name.
        folders: The folder of the module that offers each game, where its blueprint may lie.
        constraints: The built-in rules that only forbid. No allow-list leaves them out.
    """

    rules: tuple[LoadedSubroutine, ...] = ()
    games: Mapping[str, PlainGame | Game[Any]] = field(default_factory=dict)
    game_origins: Mapping[str, Origin] = field(default_factory=dict)
    failures: tuple[Failure, ...] = ()
    skipped: tuple[Origin, ...] = ()
    families: Mapping[str, GameFamily] = field(default_factory=dict)
    folders: Mapping[str, Path] = field(default_factory=dict)
    constraints: tuple[LoadedSubroutine, ...] = ()

    @property
    def scenarios(self) -> dict[str, Path]:
        """The files that the families ship, by name."""
        return {
            name: path for family in self.families.values() for name, path in family.shipped.items()
        }

    @property
    def names(self) -> list[str]:
        """All that a user can give as a game."""
        return [*self.games, *self.scenarios]

    def compiled(self, name: str) -> Game[Any]:
        """Get one of `games`, ready to play. A plain game's code first runs here.

        Args:
            name: The game's name.

        Raises:
            PluginError: The game is faulty, or too large.
        """
        from advisor.games.cache import playable

        game, origin = self.games[name], self.game_origins[name]
        if not isinstance(game, PlainGame):
            return game
        try:
            return guarded("compiling it", playable, game)
        except Fault as fault:
            if isinstance(fault.__cause__, GameTooLargeError):
                raise PluginError(f"the game {fault.__cause__} ({origin})") from fault
            raise PluginError(f"the game {name} ({origin}) is faulty: {fault}") from fault


def load_plugins(*, only: Iterable[str] | None = None, objects: Iterable[object] = ()) -> Plugins:
    """Load the installed plugins.

    Args:
        only: The entry points or packages to load. The others are never imported.
        objects: Subroutines to register beside them.

    Raises:
        InputError: `only` names something that is not installed.
    """
    installed = installed_plugins()
    # Each built-in entry point is named for its one subroutine.
    loader = _Loader(reserved={origin.plugin for origin, _ in installed if origin.built_in})
    origins = [origin for origin, _ in installed]
    chosen = origins if only is None else _allowed(origins, name_set(only), loader.reserved)
    # The built-in ones come first, and so keep their modules if another entry point names one.
    for origin, load in sorted(installed, key=lambda plugin: not plugin[0].built_in):
        if origin in chosen:
            loader.add_plugin(origin, load)
    for subroutine in objects:
        loader.add_subroutine(subroutine, Origin(printable(type(subroutine).__name__, 64)))
    loaded = loader.result(skipped=[origin for origin in origins if origin not in chosen])
    return replace(loaded, constraints=load_modules(import_module(BUILT_IN_CONSTRAINTS)).rules)


def load_modules(*modules: ModuleType) -> Plugins:
    """Load the product's own modules as plugins."""
    loader = _Loader()
    for module in modules:
        loader.add_plugin(Origin(module.__name__, BUILT_IN_PACKAGE), partial(lambda it: it, module))
    return loader.result()


def package_name(name: str) -> str:
    """Normalise a distribution's name, so that its spellings are equal."""
    return re.sub(r"[-_.]+", "-", name).lower()


def installed_plugins() -> list[Installed]:
    """List every entry point of our group, sorted, without importing any."""
    by_package: dict[str | None, list[Installed]] = {}
    for distribution in metadata.distributions():
        try:
            found = _plugins_of(distribution)
        except (OSError, ValueError):  # unreadable metadata, most likely no plugin's
            continue
        if found:
            # Of two copies of a package, the first on the path is the one that gets imported.
            by_package.setdefault(found[0][0].package, found)
    plugins = [plugin for found in by_package.values() for plugin in found]
    return sorted(plugins, key=lambda plugin: plugin[0])


def _plugins_of(distribution: metadata.Distribution) -> list[Installed]:
    def malformed() -> None:
        raise Fault("its entry_points.txt is malformed")

    if f"[{PROJECT}]" not in (distribution.read_text("entry_points.txt") or ""):
        return []
    about: Any = distribution.metadata  # its type lacks `get` before Python 3.12
    package = printable(package_name(str(about.get("name", "unnamed"))), 64)
    version = printable(str(about.get("version", "unknown")), 64)
    try:
        entries = distribution.entry_points.select(group=PROJECT)
    except (TypeError, ValueError):
        return [(Origin(package, package, version), malformed)]
    return [(Origin(printable(entry.name, 64), package, version), entry.load) for entry in entries]


def _allowed(origins: list[Origin], names: set[str], reserved: set[str]) -> list[Origin]:
    def answers_to(origin: Origin, name: str) -> bool:
        if name in reserved:
            return origin.built_in and origin.plugin == name
        return name == folded(origin.plugin) or package_name(name) == origin.package

    for name in sorted(names):
        if not any(answers_to(origin, name) for origin in origins):
            known = {str(known) for origin in origins for known in (origin.plugin, origin.package)}
            raise InputError(
                f"only: no installed plugin or package is called '{printable(name, 64)}'"
                f"{suggest(name, sorted(known))}"
            )
    return [origin for origin in origins if any(answers_to(origin, name) for name in names)]


@dataclass
class _Loader:
    reserved: set[str] = field(default_factory=set)  # ids that only built-in subroutines may have
    failures: list[Failure] = field(default_factory=list)
    rules: list[LoadedSubroutine] = field(default_factory=list)
    games: list[_OfferedGame] = field(default_factory=list)
    modules: list[object] = field(default_factory=list)

    def add_plugin(self, origin: Origin, load: Callable[[], object]) -> None:
        try:
            with nullcontext() if origin.built_in else _named_if_slow(origin):
                module = guarded("importing it", load)
                if any(module is other for other in self.modules):  # by another entry point
                    return
                self.modules.append(module)
                subroutines, games = _offers(module, origin.plugin)
        except Fault as fault:
            self.failures.append(Failure(origin.plugin, origin, str(fault)))
            return
        for subroutine in subroutines:
            self.add_subroutine(subroutine, origin)
        for game in games:
            self._add_game(game, origin, Path(getattr(module, "__file__", None) or "").parent)

    def add_subroutine(self, subroutine: object, origin: Origin) -> None:
        name = origin.plugin
        try:
            name = id_of(subroutine)
            # Reserved even if the built-in is not loaded: a stand-in must not satisfy a binding.
            if folded(name) in self.reserved and origin.package and not origin.built_in:
                raise Fault(f"its plugin {origin.plugin} repeats the id of a built-in subroutine")
            self.rules.append(inspect_subroutine(subroutine, origin))
        except Fault as fault:
            self.failures.append(Failure(name, origin, str(fault)))

    def _add_game(self, game: object, origin: Origin, folder: Path) -> None:
        try:
            if not isinstance(game, PlainGame | Game | GameFamily):
                raise Fault(f"register_games() gave a {type(game).__name__}, not a PlainGame")
            name = guarded("reading its name", _name_of, game)
            if name == DEFAULT_FAMILY and not origin.built_in:
                raise Fault(f"a game may not be called '{name}': the built-in rules would apply")
            self.games.append(_OfferedGame(name, game, origin, folder))
        except Fault as fault:
            self.failures.append(Failure(origin.plugin, origin, str(fault)))

    def result(self, skipped: Iterable[Origin] = ()) -> Plugins:
        rules = self._without_clashes(self.rules, "id", folded)
        offers = self._without_clashes(self.games, "game's name", str)
        return Plugins(
            rules=rules,
            games={name: game for name, game, *_ in offers if not isinstance(game, GameFamily)},
            game_origins={offer.id: offer.origin for offer in offers},
            failures=tuple(sorted(self.failures, key=str)),
            skipped=tuple(skipped),
            families={name: game for name, game, *_ in offers if isinstance(game, GameFamily)},
            folders={offer.id: offer.folder for offer in offers},
        )

    def _without_clashes(
        self, offers: list[Offer], what: str, spelling: Callable[[str], str]
    ) -> tuple[Offer, ...]:
        """A name goes to a built-in, else to the host's object. Equal claims all lose it."""
        by_name: Mapping[str, list[Offer]] = defaultdict(list)
        for offer in offers:
            by_name[spelling(offer.id)].append(offer)
        kept = []
        for claims in by_name.values():
            best = min(_rank(claim.origin) for claim in claims)
            leaders = [claim for claim in claims if _rank(claim.origin) == best]
            rivals = " and ".join(sorted(claim.origin.plugin for claim in claims))
            for claim in claims:
                if len(leaders) == 1 and claim is leaders[0]:
                    kept.append(claim)
                else:
                    cause = f"the {what} is repeated, by {rivals}"
                    self.failures.append(Failure(claim.id, claim.origin, cause))
        return tuple(sorted(kept, key=lambda offer: offer.id))


@contextmanager
def _named_if_slow(origin: Origin) -> Iterator[None]:
    """Warn while the import is still running, so that one which never ends is named too."""
    message = (
        f"Plugin {origin.plugin} ({origin}) is slow to import: it has taken over "
        f"{SLOW_IMPORT_SECONDS:g} s, which delays every command. --only can leave it out."
    )
    timer = threading.Timer(SLOW_IMPORT_SECONDS, _logger.warning, ("%s", message))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _name_of(game: PlainGame | Game[Any] | GameFamily) -> str:
    return checked_name((game.identity if isinstance(game, Game) else game).name, "a game's name")


def _rank(origin: Origin) -> int:
    if origin.built_in:
        return 0
    return 1 if origin.package is None else 2


def _offers(module: object, name: str) -> list[list[object]]:
    """Call each of HOOKS. A plugin that breaks their contract raises Fault."""
    # A manager for each plugin, so that one's hook can neither lose nor wrap another's results.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    guarded("registering its hooks", manager.register, module, name)
    callers = manager.get_hookcallers(module) or []
    if not callers:
        raise Fault(f"it has no hook; mark {' or '.join(HOOKS)} with @hookimpl")
    for caller in callers:
        if not caller.has_spec() and not all(impl.optionalhook for impl in caller.get_hookimpls()):
            misspelt = printable(caller.name, 64)
            raise Fault(f"'{misspelt}' is not a hook{suggest(misspelt, HOOKS)}")
    return [guarded(f"{hook}()", _call, manager, hook) for hook in HOOKS]


def _call(manager: pluggy.PluginManager, hook: str) -> list[object]:
    caller = getattr(manager.hook, hook)
    results = caller()
    # pluggy drops a None, which is what a forgotten `return` gives.
    if caller.get_hookimpls() and not results:
        raise Fault(f"{hook}() returned None, not a list")
    for result in results:
        if not isinstance(result, Iterable) or isinstance(result, str):
            raise Fault(f"{hook}() returned a {type(result).__name__}, not a list")
    return [offer for result in results for offer in result]
