"""One player's sparse table: a row on first visit, and no work on rows that a batch misses."""

from typing import Any

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.games.protocol import Game
from advisor.solver.rows import Mixture, MixtureSource, Rows
from advisor.solver.rules import normalised, regret_matching, row_sums

__all__ = ["Mixture", "Table"]


class Table:
    """Row 0 is unused, so that a zero in the key index means "no row yet"."""

    # Each (rows, A), in float32. A *cell* is `row * A + column`, an index into any of them.
    regret: Floats
    average: Floats
    values: Floats  # the baseline: a running mean of sampled action values
    samples: Floats
    streak: Floats
    free: Floats  # 1 for the actions that σ may use
    fixed: Floats
    strategy: Floats  # σ
    played: Floats  # share · σ + fixed
    attention: Floats  # how readily an action is explored: 1 unless it is pruned or not free
    exploration: Floats  # attention, normalised
    # Each (rows,).
    keys: Ints
    visits: Ints
    updated: Ints  # the iteration of the last regret update
    share: Floats
    worth: Floats  # Σ played · values
    # (rows, 2, A): the probability below each action, under `played` and under `exploration`.
    edges: Floats

    def __init__(self, game: Game[Any], player: int, mixture: MixtureSource | None = None) -> None:
        self._game, self._player, self._mixture = game, player, mixture
        self.width = width = game.max_actions
        self.size = 1
        self.prune_threshold = np.inf
        # Zeroed pages cost no memory until they are touched.
        self._index = np.zeros(game.key_counts[player], np.intp)
        cells = "regret average values samples streak free fixed strategy played attention"
        self._layout: dict[str, tuple[tuple[int, ...], type]] = {
            **dict.fromkeys([*cells.split(), "exploration"], ((width,), np.float32)),
            **dict.fromkeys(["keys", "visits", "updated", "_scratch"], ((), np.intp)),
            **dict.fromkeys(["share", "worth"], ((), np.float32)),
            "edges": ((2, width), np.float32),
        }
        self._scratch: Ints
        self._reserve(min(game.key_counts[player] + 1, 1 << 15), keep=0)

    def _reserve(self, capacity: int, keep: int) -> None:
        for name, (shape, dtype) in self._layout.items():
            grown: Floats = np.zeros((capacity, *shape), dtype)
            if keep:
                grown[:keep] = getattr(self, name)[:keep]
            setattr(self, name, grown)
        if self._mixture is None:
            self.played = self.strategy

    def rows(self, keys: Ints) -> Ints:
        rows = self._index.take(keys)
        if not rows.all():
            self._add(np.unique(keys[rows == 0]))
            rows = self._index.take(keys)
        return rows

    def _add(self, keys: Ints) -> None:
        new = slice(self.size, self.size + len(keys))
        if new.stop > len(self.keys):
            self._reserve(2 * new.stop, keep=self.size)
        self.size, self.keys[new] = new.stop, keys
        rows = self._index[keys] = np.arange(new.start, new.stop)
        if self._mixture is None:
            self.share[new], self.free[new] = 1, self._game.legal(self._player, keys)
        else:
            self.share[new], self.fixed[new], self.free[new] = self._mixture(keys)
        self.attend(rows, self.free[new])
        self.refresh(rows, self.regret[new], self.values[new])

    def distinct(self, rows: Ints) -> tuple[Ints, Ints]:
        """`np.unique` with its inverse, in no order and without the sort."""
        order = np.arange(len(rows))
        self._scratch[rows] = order
        found = rows[self._scratch.take(rows) == order]
        self._scratch[found] = order[: len(found)]
        return found, self.positions(rows)

    def positions(self, rows: Ints) -> Ints:
        """Where each of these rows stands among the ones last found `distinct`."""
        return self._scratch.take(rows)

    def refresh(self, rows: Ints, regret: Floats, values: Floats) -> None:
        """Store new regrets and values (m, A), and everything that follows from them."""
        allowed = self.free.take(rows, axis=0)
        if self.prune_threshold < np.inf:
            allowed = normalised(allowed * ~self.is_pruned(rows), allowed)
        played = strategy = regret_matching(regret, allowed)
        self.regret[rows], self.values[rows], self.strategy[rows] = regret, values, strategy
        if self._mixture is not None:
            played = self.share.take(rows)[:, None] * strategy + self.fixed.take(rows, axis=0)
            self.played[rows] = played
        self.worth[rows] = np.einsum("ij,ij->i", played, values)
        self.edges[rows, 0] = _lower_edges(played)

    def attend(self, rows: Ints, attention: Floats) -> None:
        self.attention[rows] = attention
        self.exploration[rows] = attention / row_sums(attention)
        self.edges[rows, 1] = _lower_edges(attention)

    def sample(self, rows: Ints, draws: Floats, exploring: Bools | None = None) -> Ints:
        """(m,) columns for uniform `draws`, by a binary search that all rows take together."""
        first = rows * (2 * self.width)
        if exploring is not None:
            first += exploring * self.width
        found, span = first.copy(), self.width
        while span > 1:
            half = span // 2
            found += half * (self.edges.ravel()[half:].take(found) <= draws)
            span -= half
        return found - first

    def is_pruned(self, rows: Ints) -> Bools:
        """(m, A)."""
        return self.streak.take(rows, axis=0) >= self.prune_threshold

    def mark_pruned(self, rows: Ints, columns: Ints) -> None:
        """Treat these actions as if their streak had run out; positive regret restores them."""
        self.streak[rows, columns] = self.prune_threshold
        self.refresh(rows, self.regret[rows], self.values[rows])

    def pruned_count(self) -> int:
        return int(self.is_pruned(np.arange(self.size)).sum())

    def export(self) -> Rows:
        rows = 1 + np.argsort(self.keys[1 : self.size])
        streak = self.streak if self.prune_threshold < np.inf else None
        stored = self.keys, self.regret, self.average, self.values, self.visits, self.samples
        return Rows(*stored, streak).take(rows)

    def restore(self, saved: Rows, iteration: int) -> None:
        rows = self.rows(saved.keys)
        self.average[rows], self.visits[rows] = saved.average, saved.visits
        self.updated[rows] = iteration
        # A file does not say how often each action was tried; one sample keeps its value in play.
        self.samples[rows] = saved.values != 0 if saved.samples is None else saved.samples
        if saved.streak is not None:
            self.streak[rows] = saved.streak
        self.refresh(rows, saved.regret, saved.values)


def _lower_edges(weights: Floats) -> Floats:
    """(m, A). Past the last action with mass the edge is exactly 1, which no draw reaches."""
    edges = np.zeros((weights.shape[1] + 1, len(weights)), np.float32)
    for column, weight in enumerate(weights.T):
        np.add(edges[column], weight, out=edges[column + 1])
    edges[:-1] /= edges[-1]
    return edges[:-1].T
