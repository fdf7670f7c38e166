"""IS-MCTS for B decisions in lockstep, with n simulations under way at a time.

Each search has a single observer: every simulation starts from a state drawn from the belief of
the player to move. A node is an information set of whoever acts there, who plays for their own
payoff, so there may be any number of players.
"""

from typing import NamedTuple, Protocol

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.errors import InputError
from advisor.evaluation.search.forest import Forest
from advisor.games.chance import Chance, CommonChance

SIMULATION_LIMIT = 2**20
RISK_LIMIT = 1e6


class World(Protocol):
    """B decisions, holding only what their players know, and the means to play them out."""

    player_count: int
    players: Ints  # (B,) who decides
    legal: Bools  # (B, A)
    exploration: float  # c, in units of payoff
    patience: int  # arrivals at a node that the rollout policy answers before the tree does

    def simulate(self, searches: Ints, opening: Ints, chance: Chance, descent: "Descent") -> Floats:
        """Each player's payoff (n, players) from a state drawn for each of `searches` (n,).

        The first action is `opening` (n,); later ones go through `descent.steer`.
        """


class Roots(NamedTuple):
    """What each search found about its own decision. All are (B, A)."""

    visits: Ints
    mean: Floats
    variance: Floats
    score: Floats  # mean − risk_lambda · variance; −inf where untried

    @property
    def choice(self) -> Ints:
        """(B,) the most visited column, and of equals the one with the best score."""
        most = self.visits == self.visits.max(axis=1, keepdims=True)
        choice: Ints = np.where(most, self.score, -np.inf).argmax(axis=1)
        return choice


def check_options(simulations: int, risk_lambda: float) -> None:
    if not 1 <= simulations <= SIMULATION_LIMIT:
        raise InputError(f"simulations: found {simulations}; allowed is 1 to {SIMULATION_LIMIT:,}")
    if not 0 <= risk_lambda <= RISK_LIMIT:
        raise InputError(f"risk_lambda: found {risk_lambda:g}; allowed is 0 to {RISK_LIMIT:,.0f}")


class Searches:
    """A search depends on `seed` and its entry in `streams` (B,), never on the others beside it."""

    def __init__(self, world: World, streams: Ints, *, risk_lambda: float, seed: int) -> None:
        self.world, self._streams, self._chance = (
            world,
            streams.astype(np.int64),
            CommonChance(seed),
        )
        self.forest = Forest(world.legal.shape[1], world.exploration, risk_lambda)
        # Roots take the negative names, which leaves the others to `Descent`.
        self._roots = self.forest.reach(-1 - np.arange(len(streams)))

    def run(self, simulations: int, *, wave: int = 1) -> Roots:
        """Each search runs `wave` simulations before it learns from them; 1 is textbook UCT."""
        for done in range(0, simulations, wave):
            self._wave(min(wave, simulations - done))
        visits = self.forest.visits.take(self._roots, axis=0).astype(np.intp)
        mean, variance = self.forest.moments(self._roots)
        score = np.where(visits > 0, mean - self.forest.risk_lambda * variance, -np.inf)
        return Roots(visits, mean, variance, score)

    def _wave(self, size: int) -> None:
        world, searches = self.world, np.arange(len(self._roots)).repeat(size)
        descent = Descent(self.forest, world, searches)
        opening, before = descent.choose(
            np.arange(len(searches)),
            self._roots.take(searches),
            world.players.take(searches),
            world.legal.take(searches, axis=0),
            np.zeros_like(searches),
        )
        # The k-th try of every opening meets the same hidden state and the same luck, so that the
        # differences between openings are far less noisy than their payoffs.
        luck = _Renumbered(self._chance, self._streams.take(searches) * SIMULATION_LIMIT + before)
        descent.back_up(world.simulate(searches, opening, luck, descent))


class Descent:
    """The paths of n simulations. Each leaves its tree once it has tried something new."""

    def __init__(self, forest: Forest, world: World, searches: Ints) -> None:
        self._forest, self._world, self._searches = forest, world, searches
        self._inside = np.ones(len(searches), bool)
        self._steps: list[tuple[Ints, Ints, Ints]] = []  # simulations, players, edges

    def steer(self, runs: Ints, players: Ints, keys: Ints, legal: Bools, rollout: Ints) -> Ints:
        """Columns (m,) for the simulations `runs`: the tree's, or beyond it those of `rollout`."""
        world, asked = self._world, np.flatnonzero(self._inside.take(runs))
        if not len(asked):
            return rollout
        infosets = keys.take(asked).astype(np.int64) * world.player_count + players.take(asked)
        names = infosets * len(world.players) + self._searches.take(runs.take(asked))
        nodes = self._forest.reach(names)
        ripe = self._forest.arrivals.take(nodes) > world.patience
        self._inside[runs.take(asked[~ripe])] = False
        columns, at = rollout.copy(), asked[ripe]
        columns[at], _ = self.choose(runs[at], nodes[ripe], players[at], legal[at], rollout[at])
        return columns

    def choose(
        self, runs: Ints, nodes: Ints, players: Ints, legal: Bools, first: Ints
    ) -> tuple[Ints, Ints]:
        columns, before = self._forest.select(nodes, legal, first)
        self._inside[runs] = before > 0
        self._steps.append((runs, players, nodes * self._forest.width + columns))
        return columns, before

    def back_up(self, payoffs: Floats) -> None:
        runs, players, edges = map(np.concatenate, zip(*self._steps, strict=True))
        self._forest.record(edges, payoffs[runs, players])


class _Renumbered(Chance):
    """Gives game i the luck of game `numbers[i]`."""

    def __init__(self, chance: Chance, numbers: Ints) -> None:
        self._chance, self._numbers = chance, numbers

    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        return self._chance.uniform(self._numbers.take(games), event)
