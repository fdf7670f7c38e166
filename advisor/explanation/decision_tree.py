"""A small decision tree that loses as little action value as it can against its teacher.

Shapes: n decisions, F features, K choices.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, Ints, normalised, totals
from advisor.games.capabilities import Feature

MOST_CONDITIONS = 5  # fields in one leaf's path
OVERGROWTH = 8  # a split may pay only through later ones, so the tree is grown and cut back
FEW_LEVELS = 5  # up to so many, every subset is tried; beyond, each level alone
MOST_FALLBACKS = 8
# What imitating the teacher's mix counts for, against values. In an equilibrium mix the values tie.
IMITATION = 0.25
LEAST_SHARE = 0.03  # of a leaf's decisions, for a choice to be written down


class Examples(NamedTuple):
    """The teacher's decisions."""

    measures: Floats  # (F, n)
    weights: Floats  # (n,)
    available: Bools  # (n, K)
    odds: Floats  # (n, K) the teacher's mix
    values: Floats  # (n, K) of each available choice, less that of the teacher's mix

    def take(self, rows: Ints) -> "Examples":
        return Examples._make((self.measures[:, rows], *(part[rows] for part in self[1:])))

    @property
    def spread(self) -> float:
        """The typical difference between a decision's best and worst choice."""
        gaps = np.ma.masked_array(self.values, ~self.available).ptp(axis=1)
        return float(np.average(gaps, weights=self.weights)) or 1.0


class Leaf(NamedTuple):
    """Bins are a feature's levels, or the intervals between its cuts."""

    bins: dict[int, Bools]  # for each feature on its path, the bins that lead here
    rows: Ints  # its examples


@dataclass(eq=False)
class _Node:
    leaf: Leaf
    gain: float = 0.0  # of its best split
    halves: Sequence[Leaf] = ()
    children: list["_Node"] = field(default_factory=list)


def grow(
    examples: Examples, features: Sequence[Feature], most: int, noise: float = 0.0
) -> list[Leaf]:
    """Find the best tree of at most so many leaves, which come in the order of a walk.

    Of splits whose values differ by less than `noise`, the first is taken."""
    splitter = _Splitter(examples, features, noise)
    leaves = [root := splitter.node(Leaf({}, np.arange(len(examples.weights))))]
    while len(leaves) < OVERGROWTH * most:
        best = max(leaves, key=lambda node: node.gain)
        if not best.halves:
            break
        leaves.remove(best)
        best.children = list(map(splitter.node, best.halves))
        leaves += best.children
    prunings = _prunings(root, most)
    return max(prunings.values(), key=lambda pruning: pruning[0])[1]


def _binned(feature: Feature, measures: Floats) -> Ints:
    if feature.number:
        return np.searchsorted(feature.cuts, measures)
    return np.nan_to_num(measures).astype(np.intp)


def _prunings(node: _Node, most: int) -> dict[int, tuple[float, list[Leaf]]]:
    """For each number of leaves, the greatest gain of a subtree, and its leaves."""
    best = {1: (0.0, [node.leaf])}
    if node.children:
        left, right = (_prunings(child, most - 1).values() for child in node.children)
        for first_gain, first in left:
            for second_gain, second in right:
                count, gain = len(first) + len(second), node.gain + first_gain + second_gain
                if count <= most and gain > best.get(count, (0.0,))[0]:
                    best[count] = gain, first + second
    return best


class _Splitter:
    def __init__(self, examples: Examples, features: Sequence[Feature], noise: float) -> None:
        self._features = features
        self._bins = list(map(_binned, features, examples.measures))
        self._usable = [
            at
            for at, row in enumerate(examples.measures)
            if features[at].is_plain and not np.isnan(row).any()
        ]
        self._choices, self._imitation = examples.odds.shape[1], IMITATION * examples.spread
        # (·, n) what a leaf sums: its weight, the teacher's mix, and each plan's value.
        columns = np.column_stack([np.ones(len(examples.odds)), examples.odds, *_plans(examples)])
        self._sums = np.ascontiguousarray((columns * examples.weights[:, None]).T)
        self._least_gain = 1e-5 * examples.spread * examples.weights.sum()
        self._tie = noise * examples.weights.sum()

    def _score(self, sums: Floats) -> Floats:
        """(...,) from (..., ·): the best plan's value, less the squared error of one mix."""
        weight, odds, plans = np.split(sums, [1, 1 + self._choices], axis=-1)
        alike = np.square(odds).sum(axis=-1) / np.maximum(weight[..., 0], 1e-300)
        score: Floats = plans.max(axis=-1) + self._imitation * alike
        return score

    def node(self, leaf: Leaf) -> _Node:
        node, sums = _Node(leaf), self._sums[:, leaf.rows]
        whole, least = sums.sum(axis=1), self._least_gain
        for at in leaf.bins if len(leaf.bins) == MOST_CONDITIONS else self._usable:
            feature, bins = self._features[at], self._bins[at][leaf.rows]
            size = len(feature.cuts) + 1 if feature.number else len(feature.levels)
            by_bin = np.array([totals(bins, row, size) for row in sums]).T
            for side in _sides(feature, by_bin, self._score, whole, self._tie):
                part = by_bin[side].sum(axis=0)
                gain = float(self._score(part) + self._score(whole - part) - self._score(whole))
                if gain > max(node.gain + self._tie, least):
                    reaching = leaf.bins.get(at, np.ones(size, bool))
                    node.gain = gain
                    node.halves = [
                        Leaf(leaf.bins | {at: reaching & half}, leaf.rows[half[bins]])
                        for half in (side, ~side)
                    ]
        return node


def _sides(
    feature: Feature, by_bin: Floats, score: Callable[[Floats], Floats], whole: Floats, tie: float
) -> Iterator[Bools]:
    """The sets of bins that a split might send one way."""
    every, met = np.arange(len(by_bin)), np.flatnonzero(by_bin[:, 0]).tolist()
    if feature.number:
        yield from (every <= last for last in met[:-1])
    elif len(met) <= FEW_LEVELS:
        for count in range(1, len(met) // 2 + 1):
            yield from (np.isin(every, some) for some in combinations(met, count))
    else:
        alone = score(by_bin) + score(whole - by_bin)
        yield every == (alone >= alone.max() - tie).argmax()


def _plans(examples: Examples) -> Iterator[Floats]:
    """(n,) the value of each choice, with each fallback for where it is not available."""
    _, weights, available, odds, values = examples
    fallbacks = np.argsort(-(weights @ odds))[:MOST_FALLBACKS].tolist()
    at_random = (normalised(available * 1.0) * values).sum(axis=1)
    for choice in np.flatnonzero(available.any(axis=0)).tolist():
        for other in fallbacks if not available[:, choice].all() else [choice]:
            instead = np.where(available[:, other], values[:, other], at_random)
            yield np.where(available[:, choice], values[:, choice], instead)


def mix(examples: Examples, kept: Bools, sharpening: float) -> Floats:
    """(K,) whole percentages for one leaf: near the teacher's mix of the `kept` choices (K,), and
    drawn towards what pays by `sharpening`, in logits for a unit of value.

    Where a choice is not available, the others share its mass, so a mere fallback keeps 1%.
    """
    weights, available = examples.weights / examples.weights.sum(), examples.available & kept
    odds, logits = normalised((examples.odds + 1e-9) * available), np.zeros(len(kept))
    worth = np.clip(examples.values * sharpening, -50, 50)
    for _ in range(60):
        played = normalised(np.exp(logits - logits.max()) * available)
        pull = played * (worth - (played * worth).sum(axis=1, keepdims=True))
        curvature = weights @ (played * (1 - played) + np.abs(pull)) + 1e-6
        logits += np.clip(weights @ (odds - played + pull) / curvature, -1, 1) / 2
    used = weights @ played
    shares = np.exp(logits - logits.max()) * (used >= min(LEAST_SHARE, used.max()))
    percents: Floats = np.where(
        shares > 0, np.maximum(np.round(shares / shares.sum() * 20) * 5, 1), 0
    )
    percents[percents.argmax()] += 100 - percents.sum()
    return percents
