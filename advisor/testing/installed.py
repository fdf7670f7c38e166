"""Checking all that an installed plugin offers, for `advisor plugins check`."""

from collections.abc import Sequence

from advisor.bank import Plugins, load_plugins
from advisor.bank.discovery import Origin, package_name
from advisor.errors import InputError, PluginError
from advisor.files import printable, suggest
from advisor.testing.checking import Finding, Report, check


def check_installed(
    name: str, *, games: Sequence[str], examples: int, seed: int
) -> tuple[list[str], list[Report]]:
    """Its games that compile, and a report on each subroutine and each thing that failed to load.

    `name` is an id, a game, an entry point or a package.
    """

    def answers(own_name: str, origin: Origin) -> bool:
        names = (own_name, origin.plugin, origin.package or "")
        return package_name(name.strip()) in map(package_name, names)

    plugins = load_plugins()
    rules = [rule for rule in plugins.rules if answers(rule.id, rule.origin)]
    reports = [
        _unloadable(failure.name, f"{failure.cause} ({failure.origin})")
        for failure in plugins.failures
        if answers(failure.name, failure.origin)
    ]
    needed = {game for rule in rules for game in rule.games}
    offered = [
        game
        for game, origin in plugins.game_origins.items()
        if answers(game, origin) or game in needed
    ]
    if not (rules or reports or offered):
        raise _unknown(name, plugins)

    faulty = _faulty_games(plugins, offered)
    reports += [_unloadable(game, cause) for game, cause in faulty.items()]
    reports += [
        check(rule.subroutine, games=games, examples=examples, seed=seed)
        for rule in rules
        if faulty.keys().isdisjoint(rule.games)
    ]
    return [game for game in offered if game not in faulty], reports


def _faulty_games(plugins: Plugins, games: Sequence[str]) -> dict[str, str]:
    causes = {}
    for game in games:
        try:
            plugins.compiled(game)
        except PluginError as error:
            causes[game] = str(error)
    return causes


def _unloadable(name: str, cause: str) -> Report:
    return Report(name, 0, 0, (Finding("loading", cause),))


def _unknown(name: str, plugins: Plugins) -> InputError:
    known = [*(rule.id for rule in plugins.rules), *(own.name for own in plugins.failures)]
    return InputError(
        f"no installed plugin offers anything called '{printable(name, 64)}'"
        f"{suggest(name, [*known, *plugins.games])}; install it, and `advisor plugins` will list it"
    )
