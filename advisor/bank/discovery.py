"""Finding installed plugins and calling their hooks.

pluggy's own loader is not used: it catches nothing, has no fixed order and drops a repeated name.
"""

import re
from collections.abc import Iterable
from importlib import metadata
from typing import NamedTuple

import pluggy

from advisor.bank.guard import Fault, guarded
from advisor.bank.subroutine import PROJECT, Hooks
from advisor.files import printable, suggest

OWN_PACKAGE = "strategy-bank-advisor"
HOOKS = ("register_subroutines", "register_games")


class Origin(NamedTuple):
    """Where something came from. An object registered directly has no package or version."""

    plugin: str  # the entry point's name, or the object's class
    package: str | None = None
    version: str | None = None

    @property
    def built_in(self) -> bool:
        return self.package == OWN_PACKAGE

    def __str__(self) -> str:
        return f"{self.package} {self.version}" if self.package else f"object {self.plugin}"


class Failure(NamedTuple):
    """A plugin, or one thing that it offers, that could not be loaded."""

    name: str  # the subroutine's id or the game's name if it got that far, else the plugin's
    origin: Origin
    cause: str

    def __str__(self) -> str:
        return f"Plugin {self.name} ({self.origin}) failed to load: {self.cause}"


class Installed(NamedTuple):
    origin: Origin
    entry_point: metadata.EntryPoint | None  # None if the package's list of them is unreadable


def package_name(name: str) -> str:
    """The form in which two spellings of one distribution's name are equal."""
    return re.sub(r"[-_.]+", "-", name).lower()


def installed_plugins() -> list[Installed]:
    """Every entry point of our group, sorted. Imports nothing."""
    by_package: dict[str, list[Installed]] = {}
    for distribution in metadata.distributions():
        try:
            found = _plugins_of(distribution)
        except (OSError, ValueError):  # unreadable metadata, most likely no plugin's
            continue
        if found:
            # Of two copies of a package, the first on the path is the one that gets imported.
            by_package.setdefault(str(found[0].origin.package), found)
    plugins = [plugin for found in by_package.values() for plugin in found]
    return sorted(plugins, key=lambda plugin: plugin.origin)


def _plugins_of(distribution: metadata.Distribution) -> list[Installed]:
    if f"[{PROJECT}]" not in (distribution.read_text("entry_points.txt") or ""):
        return []
    about = distribution.metadata.json
    package = printable(package_name(str(about.get("name", "unnamed"))), 64)
    version = printable(str(about.get("version", "unknown")), 64)
    try:
        entry_points = distribution.entry_points.select(group=PROJECT)
    except (TypeError, ValueError):
        return [Installed(Origin(package, package, version), None)]
    return [
        Installed(Origin(printable(entry.name, 64), package, version), entry)
        for entry in entry_points
    ]


def offers_of(plugin: Installed) -> dict[str, list[object]]:
    """Import a plugin, and return what each of HOOKS gives. Raises Fault."""
    if plugin.entry_point is None:
        raise Fault("its entry_points.txt is malformed")
    module = guarded("importing it", plugin.entry_point.load)
    # A manager for each plugin, so that one's hook can neither lose nor wrap another's results.
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(Hooks)
    guarded("registering its hooks", manager.register, module, plugin.origin.plugin)
    _check_hooks(manager, module)
    return {hook: guarded(f"{hook}()", _call, manager, hook) for hook in HOOKS}


def _check_hooks(manager: pluggy.PluginManager, module: object) -> None:
    callers = manager.get_hookcallers(module) or []
    if not callers:
        raise Fault(f"it has no hook; mark {' or '.join(HOOKS)} with @hookimpl")
    for caller in callers:
        if not caller.has_spec() and not all(own.optionalhook for own in caller.get_hookimpls()):
            name = printable(caller.name, 64)
            raise Fault(f"'{name}' is not a hook{suggest(name, HOOKS)}")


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
