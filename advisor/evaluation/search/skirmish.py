"""Searching the engagement: the live tracks are played out, and no new ones arrive.

The tree holds both sides' decisions about the track in question. Elsewhere, Blue follows its script
and Red presses on.
"""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.engagement.game import BLUE, RED, EngagementGame
from advisor.engagement.imagining import FOCUS_SLOT, HORIZON, Beliefs, without_arrivals
from advisor.engagement.scenario import Scenario
from advisor.engagement.state import State
from advisor.evaluation.agents import scripted_agent
from advisor.evaluation.matches import play
from advisor.evaluation.search.searching import Descent
from advisor.games.chance import Chance
from advisor.games.protocol import Turn, View

_PRICING_GAMES = 256
_PRICING_CUT = 0.25  # of each tank


class Skirmishes:
    """What all searches of one scenario share."""

    def __init__(self, scenario: Scenario) -> None:
        self.game = without_arrivals(scenario)
        self.script = scripted_agent(self.game, BLUE)
        self.fuel_price = _fuel_price(scenario)
        # A leak is what most often tells one simulation from another.
        self.exploration = abs(scenario.payoffs.hostile_leaked)
        self.patience = 64


class SkirmishWorld:
    player_count = 2

    def __init__(self, shared: Skirmishes, views: Sequence[View]) -> None:
        self._shared, self.exploration, self.patience = shared, shared.exploration, shared.patience
        self._beliefs = Beliefs(shared.game, [view.observation for view in views])
        self.players = np.full(len(views), BLUE)
        self.legal = np.zeros((len(views), shared.game.max_actions), bool)
        for row, view in zip(self.legal, views, strict=True):
            row[list(view.columns)] = True

    def simulate(self, searches: Ints, opening: Ints, chance: Chance, descent: Descent) -> Floats:
        game, start = self._shared.game, self._beliefs.draw(searches, chance)
        state, actions, payoff = start, opening, np.zeros(len(searches))
        while True:
            state, turn, payments = game.step(state, actions, chance)
            for term, games, units in payments:
                np.add.at(payoff, games, np.multiply(units, game.terms[term], dtype=np.float64))
            if turn is None:
                break
            actions = self._act(state, turn, descent)
        payoff -= self._shared.fuel_price * (start.fuel - state.fuel).sum(axis=0)
        return np.outer(payoff, [1.0, -1.0])

    def _act(self, state: State, turn: Turn, descent: Descent) -> Ints:
        if turn.player == RED:
            actions = np.zeros(len(turn.games), np.intp)
        else:
            actions = self._shared.script.act(state, turn, np.full(len(turn.games), 0.5))
        focus = np.flatnonzero(state.cells // state.size == FOCUS_SLOT)
        if len(focus):
            keys = turn.keys.take(focus)
            actions[focus] = descent.steer(
                turn.games.take(focus),
                np.full(len(focus), turn.player),
                keys.astype(np.int64) * HORIZON + state.round,
                self._shared.game.legal(turn.player, keys),
                actions.take(focus),
            )
        return actions


def _fuel_price(scenario: Scenario) -> float:
    """What a unit of fuel is worth against the tracks still to come, which no simulation meets.

    It is what Blue's script loses in whole games for each unit that its tanks are made smaller.
    """
    if scenario.arrivals.rounds == 1:
        return 0.0
    smaller = tuple(
        own.model_copy(update={"fuel": max(1, int(own.fuel * (1 - _PRICING_CUT)))})
        for own in scenario.effectors
    )
    payoffs, units = [], []
    for effectors in (scenario.effectors, smaller):
        game = EngagementGame(scenario.model_copy(update={"effectors": effectors}))
        agents = [scripted_agent(game, player) for player in (BLUE, RED)]
        payoffs.append(play(game, agents, _PRICING_GAMES, seed=0).payoff.mean())
        units.append(game.rules.figures.tanks.sum())
    return max(0.0, float((payoffs[0] - payoffs[1]) / max(1, units[0] - units[1])))
