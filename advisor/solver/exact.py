"""Exact values and best responses, from a game's sequence form.

A *profile* is both players' behaviour: for each sequence (S,), the probability of its last action.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.games.protocol import Game, Strategy
from advisor.games.sequence_form import SequenceForm, Treeplex
from advisor.solver.checkpoint import PlayerRows
from advisor.solver.tables import proportional


def average_strategy(game: Game[Any], player: int, rows: PlayerRows) -> Strategy:
    """The average strategy for scoring, which is uniform where training has no answer."""

    def strategy(keys: Ints) -> Floats:
        return proportional(rows.strategy(keys)[0], game.legal(player, keys) * 1.0)

    return strategy


def average_strategies(game: Game[Any], players: Sequence[PlayerRows]) -> list[Strategy]:
    return [average_strategy(game, player, rows) for player, rows in enumerate(players)]


def behaviour(treeplex: Treeplex, strategy: Strategy) -> Floats:
    """(S,) the probability of each sequence's last action."""
    return np.asarray(strategy(treeplex.keys), np.float64)[treeplex.infoset, treeplex.column]


def reach(form: SequenceForm, player: int, strategy: Strategy) -> Floats:
    """(S+1,) the player's realisation plan."""
    return form.players[player].reach(behaviour(form.players[player], strategy))


def leaf_reach(form: SequenceForm, strategies: Sequence[Strategy]) -> Floats:
    """(L,) the chance that both players play to each leaf."""
    first, second = (reach(form, player, strategies[player]) for player in (0, 1))
    both: Floats = first[form.sequences[0]] * second[form.sequences[1]]
    return both


def expected_payoff(form: SequenceForm, strategies: Sequence[Strategy]) -> float:
    """The first player's payoff when both play these strategies."""
    return float((leaf_reach(form, strategies) * form.payoff).sum())


def response_values(form: SequenceForm, player: int, strategy: Strategy) -> Floats:
    """(S+1,) each sequence's value to the opponent, who then replies best to `strategy`."""
    payoff = form.payoff if player else -form.payoff
    leaves = form.leaf_sums(1 - player, payoff, reach(form, player, strategy))
    return form.players[1 - player].roll_up(leaves, None)


def worst_case(form: SequenceForm, player: int, strategy: Strategy) -> float:
    """The player's payoff against a best response. The second's is minus the first's."""
    return -float(response_values(form, player, strategy)[-1])


def nash_conv(form: SequenceForm, strategies: Sequence[Strategy]) -> float:
    """The sum of both players' gains from a best response; OpenSpiel's exploitability is half."""
    return profile_gap(form, profile_of(form, strategies))


def profile_of(form: SequenceForm, strategies: Sequence[Strategy]) -> list[Floats]:
    """Both players' `behaviour`."""
    return list(map(behaviour, form.players, strategies))


def profile_gap(
    form: SequenceForm, profile: Sequence[Floats], locked: Sequence[Bools] | None = None
) -> float:
    """NashConv, in the game where neither player may change the decisions `locked` (I,)."""
    gains = 0.0
    for player, plan in enumerate(form.players):
        opposed = form.players[1 - player].reach(profile[1 - player])
        leaves = form.own_leaves(player, opposed)
        gains += plan.best_value(
            leaves, profile[player], locked[player] if locked else np.zeros(0, bool)
        )
    return max(0.0, gains * form.span)
