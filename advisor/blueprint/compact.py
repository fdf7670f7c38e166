"""Shrink a blueprint for shipping or publishing, within the same file format."""

import numpy as np

from advisor.arrays import Floats
from advisor.blueprint.lookup import Blueprint
from advisor.solver.rows import Rows

NEGLIGIBLE_PROBABILITY = 0.002


def compacted(blueprint: Blueprint) -> Blueprint:
    """Without untrained rows and negative regrets, and rounded so that gzip finds mostly zeros.

    It can still be resumed."""
    return blueprint.with_rows(*map(_compact_rows, blueprint.trained))


def _compact_rows(rows: Rows) -> Rows:
    kept = rows.average >= NEGLIGIBLE_PROBABILITY * rows.average.sum(axis=1, keepdims=True)
    return rows._replace(
        regret=_rounded(np.maximum(rows.regret, 0), bits=3),
        average=_rounded(rows.average * kept, bits=7),
        values=_rounded(rows.values, bits=7),
    )


def _rounded(numbers: Floats, bits: int) -> Floats:
    """To the nearest float32 with only so many bits after its leading one."""
    dropped = 23 - bits
    whole = numbers.astype(np.float32).view(np.uint32) + np.uint32(1 << (dropped - 1))
    return (whole >> dropped << dropped).view(np.float32)
