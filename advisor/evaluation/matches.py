"""Many games between two agents, on common random numbers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.evaluation.agents import Agent
from advisor.games.chance import CommonChance
from advisor.games.protocol import Game


class Estimate(NamedTuple):
    mean: float
    ci95: float  # half the interval's width; 0 for an exact figure

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """A lone sample stands for an exact figure."""
        if len(samples) == 1:
            return cls(float(samples[0]), 0.0)
        return cls(float(samples.mean()), float(1.96 * samples.std(ddof=1) / len(samples) ** 0.5))

    @classmethod
    def paired(cls, samples: Floats, others: Floats) -> "Estimate":
        """The first less the second, over the games that both played."""
        shared = min(len(samples), len(others))
        return cls.of(samples[:shared] - others[:shared])

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.ci95 * abs(factor))


class Match(NamedTuple):
    """n games. Those at the same position of two matches with one seed met the same luck."""

    payoff: Floats  # (n,) the first player's
    units: dict[str, Floats]  # (n,) of each payoff term
    keys: tuple[Ints, Ints]  # every decision that each player faced


def play(game: Game[Any], agents: Sequence[Agent], count: int, seed: int) -> Match:
    chance = CommonChance(seed)
    units: dict[str, Floats] = {term: np.zeros(count) for term in game.terms}
    keys: tuple[list[Ints], list[Ints]] = ([np.zeros(0, np.int32)], [np.zeros(0, np.int32)])
    decided = np.zeros((2, count), np.intp)
    step = game.start(count, chance)
    while True:
        for term, games, amount in step.payments:
            np.add.at(units[term], games, np.asarray(amount, np.float64))
        if (turn := step.turn) is None:
            break
        keys[turn.player].append(turn.keys)
        decided[turn.player, turn.games] += 1
        draws = chance.uniform(turn.games, turn.player - 2 * decided[turn.player, turn.games])
        step = game.step(step.state, agents[turn.player].act(step.state, turn, draws), chance)
    payoff = np.sum([units[term] * price for term, price in game.terms.items()], axis=0)
    return Match(payoff, units, (np.concatenate(keys[0]), np.concatenate(keys[1])))
