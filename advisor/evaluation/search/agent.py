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

_ENGAGEMENT_WAVES = 8  # a wave costs milliseconds however small it is
_SIMULATIONS_AT_ONCE = 32_768


def worlds(game: Game[Any], player: int, *, tracks: int) -> Callable[[Sequence[View]], World]:
    """A function from a player's decisions to the world in which they are searched.

    In a scenario it plays out up to `tracks` tracks: the one in question, then the most urgent.
    """
    if isinstance(game, Tree):
        flat = FlatGame.of(game)
        return lambda views: FlatWorld(
            flat, np.full(len(views), player), np.array([view.key for view in views])
        )
    if isinstance(game, EngagementGame) and player == BLUE:
        shared = Skirmishes(game.scenario, tracks)
        return lambda views: SkirmishWorld(shared, views)
    raise UnsupportedGameError(
        f"the search has no belief to draw from for player {player} of {game.identity.name}; "
        "it plays compiled games, and Blue in a scenario"
    )


def search_agent(
    game: Game[Any], player: int, *, simulations: int, risk_lambda: float = 0.0, seed: int
) -> KeyedAgent:
    """Searches once for each key, and keeps the choice. It never reads the state it is handed.

    In a scenario it searches the key's typical situation. A key describes one track, so that one is
    played out alone, and the others' need of fuel counts through its price.
    The cost follows the keys met and not the games played, so use one agent for all its matches.
    On Tripwire, 300 games against each of four Reds take about 20 s with 1,024 simulations, and
    over half of that with 256, where noise in the search costs it much of its lead on the script.
    """
    check_options(simulations, risk_lambda)
    world_of = worlds(game, player, tracks=1)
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

    searcher = KeyedAgent(game, player, strategy)
    if not isinstance(game, EngagementGame):
        return searcher
    return KeyedAgent(game, player, lambda keys: searcher.strategy(_alone(game, keys)))


def _alone(game: EngagementGame, keys: Ints) -> Ints:
    """Each key as it would be with no other track in the sky. Such keys share a search."""
    seen = (game.blue_keys.observation(key) for key in keys.tolist())
    return np.array([game.view_of(own._replace(tracks=(own.track,))).key for own in seen], np.intp)
