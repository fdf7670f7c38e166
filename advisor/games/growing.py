"""A plain game that is too large to compile. Its information sets are noted as play meets them.

A key is a hash of a label, so it means the same in every run. A blueprint carries the label and
actions of each of its rows, and teaches them to the game when it is loaded.
"""

import copy
import hashlib
import random
from bisect import bisect
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Ints
from advisor.display.text import listed, quoted
from advisor.errors import InputError, UnsupportedGameError
from advisor.games.chance import Chance
from advisor.games.growing_fields import GrowingFields, GrowingNarrator
from advisor.games.plain import (
    ACTION_LIMIT,
    DEPTH_LIMIT,
    PlainGame,
    PlainState,
    check_actions,
    check_odds,
    check_payoffs,
    fingerprint,
    too_large,
)
from advisor.games.protocol import Game, Identity, Payment, Step, Turn, View
from advisor.games.scale import PayoffScale
from advisor.games.tree import CHANCE, TERMINAL

TABLE_MEMORY = 400_000_000  # bytes for the rows that one run adds
NAMED_LIMIT = 400_000  # decisions of one player, beyond which matches name no more
_CELL_BYTES, _ROW_BYTES = 44, 400  # in the solver's tables; and for a row's label and indices
_KEY_BYTES = 7
_MEETINGS, _COUNTERS = 3, 1 << 25  # before a decision is noted; and bytes to count them in
_SURVEYED_GAMES, _OPENING_STATES = 200, 5000


class Noted(NamedTuple):
    label: str
    actions: tuple[str, ...]
    observation: Any  # None if it is known only from a blueprint
    has_row: bool = True


class Positions(NamedTuple):
    states: list[Any]  # (n,) plain states
    owners: Ints  # (n,)
    depths: Ints  # (n,) each game's own, so that its luck does not depend on the others
    player: int
    acting: Ints  # (m,)
    menus: list[Any]  # (n,) the actions of those that are acting


class GrowingGame(Game[Positions]):
    """Steps one state at a time, in Python, so it is far slower than a compiled game.

    Most decisions of a huge game are met only once, so training notes one only when it keeps
    coming up, and while there is room. All the others with n actions share the key n. Outside
    training every decision is noted, since a person or a rule is to judge it."""

    batch_size, lists_keys = 512, False

    def __init__(self, game: PlainGame, *, total: float = 0.0, widest: int = 0) -> None:
        self.root, self.family, self.terms = game.root, game.name, {"payoff": 1.0}
        self._openings: dict[int, tuple[list[float], list[PlainState]]] = {}  # by a state's id
        self._deal_ahead()
        shape, payoffs = self._survey()
        self.max_actions = widest or getattr(game.root, "max_actions", 0) or max(shape)
        if self.max_actions > ACTION_LIMIT:
            raise too_large(game.name, f"{ACTION_LIMIT} actions")
        self.scale = PayoffScale.of(np.array(payoffs), total)
        rules = np.array(shape), self.scale.standard(np.array(payoffs)), np.log([self.scale.span])
        self.identity = Identity(game.name, fingerprint(*rules, np.array(payoffs)))
        self.key_counts = (1 << 8 * _KEY_BYTES,) * 2
        self.room = TABLE_MEMORY // (_CELL_BYTES * self.max_actions + _ROW_BYTES)
        self.noted: tuple[dict[int, Noted], ...] = ({}, {})
        self._met: tuple[dict[str, int], ...] = ({}, {})  # those with rows, once play has met them
        self._awaited: dict[tuple[int, str], Callable[[tuple[str, ...]], None]] = {}
        self._added = [0]  # rows; in a list, which `standard` shares
        self._menus: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._meetings = np.zeros(_COUNTERS, np.uint8).data
        self._training: PayoffScale | None = None  # in `standard`, the scale that it pays in
        self.narrator = GrowingNarrator(self)

    def _survey(self) -> tuple[list[int], list[float]]:
        """How many actions each decision of some random games had, and their payoffs."""
        rng, shape, payoffs = random.Random(0), [], []
        for _ in range(_SURVEYED_GAMES):
            state, depth = self._dealt(self.root, iter(rng.random, None)), 0
            while state.current_player() != TERMINAL:
                actions, depth = state.legal_actions(), depth + 1
                check_actions(self.family, state.information_state(), tuple(actions))
                if depth > DEPTH_LIMIT:
                    raise too_large(self.family, f"{DEPTH_LIMIT:,} moves deep")
                shape.append(len(actions))
                after = state.child(actions[int(rng.random() * len(actions))])
                state = self._dealt(after, iter(rng.random, None))
            payoffs.append(float(state.payoff()))
        if not shape:
            raise UnsupportedGameError(f"{self.family} has no decisions: neither player ever moves")
        check_payoffs(self.family, np.array(payoffs))
        return shape, payoffs

    def _dealt(self, state: PlainState, draws: Iterable[float]) -> PlainState:
        """The state after any moves of chance."""
        for _, draw in zip(range(DEPTH_LIMIT), draws, strict=False):
            if state.current_player() != CHANCE:
                return state
            state = self._drawn(state, draw)
        raise too_large(self.family, f"{DEPTH_LIMIT:,} moves deep")

    def _drawn(self, state: PlainState, draw: float) -> PlainState:
        if opening := self._openings.get(id(state)):
            edges, children = opening
            return children[bisect(edges, draw)]
        edges, outcomes = self._odds(state)
        return state.child(outcomes[bisect(edges, draw)])

    def _odds(self, state: PlainState) -> tuple[list[float], list[str]]:
        """The possible outcomes of chance, and the draws at which each gives way to the next."""
        outcomes = state.chance_outcomes()
        check_odds(self.family, [odds for _, odds in outcomes])
        possible = [pair for pair in outcomes if pair[1]]
        return list(accumulate(odds for _, odds in possible[:-1])), [name for name, _ in possible]

    def _deal_ahead(self) -> None:
        """Keep the states of the opening deal, which every game would otherwise make afresh."""
        states = [self.root]
        for state in states:  # which grows, level by level
            if state.current_player() == CHANCE:
                edges, outcomes = self._odds(state)
                if len(states) + len(outcomes) > _OPENING_STATES:
                    return
                states += (children := list(map(state.child, outcomes)))
                self._openings[id(state)] = edges, children

    @property
    def is_full(self) -> bool:
        return self._added[0] >= self.room

    @property
    def cautions(self) -> tuple[str, ...]:  # type: ignore[override]
        full = (
            f"The tables are full, at {self.room:,} information sets ({TABLE_MEMORY // 10**6} MB). "
            "Decisions that were first met after that have no row."
        )
        unnamed = (
            f"Over {NAMED_LIMIT:,} different decisions came up. Doctrine was not asked about the "
            "later ones that have no row."
        )
        unmet = [quoted(label) for _, label in self._awaited]
        unused = f"Play never came to {listed(unmet, 4)}. Check that such labels are spelt right."
        crowded = max(map(len, self.noted)) >= NAMED_LIMIT and not self.is_full
        return (full,) * self.is_full + (unnamed,) * crowded + (unused,) * bool(unmet)

    @cached_property
    def standard(self) -> "GrowingGame":
        twin = copy.copy(self)  # it shares what is noted
        twin.scale, twin._training = PayoffScale(), self.scale
        return twin

    @cached_property
    def fields(self) -> GrowingFields:
        return GrowingFields(self)

    def start(self, count: int, chance: Chance) -> Step[Positions]:
        everyone, owners = np.arange(count), np.zeros(count, np.intp)
        before = Positions([self.root] * count, owners, owners, 1, everyone, [])
        return self._arrive(before, list(before.states), chance)

    def step(self, state: Positions, actions: Ints, chance: Chance) -> Step[Positions]:
        states, menus, by_column = list(state.states), state.menus, hasattr(self.root, "child_at")
        for game, column in zip(state.acting.tolist(), actions.tolist(), strict=True):
            here = states[game]
            states[game] = here.child_at(column) if by_column else here.child(menus[game][column])
        return self._arrive(state, states, chance)

    def take(self, state: Positions, games: Ints) -> Positions:
        owners, chosen = state.owners.take(games), games.tolist()
        return state._replace(
            states=[state.states[game] for game in chosen],
            owners=owners,
            depths=state.depths.take(games),
            acting=np.flatnonzero(owners == state.player),
            menus=[state.menus[game] for game in chosen],
        )

    def _arrive(self, before: Positions, states: list[Any], chance: Chance) -> Step[Positions]:
        """Take the games that have just moved through chance, to the next turn."""
        owners, moved, depths = before.owners.copy(), before.acting, before.depths.copy()
        while len(moved):
            depths[moved] += 1
            if depths.max() > 4 * DEPTH_LIMIT:
                raise too_large(self.family, f"{DEPTH_LIMIT:,} moves deep")
            owners[moved] = [states[game].current_player() for game in moved.tolist()]
            moved = moved[owners[moved] == CHANCE]
            draws = chance.uniform(moved, depths[moved]).tolist()
            for game, draw in zip(moved.tolist(), draws, strict=True):
                states[game] = self._drawn(states[game], draw)
        if owners.max() > 1 or owners.min() < TERMINAL:
            raise UnsupportedGameError(f"{self.family} is not two players: a third one moves")
        ended = before.acting[owners[before.acting] == TERMINAL]
        payoffs = np.array([states[game].payoff() for game in ended.tolist()], float)
        check_payoffs(self.family, payoffs)
        payments = [
            Payment(
                "payoff", ended, self._training.standard(payoffs) if self._training else payoffs
            )
        ]
        for game in ended.tolist():
            states[game] = None
        player = 1 - before.player if (owners == 1 - before.player).any() else before.player
        acting, keys = np.flatnonzero(owners == player), []
        menus: list[Any] = [None] * len(states)
        for game in acting.tolist():
            key, menus[game] = self.meet(
                player, states[game], always=len(states) == 1 and not self._training
            )
            keys.append(key)
        turn = Turn(player, acting, np.array(keys, np.int64)) if keys else None
        return Step(Positions(states, owners, depths, player, acting, menus), turn, payments)

    def meet(self, player: int, state: Any, *, always: bool = False) -> tuple[int, tuple[str, ...]]:
        """A state's key and actions. With `always`, it is noted however many others are."""
        label, noted = state.information_state(), self.noted[player]
        if (key := self._met[player].get(label)) is not None:
            return key, noted[key].actions
        known = noted.get(key := self.key_of(label))
        has_row = (known is not None and known.has_row) or (player, label) in self._awaited
        if self._training:
            wanted = has_row = has_row or self._has_earned_a_row(key + player)
        elif known and not has_row:
            return key, known.actions
        else:
            wanted = has_row or always or len(noted) < NAMED_LIMIT
        if not wanted and hasattr(state, "child_at"):  # its actions need no names
            return state.action_count(), ()
        actions = tuple(state.legal_actions())
        check_actions(self.family, label, actions)
        if len(actions) > self.max_actions:
            raise InputError(
                f"{self.family}: {label!r} has {len(actions)} actions, but at most "
                f"{self.max_actions} were expected; give its first state a `max_actions`"
            )
        if not wanted:
            return len(actions), actions
        observation = state.observation() if hasattr(state, "observation") else label
        noted[key] = Noted(label, self._shared(actions), observation, has_row)
        if has_row:
            self._met[player][label] = key
        if waiting := self._awaited.pop((player, label), None):
            waiting(actions)
        return key, noted[key].actions

    def _has_earned_a_row(self, key: int) -> bool:
        meetings = self._meetings[key % _COUNTERS] = min(self._meetings[key % _COUNTERS] + 1, 255)
        earned = meetings >= _MEETINGS and not self.is_full
        self._added[0] += earned
        return earned

    def when_known(self, player: int, label: str, tell: Callable[[tuple[str, ...]], None]) -> None:
        """Give a label a row, and `tell` its actions: at once, or else when play first meets it."""
        if known := self.noted[player].get(key := self.key_of(label)):
            self.noted[player][key] = known._replace(has_row=True)
            tell(known.actions)
        else:
            self._awaited[player, label] = tell

    def _shared(self, actions: tuple[str, ...]) -> tuple[str, ...]:
        return self._menus.setdefault(actions, actions)

    def learn(self, player: int, label: str, actions: Sequence[str]) -> None:
        """Note an information set that a blueprint names."""
        known = self.noted[player].get(key := self.key_of(label))
        named = known or Noted(label, self._shared(tuple(actions)), None)
        self.noted[player][key] = named._replace(has_row=True) if known else named

    def _entry(self, player: int, key: int) -> Noted:
        if key in self.noted[player]:
            return self.noted[player][key]
        if not 0 < key <= self.max_actions:
            raise InputError(f"{self.family} is too large to list its decisions")
        return Noted(f"any other decision with {key} actions", tuple(map(str, range(key))), None)

    def legal(self, player: int, keys: Ints) -> Bools:
        noted = self.noted[player]
        counts = [len(noted[key].actions) if key in noted else key for key in keys.tolist()]
        return np.arange(self.max_actions) < np.array(counts, np.int64)[:, None]

    def stand_ins(self, player: int, keys: Ints) -> Ints:
        counts: Ints = self.legal(player, keys).sum(axis=1)
        return counts

    def label(self, player: int, key: int) -> str:
        return self._entry(player, key).label

    def view(self, player: int, key: int) -> View:
        label, actions, observation, _ = self._entry(player, key)
        seen, columns = label if observation is None else observation, tuple(range(len(actions)))
        return View(player, key, seen, actions, columns, anonymous=key <= ACTION_LIMIT)

    @staticmethod
    def key_of(label: str) -> int:
        digest = hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=_KEY_BYTES)
        return max(int.from_bytes(digest.digest()), ACTION_LIMIT + 1)
