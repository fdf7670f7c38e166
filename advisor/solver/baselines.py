"""Baselines: running means of each action's sampled value."""

from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints

# Old samples fade by this factor at each update of their row, down to a floor that keeps the
# values of rarely tried actions steady.
DECAY = 0.8
FLOOR = 30
KIN_FLOOR = 300
# At each update a row borrows this many samples of each action from its kin; half as many once
# it has had SELF_RELIANCE visits of its own, and in the long run none.
BORROWED = 40
SELF_RELIANCE = 5000


def sums(index: Ints, amounts: Floats | float, *shape: int) -> Floats:
    """The amounts added up by their flat index, in float32."""
    total = np.zeros(shape, np.float32)
    np.add.at(total.ravel(), index, np.asarray(amounts, np.float32))
    return total


def running_mean(
    values: Floats, samples: Floats, surprise: Floats, tried: Floats, floor: float = FLOOR
) -> tuple[Floats, Floats]:
    """New values and samples, after `tried` more that in all exceed `values` by `surprise`."""
    samples = np.maximum(DECAY * samples, np.minimum(samples, floor)) + tried
    return values + surprise / np.maximum(samples, 1), samples


class Kin(NamedTuple):
    """Baselines shared among like rows. Most rows of a deep game are too rare to learn alone."""

    values: Floats  # (kin, A)
    samples: Floats

    def learn(self, kin: Ints, totals: Floats, tried: Floats) -> None:
        """From m rows, whose `tried` samples (m, A) add up to `totals`."""
        groups, index = np.unique(kin, return_inverse=True)
        width = totals.shape[1]
        cells = (index[:, None] * width + np.arange(width)).ravel()
        total, count = (sums(cells, part.ravel(), len(groups), width) for part in (totals, tried))
        known = self.values[groups]
        self.values[groups], self.samples[groups] = running_mean(
            known, self.samples[groups], total - count * known, count, KIN_FLOOR
        )

    def share(
        self, kin: Ints, visits: Ints, values: Floats, surprise: Floats, tried: Floats
    ) -> tuple[Floats, Floats]:
        """Learn from m rows' batch (m, A); returns their `surprise` and `tried` with the loan."""
        self.learn(kin, surprise + tried * values, tried)
        loan = (BORROWED * SELF_RELIANCE / (SELF_RELIANCE + visits)).astype(np.float32)[:, None]
        return surprise + loan * (self.values.take(kin, axis=0) - values), tried + loan
