"""Blueprints as players, and the trial games that show where a blueprint's play leads."""

import sys
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from advisor.arrays import Estimate, Floats, Ints, normalised
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.games.protocol import Game, Strategy, Turn, View
from advisor.games.tree import Tree
from advisor.games.unroll import unroll
from advisor.solver.checkpoint import Mixture
from advisor.solver.loop import Budget, Trainer
from advisor.solver.matches import Agent, KeyedAgent, Match, play
from advisor.solver.settings import SolverSettings


def random_agent(game: Game[Any], player: int) -> KeyedAgent:
    return KeyedAgent(game, player, lambda keys: normalised(game.legal(player, keys) * 1.0))


def blueprint_agent(game: Game[Any], player: int, blueprint: Blueprint) -> Agent:
    """The blueprint alone. With no trained row it takes the safe action, as advice would."""
    if blueprint.is_priced(player):
        agent = Agent(game, player, lambda state, turn: blueprint.decide(game, state, turn)[0])
        agent.league = blueprint.learner
        return agent

    def strategy(keys: Ints) -> Floats:
        policy, trained = blueprint.strategy(player, keys)
        for index in np.flatnonzero(~trained).tolist():
            view = game.view(player, int(keys[index]))
            safe = [view.safe_action in (None, action) for action in view.actions]
            policy[index, list(view.columns)] = np.divide(safe, sum(safe))
        return policy

    return KeyedAgent(game, player, strategy)


def watched(agent: Agent, note: Callable[[Any, Turn], object]) -> Agent:
    """The same agent, which first shows each of its turns to `note`."""

    def policy(state: Any, turn: Turn) -> Floats:
        note(state, turn)
        return agent.policy(state, turn)

    return Agent(agent.game, agent.player, policy)


def versus(agent: Agent, opponent: Agent, games: int, seed: int) -> Match:
    """`play`, with each of the two in its own seat."""
    return play(agent.game, (opponent, agent) if agent.player else (agent, opponent), games, seed)


def trial_matches(game: Game[Any], player: int, blueprint: Blueprint) -> list[Match]:
    """Some games of the blueprint against a random opponent, and against its own."""
    agent, games = blueprint_agent(game, player, blueprint), max(64, game.batch_size // 8)
    opponents = random_agent(game, 1 - player), blueprint_agent(game, 1 - player, blueprint)
    return [versus(agent, opponent, games, seed=0) for opponent in opponents]


def trained_reply(
    victim: Agent,
    otherwise: Strategy,
    budget: Budget,
    seed: int = 0,
    watch: Callable[[float], None] | None = None,
) -> KeyedAgent:
    """An opponent that sampling trains against a victim who looks only at keys.

    It plays `otherwise` wherever it has learned nothing."""
    game, player = victim.game, victim.player

    def frozen(keys: Ints) -> Mixture:
        policy = victim.policy(None, Turn(player, np.arange(len(keys)), keys))
        return Mixture(np.zeros(len(keys)), policy, game.legal(player, keys))

    settings = SolverSettings(seed=seed)
    trainer = Trainer(game, settings, mixtures={player: frozen}, learners=(1 - player,))
    trainer.run(budget, watch=watch)
    learned = trainer.checkpoint().players[1 - player]
    # Against a fixed strategy, the action with the most regret is the best one found.
    most = (learned.regret == learned.regret.max(axis=1, keepdims=True)) & (learned.regret > 0)
    best = learned._replace(average=most.astype(np.float32))

    def reply(keys: Ints) -> Floats:
        policy, found = best.strategy(keys)
        return np.where(found[:, None], policy, otherwise(keys))

    return KeyedAgent(game, 1 - player, reply)


def estimated_worst_cases(
    game: Game[Any], strategies: Sequence[Strategy], budget: Budget, games: int = 20_000
) -> tuple[Estimate, list[Estimate]]:
    """The first player's payoff in self-play, and each player's own against an exploiter.

    The exploiter trains for `budget`. The other strategy takes its place if that does better."""
    agents = [KeyedAgent(game, player, strategy) for player, strategy in enumerate(strategies)]
    played, worst = play(game, agents, games, seed=0).payoff, []
    for player, agent in enumerate(agents):
        match = versus(agent, trained_reply(agent, strategies[1 - player], budget), games, seed=0)
        own = (game.scale.total - paid if player else paid for paid in (match.payoff, played))
        worst.append(min(map(Estimate.of, own)))
    return Estimate.of(played), worst


def sample_views(doctrine: DoctrineTable, blueprint: Blueprint) -> list[View]:
    """Real decisions of the advised player, for `DoctrineTable.survey`.

    A game that can be enumerated gives every one of them. A larger one gives those of some games
    in which the blueprint and a random player each meet both of their like.
    """
    game, player = doctrine.game, doctrine.player
    views: list[View] = []

    def note(state: Any, turn: Turn) -> None:
        if turn.player == player:
            views.extend(game.fields.actual(state, turn)[0])

    if game.perfect_recall or isinstance(game, Tree):  # its keys hold all that a rule sees
        return []
    if game.sequence_form() is not None:
        unroll(game, leaf_limit=sys.maxsize, visit=note)
        return views
    agents, opponents = (
        (blueprint_agent(game, seat, blueprint), random_agent(game, seat))
        for seat in (player, 1 - player)
    )
    for seed, (agent, opponent) in enumerate(product(agents, opponents)):
        versus(watched(agent, note), opponent, max(4, game.batch_size // 128), seed)
    return views
