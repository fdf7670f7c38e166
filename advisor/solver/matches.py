"""Many games between two agents, on common random numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.chance import Chance, CommonChance
from advisor.games.protocol import Game, Policy, Step, Strategy, Turn
from advisor.solver.checkpoint import Mixture
from advisor.solver.tables import DrawingTable


class Agent:
    """A player in matches. Its `policy` gives (m, A) probabilities for the decisions of a turn."""

    def __init__(self, game: Game[Any], player: int, policy: Policy) -> None:
        # The `learner` of a blueprint that it plays alone, whose league knows its weak points.
        self.league: Mapping[str, Floats] = {}
        self.game, self.player, self.policy = game, player, policy

    def act(self, state: Any, turn: Turn, draws: Floats) -> Ints:
        """(m,) columns, given a uniform draw (m,) for each decision."""
        return sample(self.policy(state, turn).T, draws)


class KeyedAgent(Agent):
    """Plays a strategy over keys, which it asks once for each key."""

    def __init__(self, game: Game[Any], player: int, strategy: Strategy) -> None:
        super().__init__(game, player, lambda state, turn: self.strategy(turn.keys))

        def frozen(keys: Ints) -> Mixture:
            return Mixture(np.zeros(len(keys)), strategy(keys), game.legal(player, keys))

        # A table would grow with every game where most keys are met only once.
        self._table = DrawingTable(game, player, frozen) if game.lists_keys else None
        self._strategy = strategy

    def strategy(self, keys: Ints) -> Floats:
        if self._table is None:
            return self._strategy(keys)
        rows = self._table.rows(keys)  # first, as it may replace the table's arrays
        return self._table.played.take(rows, axis=0)

    def act(self, state: Any, turn: Turn, draws: Floats) -> Ints:
        if self._table is None:
            return super().act(state, turn, draws)
        return self._table.sample(self._table.rows(turn.keys), draws)


def sample(policy: Floats, draws: Floats) -> Ints:
    """(m,) actions from (A, m), given uniform draws (m,). None without mass is ever drawn."""
    left = np.maximum(draws * policy.sum(axis=0) * 0.99999, 1e-12).astype(np.float32)
    actions = np.zeros(len(draws), np.int16)
    for row in policy[:-1]:
        left -= row
        actions += left > 0
    return actions.astype(np.intp)


class Match(NamedTuple):
    """n games. Those at the same position of two matches with one seed met the same luck."""

    payoff: Floats  # (n,) the first player's
    units: dict[str, Floats]  # (n,) of each payoff term
    keys: tuple[Ints, Ints]  # every decision that each player faced
    state: Any  # at the end


def play(game: Game[Any], agents: Sequence[Agent], count: int, seed: int) -> Match:
    chance = CommonChance(seed)
    return play_from(game, agents, game.start(count, chance), count, chance)


def play_from(
    game: Game[Any], agents: Sequence[Agent], step: Step[Any], count: int, chance: Chance
) -> Match:
    """Play `count` games to their end from `step`, whose payments are included."""
    units: dict[str, Floats] = {term: np.zeros(count) for term in game.terms}
    keys: tuple[list[Ints], list[Ints]] = ([np.zeros(0, np.int32)], [np.zeros(0, np.int32)])
    decided = np.zeros((2, count), np.intp)
    while True:
        for term, games, amount in step.payments:
            np.add.at(units[term], games, np.asarray(amount, np.float64))
        if (turn := step.turn) is None:
            break
        keys[turn.player].append(turn.keys)
        decided[turn.player, turn.games] += 1
        draws = chance.uniform(turn.games, turn.player - 2 * decided[turn.player, turn.games])
        step = game.step(step.state, agents[turn.player].act(step.state, turn, draws), chance)
    payoff = np.sum([units[term] * price for term, price in game.terms.items()], axis=0)
    return Match(payoff, units, (np.concatenate(keys[0]), np.concatenate(keys[1])), step.state)
