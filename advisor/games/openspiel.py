"""OpenSpiel's games, compiled with their own information-state and action strings."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from advisor.display.text import printable, suggest
from advisor.errors import InputError, UnsupportedGameError, require_extra
from advisor.games.cache import cached_tree
from advisor.games.growing import GrowingGame
from advisor.games.plain import ACTION_LIMIT, PlainGame, TooManyNodesError, compile_game
from advisor.games.tree import CHANCE, TERMINAL, Tree

PREFIX = "openspiel:"
# OpenSpiel's numbers for the two that are not players.
_OWNERS = {-1: CHANCE, -4: TERMINAL}
# What its C++ exceptions become. Its own SpielError is a RuntimeError.
_FAILURES = (RuntimeError, ValueError, IndexError, TypeError, OverflowError, MemoryError)
_STDERR = 2


def load_openspiel(spec: str) -> Tree | GrowingGame:
    """The game that `pyspiel.load_game(spec)` gives, compiled unless it has too many nodes."""
    require_extra("openspiel")
    name = f"{PREFIX}{printable(spec.strip(), 1000)}"
    try:
        with _stderr_discarded():
            game = load_turn_based(spec.strip(), name)
            root = game.new_initial_state()
        described = game.get_type().provides_information_state_string
        plain = PlainGame(name, _SpielState(root, _Naming(name, described)))
        total = float(game.utility_sum() or 0)
        compile_root = partial(compile_game, plain, total=total, may_forget=True)
        try:
            if "filename" in spec:  # then the spec does not determine the game
                return compile_root()
            return cached_tree((name, spec, metadata.version("open-spiel")), compile_root)
        except TooManyNodesError:
            if not described or game.num_distinct_actions() > ACTION_LIMIT:
                raise
            return GrowingGame(plain, total=total, widest=game.num_distinct_actions())
    except InputError:
        raise
    except _FAILURES as error:
        reason = printable(" ".join(str(error).split()), 300)
        raise InputError(f"{name}: OpenSpiel cannot play this: {reason}") from error


def load_turn_based(spec: str, name: str) -> Any:
    import pyspiel

    short_name = spec.partition("(")[0]
    if short_name not in pyspiel.registered_names() or "python_" in spec:
        # Games written in Python register when imported. Some need packages that may be missing.
        with suppress(ImportError):
            importlib.import_module("open_spiel.python.games")
    if short_name not in (known := pyspiel.registered_names()):
        raise InputError(
            f"{name}: OpenSpiel has no game called '{printable(short_name, 80)}'"
            f"{suggest(short_name, known)}"
        )
    game = pyspiel.load_game(spec)
    kind = game.get_type()
    if game.num_players() != 2:
        raise UnsupportedGameError(f"{name} is not two players: it has {game.num_players()}")
    if kind.utility not in (kind.Utility.ZERO_SUM, kind.Utility.CONSTANT_SUM):
        raise UnsupportedGameError(
            f"{name} is not constant-sum: OpenSpiel lists its payoffs as {kind.utility.name}"
        )
    if kind.chance_mode == kind.ChanceMode.SAMPLED_STOCHASTIC:
        raise UnsupportedGameError(
            f"{name} has sampled chance: it draws its own luck, and does not list the odds"
        )
    if kind.dynamics == kind.Dynamics.SIMULTANEOUS:
        return pyspiel.convert_to_turn_based(game)
    return game


@contextmanager
def _stderr_discarded() -> Iterator[None]:
    """OpenSpiel's C++ prints every error before raising it, past Python's `sys.stderr`."""
    sys.stderr.flush()
    saved = os.dup(_STDERR)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDERR)
        yield
    finally:
        os.dup2(saved, _STDERR)
        os.close(saved)


class _Naming(NamedTuple):
    """What all the states of a game share."""

    name: str
    described: bool  # whether it has information-state strings


class _SpielState:
    """An OpenSpiel state in the plain form."""

    __slots__ = ("_ids", "_naming", "_state")

    def __init__(self, state: Any, naming: _Naming) -> None:
        self._state, self._naming = state, naming
        self._ids: dict[str, int] = {}  # OpenSpiel's number for each action listed so far

    def current_player(self) -> int:
        player: int = self._state.current_player()
        return _OWNERS.get(player, player)

    def chance_outcomes(self) -> list[tuple[str, float]]:
        outcomes = self._state.chance_outcomes()
        self._ids = {str(outcome): outcome for outcome, _ in outcomes}
        return [(str(outcome), probability) for outcome, probability in outcomes]

    def legal_actions(self) -> tuple[str, ...]:
        player, ids = self._state.current_player(), dict[str, int]()
        for number in self._state.legal_actions():
            action = self._state.action_to_string(player, number)
            ids[f"{action} #{number}" if action in ids else action] = number
        self._ids = ids  # only when whole, as threads may share a state
        return tuple(ids)

    def child(self, action: str) -> "_SpielState":
        return _SpielState(self._state.child(self._ids[action]), self._naming)

    def action_count(self) -> int:
        return len(self._state.legal_actions())

    def child_at(self, column: int) -> "_SpielState":
        """Quicker than `child` where the actions have not been listed by name."""
        return _SpielState(self._state.child(self._state.legal_actions()[column]), self._naming)

    def information_state(self) -> str:
        # Refused here and not at loading, so that a huge game is refused for its size.
        if not self._naming.described:
            raise UnsupportedGameError(
                f"{self._naming.name} has no information-state strings to say what a player knows"
            )
        label: str = self._state.information_state_string()
        return label

    def payoff(self) -> float:
        return float(self._state.player_return(0))
