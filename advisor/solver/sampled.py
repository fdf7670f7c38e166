"""Monte Carlo CFR: sample a batch, then update the rows it touched, all at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.protocol import Game
from advisor.solver import pruning
from advisor.solver.baselines import running_mean, sums
from advisor.solver.deep import DeepEstimator
from advisor.solver.rows import MixtureSource, Rows
from advisor.solver.sampling import Evidence, Sampler
from advisor.solver.settings import Settings
from advisor.solver.tables import Table


class SampledSolver:
    def __init__(
        self,
        game: Game[Any],
        settings: Settings,
        mixtures: Mapping[int, MixtureSource],
        learners: tuple[int, ...],
        rng: np.random.Generator,
    ) -> None:
        self.settings, self.rule = settings, settings.rule
        self.tables = [Table(game, player, mixtures.get(player)) for player in (0, 1)]
        for table in self.tables:
            table.prune_threshold = settings.prune_threshold or np.inf
        self.sampler = Sampler(game, self.tables, settings.priced(game), rng)
        self.deep = DeepEstimator(self.sampler, learners) if settings.estimator == "deep" else None
        self.critics = self.deep.critics if self.deep else None
        self.kin = self.deep.kin_tables if self.deep else None

    def iterate(self, player: int, t: int, count: int, warm: bool) -> None:
        seen = self.sample(player, count)
        if seen.opponent_rows:
            opponent = self.tables[1 - player]
            rows, index = opponent.distinct(np.concatenate(seen.opponent_rows))
            reach = sums(index, _joined(seen.opponent_weights), len(rows))
            self._add_to_average(1 - player, rows, reach, t)
        if seen.tried_rows:
            self._learn(player, seen, t, warm)

    def sample(self, player: int, count: int) -> Evidence:
        epsilon, baseline = self.settings.epsilon, bool(self.settings.baseline)
        if epsilon is None:
            return self.sampler.external(player, count)
        if self.deep:
            return self.deep.sample(player, count, epsilon)
        return self.sampler.outcome(player, count, epsilon=epsilon, baseline=baseline)

    def _average_gain(self, player: int, rows: Ints, reach: Floats, t: int) -> Floats:
        table = self.tables[player]
        strategy = (
            self.deep.as_played(player, rows) if self.deep else table.strategy.take(rows, axis=0)
        )
        return strategy * (self.rule.average_weight(t) * reach.astype(np.float32))[:, None]

    def _add_to_average(self, player: int, rows: Ints, reach: Floats, t: int) -> None:
        average = self.tables[player].average
        average[rows] = average.take(rows, axis=0) + self._average_gain(player, rows, reach, t)

    def _learn(self, player: int, seen: Evidence, t: int, warm: bool) -> None:
        table, settings = self.tables[player], self.settings
        rows, index = table.distinct(np.concatenate(seen.tried_rows))
        cells = index * table.width + np.concatenate(seen.tried_columns)
        visited = table.positions(np.concatenate(seen.rows)) if seen.rows else index
        visits, since = np.bincount(visited, minlength=len(rows)), table.updated.take(rows)

        def by_cell(amounts: list[Floats]) -> Floats:
            return sums(cells, _joined(amounts), len(rows) * table.width).reshape(-1, table.width)

        baseline, free = table.values.take(rows, axis=0), table.free.take(rows, axis=0)
        batch = by_cell(seen.surprises), by_cell([])
        if self.deep:
            batch = self.deep.with_kin(player, rows, baseline, *batch)
        values, samples = running_mean(baseline, table.samples.take(rows, axis=0), *batch)
        values *= free

        # regret(I,a) += Σ w · (v̂(I,a) − Σ σ · v̂(I,·))
        if self.deep:
            worth = values * visits.astype(np.float32)[:, None]
            # Without w, visits would weight σ by the opponent's play. It counts instead for as
            # many rounds as it was in force.
            self._add_to_average(player, rows, (t - since) * (since > 0) * 1.0, t)
        else:
            worth = by_cell(seen.corrections)
            if settings.baseline is not False:
                worth += baseline * sums(visited, _joined(seen.weights), len(rows))[:, None]
        worth -= np.einsum("ij,ij->i", table.strategy.take(rows, axis=0), worth)[:, None]
        regret = table.regret.take(rows, axis=0)
        regret = self.rule.accumulate(regret, worth * free, since[:, None], t)

        table.samples[rows], table.updated[rows] = samples, t
        table.visits[rows] += visits
        if settings.prune_threshold:
            pruning.count_streaks(table, rows, regret)
        table.refresh(rows, regret, values)
        if settings.prune_threshold or (settings.prune_below and warm):
            latest = regret / self.rule.regret_weight(t)
            table.attend(rows, pruning.attention(table, rows, latest, settings, warm))

    def export(self, player: int, t: int) -> Rows:
        table = self.tables[player]
        saved = table.export()
        rows = table.rows(saved.keys)
        since, average = table.updated.take(rows), saved.average
        if self.deep:
            # σ has been in force since its last update, and will be for at least a round more.
            average = average + self._average_gain(player, rows, (t + 1.0 - since) * (since > 0), t)
        return saved._replace(
            regret=self.rule.aged(saved.regret, since[:, None], t) / self.rule.regret_weight(t),
            average=average / self.rule.average_weight(t),
        )

    def restore(self, player: int, saved: Rows, t: int) -> None:
        weighted = saved._replace(
            regret=saved.regret * self.rule.regret_weight(t),
            average=saved.average * self.rule.average_weight(t),
        )
        self.tables[player].restore(weighted, t)
        if self.deep:
            self.deep.recall(player, saved)


def _joined(amounts: list[Floats]) -> Floats | None:
    return np.concatenate(amounts) if amounts else None
