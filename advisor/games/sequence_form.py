"""A whole perfect-recall game as flat arrays, for exact values and full-width solving.

A *sequence* is an information set with one of its actions. A player has I information sets and S
sequences; index S stands for the empty sequence, before their first move. The game has L leaves.
"""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints, totals
from advisor.games.leaf_matrix import LeafMatrix

NO_MOVE = -1
TREMBLE = 1e-9  # the chance of a move that a player never means to make
_LONG_DIAGONAL = 200  # sequences


class Level(NamedTuple):
    """The information sets that follow the same number of a player's own moves, widest first.

    Their sequences are stored as *jagged diagonals*: every set's first action, then every second
    one, and so on. A sum over each set's actions then adds a few slices, and needs no index. The
    last diagonals, which are too short for that to pay, are the *tail*."""

    sequences: slice
    diagonals: tuple[slice, ...]  # the first, and the others before the tail
    owners: Ints  # (tail,) the information set of each, counted from the level's first
    parents: Ints  # (sequences,) the sequence before each, counted from the start of `above`
    above: slice  # the sequences of the level before


class _Scratch(threading.local):
    """A buffer (S,) for each thread, sliced once, as slicing takes longer than most sums.

    Folding a level's other sequences into its first diagonal leaves each set's result there."""

    def __init__(self, levels: tuple[Level, ...], size: int, precision: str) -> None:
        self._arguments, self.whole = (levels, size, precision), np.empty(size, precision)
        self.levels = [self.whole[level.sequences] for level in levels]
        runs = [[self.whole[diagonal] for diagonal in level.diagonals] for level in levels]
        self.results = [first for first, *_ in runs]
        self.folds = [[(first[: len(run)], run) for run in rest] for first, *rest in runs]
        self.every_fold = [fold for folds in self.folds for fold in folds]
        ends = [(level.diagonals[-1].stop, level.sequences.stop) for level in levels]
        self.tails = [self.whole[start:stop] for start, stop in ends]
        nothing = np.zeros(0, np.intp)
        self.tail = np.concatenate([nothing, *(np.arange(*both) for both in ends)])
        self.owners = np.concatenate(
            [nothing, *(own.owners + own.sequences.start for own in levels)]
        )

    def spread(self) -> Floats:
        """The buffer, with each set's result copied to all its sequences."""
        for result, run in self.every_fold:
            run[:] = result
        self.whole[self.tail] = self.whole[self.owners]
        return self.whole

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


@dataclass(frozen=True)
class Treeplex:
    """One player's decisions, shallowest first."""

    keys: Ints  # (I,) table keys, which repeat where the game's keys forget
    parent: Ints  # (I,) the sequence that leads here
    starts: Ints  # (I,) each one's first sequence
    infoset: Ints  # (S,)
    column: Ints  # (S,)
    levels: tuple[Level, ...]

    @cached_property
    def widths(self) -> Floats:
        """(S,) how many actions each sequence's information set has."""
        return self.across(np.ones(len(self.infoset)))

    @cached_property
    def before(self) -> Ints:
        """(S,) the sequence that each one extends."""
        return self.parent[self.infoset]

    @cached_property
    def _scratch(self) -> dict[str, _Scratch]:
        """By the code of its type. Results have the precision of their input, and flags single."""
        single, double = (_Scratch(self.levels, len(self.infoset), code) for code in "fd")
        return {"?": single, "f": single, "d": double}

    def across(self, amounts: Floats | Bools, combine: np.ufunc = np.add) -> Floats:
        """(S,) for each sequence, `amounts` (S,) combined over its information set."""
        return self._across(amounts, combine).copy()

    def normalise(self, weights: Floats) -> Floats:
        """Turn `weights` (S,), in place, into probabilities."""
        weights /= self._across(weights, np.add)
        return weights

    def _across(self, amounts: Floats | Bools, combine: np.ufunc) -> Floats:
        scratch = self._scratch[amounts.dtype.char]
        scratch.whole[:] = amounts
        for result, run in scratch.every_fold:
            combine(result, run, out=result)
        combine.at(scratch.whole, scratch.owners, scratch.whole[scratch.tail])
        return scratch.spread()

    def reach(self, behaviour: Floats) -> Floats:
        """(S+1,) the chance of playing each sequence, from its action's probability (S,)."""
        reach = np.empty(len(behaviour) + 1, behaviour.dtype)
        reach[-1] = 1
        # No index is out of range; "wrap" is merely the quickest way to take.
        for sequences, _, _, parents, above in self.levels:
            np.multiply(
                reach[above].take(parents, mode="wrap"), behaviour[sequences], reach[sequences]
            )
        return reach

    def roll_up(self, values: Floats, behaviour: Floats | None) -> Floats:
        """Turn the values of leaves (S+1,), in place, into each sequence's value when play goes on
        by `behaviour`, or at its best if None."""
        scratch = self._scratch[values.dtype.char]
        combine = np.maximum if behaviour is None else np.add
        for depth in reversed(range(len(self.levels))):
            sequences, _, owners, parents, above = self.levels[depth]
            sets = scratch.results[depth]
            weights = 1 if behaviour is None else behaviour[sequences]
            np.multiply(values[sequences], weights, scratch.levels[depth])
            for result, run in scratch.folds[depth]:
                combine(result, run, out=result)
            if len(owners):
                combine.at(sets, owners, scratch.tails[depth])
            np.add.at(values[above], parents[: len(sets)], sets)
        return values

    def advantages(self, values: Floats, behaviour: Floats) -> Floats:
        """(S,) from the values of leaves, which are used up: each action's less its set's."""
        gains: Floats = self.roll_up(values, behaviour)[:-1]
        gains -= self._scratch[gains.dtype.char].spread()
        return gains

    def best_value(self, values: Floats, behaviour: Floats, locked: Bools) -> float:
        """The value of a best response that must keep to `behaviour` where `locked` (I,)."""
        if not locked.any():
            return float(self.roll_up(values, None)[-1])
        for sequences, *_ in reversed(self.levels):
            sets, own = self.infoset[sequences], values[sequences]
            best = np.full(len(locked), -np.inf)
            np.maximum.at(best, sets, own)
            worth = np.where(locked, totals(sets, own * behaviour[sequences], len(locked)), best)
            level = slice(sets[0], sets.max() + 1)
            np.add.at(values, self.parent[level], worth[level])
        return float(values[-1])


@dataclass(frozen=True)
class SequenceForm:
    players: tuple[Treeplex, Treeplex]
    sequences: Ints  # (2, L) each player's last sequence before the leaf, in ascending order
    chance: Floats  # (L,) the probability of chance's moves on the way
    tallies: Floats  # (L, terms) units of each payoff term, times `chance`
    payoff: Floats  # (L,) the first player's, times `chance`
    standard: Floats  # (L,) the same from the standard payoffs, whose differences lose no digits
    span: float = 1.0  # what a standard payoff of 1 is worth
    # Filled when first needed, and shared with copies that have other payoffs.
    _matrices: list[tuple[Floats, LeafMatrix]] = field(default_factory=list)

    def leaf_sums(self, player: int, amounts: Floats, opponent_reach: Floats) -> Floats:
        """(S+1,) `amounts` (L,), weighted by the opponent's reach, summed by own last sequence."""
        weights = amounts * opponent_reach.take(self.sequences[1 - player])
        return totals(self.sequences[player], weights, len(self.players[player].infoset) + 1)

    def own_leaves(self, player: int, opponent_reach: Floats, negligible: float = 0.0) -> Floats:
        """`leaf_sums` of the player's own standard payoff, but quicker."""
        return self._matrix(self.standard, -1).times(player, opponent_reach, negligible)

    def chance_leaves(self, player: int, opponent_reach: Floats) -> Floats:
        """`leaf_sums` of `chance`, but quicker."""
        return self._matrix(self.chance, 1).times(player, opponent_reach)

    def _matrix(self, amounts: Floats, sign: int) -> LeafMatrix:
        for known, matrix in self._matrices:
            if known is amounts:
                return matrix
        sizes = [len(plan.infoset) + 1 for plan in self.players]
        self._matrices.append((amounts, matrix := LeafMatrix(self.sequences, sizes, amounts, sign)))
        return matrix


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
    tallies = np.stack([totals(leaf, chance * term) for term in units.T], axis=1)
    payoff = tallies @ prices
    sequences = np.stack(np.divmod(pairs, width))
    return SequenceForm((first, second), sequences, totals(leaf, chance), tallies, payoff, payoff)


def _build_treeplex(found: Decisions) -> tuple[Treeplex, Ints]:
    """The treeplex, and the sequence of each move (NO_MOVE indexes the empty one)."""
    count, width = found.legal.shape
    depths, earlier = np.zeros(count, np.intp), found.last_move
    while (deeper := earlier != NO_MOVE).any():
        depths += deeper
        earlier = np.where(deeper, found.last_move[earlier // width], NO_MOVE)
    widths = found.legal.sum(axis=1)
    order = np.lexsort((-widths, depths))
    depths, widths = depths[order], widths[order]
    infoset, column = np.nonzero(found.legal[order])
    ranks = np.arange(len(infoset)) - (widths.cumsum() - widths)[infoset]
    diagonal = depths[infoset] * width + ranks
    stored = np.argsort(diagonal, kind="stable")
    infoset, column = infoset[stored], column[stored]
    sequence_of = np.full(count * width + 1, len(infoset))
    sequence_of[order[infoset] * width + column] = np.arange(len(infoset))

    parent = sequence_of[found.last_move[order]]
    lengths = np.bincount(diagonal, minlength=(depths.max(initial=-1) + 1) * width)
    levels, above, start = [], slice(len(infoset), len(infoset) + 1), 0
    for own in lengths.reshape(-1, width):
        long = own[: max(1, np.count_nonzero(own >= _LONG_DIAGONAL))]
        edges = [start, *(start + long.cumsum()).tolist()]
        sequences = slice(start, start + int(own.sum()))
        owners = infoset[edges[-1] : sequences.stop] - infoset[start]
        parents = parent[infoset[sequences]] - above.start
        levels.append(Level(sequences, tuple(map(slice, edges, edges[1:])), owners, parents, above))
        above, start = sequences, sequences.stop
    starts = np.flatnonzero(ranks[stored] == 0)
    return Treeplex(found.keys[order], parent, starts, infoset, column, tuple(levels)), sequence_of
