"""Full-width CFR (Zinkevich et al. 2007) on the sequence form: no sampling, only whole arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints, totals
from advisor.games.protocol import Game
from advisor.games.sequence_form import TREMBLE, SequenceForm, Treeplex
from advisor.solver.checkpoint import LEAST_WEIGHT, MixtureSource, PlayerRows
from advisor.solver.refinement import possible_arrival, review
from advisor.solver.settings import SolverSettings

# In a perturbed game, a player makes every move about TREMBLE_SCALE / t² of the time in round t.
# The least tremble is there in any game: it moves no other regret, and blunders still get answers.
TREMBLE_SCALE, MOST_TREMBLE, LEAST_TREMBLE = 0.4, 0.005, 1e-15
# Leaves that only the least tremble leads to are skipped, but for once in so many rounds.
NEGLIGIBLE, WHOLE_ROUNDS = 1e-14, 8
# See `_review`. Its steps fade after a while, so that CFR's guarantee holds in the end.
REVIEW_ROUNDS, FADING_ROUND, LAST_REVIEW = 20, 450, 2000
REVIEW_TOLERANCE, BOLD_STEP, WARY_STEP, QUIET_TREMBLES = 0.006, 0.6, 0.08, 40


class _Seat:
    """One player's regrets and strategies, each (S,). Sequences of one table cell stay equal."""

    def __init__(self, game: Game[Any], plan: Treeplex, mixture: MixtureSource | None) -> None:
        self.plan = plan
        self.keys, rows = np.unique(plan.keys, return_inverse=True)  # (K,)
        self.shape = len(self.keys), game.max_actions
        self.cell: Ints = rows[plan.infoset] * game.max_actions + plan.column  # within (K, A)
        self.mixed = mixture is not None
        self.free = np.ones(len(self.cell))
        if mixture:
            share, fixed, free = mixture(self.keys)
            self.share, self.fixed = share[rows[plan.infoset]], fixed.take(self.cell)
            self.free *= free.take(self.cell)
        self.regret: Floats = np.zeros(len(self.cell))
        self.average: Floats = np.zeros(len(self.cell))
        # It makes a row without positive regret uniform, and any real regret drowns it.
        self.trace: Floats = self.free * np.finfo(np.float64).tiny ** 0.75
        self.perturb(0.0, np.float64)
        self.match(self.regret)

    def perturb(self, tremble: float, precision: type[np.floating[Any]]) -> None:
        """From now on make every move at least this often, and compute in this precision."""
        self.tremble, self.kept = tremble, (1 - tremble * self.plan.widths).astype(precision)
        if self.regret.dtype != precision:
            self.regret, self.average = (
                self.regret.astype(precision),
                self.average.astype(precision),
            )
            self.trace = (self.free * np.finfo(precision).tiny ** 0.75).astype(precision)

    def pooled(self, amounts: Floats) -> Floats:
        """Summed over the information sets that share a key, if there are any."""
        if len(self.keys) == len(self.plan.keys):
            return amounts
        return totals(self.cell, amounts).take(self.cell)

    def played(self, strategy: Floats) -> Floats:
        """The behaviour that σ comes to, mixture and all."""
        return self.share * strategy + self.fixed if self.mixed else strategy

    def match(self, regret: Floats) -> None:
        weights = np.maximum(regret * self.free if self.mixed else regret, self.trace)
        self.strategy = self.plan.normalise(weights)
        self.behaviour = self.played(self.strategy) * self.kept
        self.behaviour += self.tremble
        self.reach = self.plan.reach(self.behaviour)

    def averaged(self) -> Floats:
        """The average strategy, or the latest where there is none."""
        return self.plan.normalise(self.average + self.strategy * self.trace)

    def spread(self, amounts: Floats) -> Floats:
        """(K, A) laid out as a table."""
        rows = np.zeros(self.shape, np.float32)
        rows.put(self.cell, amounts)
        return rows


class FullWidthSolver:
    """With `tremble` it solves a perturbed game (Farina, Kroer and Sandholm 2017), in which every
    move keeps a small and shrinking probability, so that play after a mistake is learned too."""

    def __init__(
        self,
        game: Game[Any],
        form: SequenceForm,
        settings: SolverSettings,
        mixtures: Mapping[int, MixtureSource],
    ) -> None:
        if settings.prices:
            form = replace(form, standard=form.tallies @ list(settings.priced(game).values()))
        self.form, self.rule, self.perturbed = form, settings.rule, bool(settings.tremble)
        self.most_tremble = min(MOST_TREMBLE, 0.25 / game.max_actions) * self.perturbed
        self.seats = [_Seat(game, form.players[seat], mixtures.get(seat)) for seat in (0, 1)]
        form.own_leaves(0, self.seats[1].reach)  # lays out the leaves, which is no training
        self.possible = [possible_arrival(form, seat) for seat in (0, 1) if self.perturbed]

    def _perturb(self, seat: _Seat, t: int) -> None:
        """Set the tremble of round t, to one digit so that it seldom changes.

        Single precision is quicker, and will do while it can hold the tremble beside 1, and the
        chance of a tremble at every move."""
        tremble = float(f"{max(min(self.most_tremble, TREMBLE_SCALE / t**2), LEAST_TREMBLE):.0e}")
        if tremble != seat.tremble:
            holds = tremble > 3e-7 and tremble ** len(seat.plan.levels) > 1e-44
            seat.perturb(tremble, np.float32 if holds and not seat.mixed else np.float64)

    def profile(self) -> list[Floats]:
        """The average strategies by sequence, without the cost of an export."""
        return [seat.averaged().astype(np.float64) for seat in self.seats]

    def iterate(self, player: int, t: int, count: int, warm: bool) -> None:
        seat, rule = self.seats[player], self.rule
        self._perturb(seat, t)
        opposed = self.seats[1 - player].reach.astype(seat.regret.dtype, copy=False)
        negligible = 0.0 if self.perturbed or t % WHOLE_ROUNDS == 1 else NEGLIGIBLE
        leaves = self.form.own_leaves(player, opposed, negligible)
        gain = seat.plan.advantages(leaves, seat.behaviour)
        if seat.mixed:
            gain -= seat.plan.across(seat.strategy * gain)
        gain = seat.pooled(gain)
        seat.regret = rule.accumulate(seat.regret, gain, t - 1, t)
        if self.perturbed and t == REVIEW_ROUNDS:
            # The first rounds play at random. Regrets from an outlying payoff that only they met
            # would take ever so many rounds of ordinary gains to undo.
            most = t * rule.regret_weight(t) * max(gain.max(initial=0), 1e-30)
            seat.regret *= most / np.maximum(seat.plan.across(seat.regret, np.maximum), most)
        if self.perturbed and t % REVIEW_ROUNDS == 0 and t <= LAST_REVIEW:
            self._review(player, t)
        if rule.prediction:
            gain *= rule.prediction * rule.regret_weight(t + 1)
        seat.match(np.add(gain, seat.regret, out=gain) if rule.prediction else seat.regret)
        # σ counts as often as the policy really played, mixture and all, gets to its decision.
        weighted = (
            seat.reach.take(seat.plan.before) * seat.strategy if seat.mixed else seat.reach[:-1]
        )
        seat.average += rule.average_weight(t) * seat.pooled(weighted)

    def _review(self, player: int, t: int) -> None:
        """Move a share of regret from poor actions to the best, as the average strategies see it.

        Once the opponent stops coming to a decision, its new regrets are as tiny as the tremble,
        and would never outweigh those of the first rounds. If the change gives up a threat that was
        needed, the opponent comes back, and ordinary regret restores it. That costs NashConv, so
        where both players do come, the step is wary, and only for an unsound decision."""
        seat = self.seats[player]
        profile = [own.astype(seat.regret.dtype, copy=False) for own in self._played()]
        free = seat.free > 0 if seat.mixed else None
        found = review(self.form, player, profile, 0.0, REVIEW_TOLERANCE, free)
        unsound = found.unsound
        bold = found.arrival < QUIET_TREMBLES * seat.tremble * self.possible[player]
        bold |= unsound & found.seldom
        at = np.flatnonzero((bold | unsound) & (found.shortfall > REVIEW_TOLERANCE))
        step = np.where(bold[at], BOLD_STEP, WARY_STEP) * min(1, FADING_ROUND / t) ** 2
        taken = np.zeros_like(seat.regret)
        taken[at] = np.maximum(seat.regret[at], 0) * step * seat.free[at]
        seat.regret = found.shifted(seat.regret, taken)
        if len(seat.keys) < len(seat.plan.keys):  # the sets of one key must stay alike
            seat.regret[:] = seat.pooled(seat.regret) / seat.pooled(np.ones(len(taken)))

    def export(self, player: int, t: int) -> PlayerRows:
        seat = self.seats[player]
        weight = seat.plan.across(seat.average) / self.rule.average_weight(t)
        return PlayerRows(
            keys=seat.keys,
            regret=seat.spread(seat.regret / self.rule.regret_weight(t)),
            average=seat.spread(seat.averaged() * np.maximum(weight, LEAST_WEIGHT)),
            values=self.action_values(player, [own.astype(np.float64) for own in self._played()]),
            visits=np.full(len(seat.keys), t),
        )

    def _played(self) -> list[Floats]:
        return [seat.played(seat.averaged()) for seat in self.seats]

    def action_values(self, player: int, profile: Sequence[Floats]) -> Floats:
        """(K, A) the payoff expected after each action, when both play on by `profile`."""
        form, seat, onward = self.form, self.seats[player], profile[player]
        # The tremble gives a value also to decisions that the opponent never leads to.
        reach = form.players[1 - player].reach(profile[1 - player] + TREMBLE)
        arrival = seat.plan.reach(onward + TREMBLE).take(seat.plan.before)
        payoff, chance = (
            seat.pooled(arrival * seat.plan.roll_up(leaves(player, reach), onward)[:-1])
            for leaves in (form.own_leaves, form.chance_leaves)
        )
        return seat.spread(payoff / np.where(chance > 0, chance, 1))

    def restore(self, player: int, saved: PlayerRows, t: int) -> None:
        seat = self.seats[player]
        rows, found = saved.find(seat.keys)
        regret, average = np.zeros((2, *seat.shape))
        regret[found], average[found] = saved.regret[rows[found]], saved.average[rows[found]]
        self._perturb(seat, t)
        seat.regret[:] = regret.take(seat.cell) * self.rule.regret_weight(t)
        seat.average[:] = average.take(seat.cell) * self.rule.average_weight(t)
        seat.match(seat.regret)
