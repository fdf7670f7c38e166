"""Monte Carlo CFR: sample a batch, then update the rows it touched, all at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints, put_rows
from advisor.games.bundles import bundles
from advisor.games.protocol import Game
from advisor.solver import pruning
from advisor.solver.baselines import running_mean, sums
from advisor.solver.rows import Rows
from advisor.solver.sampling import Sampler
from advisor.solver.settings import Settings
from advisor.solver.tables import Table


class SampledSolver:
    def __init__(
        self, game: Game[Any], settings: Settings, tables: Sequence[Table], rng: np.random.Generator
    ) -> None:
        self.game, self.settings, self.tables, self.rng = game, settings, tables, rng
        self.rule = settings.rule
        for table in tables:
            table.prune_threshold = settings.prune_threshold or np.inf

    @cached_property
    def sampler(self) -> Sampler:
        """Built on first use, as the deep solver walks in its own way."""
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
        tried, surprises, worth = (sums(cells, amount, *shape) for amount in amounts)
        baseline = table.values.take(rows, axis=0)
        if self.sampler.baseline:
            worth += baseline * sums(index, w, len(rows))[:, None]
        table.visits[rows] += np.bincount(index, counts).astype(np.intp)
        values = self._learn_values(table, rows, baseline, surprises, tried)
        self._update(table, rows, worth, values, t, warm)

    def _learn_values(
        self, table: Table, rows: Ints, baseline: Floats, surprises: Floats, tried: Floats
    ) -> Floats:
        values, samples = running_mean(baseline, table.samples.take(rows, axis=0), surprises, tried)
        put_rows(table.samples, rows, samples)
        return values

    def _update(
        self, table: Table, rows: Ints, worth: Floats, values: Floats, t: int, warm: bool
    ) -> None:
        """regret(I,a) += Σ w · (v̂(I,a) − Σ σ · v̂(I,·)), where `worth` (m, A) is Σ w · v̂(I,a)."""
        settings, since = self.settings, table.updated.take(rows)[:, None]
        gain = worth - np.einsum("ij,ij->i", table.strategy.take(rows, axis=0), worth)[:, None]
        gain *= table.free.take(rows, axis=0)
        regret = self.rule.accumulate(table.regret.take(rows, axis=0), gain, since, t)
        table.updated[rows] = t
        if settings.prune_threshold:
            pruning.count_streaks(table, rows, regret)
        table.refresh(rows, regret, values)
        if settings.prune_threshold or (settings.prune_below and warm):
            latest = regret / self.rule.regret_weight(t)
            table.attend(rows, pruning.attention(table, rows, latest, settings, warm))

    def _as_played(self, player: int, rows: Ints) -> Floats:
        """(m, A) what the average strategy records."""
        return self.tables[player].strategy.take(rows, axis=0)

    def _add_to_average(self, player: int, rows: Ints, reach: Floats, t: int) -> None:
        average, weight = self.tables[player].average, self.rule.average_weight(t) * reach
        gain = self._as_played(player, rows) * weight[:, None]
        put_rows(average, rows, average.take(rows, axis=0) + gain)

    def export(self, player: int, t: int) -> Rows:
        table = self.tables[player]
        saved = table.export()
        since = table.updated.take(table.rows(saved.keys))[:, None]
        saved = saved._replace(regret=self.rule.aged(saved.regret, since, t))
        return saved.scaled(1 / self.rule.regret_weight(t), 1 / self.rule.average_weight(t))

    def restore(self, player: int, saved: Rows, t: int) -> None:
        weighted = saved.scaled(self.rule.regret_weight(t), self.rule.average_weight(t))
        self.tables[player].restore(weighted, t)


def joined(plies: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Each field, of all the plies together."""
    return [np.concatenate(field) for field in zip(*plies, strict=True)]
