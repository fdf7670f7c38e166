"""A compiled game: one small enough to be held whole, as a flat tree of N nodes."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.display.text import fold
from advisor.games.chance import Chance
from advisor.games.fields import InfoSetFields, InfoSetSituation
from advisor.games.protocol import Game, Identity, Payment, Step, Turn, View
from advisor.games.scale import PayoffScale
from advisor.games.sequence_form import Decisions, SequenceForm, build_sequence_form

if TYPE_CHECKING:
    from advisor.games.beliefs import TreeBeliefs
    from advisor.games.expectation import TreeForecaster

CHANCE = -1
"""What `current_player()` returns where luck decides."""

TERMINAL = -2
"""What `current_player()` returns once the game is over."""


class Nodes(NamedTuple):
    """Node 0 is the root, a node's children are adjacent, and no chance node follows another."""

    owner: Ints  # (N,) a player, CHANCE or TERMINAL
    key: Ints  # (N,) at a chance node, how many lie above it: the event of its draw
    first_child: Ints  # (N,)
    child_count: Ints  # (N,)
    probability: Floats  # (N,) of being drawn by the parent; 1 under a player
    payoff: Floats  # (N,) the first player's, at terminal nodes


class LabelFields(InfoSetFields):
    """Also takes a label such as `0`, which YAML and JSON hand over as a number."""

    def read(self, situation: object, source: str = "situation") -> InfoSetSituation:
        if type(situation) in (int, float):
            situation = str(situation)
        elif isinstance(situation, Mapping):
            situation = {
                key: str(value)
                if fold(str(key)) == "infoset" and type(value) in (int, float)
                else value
                for key, value in situation.items()
            }
        return super().read(situation, source)


class TreeState(NamedTuple):
    nodes: Ints  # (n,)
    player: int
    acting: Ints  # (m,) the games in which `player` is to move


@dataclass(eq=False)
class Tree(Game[TreeState]):
    """The `Game` that a plain game compiles to. What only some commands need is built late."""

    identity: Identity
    family: str
    histories: int  # nodes before runs of chance nodes were joined
    nodes: Nodes
    actions: Sequence[Sequence[tuple[str, ...]]]  # by player, then key
    list_labels: Callable[[], Sequence[Sequence[str]]]  # likewise
    observe: Callable[[int, int], Any]  # the observation of a player at a key
    # By player, (I,) for each information set. There are more of them than keys if labels forget.
    last_moves: Sequence[Ints]  # as in `Decisions`
    infoset_keys: Sequence[Ints]
    leaves: Floats  # (leaves, 4) each player's last move, chance's probability, the payoff
    total: float = 0.0  # of both players' payoffs

    def __post_init__(self) -> None:
        counts = [np.fromiter(map(len, menus), np.intp) for menus in self.actions]
        self.max_actions = max(int(count.max(initial=1)) for count in counts)
        self._legal = [np.arange(self.max_actions) < count[:, None] for count in counts]
        self.key_counts = (len(self.actions[0]), len(self.actions[1]))
        self.terms = {"payoff": 1.0}
        self.scale = PayoffScale.of(self.leaves[:, 3], self.total)
        self.perfect_recall = tuple(map(len, self.infoset_keys)) == self.key_counts
        if not self.perfect_recall:
            self.cautions = (
                f"The labels of {self.identity.name} forget some of what a player saw or did, so "
                "NashConv may stop short of 0. It is measured against an opponent who remembers.",
            )
        # Large, as trajectories travel in bundles: some dozens for each information set.
        self.batch_size = int(np.clip(32 << sum(self.key_counts).bit_length(), 128, 1 << 17))
        self.deep = _NodeFeatures(self)

    def start(self, count: int, chance: Chance) -> Step[TreeState]:
        roots = np.zeros(count, np.intp)
        before = TreeState(roots, 1, np.arange(count))
        return self._arrive(before, roots.copy(), chance)

    def step(self, state: TreeState, actions: Ints, chance: Chance) -> Step[TreeState]:
        reached = self.nodes.first_child.take(state.nodes.take(state.acting))
        return self._arrive(state, reached + actions, chance)

    def take(self, state: TreeState, games: Ints) -> TreeState:
        nodes = state.nodes.take(games)
        acting = (self.nodes.owner.take(nodes) == state.player).nonzero()[0]
        return TreeState(nodes, state.player, acting)

    def _arrive(self, before: TreeState, reached: Ints, chance: Chance) -> Step[TreeState]:
        """Move the acting games to the nodes they `reached`, through chance, to the next turn."""
        tree, games, nodes = self.nodes, before.acting, before.nodes.copy()
        dealing = (tree.owner.take(reached) == CHANCE).nonzero()[0]
        if len(dealing):
            reached[dealing] = self._deal(reached.take(dealing), games.take(dealing), chance)
        nodes[games] = reached
        owners = tree.owner.take(nodes)
        ended = games[owners.take(games) == TERMINAL]
        payments = [Payment("payoff", ended, tree.payoff.take(nodes.take(ended)))]
        for player in (1 - before.player, before.player):
            acting = (owners == player).nonzero()[0]
            if len(acting):
                turn = Turn(player, acting, tree.key.take(nodes.take(acting)))
                return Step(TreeState(nodes, player, acting), turn, payments)
        return Step(TreeState(nodes, 0, acting), None, payments)

    def _deal(self, nodes: Ints, games: Ints, chance: Chance) -> Ints:
        tree, (keep, alias) = self.nodes, self._alias_tables
        draws = chance.uniform(games, tree.key.take(nodes)) * tree.child_count.take(nodes)
        offsets = draws.astype(np.intp)
        children = tree.first_child.take(nodes) + offsets
        return np.where(draws - offsets < keep.take(children), children, alias.take(children))

    @cached_property
    def _alias_tables(self) -> tuple[Floats, Ints]:
        """Walker's alias method: pick a child evenly, then keep it or swap it for its alias."""
        tree = self.nodes
        keep, alias = np.ones(len(tree.owner)), np.arange(len(tree.owner))
        for node in np.flatnonzero(tree.owner == CHANCE).tolist():
            first, count = int(tree.first_child[node]), int(tree.child_count[node])
            share = dict(enumerate((tree.probability[first:][:count] * count).tolist(), first))
            short = [child for child, amount in share.items() if amount < 1]
            spare = [child for child, amount in share.items() if amount > 1]
            while short and spare:
                child, donor = short.pop(), spare[-1]
                keep[child], alias[child] = share[child], donor
                share[donor] -= 1 - share[child]
                if share[donor] < 1:
                    short.append(spare.pop())
        return keep, alias

    def legal(self, player: int, keys: Ints) -> Bools:
        legal: Bools = self._legal[player].take(keys, axis=0)
        return legal

    @cached_property
    def labels(self) -> Sequence[Sequence[str]]:
        return self.list_labels()

    def label(self, player: int, key: int) -> str:
        return self.labels[player][key]

    def view(self, player: int, key: int) -> View:
        actions = self.actions[player][key]
        return View(player, key, self.observe(player, key), actions, tuple(range(len(actions))))

    @cached_property
    def fields(self) -> InfoSetFields:
        return LabelFields(self)

    @cached_property
    def beliefs(self) -> "TreeBeliefs":  # type: ignore[override]
        from advisor.games.beliefs import TreeBeliefs

        return TreeBeliefs(self)

    @cached_property
    def forecaster(self) -> "TreeForecaster":  # type: ignore[override]
        from advisor.games.expectation import TreeForecaster

        return TreeForecaster(self)

    def sequence_form(self) -> SequenceForm:
        return self._form

    @cached_property
    def standard(self) -> "Tree":
        twin, form, nodes = copy.copy(self), self._form, self.nodes
        ends = np.flatnonzero(nodes.owner == TERMINAL)
        payoff = np.zeros(len(nodes.owner))
        payoff[ends] = self.scale.standard(nodes.payoff[ends])
        twin.nodes, twin.scale = nodes._replace(payoff=payoff), PayoffScale()
        twin._form = replace(form, payoff=form.standard, tallies=form.standard[:, None], span=1.0)
        return twin

    @cached_property
    def _form(self) -> SequenceForm:
        decisions = [
            Decisions(keys, moves, legal[keys])
            for legal, keys, moves in zip(
                self._legal, self.infoset_keys, self.last_moves, strict=True
            )
        ]
        last_moves, (chance, payoff) = self.leaves[:, :2].T.astype(np.intp), self.leaves.T[2:]
        units = np.column_stack([payoff, self.scale.standard(payoff)])
        form = build_sequence_form(decisions, last_moves, chance, units, np.array([1.0, 0.0]))
        return replace(
            form,
            tallies=form.tallies[:, :1],
            standard=form.tallies[:, 1].copy(),
            span=self.scale.span,
        )


class _NodeFeatures:
    """`DeepTraining` in a tree, where the critic can value each node by itself."""

    plan_count = 0

    def __init__(self, tree: Tree) -> None:
        self.feature_count, self.group_counts = 1 + len(tree.nodes.owner), tree.key_counts

    def features(self, state: TreeState) -> Ints:
        return 1 + state.nodes.take(state.acting)[None]

    def groups(self, player: int, keys: Ints) -> Ints:
        return keys

    def planned(self, keys: Ints) -> Bools:
        return np.zeros(len(keys), bool)
