"""A game's L leaves as a sparse matrix, with one player's sequences down and the other's across."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints, ranges

_WORTH_A_CALL = 1000  # leaves; fewer are added one by one sooner than BLAS is called
_WORTH_SKIPPING = 0.3  # picking out a leaf costs about three times as much as adding it up


class _Blocks(NamedTuple):
    """B dense blocks of h by w leaves, of which no two share a sequence."""

    leaves: Ints  # (B, h, w)
    sequences: tuple[Ints, Ints]  # by player: (B, h) and (B, w)


def _dense_blocks(sequences: Ints, sizes: Sequence[int]) -> list[_Blocks]:
    """By shape, the blocks among leaves (2, L) that are in ascending order.

    Where moves are public and hands are private, the leaves that follow the same moves are such a
    block, of hands by hands."""
    rows, columns = sequences
    widths = np.bincount(rows, minlength=sizes[0])
    heights = np.bincount(columns, minlength=sizes[1])
    ends = np.flatnonzero(widths)
    starts = (widths.cumsum() - widths)[ends]
    # Rows of one block start at the same column, which no other row has.
    order = np.argsort(columns[starts], kind="stable")
    ends, starts = ends[order], starts[order]
    corners, firsts, counts = np.unique(columns[starts], return_index=True, return_counts=True)
    shapes = (counts * sizes[1] + widths[ends[firsts]]) * (counts == heights[corners])
    found = []
    for shape, count in zip(*np.unique(shapes, return_counts=True), strict=True):
        height, width = divmod(int(shape), sizes[1])
        if count * height * width < _WORTH_A_CALL:
            continue
        members = firsts[shapes == shape, None] + np.arange(height)
        members = members[(widths[ends[members]] == width).all(axis=1)]
        leaves = starts[members][:, :, None] + np.arange(width)
        across = columns[leaves[:, 0]]
        whole = (columns[leaves] == across[:, None]).all(axis=(1, 2))
        whole &= (heights[across] == height).all(axis=1)
        found.append(_Blocks(leaves[whole], (ends[members[whole]], across[whole])))
    return found


class LeafMatrix:
    """Sums an amount for each leaf (L,) by one player's sequences, weighted by the other's reach.

    Blocks with the same amounts are multiplied at once, several times faster than leaf by leaf."""

    def __init__(self, sequences: Ints, sizes: Sequence[int], amounts: Floats, sign: int) -> None:
        """`sign` multiplies the second player's sums."""
        blocks = _dense_blocks(sequences, sizes)
        groups = [group for same_shape in blocks for group in _alike(same_shape, amounts)]
        loose = np.ones(len(amounts), bool)
        for group in groups:
            loose[group.leaves] = False
        # By player: the other leaves, in one run for each of the opponent's sequences.
        rest = np.flatnonzero(loose)
        orders = [rest[np.argsort(sequences[1 - seat, rest], kind="stable")] for seat in (0, 1)]
        self._own = [sequences[seat, order] for seat, order in enumerate(orders)]
        self._opposed = [sequences[1 - seat, order] for seat, order in enumerate(orders)]
        self._runs = [
            np.bincount(own, minlength=sizes[1 - seat]) for seat, own in enumerate(self._opposed)
        ]
        self._starts = [runs.cumsum() - runs for runs in self._runs]
        # By player: the sequences of the groups in turn, each sequence's place among those, and
        # where each group stands. A group's members are a matrix, with one column for each block.
        self._members, self._places, spans = [], [], []
        for player, size in enumerate(sizes):
            members = [
                np.zeros(0, np.intp),
                *(group.sequences[player].T.ravel() for group in groups),
            ]
            edges = np.cumsum(list(map(len, members))).tolist()
            spans.append(list(map(slice, edges, edges[1:])))
            self._members.append(np.concatenate(members))
            self._places.append(np.full(size, edges[-1]))
            self._places[-1][self._members[-1]] = np.arange(edges[-1])
        matrices = [amounts[group.leaves[0]] for group in groups]
        self._spans = list(zip(*spans, strict=True))  # by group, then player
        # By player and precision: each group's matrix, and the amounts of the other leaves.
        self._factors = {
            (player, np.dtype(precision)): (
                [
                    np.array(factor * (own.T if player else own), precision, order="C")
                    for own in matrices
                ],
                (factor * amounts[orders[player]]).astype(precision),
            )
            for player, factor in enumerate((1, sign))
            for precision in (np.float32, np.float64)
        }

    def times(self, player: int, opponent_reach: Floats, negligible: float = 0.0) -> Floats:
        """(S+1,), in the precision of the reach. A `negligible` reach may be counted as none."""
        matrices, amounts = self._factors[player, opponent_reach.dtype]
        weights = opponent_reach.take(self._members[1 - player], mode="wrap")
        products = np.empty(len(self._members[player]) + 1, weights.dtype)
        products[-1] = 0  # for the sequences outside the blocks
        for matrix, spans in zip(matrices, self._spans, strict=True):
            source, target = weights[spans[1 - player]], products[spans[player]]
            np.dot(matrix, source.reshape(matrix.shape[1], -1), target.reshape(len(matrix), -1))
        sums = products.take(self._places[player], mode="wrap")
        own, opposed = self._own[player], self._opposed[player]
        if negligible and len(own) > len(opponent_reach):
            reached = np.flatnonzero(opponent_reach > negligible)
            if len(reached) < _WORTH_SKIPPING * len(opponent_reach):
                kept = ranges(self._starts[player][reached], self._runs[player][reached])
                own, opposed, amounts = own[kept], opposed[kept], amounts[kept]
        np.add.at(sums, own, amounts * opponent_reach.take(opposed))
        return sums


def _alike(blocks: _Blocks, amounts: Floats) -> Iterator[_Blocks]:
    """The blocks in groups that have the same amounts, leaving out small groups."""
    size = blocks.leaves[:1].size
    groups: dict[bytes, list[int]] = {}
    for index, block in enumerate(amounts[blocks.leaves]):
        groups.setdefault(block.tobytes(), []).append(index)
    for chosen in groups.values():
        if len(chosen) * size >= _WORTH_A_CALL:
            first, second = (ends[chosen] for ends in blocks.sequences)
            yield _Blocks(blocks.leaves[chosen], (first, second))
