"""Information-set Monte Carlo tree search (IS-MCTS), as a second opinion and as a player.

Public: the names in `__all__`.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from rich.cells import cell_len, set_cell_size

from advisor.advising import Advisor, decision_of
from advisor.arrays import Floats, Ints
from advisor.bank.advice import Advice, top_actions
from advisor.display.text import PLAIN, Notation, percent, printable, shortened
from advisor.errors import UnsupportedGameError
from advisor.evaluation.ismcts import Roots, Searches, check_options
from advisor.games.capabilities import BeliefSampling
from advisor.games.protocol import Game, View
from advisor.solver.matches import KeyedAgent

__all__ = ["SecondOpinion", "search_agent", "second_opinion"]

_SIMULATIONS_AT_ONCE = 32_768
_NAME_LIMIT = 32


def _beliefs(game: Game[Any], player: int) -> BeliefSampling:
    if game.beliefs is None or player not in game.advised_players:
        raise UnsupportedGameError(
            f"the search has no belief to draw from for player {player} of {game.identity.name}"
        )
    return game.beliefs


def search_agent(
    game: Game[Any], player: int, *, simulations: int, risk_lambda: float = 0.0, seed: int
) -> KeyedAgent:
    """Make a player for matches that decides by searching, and never sees the hidden state.

    It searches once for each key and keeps the choice. The cost follows the keys met and not the
    games played, so use one agent for all its matches.

    Args:
        game: A game with the `beliefs` capability.
        player: The agent's seat, which must be one that doctrine advises.
        simulations: How many to run for each key. On Tripwire, 256 take over half the time of
            1,024, and their noise costs the search much of its lead on the script.
        risk_lambda: The payoff that the search gives up to avoid a unit of variance.
        seed: Fixes the search's luck.

    Raises:
        InputError: `simulations` or `risk_lambda` is out of range.
        UnsupportedGameError: The game has no belief for this player.
    """
    check_options(simulations, risk_lambda, game.scale.stake)
    beliefs = _beliefs(game, player)
    world_of, wave = beliefs.worlds(player), -(-simulations // (beliefs.agent_waves or simulations))
    batch = max(1, _SIMULATIONS_AT_ONCE // max(wave, 16))

    def choices(keys: Ints) -> Ints:
        searches = Searches(world_of(keys), keys, risk_lambda=risk_lambda, seed=seed)
        return searches.run(simulations, wave=wave).choice

    def strategy(keys: Ints) -> Floats:
        policy = np.zeros((len(keys), game.max_actions))
        for start in range(0, len(keys), batch):
            chosen = choices(keys[start : start + batch])
            policy[start + np.arange(len(chosen)), chosen] = 1
        return policy

    searcher = KeyedAgent(game, player, strategy)
    return KeyedAgent(game, player, lambda keys: searcher.strategy(beliefs.representatives(keys)))


class SearchedAction(BaseModel):
    """What the search found about one legal action."""

    model_config = ConfigDict(frozen=True)

    action: str = Field(description="The action's name.")
    visits: int = Field(description="How many simulations began with it.")
    mean: float = Field(description="The mean payoff of those simulations.")
    variance: float = Field(description="The variance of those payoffs.")
    score: float = Field(description="mean − risk_lambda · variance.")


class SecondOpinion(BaseModel):
    """What a search would play at one decision, and how that compares with the advice."""

    model_config = ConfigDict(frozen=True)

    top_action: str = Field(description="The most visited action.")
    agrees: bool = Field(description="Whether that is also a top action of the advice.")
    ruled_out_by: list[str] = Field(description="The binding subroutines against it.")
    verdict: str = Field(description="The result and its caveats, in sentences.")
    risk_lambda: float = Field(description="The penalty on variance that was used.")
    simulations: int = Field(description="How many simulations were run.")
    actions: list[SearchedAction] = Field(description="All legal actions, most visited first.")
    notes: list[str] = Field(description="What the search assumed.")


def second_opinion(
    advisor: Advisor,
    situation: object,
    *,
    risk_lambda: float = 0.0,
    seed: int = 0,
    stop: Callable[[], bool] | None = None,
) -> SecondOpinion:
    """Search one decision without blueprint or doctrine, and compare the result with the advice.

    The search takes about a second, and never changes the advice.

    Args:
        advisor: Supplies the game, and the advice to compare with.
        situation: Whatever `Advisor.advise` takes.
        risk_lambda: The payoff that the search gives up to avoid a unit of variance.
        seed: Fixes the search's luck.
        stop: Is asked between waves of simulations, and cancels the search by returning True.

    Raises:
        InputError: The situation is not valid, or `risk_lambda` is out of range.
        UnsupportedGameError: The game has no belief for the player to move.
        concurrent.futures.CancelledError: `stop` returned True.
    """
    game, view = advisor.game, decision_of(advisor, situation)
    world, waves, wave, assumptions = _beliefs(game, view.player).plan(view)
    check_options(waves * wave, risk_lambda, game.scale.stake)
    searches = Searches(world, np.zeros(1, np.intp), risk_lambda=risk_lambda, seed=seed)
    for _ in range(waves):
        if stop is not None and stop():
            raise CancelledError
        roots = searches.run(wave, wave=wave)
    actions, advice = _ranked(view, roots), advisor.advise_view(view)
    top = actions[0].action
    return SecondOpinion(
        top_action=top,
        agrees=top in top_actions(advice.policy),
        ruled_out_by=advice.ruled_out.get(top, []),
        verdict=printable(_verdict(actions, advice, game.scale.notation)),
        risk_lambda=risk_lambda,
        simulations=waves * wave,
        actions=actions,
        notes=assumptions,
    )


def _ranked(view: View, roots: Roots) -> list[SearchedAction]:
    actions = [
        SearchedAction(
            action=action, **{name: part[0, column] for name, part in roots._asdict().items()}
        )
        for action, column in zip(view.actions, view.columns, strict=True)
    ]
    return sorted(actions, key=lambda row: (-row.visits, -row.score))


def _verdict(actions: list[SearchedAction], advice: Advice, notation: Notation) -> str:
    top = actions[0]
    if top.action == advice.top_action:
        return f"The search also picks {top.action}."
    if top.action in top_actions(advice.policy):
        return f"The search picks {top.action}, which the advice rates as highly as its own pick."
    advised = next(row for row in actions if row.action == advice.top_action)
    verdict = (
        f"The search picks {top.action}, scoring {notation.fixed(top.score, sign='+')} "
        f"against {notation.fixed(advised.score, sign='+')} for the advised {advised.action}."
    )
    noise = 1.96 * sum(row.variance / row.visits for row in (top, advised)) ** 0.5
    if top.score - advised.score < noise:
        verdict += " So small a gap may be noise."
    if binding := advice.ruled_out.get(top.action):
        verdict += f" Its pick is ruled out by {', '.join(binding)}: the search knows no doctrine."
    return verdict


def search_table(opinion: SecondOpinion, notation: Notation = PLAIN) -> list[str]:
    """A heading, then a line for each action. The spread is the payoff's standard deviation."""
    names = shortened([row.action for row in opinion.actions], _NAME_LIMIT)
    rows = [("action", "visits", "payoff", "spread", "score")]
    rows += [
        (
            name,
            percent(row.visits / opinion.simulations),
            notation.signed(row.mean),
            notation.fixed(row.variance**0.5),
            notation.signed(row.score),
        )
        for name, row in zip(names, opinion.actions, strict=True)
    ]
    width, *others = (max(map(cell_len, column)) for column in zip(*rows, strict=True))
    return [
        set_cell_size(name, width)
        + "".join(map(str.rjust, figures, (1 + max(8, n) for n in others)))
        for name, *figures in rows
    ]
