"""Spend fewer samples on actions that have long been bad. Off unless asked for."""

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.solver.settings import Settings
from advisor.solver.tables import Table

# The least chance that a pruned action is still tried, and so can earn its way back.
EXPLORATION_FLOOR = 0.05


def count_streaks(table: Table, rows: Ints, regret: Floats) -> None:
    """A batch's visits to a row count as one, since regret is read only once for them all."""
    streak = table.streak.take(rows, axis=0) + 1
    table.streak[rows] = streak * (regret <= 0) * table.free.take(rows, axis=0)


def attention(table: Table, rows: Ints, regret: Floats, settings: Settings, warm: bool) -> Floats:
    """(m, A): how readily to try each action. `regret` is in units of the latest iteration."""
    odds = np.where(table.is_pruned(rows), EXPLORATION_FLOOR, 1.0)
    if settings.prune_below is not None and warm:
        shortfall = np.maximum(settings.prune_below - regret, 0)
        if settings.prune_mode == "skip":
            fading = (shortfall == 0) * 1.0
        else:
            # K / (K + C − R), with K = −C: half as often at twice the threshold.
            fading = settings.prune_below / (settings.prune_below - shortfall)
        odds = np.minimum(odds, np.maximum(fading, EXPLORATION_FLOOR))
    # Whatever is played is always tried, which also leaves every decision at least one action.
    odds[table.played.take(rows, axis=0) > 0] = 1
    return odds * table.free.take(rows, axis=0)
