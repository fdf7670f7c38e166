"""External and outcome sampling (Lanctot et al. 2009), with baselines (Schmid et al. 2019).

Both walk a batch down, ply by ply, and pass values back up. Both estimate an action's value as

    v̂(I,a) = b(I,a) + [a was tried] · (reward + v̂(next) − b(I,a)) / P(a is tried)

so they report only the tried actions, as flat arrays, and leave whole rows to the update.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.errors import InputError
from advisor.games.chance import RandomChance, SpreadChance
from advisor.games.protocol import Game, Payment
from advisor.games.tree import Tree
from advisor.solver.tables import Table

# Games followed at once by external sampling. A tree's states are far the smallest.
TREE_FRONTIER, FRONTIER = 2_000_000, 200_000
# Only a deep game comes near this, and there it keeps w from overflowing.
WEIGHT_LIMIT = 1e15


@dataclass
class Evidence:
    """What a batch saw, one array a ply in each list."""

    # The traverser's decisions, unless each tried just one action; and w, unless it is 1: one
    # over the chance that their own sampling led there.
    rows: list[Ints] = field(default_factory=list)
    weights: list[Floats] = field(default_factory=list)
    # The actions tried: reward + v̂(next) − b(I,a), and that times w / P(a is tried).
    tried_rows: list[Ints] = field(default_factory=list)
    tried_columns: list[Ints] = field(default_factory=list)
    surprises: list[Floats] = field(default_factory=list)
    corrections: list[Floats] = field(default_factory=list)
    # The opponent's decisions: sampling reaches them as often as their average should count.
    opponent_rows: list[Ints] = field(default_factory=list)
    opponent_weights: list[Floats] = field(default_factory=list)

    def tried(self, rows: Ints, columns: Ints, surprise: Floats) -> None:
        self.tried_rows.append(rows)
        self.tried_columns.append(columns)
        self.surprises.append(surprise)


@dataclass(frozen=True)
class Sampler:
    game: Game[Any]
    tables: Sequence[Table]
    prices: Mapping[str, float]
    rng: np.random.Generator

    def outcome(self, player: int, count: int, *, epsilon: float, baseline: bool) -> Evidence:
        """One path a trajectory, on which the traverser samples from (1 − ε) σ + ε / |A|."""
        game, own, chance, seen = self.game, self.tables[player], self._chance(count), Evidence()
        weight = np.ones(count, np.float32)
        plies = []
        step = game.start(count, chance)
        while step.turn is not None:
            acting, games, keys = step.turn
            rows = self.tables[acting].rows(keys)
            if acting == player:
                columns = own.sample(
                    rows, chance.uniform(games, -1), chance.uniform(games, -2) < epsilon
                )
                cells = rows * own.width + columns
                played = own.played.take(cells)
                odds = (1 - epsilon) * played + epsilon * own.exploration.take(cells)
                w = weight.take(games)
                weight[games] = np.minimum(w / odds, WEIGHT_LIMIT)
                decided = (games, rows, columns, cells, played, odds, w)
            else:
                columns, decided = self.tables[acting].sample(rows, chance.uniform(games, -1)), None
                seen.opponent_rows.append(rows)
                seen.opponent_weights.append(weight.take(games))
            step = game.step(step.state, columns, chance)
            plies.append((decided, step.payments))

        value = np.zeros(count, np.float32)
        for decided, payments in reversed(plies):
            self.pay(value, payments, player)
            if decided is None:
                continue
            games, rows, columns, cells, played, odds, w = decided
            result = value.take(games)
            surprise = result - own.values.take(cells)
            error = (surprise if baseline else result) / odds
            value[games] = played * error + (own.worth.take(rows) if baseline else 0)
            seen.tried(rows, columns, surprise)
            seen.corrections.append(w * error)
            seen.weights.append(w)
        return seen

    def external(self, player: int, count: int) -> Evidence:
        """Every action of the traverser, but for those that pruning passes over."""
        game, own, chance, seen = self.game, self.tables[player], self._chance(count), Evidence()
        frontier, plies = TREE_FRONTIER if isinstance(game, Tree) else FRONTIER, []
        step = game.start(count, chance)
        while step.turn is not None:
            (acting, games, keys), state = step.turn, step.state
            rows = self.tables[acting].rows(keys)
            if acting == player:
                # The game goes on with a decision's first action, and a copy with each other.
                decision, columns, odds = self._expand(own, rows)
                is_copy = np.append(False, decision[1:] == decision[:-1])
                firsts, copies = (~is_copy).nonzero()[0], is_copy.nonzero()[0]
                branches = games.take(decision)
                copied = branches.take(copies)
                if count + len(copied) > frontier:
                    raise InputError(
                        f"external sampling would follow over {frontier:,} games at once in "
                        f"{game.identity.name}; use --variant os, or a smaller --batch-size"
                    )
                branches[copies] = np.arange(count, count + len(copies))
                state = game.take(state, np.concatenate([np.arange(count), copied]))
                count += len(copied)
                if isinstance(chance, SpreadChance):
                    chance.copy(copied)
                decided = (games, rows, decision, columns, odds, branches)
                columns = np.concatenate([columns.take(firsts), columns.take(copies)])
            else:
                columns, decided = self.tables[acting].sample(rows, chance.uniform(games, -1)), None
                seen.opponent_rows.append(rows)
            step = game.step(state, columns, chance)
            plies.append((decided, step.payments))

        value = np.zeros(count, np.float32)
        for decided, payments in reversed(plies):
            self.pay(value, payments, player)
            if decided is None:
                continue
            games, rows, decision, columns, odds, branches = decided
            tried_rows = rows.take(decision)
            cells = tried_rows * own.width + columns
            surprise = value.take(branches) - own.values.take(cells)
            error = surprise / odds
            passed_up = np.bincount(decision, own.played.take(cells) * error)
            value[games] = own.worth.take(rows) + passed_up
            seen.tried(tried_rows, columns, surprise)
            seen.corrections.append(error)
            seen.rows.append(rows)
        return seen

    def _expand(self, table: Table, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """The actions to try: each one's position in `rows`, column and chance of being tried."""
        attention = table.attention.take(rows, axis=0).ravel()
        tried = np.flatnonzero(attention != 0)
        odds = attention.take(tried)
        if odds.min() < 1:
            kept = self.draws(tried) < odds
            tried, odds = tried[kept], odds[kept]
        decision = tried // table.width
        return decision, tried - decision * table.width, odds

    def _chance(self, count: int) -> RandomChance | SpreadChance:
        """Spreading needs a tree's few, small event numbers."""
        return (
            SpreadChance(self.rng, count) if isinstance(self.game, Tree) else RandomChance(self.rng)
        )

    def draws(self, like: Ints) -> Floats:
        return self.rng.random(len(like), dtype=np.float32)

    def pay(self, value: Floats, payments: Sequence[Payment], player: int) -> None:
        for term, games, units in payments:
            price = -self.prices[term] if player else self.prices[term]
            np.add.at(value, games, np.multiply(units, price, dtype=np.float32))
