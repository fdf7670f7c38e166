"""IS-MCTS for B decisions in lockstep, with n simulations under way at a time.

Each search has a single observer: every simulation starts from a state drawn from the belief of
the player to move. A node is an information set of whoever acts there, who plays for their own
payoff, so there may be any number of players.
"""

from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.errors import InputError
from advisor.games.capabilities import World
from advisor.games.chance import Chance, CommonChance

SIMULATION_LIMIT = 2**20
RISK_LIMIT = 1e6
_TURNS = 32  # no fewer than a scenario can have actions, so that a first wave tries them all


class Forest:
    """The statistics of every search's tree.

    A visit counts as soon as it is chosen, which spreads out simulations that run at once.
    """

    def __init__(self, width: int, exploration: float, risk_lambda: float) -> None:
        self.width, self.exploration, self.risk_lambda = width, exploration, risk_lambda
        self._nodes: dict[int, int] = {}
        self.arrivals = np.zeros(0, np.intp)  # (K,)
        self.visits = np.zeros((0, width))
        self.results = np.zeros((0, width))  # visits whose payoff is in
        self._total = np.zeros((0, width))
        self._squares = np.zeros((0, width))  # summed squared deviations from the mean

    def reach(self, names: Ints) -> Ints:
        """The node (m,) of each name, made if it is new."""
        known = self._nodes
        nodes = np.array([known.setdefault(name, len(known)) for name in names.tolist()], np.intp)
        if len(known) > len(self.arrivals):
            self._grow(2 * len(known) - len(self.arrivals))
        np.add.at(self.arrivals, nodes, 1)
        return nodes

    def _grow(self, extra: int) -> None:
        self.arrivals = np.pad(self.arrivals, (0, extra))
        self.visits, self.results, self._total, self._squares = (
            np.pad(table, ((0, extra), (0, 0)))
            for table in (self.visits, self.results, self._total, self._squares)
        )

    def moments(self, nodes: Ints) -> tuple[Floats, Floats]:
        """The mean and the variance (m, A) of each action's payoff; 0 with no result."""
        results = np.maximum(self.results.take(nodes, axis=0), 1)
        total, squares = self._total.take(nodes, axis=0), self._squares.take(nodes, axis=0)
        return total / results, squares / results

    def select(self, nodes: Ints, legal: Bools, first: Ints) -> tuple[Ints, Ints]:
        """Each visit's column (m,), and how often it had been chosen before.

        The best `(mean − risk_lambda · variance) + c · sqrt(ln N / n)` wins, and an untried action
        beats all. A tie goes to the next column from `first` (m,), counting round.
        """
        parties = _parties(nodes)
        nodes, legal, first = nodes[parties.leaders], legal[parties.leaders], first[parties.leaders]
        values = self._risk_adjusted(nodes, legal)
        distance = (np.arange(self.width) - first[:, None]) % self.width
        columns, before = np.zeros(len(nodes), np.intp), np.zeros(len(nodes), np.intp)
        for turn in parties.turns:
            here = nodes.take(turn)
            visits = self.visits.take(here, axis=0)
            log_total = np.log(np.maximum(visits.sum(axis=1, keepdims=True), 1))
            bonus = self.exploration * np.sqrt(log_total / np.maximum(visits, 1))
            score = values.take(turn, axis=0) + bonus
            score[(visits == 0) & legal.take(turn, axis=0)] = np.inf
            best = score == score.max(axis=1, keepdims=True)
            chosen = np.where(best, distance.take(turn, axis=0), self.width).argmin(axis=1)
            columns[turn], before[turn] = chosen, self.visits[here, chosen]
            self.visits[here, chosen] += parties.sizes.take(turn)
        return columns.take(parties.party), before.take(parties.party) + parties.place

    def _risk_adjusted(self, nodes: Ints, legal: Bools) -> Floats:
        """(m, A) mean less risk. An action with no result yet counts as good as the best."""
        mean, variance = self.moments(nodes)
        known = self.results.take(nodes, axis=0) > 0
        values = np.where(known, mean - self.risk_lambda * variance, -np.inf)
        best = np.nan_to_num(values.max(axis=1, keepdims=True), neginf=0)
        return np.where(legal & ~known, best, values)

    def record(self, edges: Ints, payoffs: Floats) -> None:
        """Add a payoff (k,) to each edge, which may repeat: Welford's update, in batches."""
        edges, group, added = np.unique(edges, return_inverse=True, return_counts=True)
        results, total, squares = (
            table.reshape(-1) for table in (self.results, self._total, self._squares)
        )
        added_total = np.bincount(group, payoffs)
        added_mean, had = added_total / added, results.take(edges)
        shift = added_mean - total.take(edges) / np.maximum(had, 1)
        within = np.bincount(group, (payoffs - added_mean.take(group)) ** 2)
        squares[edges] += within + shift**2 * had * added / (had + added)
        total[edges] += added_total
        results[edges] += added


class _Parties(NamedTuple):
    """m visitors in p parties. A party is at one node, and follows its leader's choice."""

    leaders: Ints  # (p,)
    sizes: Ints  # (p,)
    turns: list[Ints]  # each node's first party, then each one's second, and so on
    party: Ints  # (m,)
    place: Ints  # (m,) within the party


def _parties(nodes: Ints) -> _Parties:
    """Visitors choose singly, unless so many share a node that it would take over _TURNS turns."""
    order = nodes.argsort(kind="stable")
    _, starts, crowds = np.unique(nodes.take(order), return_index=True, return_counts=True)
    rank = np.arange(len(nodes)) - starts.repeat(crowds)
    turn, place = np.divmod(rank, ((crowds - 1) // _TURNS + 1).repeat(crowds))
    leading = place == 0
    party, turn, unsorted = leading.cumsum() - 1, turn[leading], order.argsort()
    turns = np.split(turn.argsort(kind="stable"), np.bincount(turn).cumsum()[:-1])
    return _Parties(order[leading], np.bincount(party), turns, party[unsorted], place[unsorted])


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


def check_options(simulations: int, risk_lambda: float, stake: float = 1.0) -> None:
    if not 1 <= simulations <= SIMULATION_LIMIT:
        raise InputError(f"simulations: found {simulations}; allowed is 1 to {SIMULATION_LIMIT:,}")
    most = RISK_LIMIT / min(1, stake)  # it weighs a variance against a payoff
    if not 0 <= risk_lambda <= most:
        raise InputError(f"risk_lambda: found {risk_lambda:g}; allowed is 0 to {most:,.0f}")


class Searches:
    """A search depends on `seed` and its entry in `streams` (B,), never on the others beside it."""

    def __init__(self, world: World, streams: Ints, *, risk_lambda: float, seed: int) -> None:
        self.world, self._streams = world, streams.astype(np.int64)
        self._chance = CommonChance(seed)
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
