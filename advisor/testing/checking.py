"""Trying a subroutine on many decisions, and reporting the smallest at which it fails."""

import json
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from advisor.bank import Context, Plugins, Subroutine, load_plugins
from advisor.bank.asking import Fault, Opinion, ask
from advisor.bank.inspection import (
    EVERY_FAMILY,
    LoadedSubroutine,
    Origin,
    inspect_subroutine,
    names_of,
)
from advisor.bank.options import folded
from advisor.bank.plugins import package_name
from advisor.bank.subroutine import DEFAULT_FAMILY, context_of
from advisor.display.text import printable, suggest
from advisor.errors import InputError, PluginError
from advisor.games import PlainGame
from advisor.games.digest import UnknowableError, digest_of
from advisor.games.growing import GrowingGame
from advisor.games.protocol import Game
from advisor.testing import contract
from advisor.testing.contract import game_of
from advisor.testing.leaks import leak_in

DEFAULT_EXAMPLES = 500
_STAND_INS = {DEFAULT_FAMILY: ("tripwire",), EVERY_FAMILY: ("tripwire", "kuhn")}


@dataclass(frozen=True)
class Finding:
    """One way in which a subroutine breaks its contract.

    Attributes:
        check: `loading`, `answers`, `sums`, `determinism`, `rationale`, `speed` or, of a
            game, `observations`.
        problem: What went wrong, in words.
        game: The game in which it did, unless it failed to load.
        situation: The smallest failing situation that was found, as `advisor advise` reads it.
    """

    check: str
    problem: str
    game: str | None = None
    situation: dict[str, Any] | None = None

    def __str__(self) -> str:
        where = f"\n  smallest failing situation ({self.game}): {json.dumps(self.situation)}"
        return f"{self.check}: {self.problem}{where if self.situation else ''}"


@dataclass(frozen=True)
class Report:
    """What `check` found. As a string it is what `advisor plugins check` prints.

    Attributes:
        id: The subroutine's id, or its class's name if it failed to load.
        situations: How many situations it was tried on.
        spoke: In how many of them it was not silent.
        findings: The first breach of each part of the contract.
        warnings: What is allowed but probably not meant, such as an attribute that does nothing.
    """

    id: str
    situations: int
    spoke: int
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether there are no findings."""
        return not self.findings

    def __str__(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        tried = f"; spoke in {self.spoke} of {self.situations} situations"
        lines = [f"{self.id}: {verdict}{tried if self.situations else ''}"]
        if self.passed and not self.spoke:
            lines.append("It never spoke, so its distribution and rationale are unchecked.")
        lines += [f"warning: {text}" for text in self.warnings]
        return "\n".join([*lines, *map(str, self.findings)])


class _Case(NamedTuple):
    game: Game[Any]
    situation: dict[str, Any]

    def context(self) -> Context:
        return context_of(self.game.fields.situate(self.situation))

    def smallest(self, fails: Callable[[Context], object]) -> "_Case":
        """A failing case that no single simplification keeps failing."""
        simpler = (_Case(self.game, other) for other in self.game.fields.simpler(self.situation))
        failing = next((case for case in simpler if fails(case.context())), None)
        return failing.smallest(fails) if failing else self

    def finding(self, check: str, problem: str) -> Finding:
        return Finding(check, problem, self.game.identity.name, self.situation)


def check(
    subroutine: Subroutine,
    *,
    games: Iterable[str | PlainGame] = (),
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
) -> Report:
    """Try a subroutine on generated situations, and report how it breaks its contract.

    It must answer without raising, give a distribution that sums to 1 and a printable rationale,
    answer alike when asked again, and take under a millisecond.

    Args:
        subroutine: The subroutine to try.
        games: Names of games, or `PlainGame`s. By default, those that it applies to.
        examples: The most situations to try in each game.
        seed: For drawing the situations.

    Raises:
        InputError: A game is unknown, or the subroutine does not apply to it.
    """
    if examples < 1:
        raise InputError(f"examples: found {examples}; must be 1 or more")
    name = type(subroutine).__name__
    try:
        rule = inspect_subroutine(subroutine, Origin(name))
    except Fault as fault:
        return _unloadable(name, str(fault))
    trial = _Trial(subroutine)
    games = [games] if isinstance(games, str) else list(games)
    for game in (played := _games(rule, games)):
        situations = game.fields.samples(examples, random.Random(seed))
        trial.run(_Case(game, situation) for situation in situations)
    trial.repeat()
    spoke = sum(opinion.weight > 0 for _, opinion in trial.answers)
    leaks = [leak for pair in zip(games, played, strict=False) for leak in _leaks(*pair)]
    findings = (*trial.findings.values(), *leaks)
    return Report(rule.id, len(trial.answers), spoke, findings, tuple(rule.warnings()))


def _leaks(game: object, played: Game[Any]) -> tuple[Finding, ...]:
    sampled = isinstance(played, GrowingGame)
    if isinstance(game, PlainGame) and (leak := leak_in(game, sampled=sampled)):
        return (Finding("observations", leak, game.name),)
    return ()


def assert_sound(
    subroutine: Subroutine,
    *,
    games: Iterable[str | PlainGame] = (),
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
) -> None:
    """Run `check` in a test, and fail the test with the report if there are findings.

    Args:
        subroutine: The subroutine to try.
        games: Names of games, or `PlainGame`s. By default, those that it applies to.
        examples: The most situations to try in each game.
        seed: For drawing the situations.

    Raises:
        AssertionError: The subroutine breaks its contract.
    """
    __tracebackhide__ = True  # pytest then points at the author's own line
    report = check(subroutine, games=games, examples=examples, seed=seed)
    if not report.passed:
        raise AssertionError(str(report))


class _Trial:
    """Keeps the first breach of each clause."""

    def __init__(self, subroutine: Subroutine) -> None:
        self.subroutine = subroutine
        self.findings: dict[str, Finding] = {}
        self.answers: list[tuple[_Case, Opinion]] = []

    def run(self, cases: Iterable[_Case]) -> None:
        for case in cases:
            if "speed" in self.findings:  # going on could take minutes
                return
            ctx = case.context()
            self.answers.append((case, ask(self.subroutine, ctx)))
            for clause in contract.CLAUSES:
                if clause not in self.findings:
                    self._try(clause, case, ctx)

    def _try(self, clause: str, case: _Case, ctx: Context) -> None:
        breach = partial(contract.breach, clause, self.subroutine)
        if problem := breach(ctx):
            smallest = case.smallest(breach)
            problem = breach(smallest.context()) or problem
            self.findings[clause] = smallest.finding(clause, problem)

    def repeat(self) -> None:
        """A subroutine that remembers other decisions can agree with itself at every one."""
        if self.findings.keys() & {"determinism", "speed"}:
            return
        for case, before in self.answers:
            if problem := contract.difference(before, ask(self.subroutine, case.context())):
                problem = f"asked again after other situations, {problem}"
                self.findings["determinism"] = case.finding("determinism", problem)
                return


def _games(rule: LoadedSubroutine, chosen: Sequence[str | PlainGame]) -> list[Game[Any]]:
    named = [spec for family in rule.games for spec in _STAND_INS.get(folded(family), (family,))]
    games = [game_of(spec) for spec in chosen or dict.fromkeys(named)]
    if not games:
        raise InputError(f"{rule.id}: its games attribute names no game")
    for game in games:
        if not rule.applies_to(*names_of(game)):
            raise InputError(
                f"{rule.id} does not apply to {game.identity.name}: "
                f"its games attribute lacks '{game.family}'"
            )
    return games


def check_installed(
    name: str, *, games: Sequence[str], examples: int, seed: int
) -> tuple[list[str], dict[str, str], list[Report]]:
    """Check all that goes by `name`, which is an id, a game, an entry point or a package.

    Returns:
        The games that compile, the reason for each of those that cannot be cached, and a report on
        each subroutine and on each thing that failed to load.
    """

    def matches(offered_as: str, origin: Origin) -> bool:
        names = (offered_as, origin.plugin, origin.package or "")
        return package_name(name.strip()) in map(package_name, names)

    plugins = load_plugins()
    rules = [rule for rule in plugins.rules if matches(rule.id, rule.origin)]
    reports = [
        _unloadable(failure.name, f"{failure.cause} ({failure.origin})")
        for failure in plugins.failures
        if matches(failure.name, failure.origin)
    ]
    needed = {game for rule in rules for game in rule.games}
    offered = [
        game
        for game in plugins.games
        if matches(game, plugins.game_origins[game]) or game in needed
    ]
    if not (rules or reports or offered):
        raise _unknown(name, plugins)

    faulty, uncached = set(), {}
    for game in offered:
        reason = why_not_cached(plugins.games[game])  # first, as compiling may fill its memos
        try:
            played = plugins.compiled(game)
        except PluginError as error:
            faulty.add(game)
            reports.append(_unloadable(game, str(error)))
            continue
        if reason:
            uncached[game] = reason
        if leaks := _leaks(plugins.games[game], played):
            reports.append(Report(game, 0, 0, leaks))
    reports += [
        check(rule.subroutine, games=games, examples=examples, seed=seed)
        for rule in rules
        if faulty.isdisjoint(rule.games)
    ]
    return [game for game in offered if game not in faulty], uncached, reports


def why_not_cached(game: PlainGame | Game[Any]) -> str | None:
    """Say why a game's compiled tree cannot be kept on disk, in a clause such as `it uses os`."""
    try:
        if isinstance(game, PlainGame):  # no other kind is compiled
            digest_of(game)
    except UnknowableError as error:
        return printable(str(error), 200)
    except Exception as error:  # a digest calls the `repr` of a set's members, which is plugin code
        return f"reading its data raised {type(error).__name__}"
    return None


def _unloadable(name: str, cause: str) -> Report:
    return Report(name, 0, 0, (Finding("loading", cause),))


def _unknown(name: str, plugins: Plugins) -> InputError:
    known = [*(rule.id for rule in plugins.rules), *(failure.name for failure in plugins.failures)]
    return InputError(
        f"no installed plugin offers anything called '{printable(name, 64)}'"
        f"{suggest(name, [*known, *plugins.games])}; install it, and `advisor plugins` will list it"
    )
