"""Monte Carlo CFR: sample a batch, then update the rows it touched, all at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.protocol import Game
from advisor.solver import pruning
from advisor.solver.rows import MixtureSource, Rows
from advisor.solver.sampling import Evidence, Sampler
from advisor.solver.settings import Settings
from advisor.solver.tables import Table

# The share of a surprise that the deep estimator passes up to the decision before.
DEEP_TRACE = 0.8
# A baseline's old samples fade by this factor at each update of its row, down to a floor that
# keeps the values of rarely tried actions steady.
BASELINE_DECAY = 0.9
BASELINE_FLOOR = 30


class SampledSolver:
    def __init__(
        self,
        game: Game[Any],
        settings: Settings,
        mixtures: Mapping[int, MixtureSource],
        rng: np.random.Generator,
    ) -> None:
        self.settings, self.rule = settings, settings.rule
        self.tables = [Table(game, player, mixtures.get(player)) for player in (0, 1)]
        for table in self.tables:
            table.prune_threshold = settings.prune_threshold or np.inf
        self.sampler = Sampler(game, self.tables, rng)

    def iterate(self, player: int, t: int, count: int, warm: bool) -> None:
        seen = self.sample(player, count)
        if seen.opponent_rows:
            opponent = self.tables[1 - player]
            rows, index = opponent.distinct(np.concatenate(seen.opponent_rows))
            self._add_to_average(opponent, rows, _sums(index, seen.opponent_weights, len(rows)), t)
        if seen.rows:
            self._learn(self.tables[player], seen, t, warm)

    def sample(self, player: int, count: int) -> Evidence:
        settings = self.settings
        if settings.epsilon is None:
            return self.sampler.external(player, count)
        trace = DEEP_TRACE if settings.estimator == "deep" else None
        return self.sampler.outcome(
            player, count, epsilon=settings.epsilon, baseline=bool(settings.baseline), trace=trace
        )

    def _add_to_average(self, table: Table, rows: Ints, reach: Floats, t: int) -> None:
        gain = table.strategy.take(rows, axis=0) * (self.rule.average_weight(t) * reach)[:, None]
        table.average[rows] = table.average.take(rows, axis=0) + gain

    def _learn(self, table: Table, seen: Evidence, t: int, warm: bool) -> None:
        rows, index = table.distinct(np.concatenate(seen.tried_rows))
        cells = index * table.width + np.concatenate(seen.tried_columns)
        visited = index if seen.weights else table.positions(np.concatenate(seen.rows))
        visits = np.bincount(visited, minlength=len(rows))

        def by_cell(amounts: list[Floats]) -> Floats:
            return _sums(cells, amounts, len(rows) * table.width).reshape(-1, table.width)

        # regret(I,a) += Σ w · (v̂(I,a) − Σ σ · v̂(I,·))
        values, worth = table.values.take(rows, axis=0), by_cell(seen.corrections)
        if self.settings.baseline is not False:
            worth += values * _sums(visited, seen.weights, len(rows))[:, None]
        worth -= np.einsum("ij,ij->i", table.strategy.take(rows, axis=0), worth)[:, None]
        gain = worth * table.free.take(rows, axis=0)
        since = table.updated.take(rows)[:, None]
        regret = self.rule.accumulate(table.regret.take(rows, axis=0), gain, since, t)

        samples = table.samples.take(rows, axis=0)
        samples = np.maximum(BASELINE_DECAY * samples, np.minimum(samples, BASELINE_FLOOR))
        samples += by_cell([])
        values += by_cell(seen.surprises) / np.maximum(samples, 1)

        if self.settings.estimator == "deep":
            # Its own paths also reach the rows that only exploration, or an override, leads to.
            self._add_to_average(table, rows, visits.astype(np.float32), t)
        table.samples[rows], table.updated[rows] = samples, t
        table.visits[rows] += visits
        if self.settings.prune_threshold:
            pruning.count_streaks(table, rows, regret, visits)
        table.refresh(rows, regret, values)
        if self.settings.prune_threshold or (self.settings.prune_below and warm):
            latest = regret / self.rule.regret_weight(t)
            table.attend(rows, pruning.attention(table, rows, latest, self.settings, warm))

    def export(self, player: int, t: int) -> Rows:
        table = self.tables[player]
        rows = table.export()
        since = table.updated.take(table.rows(rows.keys))[:, None]
        return rows._replace(
            regret=self.rule.aged(rows.regret, since, t) / self.rule.regret_weight(t),
            average=rows.average / self.rule.average_weight(t),
        )

    def restore(self, player: int, saved: Rows, t: int) -> None:
        weighted = saved._replace(
            regret=saved.regret * self.rule.regret_weight(t),
            average=saved.average * self.rule.average_weight(t),
        )
        self.tables[player].restore(weighted, t)


def _sums(index: Ints, amounts: list[Floats], size: int) -> Floats:
    """(size,) the amounts added up by index; with none, each counts 1."""
    sums = np.zeros(size, np.float32)
    np.add.at(sums, index, np.concatenate(amounts) if amounts else np.float32(1))
    return sums
