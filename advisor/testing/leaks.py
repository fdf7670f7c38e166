"""Finding an observation that shows more than its player knows."""

import random
from collections.abc import Mapping, Set
from contextlib import suppress
from typing import Any

from advisor.bank.asking import Fault, guarded
from advisor.display.text import listed, printable
from advisor.games import CHANCE, TERMINAL, PlainGame
from advisor.games.fields import named_fields

_DEEPEST = 12  # an object may refer to itself
_SAMPLED_GAMES = 2000


def leak_in(game: PlainGame, *, sampled: bool = False) -> str | None:
    """Say where two states of one information set have different observations, if any do.

    A game that is too large to compile is too large to walk, and must be `sampled`.
    """
    try:
        return guarded("comparing its observations", _first_leak, game, sampled)
    except Fault as fault:
        return str(fault)


def _first_leak(game: PlainGame, sampled: bool) -> str | None:
    firsts: dict[tuple[int, str], object] = {}
    stack: list[Any] = [game.root] * (_SAMPLED_GAMES if sampled else 1)
    rng = random.Random(0)
    while stack:
        state = stack.pop()
        player = state.current_player()
        if player == TERMINAL:
            continue
        if player == CHANCE:
            moves = [outcome for outcome, _ in state.chance_outcomes()]
        else:
            moves = list(state.legal_actions())
            if hasattr(state, "observation"):
                label, seen = state.information_state(), state.observation()
                if not _alike(first := firsts.setdefault((player, label), seen), seen):
                    return _in_words(label, first, seen)
        stack.extend(map(state.child, [rng.choice(moves)] if sampled else moves))
    return None


def _in_words(label: str, first: object, second: object) -> str:
    one, other = named_fields(first), named_fields(second)
    differences = [
        f"{name} is {one.get(name)!r} in one state and {other.get(name)!r} in another"
        for name in {**one, **other}
        if not _alike(one.get(name), other.get(name))
    ] or [f"one is {_content(first)!r} and another {_content(second)!r}"]
    return (
        f"observations differ within the information set {printable(repr(label), 80)}: "
        f"{printable(listed(differences), 300)}. observation() leaks hidden state; "
        "it may show only what information_state() tells"
    )


def _alike(first: object, second: object) -> bool:
    with suppress(ValueError):  # arrays compare item by item
        if first is second or first == second:
            return True
    return _content(first) == _content(second)


def _content(value: Any, depth: int = 0) -> object:
    """What a value holds, for those that `==` cannot judge: arrays, NaN and plain objects."""
    if depth > _DEEPEST:
        return None
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not any("__eq__" in vars(base) for base in type(value).__mro__[:-1]) and not callable(value):
        names = [*getattr(value, "__dict__", ()), *getattr(value, "__slots__", ())]
        value = {name: getattr(value, name, None) for name in names} or value
    elif not isinstance(value, Mapping | tuple):
        value = named_fields(value) or value
    if isinstance(value, Mapping):
        return {key: _content(part, depth + 1) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_content(part, depth + 1) for part in value]
    return value if isinstance(value, Set | str | int) else repr(value)
