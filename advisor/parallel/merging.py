"""Sparse updates: what a worker changed, and how several workers' changes become one table."""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Ints
from advisor.solver.rows import Rows
from advisor.solver.rules import Rule


def carried(rows: Rows, rule: Rule, since: int, t: int) -> Rows:
    """Rows exported in round `since`, as they would be in round t had nothing touched them."""
    regret = rule.aged(rows.regret * rule.regret_weight(since), since, t) / rule.regret_weight(t)
    fading = rule.average_weight(since) / rule.average_weight(t)
    return rows._replace(regret=regret, average=rows.average * fading)


def changed(before: Rows, after: Rows, *, visited_only: bool) -> Rows:
    """The rows of `after` that training touched. `before` is `carried` to the same round.

    The unbiased estimators also add to the average of rows that they visit as the opponent's."""
    kept = np.searchsorted(after.keys, before.keys)
    touched = np.ones(len(after.keys), bool)
    grown = after.average[kept].sum(axis=1) > before.average.sum(axis=1) * (1 + 1e-6)
    touched[kept] = (grown & (not visited_only)) | (after.visits[kept] > before.visits)
    return after.take(touched)


def merged(before: Rows, updates: Sequence[Rows]) -> Rows:
    """Regrets move by the mean of the workers' steps. Each worker corrects the same imbalance on
    its own, so their sum would overshoot it."""
    keys = np.unique(np.concatenate([rows.keys for rows in (before, *updates)]))
    base = _widened(before, keys, like=updates[0])
    total = Rows._make(None if part is None else part.copy() for part in base)
    assert base.samples is not None and total.samples is not None
    weight, weighted = np.zeros_like(base.values), np.zeros_like(base.values)
    for update in updates:
        assert update.samples is not None
        rows = np.searchsorted(keys, update.keys)
        total.regret[rows] += (update.regret - base.regret[rows]) / len(updates)
        total.average[rows] += (update.average - base.average[rows]) / len(updates)
        total.visits[rows] += update.visits - base.visits[rows]
        weight[rows] += update.samples
        weighted[rows] += update.samples * update.values
        total.samples[rows] = np.maximum(update.samples, weight[rows] / len(updates))
        if total.streak is not None and update.streak is not None:
            total.streak[rows] = update.streak
    np.divide(weighted, weight, out=total.values, where=weight > 0)
    return total._replace(average=np.maximum(total.average, 0))


def _widened(rows: Rows, keys: Ints, like: Rows) -> Rows:
    """With a zero row for each new key, and every part that `like` has."""
    places = np.searchsorted(keys, rows.keys)
    parts = [
        None if own is None else np.zeros((len(keys), *own.shape[1:]), own.dtype) for own in like
    ]
    for part, stored in zip(parts, rows, strict=True):
        if part is not None and stored is not None:
            part[places] = stored
    return Rows._make(parts)._replace(keys=keys)
