"""A whole perfect-recall game as flat arrays, for exact values and full-width solving.

A *sequence* is an information set with one of its actions. A player has I information sets and S
sequences; index S stands for the empty sequence, before their first move. The game has L leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints

NO_MOVE = -1


class Level(NamedTuple):
    """The information sets that follow the same number of a player's own moves."""

    infosets: slice
    sequences: slice
    starts: Ints  # (infosets,) each one's first sequence, counted from the level's


@dataclass(frozen=True)
class Treeplex:
    """One player's decisions, shallowest first."""

    keys: Ints  # (I,) table keys, which repeat where the game's keys forget
    parent: Ints  # (I,) the sequence that leads here
    infoset: Ints  # (S,)
    column: Ints  # (S,)
    levels: tuple[Level, ...]

    def reach(self, behaviour: Floats) -> Floats:
        """(S+1,) the chance of playing each sequence, from its action's probability (S,)."""
        reach = np.ones(len(behaviour) + 1, behaviour.dtype)
        for level in self.levels:
            above = reach.take(self.parent.take(self.infoset[level.sequences]))
            np.multiply(above, behaviour[level.sequences], out=reach[level.sequences])
        return reach

    def roll_up(self, leaf_values: Floats, behaviour: Floats | None) -> Floats:
        """(S+1,) each sequence's value when play goes on by `behaviour`, or at its best if None."""
        values = leaf_values.copy()
        for level in reversed(self.levels):
            own = values[level.sequences]
            if behaviour is None:
                worth = np.maximum.reduceat(own, level.starts)
            else:
                worth = np.add.reduceat(own * behaviour[level.sequences], level.starts)
            np.add.at(values, self.parent[level.infosets], worth)
        return values


@dataclass(frozen=True)
class SequenceForm:
    players: tuple[Treeplex, Treeplex]
    sequences: Ints  # (2, L) each player's last sequence before the leaf
    chance: Floats  # (L,) the probability of chance's moves on the way
    tallies: Floats  # (L, terms) units of each payoff term, times `chance`
    payoff: Floats  # (L,) the first player's, times `chance`

    def leaf_sums(self, player: int, amounts: Floats, opponent_reach: Floats) -> Floats:
        """(S+1,) `amounts` (L,), weighted by the opponent's reach, summed by own last sequence."""
        weights = amounts * opponent_reach.take(self.sequences[1 - player])
        size = len(self.players[player].infoset) + 1
        return np.bincount(self.sequences[player], weights, size)

    def with_perfect_recall(self) -> "SequenceForm":
        """The same game with a key of its own for every information set."""
        first, second = (replace(own, keys=np.arange(len(own.keys))) for own in self.players)
        return replace(self, players=(first, second))


class Decisions(NamedTuple):
    """A player's information sets as found, parents first. A *move* is `infoset * A + column`."""

    keys: Ints  # (I,)
    last_move: Ints  # (I,) the player's own move before this one, or NO_MOVE
    legal: Bools  # (I, A)


def build_sequence_form(
    decisions: Sequence[Decisions],
    last_moves: Ints,  # (2, leaves)
    chance: Floats,  # (leaves,)
    units: Floats,  # (leaves, terms)
    prices: Floats,  # (terms,)
) -> SequenceForm:
    (first, first_index), (second, second_index) = map(_build_treeplex, decisions)
    # Leaves that only chance tells apart are one leaf to both players.
    width = len(second.infoset) + 1
    pairs, leaf = np.unique(
        first_index[last_moves[0]] * width + second_index[last_moves[1]], return_inverse=True
    )
    tallies = np.stack([np.bincount(leaf, chance * term) for term in units.T], axis=1)
    return SequenceForm(
        players=(first, second),
        sequences=np.stack(np.divmod(pairs, width)),
        chance=np.bincount(leaf, chance),
        tallies=tallies,
        payoff=tallies @ prices,
    )


def _build_treeplex(found: Decisions) -> tuple[Treeplex, Ints]:
    """The treeplex, and the sequence of each move (NO_MOVE indexes the empty one)."""
    count, width = found.legal.shape
    depths = [0] * count
    for index, move in enumerate(found.last_move.tolist()):
        if move != NO_MOVE:
            depths[index] = depths[move // width] + 1
    order = np.argsort(depths, kind="stable")
    infoset, column = np.nonzero(found.legal[order])
    sequence_of = np.full(count * width + 1, len(infoset))
    sequence_of[order[infoset] * width + column] = np.arange(len(infoset))

    starts = np.searchsorted(infoset, np.arange(count + 1))
    edges = [0, *np.bincount(np.array(depths, np.intp)).cumsum().tolist()]
    levels = tuple(
        Level(slice(low, high), slice(starts[low], starts[high]), starts[low:high] - starts[low])
        for low, high in pairwise(edges)
    )
    parent = sequence_of[found.last_move[order]]
    return Treeplex(found.keys[order], parent, infoset.copy(), column.copy(), levels), sequence_of
