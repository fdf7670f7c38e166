"""A small game as a flat tree of N nodes, stepped in batches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.errors import InputError
from advisor.files import InputModel, printable, suggest, validate
from advisor.games.chance import Chance
from advisor.games.protocol import Identity, Payment, Step, Turn, View
from advisor.games.sequence_form import SequenceForm

CHANCE = -1
TERMINAL = -2


class InfoSet(NamedTuple):
    label: str
    actions: tuple[str, ...]
    observation: Any


class TreeState(NamedTuple):
    nodes: Ints  # (n,)
    player: int
    acting: Ints  # (m,) the games in which `player` is to move


class TreeSituation(InputModel):
    """A decision in a compiled game."""

    infoset: str
    player: int | None = None


@dataclass(eq=False)
class Tree:
    """Node 0 is the root, a node's children are adjacent, and no chance node follows another."""

    identity: Identity
    family: str
    infosets: tuple[Sequence[InfoSet], Sequence[InfoSet]]  # by player, then key
    histories: int  # nodes before runs of chance nodes were joined
    owner: Ints  # (N,) a player, CHANCE or TERMINAL
    key: Ints  # (N,) at a chance node, how many lie above it: the event of its draw
    first_child: Ints  # (N,)
    child_count: Ints  # (N,)
    probability: Floats  # (N,) of being drawn by the parent; 1 under a player
    payoff: Floats  # (N,) the first player's, at terminal nodes
    legal_by_key: tuple[Bools, Bools]  # (keys, A)
    form: SequenceForm
    terms: Mapping[str, float] = field(default_factory=lambda: {"payoff": 1.0})
    advised_players: tuple[int, ...] = (0, 1)
    perfect_recall: bool = True
    plan_count: int = 0

    def __post_init__(self) -> None:
        self.max_actions: int = self.legal_by_key[0].shape[1]
        self.key_counts = self.kin_counts = (len(self.infosets[0]), len(self.infosets[1]))
        # Large, as trajectories travel in bundles: some dozens for each information set.
        self.batch_size = int(np.clip(32 << sum(self.key_counts).bit_length(), 128, 1 << 17))
        self.feature_count = 1 + len(self.owner)
        self._keep, self._alias = _alias_tables(self)

    def start(self, count: int, chance: Chance) -> Step[TreeState]:
        roots = np.zeros(count, np.intp)
        before = TreeState(roots, 1, np.arange(count))
        return self._arrive(before, roots.copy(), chance)

    def step(self, state: TreeState, actions: Ints, chance: Chance) -> Step[TreeState]:
        reached = self.first_child.take(state.nodes.take(state.acting))
        return self._arrive(state, reached + actions, chance)

    def take(self, state: TreeState, games: Ints) -> TreeState:
        nodes = state.nodes.take(games)
        return TreeState(nodes, state.player, (self.owner.take(nodes) == state.player).nonzero()[0])

    def _arrive(self, before: TreeState, reached: Ints, chance: Chance) -> Step[TreeState]:
        """Move the acting games to the nodes they `reached`, through chance, to the next turn."""
        games, nodes = before.acting, before.nodes.copy()
        dealing = (self.owner.take(reached) == CHANCE).nonzero()[0]
        if len(dealing):
            reached[dealing] = self._deal(reached.take(dealing), games.take(dealing), chance)
        nodes[games] = reached
        owners = self.owner.take(nodes)
        ended = games[owners.take(games) == TERMINAL]
        payments = [Payment("payoff", ended, self.payoff.take(nodes.take(ended)))]
        for player in (1 - before.player, before.player):
            acting = (owners == player).nonzero()[0]
            if len(acting):
                turn = Turn(player, acting, self.key.take(nodes.take(acting)))
                return Step(TreeState(nodes, player, acting), turn, payments)
        return Step(TreeState(nodes, 0, acting), None, payments)

    def _deal(self, nodes: Ints, games: Ints, chance: Chance) -> Ints:
        draws = chance.uniform(games, self.key.take(nodes)) * self.child_count.take(nodes)
        offsets = draws.astype(np.intp)
        children = self.first_child.take(nodes) + offsets
        kept = draws - offsets < self._keep.take(children)
        return np.where(kept, children, self._alias.take(children))

    def features(self, state: TreeState) -> Ints:
        return 1 + state.nodes.take(state.acting)[None]

    def kin(self, player: int, keys: Ints) -> Ints:
        return keys

    def planned(self, keys: Ints) -> Bools:
        return np.zeros(len(keys), bool)

    def legal(self, player: int, keys: Ints) -> Bools:
        return self.legal_by_key[player].take(keys, axis=0)

    def label(self, player: int, key: int) -> str:
        return self.infosets[player][key].label

    def view(self, player: int, key: int) -> View:
        _, actions, observation = self.infosets[player][key]
        return View(player, key, observation, actions, tuple(range(len(actions))))

    def edge_views(self, player: int, key: int) -> Sequence[View]:
        return ()

    def situate(self, situation: object, source: str = "situation") -> View:
        data = {"infoset": situation} if isinstance(situation, str) else situation
        asked = validate(TreeSituation, data, source)
        if asked.player not in (None, 0, 1):
            raise InputError(f"{source}: player: found {asked.player}; allowed are 0 and 1")
        players = (0, 1) if asked.player is None else (asked.player,)
        found = [
            self.view(player, self._keys[player][asked.infoset])
            for player in players
            if asked.infoset in self._keys[player]
        ]
        if len(found) == 1:
            return found[0]
        where = f"{source}: infoset: '{printable(asked.infoset, 80)}'"
        if found:
            raise InputError(f"{where} belongs to both players; add player: 0 or player: 1")
        known = [label for player in players for label in self._keys[player]]
        raise InputError(
            f"{where} is no information set of {self.identity.name}"
            f"{suggest(asked.infoset, known)}; `advisor export` lists a blueprint's"
        )

    @cached_property
    def _keys(self) -> list[dict[str, int]]:
        return [{own.label: key for key, own in enumerate(sets)} for sets in self.infosets]

    def sequence_form(self) -> SequenceForm:
        return self.form


def _alias_tables(tree: Tree) -> tuple[Floats, Ints]:
    """Walker's alias method: pick a child evenly, then keep it or swap it for its alias."""
    keep, alias = np.ones(len(tree.owner)), np.arange(len(tree.owner))
    for node in np.flatnonzero(tree.owner == CHANCE).tolist():
        first, count = int(tree.first_child[node]), int(tree.child_count[node])
        share = dict(enumerate((tree.probability[first : first + count] * count).tolist(), first))
        short = [child for child, amount in share.items() if amount < 1]
        spare = [child for child, amount in share.items() if amount > 1]
        while short and spare:
            child, donor = short.pop(), spare[-1]
            keep[child], alias[child] = share[child], donor
            share[donor] -= 1 - share[child]
            if share[donor] < 1:
                short.append(spare.pop())
    return keep, alias
