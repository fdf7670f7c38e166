"""One player's sparse table: a row on first visit, and no work on rows that a batch misses."""

from typing import Any

import numpy as np

from advisor.arrays import Bools, Floats, Ints, distinct, key_index, put_rows
from advisor.games.protocol import Game
from advisor.solver.checkpoint import MixtureSource, PlayerRows
from advisor.solver.settings import SolverSettings, positive

# The least chance that a pruned action is still tried, and so can earn its way back.
EXPLORATION_FLOOR = 0.05
INHERITED_VISITS = 4  # what a new row's head start is worth


def row_sums(rows: Floats) -> Floats:
    """(m, 1). On rows this short, einsum is several times faster than `sum`."""
    sums: Floats = np.einsum("ij->i", rows)
    return sums[:, None]


def proportional(weights: Floats, fallback: Floats) -> Floats:
    """(m, A) rows in proportion to `weights`, or to `fallback` where those have no mass."""
    total = row_sums(weights)
    empty = (total[:, 0] <= 0).nonzero()[0]
    if len(empty):
        weights, instead = weights.copy(), fallback.take(empty, axis=0).astype(weights.dtype)
        put_rows(weights, empty, instead)
        total[empty] = row_sums(instead)
    return weights / total


def regret_matching(regret: Floats, allowed: Floats) -> Floats:
    """(m, A): each allowed action in proportion to its positive regret; evenly if none has any."""
    return proportional(positive(regret) * allowed, allowed)


class RegretTable:
    """Regrets and strategies by row. Row 0 is unused, so 0 in the key index means "no row yet"."""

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
    expected: Floats  # the expected value, Σ played · values
    _position: Ints  # among the rows last found `distinct`

    def __init__(self, game: Game[Any], player: int, mixture: MixtureSource | None = None) -> None:
        self._game, self._player, self._mixture = game, player, mixture
        self.width = game.max_actions
        self.size = 1
        self._unmet: set[int] = set()  # restored rows that are still to be given their mixture
        self.prune_threshold = np.inf
        self._index = key_index(game.key_counts[player])
        self._reserve(min(game.key_counts[player] + 1, 1 << 15), keep=0)

    def _layout(self) -> dict[str, np.dtype[Any]]:
        """The type of one row of each array."""
        cells = "regret average values samples streak free fixed strategy played attention"
        return {
            **dict.fromkeys([*cells.split(), "exploration"], np.dtype(("f4", (self.width,)))),
            **dict.fromkeys(["keys", "visits", "updated", "_position"], np.dtype(np.intp)),
            **dict.fromkeys(["share", "expected"], np.dtype("f4")),
        }

    def _reserve(self, capacity: int, keep: int) -> None:
        for name, row in self._layout().items():
            grown = np.zeros(capacity, row)
            if keep:
                grown[:keep] = getattr(self, name)[:keep]
            setattr(self, name, grown)
        if self._mixture is None:
            self.played = self.strategy

    def rows(self, keys: Ints) -> Ints:
        rows = self._index.take(keys)
        if np.count_nonzero(rows) < len(rows):
            self._add(new := distinct(keys[rows == 0]))
            if (stand_ins := self._game.stand_ins(self._player, new)) is not None:
                self._inherit(self._index.take(new), self._index.take(stand_ins))
            rows = self._index.take(keys)
        if self._unmet and (met := self._unmet.intersection(rows.tolist())):
            self._unmet -= met
            self._mix(found := np.array(sorted(met)))
            self.refresh(found, self.regret[found], self.values[found])
        return rows

    def known_rows(self, keys: Ints) -> Ints:
        """`rows` for keys that have them, which play is not meeting."""
        return self._index.take(keys)

    def _add(self, keys: Ints, *, mixed: bool = True) -> None:
        new = slice(self.size, self.size + len(keys))
        if new.stop > len(self.keys):
            self._reserve(2 * new.stop, keep=self.size)
        self.size, self.keys[new] = new.stop, keys
        rows = np.arange(new.start, new.stop)
        self._index.put(keys, rows)
        self._mix(rows, mixed)
        self._play(rows, self.exploration[new])

    def _mix(self, rows: Ints, mixed: bool = True) -> None:
        keys = self.keys.take(rows)
        if self._mixture and mixed:
            self.share[rows], self.fixed[rows], self.free[rows] = self._mixture(keys)
        else:
            self.share[rows], self.free[rows] = 1, self._game.legal(self._player, keys)
        self.attend(rows, self.free.take(rows, axis=0))

    def _inherit(self, rows: Ints, sources: Ints) -> None:
        """Start new rows from what their decisions taught the rows that stood in for them.

        Most rows of a huge game get few visits, and from an even start would never play well."""
        part = INHERITED_VISITS / np.maximum(self.visits.take(sources), INHERITED_VISITS)
        self.updated[rows], self.samples[rows] = self.updated[sources], self.samples[sources] > 0
        self.refresh(rows, self.regret[sources] * part[:, None], self.values[sources])

    def distinct(self, rows: Ints) -> tuple[Ints, Ints]:
        """`np.unique` with its inverse, in no order and without the sort."""
        order = np.arange(len(rows))
        self._position[rows] = order
        found = rows[self._position.take(rows) == order]
        self._position[found] = order[: len(found)]
        return found, self._position.take(rows)

    def among_distinct(self, cells: Ints) -> Ints:
        """Where these cells stand in an (m, A) array of the rows last found `distinct`."""
        rows = cells // self.width
        return cells + (self._position.take(rows) - rows) * self.width

    def refresh(self, rows: Ints, regret: Floats, values: Floats) -> None:
        """Store new regrets and values (m, A), and everything that follows from them."""
        allowed = self.free.take(rows, axis=0)
        if self.prune_threshold < np.inf:
            allowed = proportional(allowed * ~self.is_pruned(rows), allowed)
        put_rows(self.regret, rows, regret)
        put_rows(self.values, rows, values)
        played = self._play(rows, regret_matching(regret, allowed))
        self.expected[rows] = np.einsum("ij,ij->i", played, values)

    def _play(self, rows: Ints, strategy: Floats) -> Floats:
        """Store σ (m, A). Returns what is then played."""
        put_rows(self.strategy, rows, strategy)
        if self._mixture is None:
            return strategy
        played = self.share.take(rows)[:, None] * strategy + self.fixed.take(rows, axis=0)
        put_rows(self.played, rows, played)
        return played

    def attend(self, rows: Ints, attention: Floats) -> None:
        put_rows(self.attention, rows, attention)
        put_rows(self.exploration, rows, attention / row_sums(attention))

    def is_pruned(self, rows: Ints) -> Bools:
        """(m, A) the actions whose streak without positive regret has run out."""
        return self.streak.take(rows, axis=0) >= self.prune_threshold

    def mark_pruned(self, rows: Ints, columns: Ints) -> None:
        """Treat these actions as if their streak had run out; positive regret restores them."""
        self.streak[rows, columns] = self.prune_threshold
        self.refresh(rows, self.regret[rows], self.values[rows])

    def pruned_count(self) -> int:
        return int(self.is_pruned(np.arange(self.size)).sum())

    def count_streaks(self, rows: Ints, regret: Floats) -> None:
        """A batch's visits to a row count as one, since regret is read only once for them all."""
        streak = self.streak.take(rows, axis=0) + 1
        self.streak[rows] = streak * (regret <= 0) * self.free.take(rows, axis=0)

    def pruned_attention(
        self, rows: Ints, regret: Floats, settings: SolverSettings, warm: bool
    ) -> Floats:
        """(m, A): how readily to try each action. `regret` is in units of the latest iteration."""
        odds = np.where(self.is_pruned(rows), EXPLORATION_FLOOR, 1.0)
        if settings.prune_below is not None and warm:
            shortfall = np.maximum(settings.prune_below - regret, 0)
            if settings.prune_mode == "skip":
                fading = (shortfall == 0) * 1.0
            else:
                # K / (K + C − R), with K = −C: half as often at twice the threshold.
                fading = settings.prune_below / (settings.prune_below - shortfall)
            odds = np.minimum(odds, np.maximum(fading, EXPLORATION_FLOOR))
        # Whatever is played is always tried, which also leaves every decision at least one action.
        odds[self.played.take(rows, axis=0) > 0] = 1
        return odds * self.free.take(rows, axis=0)

    def export(self) -> PlayerRows:
        rows = 1 + np.argsort(self.keys[1 : self.size])
        streak = self.streak if self.prune_threshold < np.inf else None
        stored = self.keys, self.regret, self.average, self.values, self.visits, self.samples
        return PlayerRows(*stored, streak).take(rows)

    def restore(self, saved: PlayerRows, iteration: int) -> None:
        if self._mixture and not self._game.lists_keys:
            # A file holds labels and no observations, so doctrine cannot be asked about them yet.
            self._add(saved.keys, mixed=False)
            self._unmet = set(range(1, self.size))
        rows = self.known_rows(saved.keys) if self._unmet else self.rows(saved.keys)
        self.average[rows], self.visits[rows] = saved.average, saved.visits
        self.updated[rows] = iteration
        # A file does not say how often each action was tried; one sample keeps its value in play.
        self.samples[rows] = saved.values != 0 if saved.samples is None else saved.samples
        if saved.streak is not None:
            self.streak[rows] = saved.streak
        self.refresh(rows, saved.regret, saved.values)


class DrawingTable(RegretTable):
    """Also draws an action for each decision, where trajectories do not travel in bundles."""

    # (rows, 2, A): the probability below each action, under `played` and under `exploration`.
    edges: Floats

    def _layout(self) -> dict[str, np.dtype[Any]]:
        return {**super()._layout(), "edges": np.dtype(("f4", (2, self.width)))}

    def _play(self, rows: Ints, strategy: Floats) -> Floats:
        self._mark_edges(2 * rows, played := super()._play(rows, strategy))
        return played

    def attend(self, rows: Ints, attention: Floats) -> None:
        super().attend(rows, attention)
        self._mark_edges(2 * rows + 1, attention)

    def _mark_edges(self, halves: Ints, weights: Floats) -> None:
        """Past the last action with mass the edge is exactly 1, which no draw reaches."""
        edges = np.zeros((self.width + 1, len(weights)), np.float32)
        for column, weight in enumerate(weights.T):
            np.add(edges[column], weight, out=edges[column + 1])
        put_rows(self.edges.reshape(-1, self.width), halves, (edges[:-1] / edges[-1]).T)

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
