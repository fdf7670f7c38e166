"""Games written one state at a time, and their compilation into a Tree."""

import hashlib
import math
import random
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.errors import GameTooLargeError, InputError, UnsupportedGameError
from advisor.games.protocol import Identity
from advisor.games.scale import PayoffScale
from advisor.games.sequence_form import NO_MOVE
from advisor.games.tree import CHANCE, TERMINAL, Nodes, Tree

NODE_LIMIT = 2_000_000
DEPTH_LIMIT = 1_000
ACTION_LIMIT = 256
PAYOFF_LIMIT = 1e12  # leaves room for long sums in the solver's float32 tables
_SURVEY_WIDTH = 200
_CHUNK = 8192  # numbers that fit the processor's cache
_SMALL_SPAN = 0.01  # below it, nine decimal places say too little of a payoff


class PlainState(Protocol):
    """An immutable position of a game that is written one state at a time.

    It may also offer `observation()`: an immutable value that tells subroutines what the acting
    player knows. If that is a named tuple, a dataclass or a mapping, its fields are the game's
    named fields, by which a user can give a situation. Without it subroutines get the label.
    """

    def current_player(self) -> int:
        """Who is to move: 0, 1, CHANCE or TERMINAL."""

    def chance_outcomes(self) -> Sequence[tuple[str, float]]:
        """At a chance node: each outcome with its probability."""

    def legal_actions(self) -> Sequence[str]:
        """At a player's turn: the names of the actions that they may take."""

    def child(self, action: str) -> "PlainState":
        """The position that follows.

        Args:
            action: A legal action, or at a chance node an outcome.
        """

    def information_state(self) -> str:
        """All that the acting player has seen and done, in words."""

    def payoff(self) -> float:
        """At a terminal node: what the first player wins from the second."""


@dataclass(frozen=True)
class PlainGame:
    """A game that is written one state at a time, for `register_games` to return.

    Attributes:
        name: What users call it, and what its subroutines list in `games`.
        root: Its first position.
    """

    name: str
    root: PlainState


class TooManyNodesError(GameTooLargeError):
    """A game cannot be compiled, though it may still be sampled."""


def compile_game(
    game: PlainGame,
    *,
    family: str | None = None,
    total: float = 0.0,
    may_forget: bool = False,
    states: dict[int, Any] | None = None,
) -> Tree:
    """Walk the whole game once. Refuses one that is too large.

    Args:
        game: What to compile.
        family: What subroutines call it, if not by its name.
        total: What the two players' payoffs add up to.
        may_forget: Whether to accept labels that lack perfect recall.
        states: Receives the state at each node, in the order of the walk.
    """
    _survey(game)
    walk = _Walk(game.name, may_forget)
    walk.run(game.root, states)
    if not any(walk.keys):
        raise UnsupportedGameError(f"{game.name} has no decisions: neither player ever moves")
    return walk.tree(family or game.name, total)


def _survey(game: PlainGame) -> None:
    """Refuse a huge game before the walk, from an estimate of its size.

    Knuth's estimator, on a random sample of each level in place of one path: single paths are too
    noisy on a lopsided tree such as Dudo's. The seed is fixed, so the verdict on a game is too.
    """
    rng = random.Random(0)
    sample, level_size, nodes, depth = [game.root], 1.0, 1.0, 0
    while sample:
        branches: list[tuple[PlainState, str]] = []
        for state in sample:
            branches.extend((state, branch) for branch in _branches(state))
            # Checked within the level, since one state can have a million branches.
            if nodes + level_size * len(branches) / len(sample) > NODE_LIMIT:
                raise too_large(game.name, f"an estimated {NODE_LIMIT:,} nodes", TooManyNodesError)
        if depth > DEPTH_LIMIT:
            raise too_large(game.name, f"{DEPTH_LIMIT:,} moves deep")
        level_size *= len(branches) / len(sample)
        nodes, depth = nodes + level_size, depth + 1
        chosen = rng.sample(branches, min(len(branches), _SURVEY_WIDTH))
        sample = [state.child(branch) for state, branch in chosen]


def _branches(state: PlainState) -> Sequence[str]:
    owner = state.current_player()
    if owner == CHANCE:
        return [outcome for outcome, _ in state.chance_outcomes()]
    return () if owner == TERMINAL else state.legal_actions()


def too_large(
    name: str, limit: str, kind: type[GameTooLargeError] = GameTooLargeError
) -> UnsupportedGameError:
    return kind(f"{name} is too large: over {limit}")


def check_actions(name: str, label: str, actions: tuple[str, ...]) -> None:
    if len(actions) > ACTION_LIMIT:
        raise too_large(name, f"{ACTION_LIMIT} actions at {label!r}")
    if not actions or len(set(actions)) < len(actions):
        raise InputError(
            f"{name}: the actions at {label!r} are {actions}; "
            "there must be at least one, and no two alike"
        )


def check_odds(name: str, odds: Sequence[float]) -> None:
    if not math.isclose(sum(odds), 1, abs_tol=1e-6) or min(odds) < 0:
        raise InputError(
            f"{name}: chance outcomes have the probabilities {odds[:10]}; "
            "they must be 0 or more and sum to 1"
        )


def check_payoffs(name: str, payoffs: Floats) -> None:
    if not (np.abs(payoffs) <= PAYOFF_LIMIT).all():
        raise InputError(f"{name}: a payoff is not a number within ±{PAYOFF_LIMIT:g}")


class _Walk:
    """A depth-first walk. Keys follow the order of discovery, and blueprints depend on that."""

    def __init__(self, name: str, may_forget: bool) -> None:
        self.name, self.may_forget = name, may_forget
        self.histories = 0
        self.actions: tuple[list[tuple[str, ...]], ...] = ([], [])  # by player, then key
        self.observations: tuple[list[object], ...] = ([], [])
        self.keys: tuple[dict[str, int], dict[str, int]] = ({}, {})
        # An information set is a key with the player's last move, so it forgets nothing.
        self.infosets: tuple[dict[tuple[int, int], int], ...] = ({}, {})
        self.menus: dict[tuple[str, ...], tuple[str, ...]] = {}  # one copy of each list of actions
        # One record a node, in the order visited: node, owner, key, first child, child count.
        self.nodes = array("i")
        self.probability = array("d", [1.0])
        # One record a leaf: node, each player's last move, chance's probability, payoff.
        self.leaves = array("d")

    def run(self, root: PlainState, states: dict[int, Any] | None) -> None:
        stack = [(root, 0, 0, 0, (NO_MOVE, NO_MOVE), 1.0)]
        while stack:
            state, node, depth, deals, moves, chance = stack.pop()
            self._count(depth)
            if states is not None:
                states[node] = state
            owner, first = state.current_player(), len(self.probability)
            if owner == TERMINAL:
                self.nodes.extend((node, owner, 0, 0, 0))
                self.leaves.extend((node, *moves, chance, state.payoff()))
                continue
            if owner == CHANCE:
                key, outcomes = deals, self._outcomes(state, depth)
                self.probability.extend(odds for _, odds in outcomes)
                children = [
                    (child, first + index, depth + 1, deals + 1, moves, chance * odds)
                    for index, (child, odds) in enumerate(outcomes)
                ]
            else:
                (key, infoset), children = self._decision(state, owner, moves), []
                for column, action in enumerate(self.actions[owner][key]):
                    move = infoset * ACTION_LIMIT + column
                    after = (moves[0], move) if owner else (move, moves[1])
                    children.append(
                        (state.child(action), first + column, depth + 1, deals, after, chance)
                    )
                self.probability.extend([1.0] * len(children))
            self.nodes.extend((node, owner, key, first, len(children)))
            stack.extend(reversed(children))

    def _count(self, depth: int, waiting: int = 0) -> None:
        self.histories += 1
        if self.histories + waiting > NODE_LIMIT:
            raise too_large(self.name, f"{NODE_LIMIT:,} nodes", TooManyNodesError)
        if depth > DEPTH_LIMIT:
            raise too_large(self.name, f"{DEPTH_LIMIT:,} moves deep")

    def _outcomes(self, state: PlainState, depth: int) -> list[tuple[PlainState, float]]:
        """Where a run of chance nodes ends. Joining them leaves one draw a step."""
        ends: list[tuple[PlainState, float]] = []
        stack = [(state, 1.0, depth)]
        while stack:
            position, chance, level = stack.pop()
            if position.current_player() != CHANCE:
                ends.append((position, chance))
                continue
            if position is not state:
                self._count(level, len(ends))
            outcomes = position.chance_outcomes()
            check_odds(self.name, [probability for _, probability in outcomes])
            stack.extend(
                (position.child(outcome), chance * probability, level + 1)
                for outcome, probability in reversed(outcomes)
            )
        return ends

    def _decision(self, state: PlainState, player: int, moves: tuple[int, int]) -> tuple[int, int]:
        """Its key, and its information set."""
        if player not in (0, 1):
            raise UnsupportedGameError(f"{self.name} is not two players: player {player} moves")
        label, actions = state.information_state(), tuple(state.legal_actions())
        key = self.keys[player].setdefault(label, len(self.actions[player]))
        known = self.infosets[player]
        infoset = known.setdefault((key, moves[player]), len(known))
        if key == len(self.actions[player]):
            check_actions(self.name, label, actions)
            self.actions[player].append(self.menus.setdefault(actions, actions))
            observation = state.observation() if hasattr(state, "observation") else label
            self.observations[player].append(observation)
        elif infoset != key and not self.may_forget:
            raise UnsupportedGameError(
                f"{self.name} has imperfect recall: at {label!r}, player {player + 1} "
                "has forgotten something that they knew or did"
            )
        elif self.actions[player][key] != actions:
            raise InputError(
                f"{self.name}: the information set {label!r} offers "
                f"{self.actions[player][key]} in one state and {actions} in another"
            )
        return key, infoset

    def tree(self, family: str, total: float) -> Tree:
        leaves = np.frombuffer(self.leaves).reshape(-1, 5)
        check_payoffs(self.name, leaves[:, 4])
        records = np.frombuffer(self.nodes, np.intc).reshape(-1, 5)
        order = records[:, 0].argsort()
        owner, key, first_child, child_count = (
            column[order].astype(np.intp) for column in records.T[1:]
        )
        payoff = np.zeros(len(owner))
        payoff[leaves[:, 0].astype(np.intp)] = leaves[:, 4]
        probability, observations = np.frombuffer(self.probability), self.observations
        width = max(map(len, self.menus))

        def narrowed(moves: Ints | Floats) -> Ints:
            """The walk numbered its moves before the widest row was known."""
            keys, columns = np.divmod(np.asarray(moves, np.intp), ACTION_LIMIT)
            return np.where(keys < 0, NO_MOVE, keys * width + columns)

        nodes = Nodes(owner.astype(np.int8), key, first_child, child_count, probability, payoff)
        labels = [list(keys) for keys in self.keys]
        infosets = [np.array(list(known), np.intp).reshape(-1, 2) for known in self.infosets]
        return Tree(
            identity=identity_of(self.name, nodes),
            family=family,
            histories=self.histories,
            nodes=nodes,
            list_labels=lambda: labels,
            actions=self.actions,
            observe=lambda player, key: observations[player][key],
            last_moves=[narrowed(pairs[:, 1]) for pairs in infosets],
            infoset_keys=[pairs[:, 0] for pairs in infosets],
            total=total,
            leaves=np.column_stack([narrowed(leaves[:, 1:3]), leaves[:, 3:]]),
        )


def identity_of(name: str, nodes: Nodes) -> Identity:
    """Labels stay out of the fingerprint: renaming an action changes no strategy."""
    rules = nodes.owner, nodes.key, nodes.child_count, nodes.probability, nodes.payoff
    usual, payoffs = fingerprint(*rules), nodes.payoff.compress(nodes.owner == TERMINAL)
    if np.ptp(payoffs) >= _SMALL_SPAN or not np.ptp(payoffs):
        return Identity(name, usual)
    scale = PayoffScale.of(payoffs)
    finer = fingerprint(*rules, scale.standard(payoffs), np.log([scale.span]))
    return Identity(name, finer, former_fingerprint=usual)


def fingerprint(*rules: Ints | Floats) -> str:
    """A digest of numbers, each to nine decimal places."""
    digest = hashlib.sha256()
    for column in map(np.ravel, rules):
        for start in range(0, len(column), _CHUNK):
            # Adding zero turns -0.0 into 0.0.
            rounded = column[start : start + _CHUNK].astype(np.float64).round(9) + 0.0
            digest.update(rounded.astype("<f8", copy=False).data)
    return digest.hexdigest()[:16]
