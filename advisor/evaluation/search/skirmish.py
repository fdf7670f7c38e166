"""Searching the engagement: the live tracks are played out, and no new ones arrive.

The tree holds both sides' decisions about the track in question. Elsewhere, Blue follows its script
and Red presses on.
"""

from collections.abc import Sequence
from functools import lru_cache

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
from advisor.games.protocol import Turn, View, pay

_PRICING_GAMES = 256
_PRICING_TANKS = (0.75, 1.25)


class Skirmishes:
    """What all searches of one scenario share. `slots` is how many tracks each may play out."""

    def __init__(self, scenario: Scenario, slots: int) -> None:
        self.game = without_arrivals(scenario.model_copy(update={"max_tracks": slots}))
        self.script = scripted_agent(self.game, BLUE)
        self.fuel_price = _fuel_price(scenario.model_dump_json(exclude={"bank"}))


class SkirmishWorld:
    player_count = 2
    # Trying every action at a seldom-reached node would make whatever led there look worse.
    patience = 64

    def __init__(self, shared: Skirmishes, views: Sequence[View]) -> None:
        self._shared = shared
        # A leak is what most often tells one simulation from another, and each track may leak.
        leak = abs(shared.game.terms["hostile_leaked"]) or 1.0
        self.exploration: float = leak * shared.game.scenario.max_tracks**0.5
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
            pay(payoff, payments, game.terms, BLUE)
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


@lru_cache(maxsize=16)
def _fuel_price(scenario_json: str) -> float:
    """What a unit of fuel is worth against the tracks still to come, which no simulation meets.

    It is what Blue's script gains in whole games for each unit that its tanks are made larger.
    """
    scenario = Scenario.model_validate_json(scenario_json)
    if scenario.arrivals.rounds == 1:
        return 0.0
    payoffs, units = [], []
    for scale in _PRICING_TANKS:
        effectors = tuple(
            own.model_copy(update={"fuel": round(own.fuel * scale)}) for own in scenario.effectors
        )
        game = EngagementGame(scenario.model_copy(update={"effectors": effectors}))
        agents = [scripted_agent(game, player) for player in (BLUE, RED)]
        payoffs.append(play(game, agents, _PRICING_GAMES, seed=0).payoff.mean())
        units.append(game.rules.figures.tanks.sum())
    return max(0.0, float((payoffs[1] - payoffs[0]) / max(1, units[1] - units[0])))
