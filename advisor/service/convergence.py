"""The daemon's figure for how settled its strategy is."""

from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.blueprint import Blueprint
from advisor.games.protocol import Game
from advisor.solver.rows import Rows


class Convergence:
    """NashConv where it is exact. Elsewhere `strategy_change`, over the later part of the run.

    Over a fixed window any running average would seem to settle, so this one grows with the run.
    """

    def __init__(self, game: Game[Any], start: Blueprint) -> None:
        self._game, self._reference, self._next_reference = game, start, start

    def measure(self, blueprint: Blueprint) -> dict[str, object]:
        header = blueprint.header
        if header.exploitability_estimate is not None:
            return {"measure": "nash_conv", "value": header.exploitability_estimate}
        if header.iterations >= 2 * self._next_reference.header.iterations:
            self._reference, self._next_reference = self._next_reference, blueprint
        since = self._reference.header.iterations
        change = strategy_change(self._game, self._reference, blueprint)
        return {
            "measure": "strategy_change",
            "value": change if header.iterations > since else None,
            "since_iteration": since,
        }


def strategy_change(game: Game[Any], earlier: Blueprint, later: Blueprint) -> float:
    """The share of probability that moved in the average strategy, 0 to 1, weighted by visits."""
    moved = visits = 0.0
    for player, rows in enumerate(later.players):
        before = _strategy(game, player, earlier.players[player], rows.keys)
        distance = np.abs(_strategy(game, player, rows, rows.keys) - before).sum(axis=1) / 2  # (m,)
        moved += float(distance @ rows.visits)
        visits += float(rows.visits.sum())
    return moved / visits if visits else 0.0


def _strategy(game: Game[Any], player: int, rows: Rows, keys: Ints) -> Floats:
    """(m, A), uniform where nothing was learned yet."""
    strategy, known = rows.strategy(keys)
    legal = game.legal(player, keys[~known])
    strategy[~known] = legal / legal.sum(axis=1, keepdims=True)
    return strategy
