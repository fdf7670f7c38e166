"""One subroutine at one decision: what it is shown, what it says, and its contract."""

import copy
import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from advisor.bank import Context, Subroutine
from advisor.bank.asking import Fault, Opinion, ask, guarded, is_immutable, masses_of
from advisor.bank.subroutine import RATIONALE_LIMIT, context_of
from advisor.catalog import load_game
from advisor.display.text import printable
from advisor.errors import PluginError
from advisor.games import PlainGame
from advisor.games.growing import GrowingGame
from advisor.games.plain import TooManyNodesError, compile_game
from advisor.games.protocol import Game

SUM_TOLERANCE = 1e-6
SECONDS_ALLOWED = 0.001  # twice what a whole piece of advice should take
TIMINGS = 5  # the quickest counts, so that a busy machine fails no one
REPEATS = 4


@cache
def _tripwire() -> Game[Any]:
    return load_game("tripwire")


def game_of(game: str | PlainGame) -> Game[Any]:
    if isinstance(game, PlainGame):
        try:
            return compile_game(game)
        except TooManyNodesError:
            return GrowingGame(game)
    return _tripwire() if game == "tripwire" else load_game(game)


def context_in(game: str | PlainGame, situation: object) -> Context:
    """Make the decision that `advisor advise` would read from a situation, in any game.

    Args:
        game: A game's name or file, or a `PlainGame` that need not be installed.
        situation: The game's named fields, or in a compiled game an information set's label.

    Raises:
        InputError: The game is unknown, or the situation is wrong.
    """
    return context_of(game_of(game).fields.situate(situation))


def opinion(subroutine: Subroutine, ctx: Context) -> dict[str, float]:
    """Ask a subroutine as the bank does.

    Args:
        subroutine: The subroutine to ask.
        ctx: The decision, from `context` or `context_in`.

    Returns:
        The probability of each action that it gives any mass. It is empty for a silent one.

    Raises:
        PluginError: The bank would leave it out.
    """
    answer = ask(subroutine, ctx)
    if answer.fault:
        raise PluginError(f"{subroutine.id}: {answer.fault}")
    masses = zip(ctx.legal_actions, answer.distribution, strict=False)
    return {str(action): mass for action, mass in masses if mass > 0}


def _private_copy(ctx: Context) -> Context:
    return ctx if is_immutable(ctx) else copy.deepcopy(ctx)


def _answers(subroutine: Subroutine, ctx: Context) -> str | None:
    """Shape, finiteness, and nothing raised: all that makes the bank leave a subroutine out."""
    return ask(subroutine, ctx).fault


def _sums(subroutine: Subroutine, ctx: Context) -> str | None:
    if not ask(subroutine, ctx).weight:
        return None
    total = sum(guarded("distribution()", masses_of, subroutine, _private_copy(ctx)))
    if math.isclose(total, 1, abs_tol=SUM_TOLERANCE):
        return None
    return f"distribution() sums to {total:.7g}, not 1; ctx.spread() would scale it"


def _determinism(subroutine: Subroutine, ctx: Context) -> str | None:
    first = ask(subroutine, ctx)
    for _ in range(REPEATS):
        if problem := difference(first, ask(subroutine, ctx)):
            return f"asked again, {problem}"
    return None


def difference(first: Opinion, second: Opinion) -> str | None:
    """Say how two opinions differ, if they do. Faults differ only by being there or not."""
    if (first.fault is None) != (second.fault is None):
        return "it failed one time and not the other"
    for part in ("weight", "distribution", "rationale"):
        if getattr(first, part) != getattr(second, part):
            return f"it gave another {part}"
    return None


def _rationale(subroutine: Subroutine, ctx: Context) -> str | None:
    if not ask(subroutine, ctx).weight:
        return None
    text = guarded("explain()", lambda: str(subroutine.explain(_private_copy(ctx))))
    if not text.strip():
        return "explain() returned no text"
    if len(text) > RATIONALE_LIMIT:
        return f"explain() returned {len(text):,} characters; the limit is {RATIONALE_LIMIT}"
    if printable(text) != text:
        return "explain() returned a line break or a control character"
    return None


def _speed(subroutine: Subroutine, ctx: Context) -> str | None:
    quickest = math.inf
    for _ in range(TIMINGS):
        copied = _private_copy(ctx)
        start = time.perf_counter()
        ask(subroutine, copied, immutable=True)  # the copy is not the subroutine's cost
        quickest = min(quickest, time.perf_counter() - start)
        if quickest <= SECONDS_ALLOWED:
            return None
    return f"it took {quickest * 1000:.3g} ms; the limit is {SECONDS_ALLOWED * 1000:g} ms"


# Each says what is wrong, if anything.
CLAUSES: dict[str, Callable[[Subroutine, Context], str | None]] = {
    "answers": _answers,
    "sums": _sums,
    "determinism": _determinism,
    "rationale": _rationale,
    "speed": _speed,
}


def breach(clause: str, subroutine: Subroutine, ctx: Context) -> str | None:
    try:
        return CLAUSES[clause](subroutine, ctx)
    except Fault as fault:  # it answered a moment ago
        return f"asked again, {fault}"
