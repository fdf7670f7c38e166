"""What a user's departures from the advice were worth, with the luck taken out.

A departure is worth its *advantage*: the expected final score after it, less that after the advice,
when the advisor plays on from both. By the performance difference lemma (Kakade and Langford,
2002), a player's advantages sum on average to the difference between their score and the advisor's.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Estimate, Floats, Ints, normalised
from advisor.bank import StrategyBank
from advisor.bank.tabulation import DoctrineTable
from advisor.evaluation.agents import (
    advised_agent,
    exact_action_values,
    exact_score,
    top_action_agent,
)
from advisor.games.capabilities import Position
from advisor.games.chance import Chance, CommonChance
from advisor.games.protocol import Game, View, pay
from advisor.solver.matches import Agent, KeyedAgent
from advisor.walkthrough.moments import PlayedDecision
from advisor.walkthrough.run import Walkthrough, column

FEWEST_PAIRS, MOST_PAIRS = 32, 1024  # of continuations for one departure
_SLOW_DOCTRINE = 8  # how many times fewer are played where a rule must be asked about each one
_TREMBLE = 1e-5  # lets an exact advisor reach the decisions that only a departure leads to
_REDRAW_EVENTS = -(1 << 40)  # far below those of the players' own draws
_lock = threading.Lock()  # a doctrine table is not thread-safe


class Departure(NamedTuple):
    """A decision at which the user did not play what they are compared with."""

    decision: PlayedDecision
    instead: Mapping[str, float]  # how often each action would have been played


class Advantages(NamedTuple):
    """The advisor's average score, and each departure's advantage."""

    average: Estimate
    gains: list[Estimate]
    exact: bool


def advantages(
    run: Walkthrough,
    end: Position,
    departures: Sequence[Departure],
    *,
    drawing: bool,
    games: int | None = None,
    stop: Callable[[], bool] = bool,
) -> Advantages:
    """Work out the advantages against the run's own opponent.

    Args:
        run: Gives the game, the seed, the opponent and the baseline advisor.
        end: A position after all the departures.
        departures: In the order in which they were played.
        drawing: Whether the advisor draws from its policy, or plays its top action.
        games: About how many games to play out, where there are no exact values.
        stop: Polled; once it is true, CancelledError is raised.
    """
    with _lock:
        table = _table(run.game, run.baseline.bank, run.player)
        if not run.game.perfect_recall:
            table.survey(view for view, _ in end.moves if view.player == run.player)
        agent = advised_agent(table, run.baseline.blueprint)
        agent = agent if drawing else top_action_agent(agent)
        if run.game.perfect_recall and isinstance(agent, KeyedAgent):
            return _exactly(run, agent, departures)
        games = games or 2 * run.game.batch_size // (_SLOW_DOCTRINE if table.varying else 1)
        share = games // (2 * len(departures) + 1)
        pairs = min(MOST_PAIRS, max(min(FEWEST_PAIRS, games // 64 + 2), share))
        return _Continuations(run, agent, pairs).play(end, departures, stop)


@lru_cache(maxsize=2)
def _table(game: Game[Any], bank: StrategyBank, player: int) -> DoctrineTable:
    return DoctrineTable(game, bank, player)


def advantage_over(run: Walkthrough, decision: PlayedDecision, other: str) -> Estimate:
    """What a choice was worth against another action, at this point of this game."""
    departure = Departure(decision, {other: 1.0})
    return advantages(run, decision.after.position, [departure], drawing=True).gains[0]


def _exactly(
    run: Walkthrough,
    agent: KeyedAgent,
    departures: Sequence[Departure],
) -> Advantages:
    game, player, form, opponent = run.game, run.player, run.game.sequence_form(), run.new_agent()
    assert form is not None  # it has perfect recall

    def trembling(keys: Ints) -> Floats:
        return normalised(agent.strategy(keys) + _TREMBLE * game.legal(player, keys))

    curious = KeyedAgent(game, player, trembling)
    score = exact_score(form, curious, opponent)
    values = exact_action_values(form, curious, opponent, score)
    values -= game.scale.own(player, game.scale.origin)  # as odds sum only nearly to 1
    gains = []
    for decision, policy in departures:
        view = decision.view
        row = values[score.keys.searchsorted(view.key)]
        usual = sum(odds * row[column(view, action)] for action, odds in policy.items())
        gains.append(Estimate(float(row[column(view, decision.choice.action)] - usual), 0.0))
    return Advantages(Estimate(float(score.payoff[0]), 0.0), gains, exact=True)


class _SharedLuck(Chance):
    """Common random numbers, in which the games of one stream meet the same luck."""

    def __init__(self, seed: int, streams: Ints, first_event: int = 0) -> None:
        self._chance, self._streams, self._first = CommonChance(seed), streams, first_event

    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        return self._chance.uniform(self._streams.take(games), self._first + event)


class _Continuations:
    """Plays every continuation in one batch, since a step costs much the same however large it is.

    Game 0 replays the run. The next ones are the advisor's own games from the start. At each
    departure, game 0 is copied `2 * pairs` times, and what the user could not see is drawn again.
    Half of the copies take the user's action, and the other half the advice, pair by pair on the
    same luck.
    """

    def __init__(self, run: Walkthrough, agent: Agent, pairs: int) -> None:
        self._run, self._pairs = run, pairs
        self._agents = {run.player: agent, 1 - run.player: run.new_agent()}

    def play(
        self,
        end: Position,
        departures: Sequence[Departure],
        stop: Callable[[], bool],
    ) -> Advantages:
        run, game, pairs = self._run, self._run.game, self._pairs
        ply, moved = 0, 0
        size = 3 if end.view else 1 + min(MOST_PAIRS, 8 * pairs)  # only a debrief needs the average
        fresh = size + np.arange(len(departures) * pairs).reshape(-1, 1, pairs)
        streams = np.concatenate([np.arange(size), fresh.repeat(2, axis=1).ravel()])
        luck, hidden = (_SharedLuck(run.seed, streams, first) for first in (0, _REDRAW_EVENTS))
        forks = {len(one.decision.before.position.moves): one for one in departures}
        payoff, own = np.full(len(streams), game.scale.own(run.player, 0.0)), slice(1, size)
        state, turn, payments = game.start(size, luck)
        while True:
            pay(payoff, payments, game.terms, run.player)
            if turn is None:
                break
            if stop():
                raise CancelledError
            ply += 1
            columns = self._agents[turn.player].act(state, turn, luck.uniform(turn.games, -ply))
            if turn.games[0] == 0 and moved < len(end.moves):
                view, action = end.moves[moved]
                columns[0] = column(view, action)
                if moved in forks:
                    decision, policy = forks[moved]
                    copies = size + np.arange(2 * pairs)
                    state = self._copied(decision.before.position, state, copies, hidden)
                    theirs = _in_proportion(view, policy, pairs)
                    columns = np.concatenate([columns, np.full(pairs, columns[0]), theirs])
                    size += len(copies)
                moved += 1
            state, turn, payments = game.step(state, columns, luck)
        arms = payoff[own.stop :].reshape(-1, 2, pairs)
        return Advantages(Estimate.of(payoff[own]), [Estimate.paired(*arm) for arm in arms], False)

    def _copied(self, position: Position, state: Any, copies: Ints, chance: Chance) -> Any:
        run = self._run
        state = run.game.take(state, np.append(np.arange(copies[0]), np.zeros_like(copies)))
        opponent, redraw = self._agents[1 - run.player].policy, run.narrator.redraw
        return redraw(position, state, copies, chance, opponent) if redraw else state


def _in_proportion(view: View, policy: Mapping[str, float], count: int) -> Ints:
    """(count,) columns, each as often as the policy plays it."""
    edges = np.cumsum(list(policy.values()))
    picks = edges.searchsorted((np.arange(count) + 0.5) / count * edges[-1])
    columns: Ints = np.array([column(view, action) for action in policy], np.intp).take(picks)
    return columns
