"""Exact forecasts in a compiled game. Shapes: N nodes, k of them in play, A legal actions."""

from functools import cached_property

import numpy as np

from advisor.arrays import Floats, Ints, normalised, ranges, totals
from advisor.display.text import frequency
from advisor.games.capabilities import Expected, Futures, Rival
from advisor.games.protocol import Policy, Turn, View
from advisor.games.sequence_form import TREMBLE
from advisor.games.tree import TERMINAL, Tree, TreeState

_OUTCOMES = {"win": np.greater, "draw": np.equal, "loss": np.less}


class TreeForecaster:
    """The `Forecaster` of a compiled game. It visits only the nodes above and below a decision."""

    def __init__(self, tree: Tree) -> None:
        self._tree, self._nodes = tree, tree.nodes
        self.margin = 0.02 * float(tree.nodes.payoff[tree.nodes.owner == TERMINAL].std())

    @cached_property
    def _parents(self) -> Ints:
        nodes = self._nodes
        parents = np.zeros(len(nodes.owner), np.intp)
        children = ranges(nodes.first_child, nodes.child_count)
        parents[children] = np.arange(len(parents)).repeat(nodes.child_count)
        return parents

    def futures(self, view: View, policy: Policy, rival: Rival, seed: int) -> Futures:
        nodes, player = self._nodes, view.player
        legal = self._tree.legal(1 - player, np.arange(self._tree.key_counts[1 - player]))
        opposed = normalised(legal * 1.0)
        opposed[rival.keys] = rival.strategy
        members = np.flatnonzero((nodes.owner == player) & (nodes.key == view.key))
        reach, least, last_seen = self._reach(members, 1 - player, opposed)
        belief = reach / reach.sum()
        actions, weights, payoffs = self._leaves(view, members, belief, policy, opposed)
        # Policies in float32 sum only nearly to 1, which a large offset would magnify.
        weights /= totals(actions, weights).take(actions)

        def mean(amounts: Floats) -> Floats:
            return totals(actions, weights * amounts, len(view.actions))[:, None]

        assumptions = [
            "The opponent plays the blueprint, and chooses evenly where that has no row."
            if len(rival.keys)
            else "With no blueprint to follow, the opponent chooses evenly.",
            "What is hidden is weighted by chance and by the opponent's moves so far.",
        ]
        if least.max() < 1e-6:
            assumptions.append(
                "That opponent would not have come here, so its moves are taken for slips."
            )
        return Futures(
            outcomes={
                name: mean(test(payoffs, self._tree.total / 2) * 1.0)
                for name, test in _OUTCOMES.items()
            },
            units={"payoff": mean(payoffs)},
            prices={"payoff": 1.0},
            assumptions=assumptions,
            belief=self._belief(members, last_seen, belief, 1 - player),
        )

    def _reach(self, members: Ints, rival: int, opposed: Floats) -> tuple[Floats, Floats, Ints]:
        """For each node (k,): the chance that luck and the rival lead there, the least likely of
        the rival's moves on the way, and the rival's latest key, or -1."""
        nodes, at = self._nodes, members.copy()
        reach, least, seen = np.ones(len(at)), np.ones(len(at)), np.full(len(at), -1)
        while at.any():
            parents = self._parents.take(at)
            reach *= np.maximum(nodes.probability.take(at), TREMBLE**2)
            moved = np.flatnonzero((nodes.owner.take(parents) == rival) & (at > 0))
            keys = nodes.key.take(parents[moved])
            odds = opposed[keys, at[moved] - nodes.first_child.take(parents[moved])]
            reach[moved] *= np.maximum(odds, TREMBLE)
            least[moved] = np.minimum(least[moved], odds)
            seen[moved] = np.where(seen[moved] < 0, keys, seen[moved])
            at = parents
        return np.maximum(reach, np.finfo(float).tiny), least, seen

    def _leaves(
        self, view: View, members: Ints, belief: Floats, policy: Policy, opposed: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """For each way that the game can end: the first action, the chance, the player's payoff."""
        nodes, count, ends = self._nodes, len(view.actions), []
        actions, weights = np.tile(np.arange(count), len(members)), belief.repeat(count)
        at = nodes.first_child.take(members).repeat(count) + actions
        while len(at):
            owners, counts = nodes.owner.take(at), nodes.child_count.take(at)
            over = owners == TERMINAL
            ends.append((actions[over], weights[over], nodes.payoff.take(at[over]).astype(float)))
            children, parent = ranges(nodes.first_child.take(at), counts), np.arange(len(at))
            odds, parent = nodes.probability.take(children), parent.repeat(counts)
            for player in (0, 1):
                if len(acting := np.flatnonzero(owners == player)):
                    turn = Turn(player, acting, nodes.key.take(at[acting]))
                    own = player == view.player
                    rows = (
                        policy(TreeState(at, player, acting), turn) if own else opposed[turn.keys]
                    )
                    odds[owners.take(parent) == player] = rows[self._tree.legal(player, turn.keys)]
            kept = np.flatnonzero(odds)
            at, parent = children[kept], parent[kept]
            actions, weights = actions.take(parent), weights.take(parent) * odds[kept]
        actions, weights, payoffs = map(np.concatenate, zip(*ends, strict=True))
        return actions, weights, self._tree.total - payoffs if view.player else payoffs

    def _belief(self, members: Ints, seen: Ints, belief: Floats, rival: int) -> dict[str, float]:
        """By the rival's latest information set or, before its first move, by its next."""
        nodes, at = self._nodes, members
        while (waiting := (seen < 0) & (nodes.owner.take(at) == 1 - rival)).any():
            at = np.where(waiting, nodes.first_child.take(at), at)
            seen = np.where(waiting & (nodes.owner.take(at) == rival), nodes.key.take(at), seen)
        if (seen < 0).any():
            return {}
        keys, which = np.unique(seen, return_inverse=True)
        odds = totals(which, belief)
        order = np.argsort(-odds, kind="stable").tolist()
        return {self._tree.label(rival, int(keys[index])): float(odds[index]) for index in order}

    def choice(self, action: str) -> str:
        return action

    def name(self, action: str) -> str:
        return f"playing {action}"

    def outlook(self, view: View, expected: Expected) -> str:
        payoff, won = self._tree.scale.notation.signed(expected["payoff"]), expected["win"]
        if won < 1e-9 or won > 1 - 1e-9:
            return f"it averages {payoff} and {'always' if won > 0.5 else 'never'} comes out ahead"
        return f"it averages {payoff} and comes out ahead {frequency(won)}"

    def contrast(self, view: View, expected: Expected, instead: Expected) -> str:
        return self.outlook(view, instead).removeprefix("it ")

    def caution(self, view: View, expected: Expected) -> str:
        return ""
