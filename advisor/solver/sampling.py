"""External and outcome sampling (Lanctot et al. 2009), with baselines (Schmid et al. 2019).

One traversal serves both. They differ in q(a), the chance that the traverser tries an action: 1 in
external sampling, and (1 − ε) σ(a) + ε / |A| in outcome sampling. Either way,

    v̂(I,a) = b(I,a) + [a was tried] · (reward + v̂(next) − b(I,a)) / q(a)      v̂(I) = Σ σ(a) v̂(I,a)

Trajectories in one state travel as a bundle, so every value here is a sum over its bundle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.bundles import Bundles, Choices, Fork
from advisor.games.tree import TERMINAL
from advisor.solver.tables import Table

# Only a deep game comes near this, and there it keeps w from overflowing.
WEIGHT_LIMIT = 1e15


class Visits(NamedTuple):
    """m decisions."""

    rows: Ints
    counts: Floats  # of trajectories
    weights: Floats  # Σ w, where w = 1 / Π q over the traverser's earlier choices


class Tries(NamedTuple):
    """k actions that the traverser tried."""

    cells: Ints
    counts: Floats
    surprises: Floats  # Σ reward + v̂(next) − b(I,a)
    corrections: Floats  # Σ w · (v̂(I,a) − b(I,a))


class _Level(NamedTuple):
    fork: Fork
    rewards: Floats  # (n,) the traverser's, in the ply after
    decided: tuple[Ints, Ints, Floats] | None  # at their turn: the bundles (m,), their rows and w


@dataclass(frozen=True)
class Sampler:
    bundles: Bundles
    tables: Sequence[Table]
    epsilon: float | None  # None for external sampling
    baseline: bool

    def traverse(self, player: int, count: int) -> tuple[Sequence[list[Visits]], list[Tries]]:
        """Each player's visits and the traverser's tries, ply by ply."""
        visits: Sequence[list[Visits]] = [], []
        ply, levels = self.bundles.start(count), []
        weights = np.ones(len(ply.counts))
        while ply.player != TERMINAL:
            choices, decided = ply.outcomes, None
            if choices is None:
                rows = self.tables[ply.player].rows(ply.keys)
                counts, w = ply.counts[ply.acting], weights[ply.acting]
                visits[ply.player].append(Visits(rows, counts, counts * w))
                decided = (ply.acting, rows, w) if ply.player == player else None
                choices = Choices.among(self._q(ply.player, rows, player))
            fork, ply = self.bundles.fork(ply, choices)
            weights, q = weights[fork.parents], fork.taken.odds
            # External sampling keeps w at 1: what follows a pruned action is meant to count less.
            if decided and self.epsilon:
                weights[: len(q)] = np.minimum(weights[: len(q)] / q, WEIGHT_LIMIT)
            levels.append(_Level(fork, -ply.rewards if player else ply.rewards, decided))
        return visits, self._back_up(self.tables[player], levels)

    def _back_up(self, own: Table, levels: Sequence[_Level]) -> list[Tries]:
        value: Floats = np.zeros(1)
        tries = []
        for fork, rewards, decided in reversed(levels):
            value = value + rewards
            if decided is None:
                value = fork.gathered(value)
                continue
            (acting, rows, w), (decisions, columns, q), k = decided, fork.taken, len(fork.counts)
            cells = rows[decisions] * own.width + columns
            surprise = value[:k] - fork.counts * own.values.take(cells)
            error = (surprise if self.baseline else value[:k]) / q
            tries.append(Tries(cells, fork.counts, surprise, w[decisions] * error))
            value[:k] = own.played.take(cells) * error
            value = fork.gathered(value)
            if self.baseline:
                value[acting] += fork.before[acting] * own.worth[rows]
        return tries

    def _q(self, player: int, rows: Ints, traverser: int) -> Floats:
        """(m, A). The opponent just plays. Pruning lowers attention, and exploration with it."""
        table = self.tables[player]
        if player != traverser:
            return table.played.take(rows, axis=0)
        if self.epsilon is None:
            return table.attention.take(rows, axis=0)
        played, exploration = table.played.take(rows, axis=0), table.exploration.take(rows, axis=0)
        return (1 - self.epsilon) * played + self.epsilon * exploration
