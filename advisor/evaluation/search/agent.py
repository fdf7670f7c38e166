"""The search as a player in matches."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.engagement.game import BLUE, EngagementGame
from advisor.errors import UnsupportedGameError
from advisor.evaluation.agents import KeyedAgent
from advisor.evaluation.search.flat import FlatGame, FlatWorld
from advisor.evaluation.search.searching import Searches, World, check_options
from advisor.evaluation.search.skirmish import Skirmishes, SkirmishWorld
from advisor.games.protocol import Game, View
from advisor.games.tree import Tree

_ENGAGEMENT_WAVES = 4  # a wave costs milliseconds however small it is
_SIMULATIONS_AT_ONCE = 32_768


def worlds(game: Game[Any], player: int) -> Callable[[Sequence[View]], World]:
    """A function from a player's decisions to the world in which they are searched."""
    if isinstance(game, Tree):
        flat = FlatGame.of(game)
        return lambda views: FlatWorld(
            flat, np.full(len(views), player), np.array([view.key for view in views])
        )
    if isinstance(game, EngagementGame) and player == BLUE:
        shared = Skirmishes(game.scenario)
        return lambda views: SkirmishWorld(shared, views)
    raise UnsupportedGameError(
        f"the search has no belief to draw from for player {player} of {game.identity.name}; "
        "it plays compiled games, and Blue in a scenario"
    )


def search_agent(
    game: Game[Any], player: int, *, simulations: int, risk_lambda: float = 0.0, seed: int
) -> KeyedAgent:
    """Searches once for each key, and keeps the choice. It never reads the state it is handed.

    In a scenario it searches the key's typical situation, so it knows just what a blueprint knows.
    The cost follows the keys met and not the games played, so use one agent for all its matches.
    On Tripwire, `simulations=256` suits a few hundred games against each of four Reds.
    """
    check_options(simulations, risk_lambda)
    world_of = worlds(game, player)
    wave = 1 if isinstance(game, Tree) else -(-simulations // _ENGAGEMENT_WAVES)
    batch = max(1, _SIMULATIONS_AT_ONCE // max(wave, 16))

    def choices(keys: Ints) -> Ints:
        world = world_of([game.view(player, key) for key in keys.tolist()])
        searches = Searches(world, keys, risk_lambda=risk_lambda, seed=seed)
        return searches.run(simulations, wave=wave).choice

    def strategy(keys: Ints) -> Floats:
        policy = np.zeros((len(keys), game.max_actions))
        for start in range(0, len(keys), batch):
            chosen = choices(keys[start : start + batch])
            policy[start + np.arange(len(chosen)), chosen] = 1
        return policy

    return KeyedAgent(game, player, strategy)
