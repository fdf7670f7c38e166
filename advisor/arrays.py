"""Array types. Shapes stand in a comment beside each use."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]


def totals(index: Ints, amounts: Floats, size: int = 0) -> Floats:
    """`amounts` added up by `index`: `np.bincount`, whose stubs claim integers."""
    return cast("Floats", np.bincount(index, amounts, size))


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`np.arange(start, start + count)` for each pair, end to end."""
    indices: Ints = (starts + counts - counts.cumsum()).repeat(counts)
    indices += np.arange(len(indices))
    return indices


def put_rows(table: Floats, rows: Ints, new: Floats) -> None:
    """`table[rows] = new` for (·, A) arrays, over three times as fast: a row moves as one item."""
    whole_row = f"V{table.strides[0]}"
    table.view(whole_row).put(rows, np.ascontiguousarray(new, table.dtype).view(whole_row))
