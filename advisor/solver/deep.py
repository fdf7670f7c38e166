"""Outcome sampling for deep games, where importance weights would drown every signal.

Each decision is scored by its advantage under a learned value V of the true state, looking a few
decisions ahead (generalised advantage estimation, Schulman et al. 2016):

    δ = reward + V(next own decision) − V(here)        Â = δ + trace · (Â(next) − b(next))

b, the baseline, is a running mean of Â less its mean under the policy; taking b(next) off removes
what later exploration cost. Regrets then grow by b itself. The estimate is biased, and nothing
guarantees an equilibrium: docs/solver.md measures how near it comes.
"""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.games.chance import RandomChance
from advisor.solver.baselines import KIN_FLOOR, Kin
from advisor.solver.rows import Rows
from advisor.solver.sampling import Evidence, Sampler

TRACE = 0.35
# The critic looks further ahead than the policy does, so that it learns in fewer iterations.
CRITIC_TRACE = 0.8
CRITIC_RATE = 1.0  # shared among the features of a state; from 2 on, V oscillates
CRITIC_GAMES = 1024  # it has few weights, so this many games of a batch teach it enough
# A learning opponent strays this often, which keeps rows in training that it has stopped leading to.
OPPONENT_TREMBLE = 0.1


class DeepEstimator:
    def __init__(self, sampler: Sampler, learners: tuple[int, ...]) -> None:
        self.sampler, game = sampler, sampler.game
        self.tremble = OPPONENT_TREMBLE if len(learners) > 1 else 0
        # For each player: the weight of each feature in V.
        self.critics = np.zeros((2, game.feature_count), np.float32)
        self.kin = [Kin(count, game.max_actions) for count in game.kin_counts]

    def recall(self, player: int, saved: Rows) -> None:
        """What kin had learned is not stored, as it follows from their rows."""
        weight = np.minimum(saved.visits, KIN_FLOOR)[:, None] * (saved.values != 0)
        kin = self.sampler.game.kin(player, saved.keys)
        self.kin[player].learn(kin, weight * saved.values, weight)

    def with_kin(
        self, player: int, rows: Ints, values: Floats, surprise: Floats, tried: Floats
    ) -> tuple[Floats, Floats]:
        table = self.sampler.tables[player]
        kin = self.sampler.game.kin(player, table.keys.take(rows))
        return self.kin[player].share(kin, table.visits.take(rows), values, surprise, tried)

    def sample(self, player: int, count: int, epsilon: float) -> Evidence:
        """Also moves the player's critic towards what the batch showed."""
        sampler, critic, seen = self.sampler, self.critics[player], Evidence()
        game, tables, chance = sampler.game, sampler.tables, RandomChance(sampler.rng)
        plies = []
        step = game.start(count, chance)
        while step.turn is not None:
            acting, games, keys = step.turn
            rows = tables[acting].rows(keys)
            exploring = sampler.draws(rows) < (epsilon if acting == player else self.tremble)
            columns = tables[acting].sample(rows, sampler.draws(rows), exploring)
            decided = None
            if acting == player:
                features = game.features(step.state)
                taught = features[:, : games.searchsorted(CRITIC_GAMES)].copy()
                decided = (games, rows, columns, critic.take(features).sum(axis=0), taught)
            step = game.step(step.state, columns, chance)
            plies.append((decided, step.payments))

        # What follows each game's latest decision: rewards and V, and the two traces.
        onward, carried, critic_carried = np.zeros((3, count), np.float32)
        own = tables[player]
        lessons: list[tuple[Ints, Floats]] = []
        for decided, payments in reversed(plies):
            sampler.pay(onward, payments, player)
            if decided is None:
                continue
            games, rows, columns, here, taught = decided
            baseline = own.values.take(rows * own.width + columns)
            worth = own.worth.take(rows)
            error = onward.take(games) - here - baseline + worth
            surprise = error + carried.take(games)
            onward[games], carried[games] = here, TRACE * surprise
            seen.tried(rows, columns, surprise - worth)
            few = games[: taught.shape[1]]
            miss = error[: len(few)] + critic_carried.take(few)
            critic_carried[few] = CRITIC_TRACE * miss
            lessons.append((taught, miss))
        if lessons:
            _teach(critic, *zip(*lessons, strict=True))
        return seen


def _teach(critic: Floats, features: Sequence[Ints], misses: Sequence[Floats]) -> None:
    """Move each weight by a share of the mean miss of the states that it was in."""
    present = np.concatenate(features, axis=1)
    missed = np.tile(np.concatenate(misses).astype(np.float64), len(present))
    total = np.bincount(present.ravel(), missed, len(critic))
    times = np.bincount(present.ravel(), minlength=len(critic))
    rate = min(0.5, CRITIC_RATE * present.shape[1] / times[1:].sum())
    critic[1:] += rate * total[1:] / (times[1:] + 2)
