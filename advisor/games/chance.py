"""Where a game's luck comes from.

Every draw names the games it is for and an `event`: a number that tells this draw from the other
draws of the same game. Training ignores both; paired comparisons and enumeration need them.
"""

from abc import ABC, abstractmethod
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Bools, Floats, Ints

# Fractional parts of square roots, in 32-bit fixed point.
_IRRATIONALS = (np.sqrt([2, 3, 5, 7, 11, 13, 19, 23, 29, 31, 41, 43, 53, 59]) % 1 * 2**32).astype(
    np.uint32
)


class Chance(ABC):
    @abstractmethod
    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        """(k,) numbers in [0, 1)."""

    def happens(self, probability: Floats | float, games: Ints, event: Ints | int) -> Bools:
        """(k,) coin flips."""
        return self.uniform(games, event) < probability

    def pick(self, odds: Floats, rows: Ints, games: Ints, event: Ints | int) -> Ints:
        """(k,) outcomes, each drawn from its row of the small table `odds` (rows, outcomes)."""
        draws = self.uniform(games, event)
        cumulative = odds.cumsum(axis=1)
        outcomes = np.zeros(len(games), np.int8)
        for edge in (cumulative[:, :-1] / cumulative[:, -1:]).T.astype(draws.dtype):
            outcomes += edge.take(rows) <= draws
        return outcomes.astype(np.intp)


class RandomChance(Chance):
    """Draws from one stream: the fastest kind."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        return self._rng.random(len(games), dtype=np.float32)


class SpreadChance(Chance):
    """Quasi-random draws for one batch of a tree: the games' k-th draws lie evenly over [0, 1).

    Each event's points are shifted at random, so any one game's draws are independent and uniform,
    and estimates stay unbiased. An event given as an int is taken to be a new one.
    """

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self._rng, self._origins = rng, np.arange(count, dtype=np.uint32)
        # The first draw, usually the deal, is stratified; the others step by irrational numbers.
        self._steps = np.array([(2**32 - 1) // count], np.uint32)
        self._shifts = self._random(1)
        self._irrationals = cycle(_IRRATIONALS)

    def copy(self, games: Ints) -> None:
        """These games are copied to the end of the batch. A copy shares its original's luck, which
        steadies the difference between their values."""
        self._origins = np.concatenate([self._origins, self._origins.take(games)])

    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        if isinstance(event, int):
            step, shift = next(self._irrationals), self._random(1)
        else:
            while len(self._steps) <= event.max():
                self._steps = np.append(self._steps, next(self._irrationals))
                self._shifts = np.append(self._shifts, self._random(1))
            step, shift = self._steps.take(event), self._shifts.take(event)
        points = (self._origins.take(games) * step + shift) >> 8
        draws: Floats = points.view(np.int32).astype(np.float32) * 2.0**-24
        return draws

    def _random(self, count: int) -> NDArray[np.uint32]:
        return self._rng.bit_generator.random_raw(count).astype(np.uint32)


class CommonChance(Chance):
    """Common random numbers: a draw depends on the seed, the game and the event alone.

    Two policies played on one seed therefore meet the same luck, whatever each did before.
    Games use events from 0 up, which leaves the negative ones to whoever plays them.
    """

    def __init__(self, seed: int) -> None:
        self._seed = np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)

    def uniform(self, games: Ints, event: Ints | int) -> Floats:
        stream = _scramble(games.astype(np.uint64) + self._seed)
        bits = _scramble(stream + np.asarray(event, np.int64).astype(np.uint64))
        return (bits >> np.uint64(11)) * 2.0**-53


def _scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function. numpy's generators cannot be indexed by an array."""
    bits = bits * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
