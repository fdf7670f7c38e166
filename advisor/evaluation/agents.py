"""The players of an evaluation, and how one fares against another: over many games, or exactly."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints, normalised, totals
from advisor.bank.tabulation import DoctrineTable
from advisor.blueprint import Blueprint
from advisor.games.protocol import Game, Strategy, Turn
from advisor.games.sequence_form import SequenceForm
from advisor.solver import exact
from advisor.solver.matches import Agent, KeyedAgent
from advisor.training.trials import versus

CHUNK = 8192  # games in play at once, which bounds the memory
ROUNDING = 1e-6  # agents hold probabilities in float32


def harms_of(game: Game[Any]) -> Mapping[str, str]:
    """The payoff terms that doctrine is to hold down, gravest first, each with its words."""
    return game.outcomes.harms if game.outcomes else {}


def gravest_harm(game: Game[Any]) -> str | None:
    return next(iter(harms_of(game)), None)


def scripted_agent(game: Game[Any], player: int) -> KeyedAgent:
    assert game.baselines is not None
    return KeyedAgent(game, player, game.baselines.script(player))


def advised_agent(doctrine: DoctrineTable, blueprint: Blueprint | None) -> Agent:
    """Draws from the advice. With no blueprint, that is doctrine alone.

    It is a `KeyedAgent` where neither blueprint nor doctrine looks beyond the key.
    """
    game, player = doctrine.game, doctrine.player

    def nothing(count: int) -> tuple[Floats, Bools]:
        return np.zeros((count, game.max_actions)), np.zeros(count, bool)

    def by_key(keys: Ints) -> Floats:
        learned = blueprint.strategy(player, keys) if blueprint else nothing(len(keys))
        return doctrine.policy(doctrine.cases(keys), *learned)

    def by_situation(state: Any, turn: Turn) -> Floats:
        learned = blueprint.decide(game, state, turn) if blueprint else nothing(len(turn.keys))
        return doctrine.policy(doctrine.cases_at(state, turn), *learned)

    if doctrine.varying or (blueprint and blueprint.is_priced(player)):
        return Agent(game, player, by_situation)
    return KeyedAgent(game, player, by_key)


def top_action_agent(agent: Agent) -> Agent:
    """Always plays the likeliest of `agent`'s actions."""
    game, player, choices = agent.game, agent.player, np.eye(agent.game.max_actions)
    if isinstance(agent, KeyedAgent):
        return KeyedAgent(game, player, lambda keys: choices[agent.strategy(keys).argmax(axis=1)])
    return Agent(
        game, player, lambda state, turn: choices[agent.policy(state, turn).argmax(axis=1)]
    )


class Score(NamedTuple):
    """How an agent fared in n games. An exact score is one game that holds the expectations."""

    payoff: Floats  # (n,) the agent's own
    units: dict[str, Floats]  # (n,) of each payoff term
    keys: Ints  # (k,) ascending: the decisions that the agent faced
    frequency: Floats  # (k,) how many times a game it faced each

    def share(self, chosen: Bools) -> float:
        """Of the agent's decisions, the share whose keys are `chosen` (k,)."""
        return float(self.frequency[chosen].sum() / (self.frequency.sum() or 1))


def derived_seed(seed: int, *purpose: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1)[0])


def sampled_score(agent: Agent, opponent: Agent, games: int, seed: int) -> Score:
    """A game's luck follows from the seed and its position, however many games are played."""
    game, player = agent.game, agent.player
    payoffs, units, faced = [], [], []
    for first in range(0, games, CHUNK):
        match = versus(agent, opponent, min(CHUNK, games - first), derived_seed(seed, first))
        payoffs.append(game.scale.total - match.payoff if player else match.payoff)
        units.append(match.units)
        faced.append(np.unique(match.keys[player], return_counts=True))
    keys, counts = map(np.concatenate, zip(*faced, strict=True))
    by_term = {term: np.concatenate([chunk[term] for chunk in units]) for term in game.terms}
    return Score(np.concatenate(payoffs), by_term, *_by_key(keys, counts / games))


def exact_form(*agents: Agent) -> SequenceForm | None:
    """The game's sequence form, if it has one and none of the agents looks beyond its keys."""
    keyed = all(isinstance(agent, KeyedAgent) for agent in agents)
    return agents[0].game.sequence_form() if keyed else None


def exact_score(form: SequenceForm, agent: Agent, opponent: Agent) -> Score:
    player, treeplex = agent.player, form.players[agent.player]
    seats = (opponent, agent) if player else (agent, opponent)
    reach = exact.leaf_reach(form, [_strategy_of(seat) for seat in seats])
    units = dict(zip(agent.game.terms, (reach @ form.tallies)[:, None], strict=True))
    arrivals = _expected_after(form, agent, opponent, form.chance)
    played = arrivals * exact.behaviour(treeplex, _strategy_of(agent))
    payoff = np.array([reach @ _own_payoff(form, agent)])
    return Score(payoff, units, *_by_key(treeplex.keys[treeplex.infoset], played))


def exact_worst_case(form: SequenceForm, agent: Agent) -> Score:
    """Against a best response that forgets nothing. It holds the payoff alone."""
    payoff = np.array([exact.worst_case(form, agent.player, _strategy_of(agent))])
    payoff += agent.player * agent.game.scale.total
    return Score(payoff, {}, np.zeros(0, np.intp), np.zeros(0))


def exact_action_values(form: SequenceForm, agent: Agent, opponent: Agent, score: Score) -> Floats:
    """(k, A) at the keys of their `score`: the payoff after each action, if both then play on."""
    treeplex = form.players[agent.player]
    totals = np.zeros((len(score.keys), agent.game.max_actions))
    cells = score.keys.searchsorted(treeplex.keys[treeplex.infoset]), treeplex.column
    np.add.at(totals, cells, _expected_after(form, agent, opponent, _own_payoff(form, agent)))
    values: Floats = totals / np.where(score.frequency > 0, score.frequency, 1)[:, None]
    return values


def _expected_after(form: SequenceForm, agent: Agent, opponent: Agent, amounts: Floats) -> Floats:
    """(S,) the `amounts` (L,) expected after each action, times the chance of facing the choice."""
    treeplex = form.players[agent.player]
    behaviour = exact.behaviour(treeplex, _strategy_of(agent))
    opposed = exact.reach(form, opponent.player, _strategy_of(opponent))
    onward = treeplex.roll_up(form.leaf_sums(agent.player, amounts, opposed), behaviour)
    expected: Floats = treeplex.reach(behaviour)[treeplex.parent[treeplex.infoset]] * onward[:-1]
    return expected


def _strategy_of(agent: Agent) -> Strategy:
    assert isinstance(agent, KeyedAgent)  # no other agent has exact figures
    # In float32 a row sums only nearly to 1, which a large offset in the payoffs would magnify.
    return lambda keys: normalised(agent.strategy(keys).astype(float))


def _own_payoff(form: SequenceForm, agent: Agent) -> Floats:
    return agent.game.scale.total * form.chance - form.payoff if agent.player else form.payoff


def _by_key(keys: Ints, amounts: Floats) -> tuple[Ints, Floats]:
    distinct, index = np.unique(keys, return_inverse=True)
    return distinct, totals(index, amounts)
