"""What training has learned, apart from how it was learned."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints, distinct, normalised
from advisor.games.protocol import Game
from advisor.solver.pricing import Prices

LEAST_WEIGHT = 1e-12  # of a row of the average that is never reached, so that float32 holds it


class PlayerRows(NamedTuple):
    """One player's table, scaled so that the latest iteration has weight 1."""

    keys: Ints  # (m,) ascending
    regret: Floats  # (m, A)
    average: Floats  # (m, A) not normalised
    values: Floats  # (m, A) the player's estimated payoff from here on
    visits: Ints  # (m,)
    samples: Floats | None = None  # (m, A) how many samples `values` stands on
    streak: Floats | None = None  # (m, A) visits running without positive regret

    def take(self, rows: Ints | Bools) -> "PlayerRows":
        return PlayerRows._make(None if part is None else part[rows] for part in self)

    def scaled(self, regret: float, average: float) -> "PlayerRows":
        return self._replace(regret=self.regret * regret, average=self.average * average)

    def in_units(self, unit: float) -> "PlayerRows":
        """With every payoff multiplied by `unit`."""
        return self._replace(regret=self.regret * unit, values=self.values * unit)

    def playing(self, keys: Ints, strategy: Floats) -> "PlayerRows":
        """With this average strategy (m, A) at `keys`, whose rows are added if missing."""
        every = distinct(np.concatenate([self.keys, keys]))
        old, rows = np.searchsorted(every, self.keys), np.searchsorted(every, keys)

        def widened(part: Any) -> Any:
            wide = np.zeros((len(every), *part.shape[1:]), part.dtype)
            wide[old] = part
            return wide

        wide = PlayerRows._make(None if part is None else widened(part) for part in self)
        weight = wide.average[rows].sum(axis=1, keepdims=True)
        wide.average[rows] = strategy * np.maximum(weight, LEAST_WEIGHT)
        return wide._replace(keys=every)

    def find(self, keys: Ints) -> tuple[Ints, Bools]:
        """Each key's row, and whether it has one."""
        rows = np.searchsorted(self.keys, keys)
        return rows, np.append(self.keys, -1)[rows] == keys

    def strategy(self, keys: Ints) -> tuple[Floats, Bools]:
        """The average strategy (m, A), all zero where there is none, and where there is (m,)."""
        rows, found = self.find(keys)
        average = np.zeros((len(keys), self.average.shape[1]))
        average[found] = self.average[rows[found]]
        return normalised(average), average.sum(axis=1) > 0


class Mixture(NamedTuple):
    """A player who learns σ over the `free` actions, but plays `share · σ + fixed`."""

    share: Floats  # (m,)
    fixed: Floats  # (m, A)
    free: Bools  # (m, A)


MixtureSource = Callable[[Ints], Mixture]


def locking(game: Game[Any], player: int, lock: PlayerRows) -> MixtureSource:
    """A player who plays as `lock` says where it has a row, and learns elsewhere."""

    def mixture(keys: Ints) -> Mixture:
        fixed, locked = lock.strategy(keys)
        return Mixture(1.0 - locked, fixed, game.legal(player, keys))

    return mixture


@dataclass(frozen=True)
class Progress:
    iterations: int = 0
    trajectories: int = 0
    seconds: float = 0.0  # of training alone: no compiling, scoring or saving

    def round(self, learners: int = 2) -> int:
        """The t of the update rules: every learner has one iteration in a round."""
        return max(1, -(-self.iterations // learners))

    def since(self, start: "Progress") -> "Progress":
        return Progress(
            self.iterations - start.iterations,
            self.trajectories - start.trajectories,
            self.seconds - start.seconds,
        )


class Checkpoint(NamedTuple):
    """All that a trainer needs to go on."""

    progress: Progress
    players: tuple[PlayerRows, PlayerRows]
    critics: Floats | None = None  # (2, features) the deep estimator's
    groups: Floats | None = None  # (2, 2, groups, A) its shared baselines, which files leave out
    # In a league, the first player has prices in place of rows.
    prices: Prices | None = None
    learner: Mapping[str, Floats] = {}  # the league and its critic, by name
