"""Trying a subroutine on many decisions, and reporting the smallest at which it fails."""

import json
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from advisor.bank import Context, Subroutine
from advisor.bank.discovery import Origin
from advisor.bank.guard import Fault
from advisor.bank.opinions import Opinion, context_of
from advisor.bank.rules import Rule, rule_of
from advisor.bank.subroutine import DEFAULT_FAMILY, EVERY_FAMILY
from advisor.errors import InputError
from advisor.games import PlainGame
from advisor.games.protocol import Game
from advisor.testing import contract
from advisor.testing.contexts import game_of
from advisor.testing.situations import Sketch, shrunk, sketches

DEFAULT_EXAMPLES = 500
_STAND_INS = {DEFAULT_FAMILY: ("tripwire",), EVERY_FAMILY: ("tripwire", "kuhn")}


@dataclass(frozen=True)
class Finding:
    check: str  # "loading", or one of the contract's clauses
    problem: str
    game: str | None = None
    situation: dict[str, Any] | None = None  # as `advisor advise` reads it

    def __str__(self) -> str:
        where = f"\n  smallest failing situation ({self.game}): {json.dumps(self.situation)}"
        return f"{self.check}: {self.problem}{where if self.situation else ''}"


@dataclass(frozen=True)
class Report:
    id: str
    situations: int  # how many it was tried on
    spoke: int  # in how many of them it was a voice
    findings: tuple[Finding, ...]

    @property
    def passed(self) -> bool:
        return not self.findings

    def __str__(self) -> str:
        verdict = "passed" if self.passed else "FAILED"
        tried = f"; spoke in {self.spoke} of {self.situations} situations"
        lines = [f"{self.id}: {verdict}{tried if self.situations else ''}"]
        if self.passed and not self.spoke:
            lines.append("It never spoke, so its distribution and rationale are unchecked.")
        return "\n".join([*lines, *map(str, self.findings)])


class _Case(NamedTuple):
    game: Game[Any]
    situation: dict[str, Any]
    sketch: Sketch | None = None  # what an engagement situation is shrunk from

    def context(self) -> Context:
        return context_of(self.game.situate(self.situation))

    def smallest(self, fails: Callable[[Context], object]) -> "_Case":
        if self.sketch is None:
            return self  # a compiled game's cases come shortest first
        case_of = partial(_sketched, self.game)
        return case_of(shrunk(self.sketch, lambda own: bool(fails(case_of(own).context()))))

    def finding(self, check: str, problem: str) -> Finding:
        return Finding(check, problem, self.game.identity.name, self.situation)


def check(
    subroutine: Subroutine,
    *,
    games: Iterable[str | PlainGame] = (),
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
) -> Report:
    """Try it on up to `examples` decisions of each game; by default, of those that it names."""
    if examples < 1:
        raise InputError(f"examples: found {examples}; must be 1 or more")
    name = type(subroutine).__name__
    try:
        rule = rule_of(subroutine, Origin(name))
    except Fault as fault:
        return Report(name, 0, 0, (Finding("loading", str(fault)),))
    trial = _Trial(subroutine)
    for game in _games(rule, games):
        trial.run(_cases(game, examples, random.Random(seed)))
    trial.look_back()
    spoke = sum(opinion.weight > 0 for _, opinion in trial.heard)
    return Report(rule.id, len(trial.heard), spoke, tuple(trial.findings.values()))


def assert_sound(
    subroutine: Subroutine,
    *,
    games: Iterable[str | PlainGame] = (),
    examples: int = DEFAULT_EXAMPLES,
    seed: int = 0,
) -> None:
    """`check`, raising AssertionError with the report if it fails."""
    __tracebackhide__ = True  # pytest then points at the author's own line
    report = check(subroutine, games=games, examples=examples, seed=seed)
    if not report.passed:
        raise AssertionError(str(report))


class _Trial:
    """Keeps the first breach of each clause."""

    def __init__(self, subroutine: Subroutine) -> None:
        self.subroutine = subroutine
        self.findings: dict[str, Finding] = {}
        self.heard: list[tuple[_Case, Opinion]] = []

    def run(self, cases: Iterable[_Case]) -> None:
        for case in cases:
            if "speed" in self.findings:  # going on could take minutes
                return
            ctx = case.context()
            self.heard.append((case, contract.heard(self.subroutine, ctx)))
            for clause in contract.CLAUSES:
                if clause not in self.findings:
                    self._try(clause, case, ctx)

    def _try(self, clause: str, case: _Case, ctx: Context) -> None:
        breach = partial(contract.breach, clause, self.subroutine)
        if problem := breach(ctx):
            smallest = case.smallest(breach)
            problem = breach(smallest.context()) or problem
            self.findings[clause] = smallest.finding(clause, problem)

    def look_back(self) -> None:
        """A subroutine that remembers other decisions can agree with itself at every one."""
        if self.findings.keys() & {"determinism", "speed"}:
            return
        for case, before in self.heard:
            if problem := contract.difference(
                before, contract.heard(self.subroutine, case.context())
            ):
                problem = f"asked again after other situations, {problem}"
                self.findings["determinism"] = case.finding("determinism", problem)
                return


def _games(rule: Rule, chosen: Iterable[str | PlainGame]) -> list[Game[Any]]:
    own = [spec for family in rule.games for spec in _STAND_INS.get(family, (family,))]
    specs = [chosen] if isinstance(chosen, str) else list(chosen)
    games = [game_of(spec) for spec in specs or dict.fromkeys(own)]
    if not games:
        raise InputError(f"{rule.id}: its games attribute names no game")
    for game in games:
        if not rule.applies_to(game.family):
            raise InputError(
                f"{rule.id} does not apply to {game.identity.name}: "
                f"its games attribute lacks '{game.family}'"
            )
    return games


def _cases(game: Game[Any], examples: int, rng: random.Random) -> Iterator[_Case]:
    if game.family == DEFAULT_FAMILY:
        effectors = [own.id for own in game.view(0, 0).observation.effectors]
        yield from (_sketched(game, own) for own in islice(sketches(effectors, rng), examples))
        return
    keys = [(own, key) for own in game.advised_players for key in range(game.key_counts[own])]
    sample = rng.sample(keys, min(examples, len(keys)))
    labelled = sorted((game.label(player, key), player) for player, key in sample)
    for label, player in sorted(labelled, key=lambda pair: len(pair[0])):
        yield _Case(game, {"infoset": label, "player": player})


def _sketched(game: Game[Any], sketch: Sketch) -> _Case:
    return _Case(game, sketch.situation(), sketch)
