"""Full-width CFR (Zinkevich et al. 2007) in sequence form: every leaf, every iteration."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from advisor.arrays import Floats
from advisor.games.protocol import Game
from advisor.games.sequence_form import SequenceForm
from advisor.solver.rows import Mixture, MixtureSource, Rows
from advisor.solver.settings import Settings


class _Seat:
    """One player's regrets, flat: C cells, one for each legal action of each of K keys.

    Information sets that share a key share its cells."""

    def __init__(
        self, game: Game[Any], form: SequenceForm, player: int, mixture: MixtureSource | None
    ) -> None:
        self.plan = plan = form.players[player]
        self.payoff = -form.payoff if player else form.payoff
        self.keys, key_index = np.unique(plan.keys, return_inverse=True)
        self.legal = game.legal(player, self.keys)  # (K, A)
        self.row = np.nonzero(self.legal)[0].copy()  # (C,)
        numbering = self.legal.cumsum().reshape(self.legal.shape) - 1
        self.cell = numbering[key_index[plan.infoset], plan.column]  # (S,)
        self.parent = plan.parent[plan.infoset]  # (S,)
        unmixed = Mixture(np.ones(len(self.keys)), np.zeros(self.legal.shape), self.legal)
        share, fixed, free = mixture(self.keys) if mixture else unmixed
        self.share, self.fixed, self.free = share[self.row], fixed[self.legal], free[self.legal]
        self.uniform = self.free / self.row_totals(self.free * 1.0)
        self.regret, self.average = np.zeros((2, len(self.row)))
        self.match(self.regret)

    def row_totals(self, cells: Floats) -> Floats:
        """(C,) the sum over the row that each cell is in."""
        return np.bincount(self.row, cells).take(self.row)

    def by_cell(self, sequences: Floats) -> Floats:
        return np.bincount(self.cell, sequences[: len(self.cell)])

    def proportional(self, weights: Floats) -> Floats:
        totals = self.row_totals(weights)
        strategy: Floats = np.divide(weights, totals, out=self.uniform.copy(), where=totals > 0)
        return strategy

    def played(self, strategy: Floats) -> Floats:
        """(S,)."""
        return (self.share * strategy + self.fixed).take(self.cell)

    def match(self, regret: Floats) -> None:
        self.strategy = self.proportional(np.maximum(regret, 0) * self.free)
        self.behaviour = self.played(self.strategy)
        self.reach = self.plan.reach(self.behaviour)

    def spread(self, cells: Floats) -> Floats:
        rows = np.zeros(self.legal.shape, np.float32)
        rows[self.legal] = cells
        return rows


class FullWidthSolver:
    critics = None

    def __init__(
        self,
        game: Game[Any],
        form: SequenceForm,
        settings: Settings,
        mixtures: Mapping[int, MixtureSource],
    ) -> None:
        self.form, self.rule = form, settings.rule
        self.seats = [_Seat(game, form, player, mixtures.get(player)) for player in (0, 1)]

    def iterate(self, player: int, t: int, count: int, warm: bool) -> None:
        own, rule = self.seats[player], self.rule
        leaves = self.form.leaf_sums(player, own.payoff, self.seats[1 - player].reach)
        values = own.by_cell(own.plan.roll_up(leaves, own.behaviour))
        gain = values - own.row_totals(own.strategy * values)
        own.regret = rule.accumulate(own.regret, gain, t - 1, t)
        own.match(own.regret + rule.regret_weight(t + 1) * gain if rule.predictive else own.regret)
        # σ counts as often as the policy really played, mixture and all, gets to its decision.
        arrival = own.by_cell(own.reach.take(own.parent))
        own.average += rule.average_weight(t) * arrival * own.strategy

    def export(self, player: int, t: int) -> Rows:
        own = self.seats[player]
        # Where a player never arrives there is no average, but regrets still know what is best.
        average = np.where(own.row_totals(own.average) > 0, own.average, own.strategy * 1e-12)
        return Rows(
            keys=own.keys,
            regret=own.spread(own.regret / self.rule.regret_weight(t)),
            average=own.spread(average / self.rule.average_weight(t)),
            values=own.spread(self._action_values(player)),
            visits=np.full(len(own.keys), t),
        )

    def _action_values(self, player: int) -> Floats:
        """(C,) the payoff expected after each action, when both play their averages."""
        own, other = self.seats[player], self.seats[1 - player]
        # The tremble gives a value also to decisions that the opponent never leads to.
        reach = other.plan.reach(other.played(other.proportional(other.average)) + 1e-9)
        onward = own.played(own.proportional(own.average))
        arrival = own.plan.reach(onward + 1e-9).take(own.parent)
        payoff, chance = (
            own.by_cell(
                arrival * own.plan.roll_up(self.form.leaf_sums(player, leaves, reach), onward)[:-1]
            )
            for leaves in (own.payoff, self.form.chance)
        )
        return payoff / np.where(chance > 0, chance, 1)

    def restore(self, player: int, saved: Rows, t: int) -> None:
        own = self.seats[player]
        rows, found = saved.find(own.keys)
        regret, average = np.zeros((2, *own.legal.shape))
        regret[found], average[found] = saved.regret[rows[found]], saved.average[rows[found]]
        own.regret = regret[own.legal] * self.rule.regret_weight(t)
        own.average = average[own.legal] * self.rule.average_weight(t)
        own.match(own.regret)
