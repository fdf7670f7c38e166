"""Players for matches."""

from functools import partial
from typing import Any, Protocol

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.engagement.game import BLUE, EngagementGame
from advisor.engagement.scripts import scripted_blue, scripted_red
from advisor.games.protocol import Game, Turn
from advisor.solver.rows import Mixture, Strategy
from advisor.solver.tables import DrawingTable


class Agent(Protocol):
    def act(self, state: Any, turn: Turn, draws: Floats) -> Ints:
        """(m,) columns, given a uniform draw (m,) for each decision."""


class KeyedAgent:
    """Plays a strategy over keys, which it asks once for each key."""

    def __init__(self, game: Game[Any], player: int, strategy: Strategy) -> None:
        self.game, self.player = game, player

        def frozen(keys: Ints) -> Mixture:
            return Mixture(np.zeros(len(keys)), strategy(keys), game.legal(player, keys))

        self._table = DrawingTable(game, player, frozen)

    def strategy(self, keys: Ints) -> Floats:
        rows = self._table.rows(keys)  # first, as it may replace the table's arrays
        return self._table.played.take(rows, axis=0)

    def mixture(self, keys: Ints) -> Mixture:
        """This agent as a seat in training that learns nothing."""
        return Mixture(np.zeros(len(keys)), self.strategy(keys), self.game.legal(self.player, keys))

    def act(self, state: Any, turn: Turn, draws: Floats) -> Ints:
        return self._table.sample(self._table.rows(turn.keys), draws)


def random_agent(game: Game[Any], player: int) -> KeyedAgent:
    return KeyedAgent(game, player, partial(_uniform, game, player))


def scripted_agent(game: EngagementGame, player: int) -> KeyedAgent:
    return KeyedAgent(
        game, player, partial(scripted_blue if player == BLUE else scripted_red, game)
    )


def blueprint_agent(game: Game[Any], player: int, blueprint: Blueprint) -> KeyedAgent:
    """The blueprint alone. With no trained row it takes the safe action, as advice would."""

    def strategy(keys: Ints) -> Floats:
        policy, trained = blueprint.strategy(player, keys)
        for index in np.flatnonzero(~trained).tolist():
            view = game.view(player, int(keys[index]))
            safe = [view.safe_action in (None, action) for action in view.actions]
            policy[index, list(view.columns)] = np.divide(safe, sum(safe))
        return policy

    return KeyedAgent(game, player, strategy)


def advised_agent(doctrine: DoctrineTable, blueprint: Blueprint | None) -> KeyedAgent:
    """Draws from the advice. With no blueprint, that is doctrine alone."""
    game, player = doctrine.game, doctrine.player

    def strategy(keys: Ints) -> Floats:
        if blueprint is None:
            nothing = np.zeros((len(keys), game.max_actions))
            return doctrine.policy(keys, nothing, np.zeros(len(keys), bool))
        return doctrine.policy(keys, *blueprint.strategy(player, keys))

    return KeyedAgent(game, player, strategy)


def top_action_agent(agent: KeyedAgent) -> KeyedAgent:
    """Always plays the likeliest of `agent`'s actions."""
    choices = np.eye(agent.game.max_actions)
    return KeyedAgent(
        agent.game, agent.player, lambda keys: choices[agent.strategy(keys).argmax(axis=1)]
    )


def _uniform(game: Game[Any], player: int, keys: Ints) -> Floats:
    legal = game.legal(player, keys)
    uniform: Floats = legal / legal.sum(axis=1, keepdims=True)
    return uniform
