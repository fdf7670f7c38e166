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
