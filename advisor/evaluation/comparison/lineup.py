"""Who takes part in a comparison."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.engagement.game import EngagementGame
from advisor.errors import InputError
from advisor.evaluation.agents import (
    KeyedAgent,
    advised_agent,
    blueprint_agent,
    random_agent,
    scripted_agent,
    top_action_agent,
)
from advisor.evaluation.comparison.results import TRAINED
from advisor.evaluation.search import search_agent
from advisor.files import printable, suggest
from advisor.games.protocol import Game

SEARCH = "ismcts"
AGENTS = ("random", "scripted", "doctrine", "blueprint", "advisor", "advisor-top", SEARCH)
SIMULATIONS = 1024  # of the search, for each key


class Entrant(NamedTuple):
    agent: KeyedAgent
    blueprint: Blueprint | None = None  # the one that it reads


def chosen_agents(game: Game[Any], names: Iterable[str] | None) -> list[str]:
    """In the usual order. None stands for all that can play this game."""
    is_scenario = isinstance(game, EngagementGame)
    allowed = [name for name in AGENTS if is_scenario or name != "scripted"]
    wanted = set(allowed if names is None else filter(None, (own.strip().lower() for own in names)))
    if not wanted or not wanted.issubset(allowed):
        name = min(wanted.difference(allowed), default="")
        hint = ", which plays scenarios only" if name in AGENTS else suggest(name, allowed)
        raise InputError(
            f"agents: found '{printable(name, 40)}'{hint}; allowed are {', '.join(allowed)}"
        )
    return [name for name in allowed if name in wanted]


def entrants(
    doctrine: DoctrineTable, advising: Blueprint, alone: Blueprint | None, seed: int
) -> dict[str, Entrant]:
    """No agent does any work before it is asked to play."""
    game, player = doctrine.game, doctrine.player
    advisor = advised_agent(doctrine, advising)
    found = {
        "random": Entrant(random_agent(game, player)),
        "doctrine": Entrant(advised_agent(doctrine, None)),
        "advisor": Entrant(advisor, advising),
        "advisor-top": Entrant(top_action_agent(advisor), advising),
        SEARCH: Entrant(search_agent(game, player, simulations=SIMULATIONS, seed=seed)),
    }
    if isinstance(game, EngagementGame):
        found["scripted"] = Entrant(scripted_agent(game, player))
    if alone:
        found["blueprint"] = Entrant(blueprint_agent(game, player, alone), alone)
    return found


def fixed_opponents(game: Game[Any], seat: int, advising: Blueprint) -> dict[str, KeyedAgent]:
    found = {"random": random_agent(game, seat)}
    if isinstance(game, EngagementGame):
        found["scripted"] = scripted_agent(game, seat)
    return found | {TRAINED: blueprint_agent(game, seat, advising)}
