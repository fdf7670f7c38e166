"""Array types. Shapes stand in a comment beside each use."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]


def totals(index: Ints, amounts: Floats, size: int = 0) -> Floats:
    """`amounts` added up by `index`: `np.bincount`, whose stubs claim integers."""
    return cast("Floats", np.bincount(index, amounts, size))


def normalised(masses: Floats) -> Floats:
    """(m, A) each row summing to 1, or to 0 if it has no mass."""
    total = masses.sum(axis=1, keepdims=True)
    result: Floats = masses / np.where(total > 0, total, 1)
    return result


def distinct(numbers: NDArray[Any]) -> NDArray[Any]:
    """`np.unique`, which is slower on integers, and imports all of `numpy.ma` at its first call."""
    ordered = np.sort(numbers, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`np.arange(start, start + count)` for each pair, end to end."""
    indices: Ints = (starts + counts - counts.cumsum()).repeat(counts)
    indices += np.arange(len(indices))
    return indices


def put_rows(table: Floats, rows: Ints, new: Floats) -> None:
    """`table[rows] = new` for (·, A) arrays, over three times as fast: a row moves as one item."""
    whole_row = f"V{table.strides[0]}"
    table.view(whole_row).put(rows, np.ascontiguousarray(new, table.dtype).view(whole_row))


class SparseIndex(dict[int, int]):
    """Stands in for an array of zeros that would be too long, such as one indexed by a hash."""

    def __missing__(self, key: int) -> int:
        return 0

    def nonzero(self) -> tuple[Ints]:
        return (np.array(sorted(self), np.intp),)

    def take(self, keys: Ints) -> Ints:
        return np.array([self.get(key, 0) for key in keys.tolist()], np.intp)

    def put(self, keys: Ints | int, values: Ints | int) -> None:
        self.update(zip(np.ravel(keys).tolist(), np.ravel(values).tolist(), strict=True))


def key_index(count: int, dtype: type[np.signedinteger[Any]] = np.intp) -> Ints | SparseIndex:
    """A zero for each of `count` keys. Zeroed pages cost no memory until they are touched."""
    return np.zeros(count, dtype) if count < 1 << 48 else SparseIndex()


def half_widths(samples: Floats) -> Floats:
    """Of the 95% intervals of the means along the last axis. A lone sample is an exact figure."""
    count = samples.shape[-1]
    widths: Floats = 1.96 * samples.std(axis=-1, ddof=min(1, count - 1)) / count**0.5
    return widths


class Estimate(NamedTuple):
    mean: float
    ci95: float  # half the interval's width; 0 for an exact figure

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        return cls(float(samples.mean()), float(half_widths(samples)))

    @classmethod
    def paired(cls, samples: Floats, others: Floats) -> "Estimate":
        """The first less the second, over the games that both played."""
        shared = min(len(samples), len(others))
        return cls.of(samples[:shared] - others[:shared])

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.ci95 * abs(factor))
