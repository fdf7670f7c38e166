"""External and outcome sampling (Lanctot et al. 2009), with baselines (Schmid et al. 2019).

One traversal serves both. They differ in q(a), the chance that the traverser tries an action: 1 in
external sampling, and (1 − ε) σ(a) + ε / |A| in outcome sampling. Either way,

    v̂(I,a) = b(I,a) + [a was tried] · (reward + v̂(next) − b(I,a)) / q(a)      v̂(I) = Σ σ(a) v̂(I,a)

Trajectories in one state travel as a bundle, so every value here is a sum over its bundle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints, put_rows
from advisor.games.protocol import Game
from advisor.games.tree import TERMINAL
from advisor.solver.bundles import Bundles, Choices, Fork, bundles
from advisor.solver.checkpoint import PlayerRows
from advisor.solver.settings import SolverSettings
from advisor.solver.tables import RegretTable

# Only a deep game comes near this, and there it keeps w from overflowing.
WEIGHT_LIMIT = 1e15
# Old samples fade by this factor at each update of their row, down to a floor that keeps the
# values of rarely tried actions steady.
DECAY, FLOOR = 0.8, 30


class Visits(NamedTuple):
    """m decisions."""

    rows: Ints
    counts: Floats  # of trajectories
    weights: Floats  # Σ w, where w = 1 / Π q over the traverser's earlier choices


class Tries(NamedTuple):
    """k actions that the traverser tried."""

    cells: Ints
    counts: Floats
    residuals: Floats  # Σ reward + v̂(next) − b(I,a)
    corrections: Floats  # Σ w · (v̂(I,a) − b(I,a))


class _TracedPly(NamedTuple):
    """What the way back needs to know of one ply."""

    fork: Fork
    rewards: Floats  # (n,) the traverser's, in the ply after
    decided: tuple[Ints, Ints, Floats] | None  # at their turn: the bundles (m,), their rows and w


@dataclass(frozen=True)
class Sampler:
    """Walks a batch of trajectories to their ends, and backs up their values."""

    bundles: Bundles
    tables: Sequence[RegretTable]
    epsilon: float | None  # None for external sampling
    baseline: bool

    def traverse(self, player: int, count: int) -> tuple[Sequence[list[Visits]], list[Tries]]:
        """Each player's visits and the traverser's tries, ply by ply."""
        visits: Sequence[list[Visits]] = [], []
        ply, plies = self.bundles.start(count), []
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
            plies.append(_TracedPly(fork, -ply.rewards if player else ply.rewards, decided))
        return visits, self._back_up(self.tables[player], plies)

    def _back_up(self, table: RegretTable, plies: Sequence[_TracedPly]) -> list[Tries]:
        value: Floats = np.zeros(1)
        tries = []
        for fork, rewards, decided in reversed(plies):
            value = value + rewards
            if decided is None:
                value = fork.gathered(value)
                continue
            (acting, rows, w), (decisions, columns, q), k = decided, fork.taken, len(fork.counts)
            cells = rows[decisions] * table.width + columns
            residual = value[:k] - fork.counts * table.values.take(cells)
            error = (residual if self.baseline else value[:k]) / q
            tries.append(Tries(cells, fork.counts, residual, w[decisions] * error))
            value[:k] = table.played.take(cells) * error
            value = fork.gathered(value)
            if self.baseline:
                value[acting] += fork.before[acting] * table.expected[rows]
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


class SampledSolver:
    """Monte Carlo CFR, which updates one player's table from each batch."""

    def __init__(
        self,
        game: Game[Any],
        settings: SolverSettings,
        tables: Sequence[RegretTable],
        rng: np.random.Generator,
    ) -> None:
        self.game, self.settings, self.tables, self.rng = game, settings, tables, rng
        self.rule = settings.rule
        for table in tables:
            table.prune_threshold = settings.prune_threshold or np.inf

    @cached_property
    def sampler(self) -> Sampler:
        """Built on first use, as the deep solver walks in its table way."""
        settings = self.settings
        batch = bundles(self.game, settings.priced(self.game), self.rng)
        return Sampler(batch, self.tables, settings.epsilon, settings.baseline is not False)

    def iterate(self, player: int, t: int, count: int, warm: bool) -> None:
        table, opponent = self.tables[player], self.tables[1 - player]
        visits, tries = self.sampler.traverse(player, count)
        if visits[1 - player]:
            # Sampling reaches the opponent's decisions as often as their average should count.
            met, _, w = joined(visits[1 - player])
            rows, index = opponent.distinct(met)
            self._add_to_average(1 - player, rows, sums(index, w, len(rows)), t)
        if not tries:
            return
        met, counts, w = joined(visits[player])
        rows, index = table.distinct(met)
        tried_cells, *amounts = joined(tries)
        cells, shape = table.among_distinct(tried_cells), (len(rows), table.width)
        tried, residuals, payoffs = (sums(cells, amount, *shape) for amount in amounts)
        baseline = table.values.take(rows, axis=0)
        if self.sampler.baseline:
            payoffs += baseline * sums(index, w, len(rows))[:, None]
        table.visits[rows] += np.bincount(index, counts).astype(np.intp)
        values = self._learn_values(table, rows, baseline, residuals, tried)
        self._update(table, rows, payoffs, values, t, warm)

    def _learn_values(
        self, table: RegretTable, rows: Ints, baseline: Floats, residuals: Floats, tried: Floats
    ) -> Floats:
        values, samples = running_mean(baseline, table.samples.take(rows, axis=0), residuals, tried)
        put_rows(table.samples, rows, samples)
        return values

    def _update(
        self,
        table: RegretTable,
        rows: Ints,
        payoffs: Floats,
        values: Floats,
        t: int,
        warm: bool,
    ) -> None:
        """regret(I,a) += Σ w · (v̂(I,a) − Σ σ · v̂(I,·)), where `payoffs` (m, A) is Σ w·v̂(I,a)."""
        settings, since = self.settings, table.updated.take(rows)[:, None]
        expected = np.einsum("ij,ij->i", table.strategy.take(rows, axis=0), payoffs)
        gain = payoffs - expected[:, None]
        gain *= table.free.take(rows, axis=0)
        regret = self.rule.accumulate(table.regret.take(rows, axis=0), gain, since, t)
        table.updated[rows] = t
        if settings.prune_threshold:
            table.count_streaks(rows, regret)
        table.refresh(rows, regret, values)
        if settings.prune_threshold or (settings.prune_below and warm):
            latest = regret / self.rule.regret_weight(t)
            table.attend(rows, table.pruned_attention(rows, latest, settings, warm))

    def _as_played(self, player: int, rows: Ints) -> Floats:
        """(m, A) what the average strategy records."""
        return self.tables[player].strategy.take(rows, axis=0)

    def _add_to_average(self, player: int, rows: Ints, reach: Floats, t: int) -> None:
        average, weight = self.tables[player].average, self.rule.average_weight(t) * reach
        gain = self._as_played(player, rows) * weight[:, None]
        put_rows(average, rows, average.take(rows, axis=0) + gain)

    def export(self, player: int, t: int) -> PlayerRows:
        table = self.tables[player]
        saved = table.export()
        since = table.updated.take(table.known_rows(saved.keys))[:, None]
        saved = saved._replace(regret=self.rule.aged(saved.regret, since, t))
        return saved.scaled(1 / self.rule.regret_weight(t), 1 / self.rule.average_weight(t))

    def restore(self, player: int, saved: PlayerRows, t: int) -> None:
        weighted = saved.scaled(self.rule.regret_weight(t), self.rule.average_weight(t))
        self.tables[player].restore(weighted, t)


def joined(plies: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Each field, of all the plies together."""
    return [np.concatenate(field) for field in zip(*plies, strict=True)]


def sums(index: Ints, amounts: Floats | float, *shape: int) -> Floats:
    """The amounts added up by their flat index, in the tables' float32, unlike `totals`."""
    total = np.zeros(shape, np.float32)
    np.add.at(total.ravel(), index, np.asarray(amounts, np.float32))
    return total


def running_mean(
    values: Floats, samples: Floats, residual: Floats, tried: Floats, floor: float = FLOOR
) -> tuple[Floats, Floats]:
    """New values and samples, after `tried` more that in all exceed `values` by `residual`."""
    samples = np.maximum(DECAY * samples, np.minimum(samples, floor)) + tried
    return values + residual / np.maximum(samples, 1), samples
