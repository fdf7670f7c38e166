"""The statistics of many search trees, and the rule that chooses among a node's actions.

K nodes with A actions each. An *edge* is `node * A + column`: an index into any (K, A) array.
"""

from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints

_TURNS = 32  # no fewer than a scenario can have actions, so that a first wave tries them all


class Forest:
    """A visit counts as soon as it is chosen, which spreads out simulations that run at once."""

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
        worth = self._worth(nodes, legal)
        distance = (np.arange(self.width) - first[:, None]) % self.width
        columns, before = np.zeros(len(nodes), np.intp), np.zeros(len(nodes), np.intp)
        for turn in parties.turns:
            own = nodes.take(turn)
            visits = self.visits.take(own, axis=0)
            log_total = np.log(np.maximum(visits.sum(axis=1, keepdims=True), 1))
            bonus = self.exploration * np.sqrt(log_total / np.maximum(visits, 1))
            score = worth.take(turn, axis=0) + bonus
            score[(visits == 0) & legal.take(turn, axis=0)] = np.inf
            best = score == score.max(axis=1, keepdims=True)
            chosen = np.where(best, distance.take(turn, axis=0), self.width).argmin(axis=1)
            columns[turn], before[turn] = chosen, self.visits[own, chosen]
            self.visits[own, chosen] += parties.sizes.take(turn)
        return columns.take(parties.party), before.take(parties.party) + parties.place

    def _worth(self, nodes: Ints, legal: Bools) -> Floats:
        """(m, A). An action whose first result is still out is taken to be as good as the best."""
        mean, variance = self.moments(nodes)
        known = self.results.take(nodes, axis=0) > 0
        worth = np.where(known, mean - self.risk_lambda * variance, -np.inf)
        best = np.nan_to_num(worth.max(axis=1, keepdims=True), neginf=0)
        return np.where(legal & ~known, best, worth)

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
