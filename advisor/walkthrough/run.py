"""A walkthrough: one seed of one game, played against an opponent."""

import copy
from dataclasses import replace
from enum import StrEnum
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from advisor.advising import Advisor
from advisor.errors import InputError
from advisor.evaluation.agents import scripted_agent
from advisor.games.capabilities import Position
from advisor.games.chance import CommonChance
from advisor.games.protocol import Game, View
from advisor.solver.matches import Agent
from advisor.training.trials import blueprint_agent, random_agent
from advisor.walkthrough.moments import Manner, Moment, MoveSource, PlayedDecision, Run


class Opponent(StrEnum):
    """The players that a user can face."""

    TRAINED = "trained"
    SCRIPTED = "scripted"
    RANDOM = "random"


def opponent_side(game: Game[Any], player: int) -> str:
    """Name the side that a player is up against."""
    return game.outcomes.sides[1 - player] if game.outcomes else "opponent"


def strongest_opponent(advisor: Advisor) -> Opponent:
    """Choose the best opponent that the advisor's game and blueprint allow."""
    if advisor.blueprint is not None:
        return Opponent.TRAINED
    return Opponent.SCRIPTED if advisor.game.baselines else Opponent.RANDOM


def seat_in(game: Game[Any], player: int | None) -> int:
    """Check the seat that a user asks for. By default it is the first that gets advice."""
    if player is not None and player not in game.advised_players:
        raise InputError(
            f"player: found {player}; {game.identity.name} can be played only as player "
            f"{game.advised_players[0]}"
        )
    return game.advised_players[0] if player is None else player


def _agent(opponent: Opponent, advisor: Advisor, player: int) -> Agent:
    game = advisor.game
    name, side = game.identity.name, opponent_side(game, 1 - player)
    if opponent == Opponent.RANDOM:
        return random_agent(game, player)
    if opponent == Opponent.SCRIPTED:
        if game.baselines is None:
            raise InputError(f"opponent: {name} has no scripted {side}; choose trained or random")
        return scripted_agent(game, player)
    if advisor.blueprint is None:
        raise InputError(
            f"opponent: {name} has no blueprint, so no trained {side}; "
            "choose scripted or random, or train one"
        )
    return blueprint_agent(game, player, advisor.blueprint)


class Walkthrough(Run):
    """A user's play of one game. Luck depends on the seed, so the same choices give the same run.

    Args:
        advisor: Holds the game, and advises the user.
        seed: Fixes the luck.
        opponent: Whom to play against; by default, the strongest.
        player: The user's seat.
        practice: Whether the advice is secret until the user has decided.
        scenario_file: The user's own file that the game came from, if any.
        first_moves: Replays the opponent's moves before the first decision.
    """

    def __init__(
        self,
        advisor: Advisor,
        seed: int,
        opponent: Opponent | None = None,
        *,
        player: int | None = None,
        practice: bool = False,
        scenario_file: Path | None = None,
        first_moves: MoveSource | None = None,
    ) -> None:
        super().__init__(advisor, practice, scenario_file)
        self.seed, self.player = seed, seat_in(self.game, player)
        self.opponent = opponent or strongest_opponent(advisor)
        # An agent keeps tables, so each thread needs its own.
        self.new_agent = partial(_agent, self.opponent, advisor.snapshot(), 1 - self.player)
        self._agent, self._chance = self.new_agent(), CommonChance(seed)
        opening = _paid(self.narrator.begin(self.game.start(1, self._chance)))
        self.start = self.now = Moment(self._play_on(opening, first_moves))

    @property
    def setting(self) -> str:
        seat = f"player {self.player} · " * (len(self.game.advised_players) > 1)
        return f"{seat}{self.opponent} {opponent_side(self.game, self.player)} · seed {self.seed}"

    def place(self, decision: PlayedDecision) -> str:
        track = decision.view.track
        about = track or self.narrator.facts(decision.view)
        return f"{'Round' if track else 'Turn'} {decision.before.position.round}, {about}"

    def draw(self) -> None:
        """Play an action drawn from the advice."""
        possible = {action: odds for action, odds in self._open_advice().policy.items() if odds > 0}
        point = self._luck(self.now.position) * sum(possible.values())
        edges = zip(possible, accumulate(possible.values()), strict=True)
        self._play(next(action for action, edge in edges if point <= edge), Manner.DRAWN)

    def again(self, seed: int, opponent: Opponent) -> "Walkthrough":
        """Start a new run like this one, without its what-if changes."""
        return Walkthrough(
            self.baseline,
            seed,
            opponent,
            player=self.player,
            practice=self.practice,
            scenario_file=self.scenario_file,
        )

    def advised_from(self, moment: Moment, drawing: bool) -> Position:
        """Let the baseline advisor play from a moment to the end, on this run's luck."""
        other = copy.copy(self)
        other.advisor, other.practice, other._agent = self.baseline, False, self.new_agent()
        other.jump(Moment(moment.position))
        while not other.finished:
            other.draw() if drawing else other.accept()
        return other.now.position

    def _after(self, view: View, action: str, moves: MoveSource | None) -> Position:
        before = replace(self.now.position, outcome="", news=(), opponent_moves=())
        return self._play_on(self._step(before, view, action), moves)

    def _play_on(self, position: Position, moves: MoveSource | None) -> Position:
        """Go on to the user's next decision that offers a choice, or to the end."""
        while (turn := position.step.turn) is not None:
            if turn.player == self.player:
                position = self.narrator.look(position)
                view = position.view
                assert view is not None  # `look` has just set it
                if len(view.actions) > 1:
                    return position
                action = view.actions[0]
            else:
                view = self.game.view(turn.player, int(turn.keys[0]))
                if moves is None:
                    draws = np.array([self._luck(position)])
                    played = int(self._agent.act(position.step.state, turn, draws)[0])
                    action = view.actions[view.columns.index(played)]
                else:
                    action = moves(view)
                position = replace(position, opponent_moves=(*position.opponent_moves, action))
            position = self._step(position, view, action)
        return replace(position, view=None)

    def _step(self, position: Position, view: View, action: str) -> Position:
        step = self.game.step(position.step.state, np.array([column(view, action)]), self._chance)
        after = self.narrator.follow(position, action, step)
        return _paid(replace(after, moves=(*position.moves, (view, action))))

    def _luck(self, position: Position) -> float:
        """A player's draw at this turn. The game leaves the negative events to its players."""
        event = -1 - self.narrator.event(position)
        return float(self._chance.uniform(np.zeros(1, np.intp), event)[0])

    def score(self, position: Position) -> float:
        """The user's payoff so far, hidden terms and all."""
        first = sum(units * self.game.terms[term] for term, units in position.units.items())
        return self.game.scale.own(self.player, first)


def column(view: View, action: str) -> int:
    return view.columns[view.actions.index(action)]


def _paid(position: Position) -> Position:
    """Add the payments of the step that led to a position."""
    units = dict(position.units)
    for term, games, amount in position.step.payments:
        units[term] = units.get(term, 0.0) + float(np.broadcast_to(amount, len(games)).sum())
    return replace(position, units=units)
