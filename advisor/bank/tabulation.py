"""Doctrine by information-set key, for training, matches and audits.

Shapes: m keys, S subroutines in the order of `bank.ids`, A = `game.max_actions`.
"""

from typing import Any, TypeVar

import numpy as np

from advisor.arrays import Bools, Floats, Ints
from advisor.bank import composition
from advisor.bank.bank import StrategyBank
from advisor.bank.composition import Hearing, Ruling
from advisor.bank.opinion_cache import OpinionCache
from advisor.bank.options import BankOptions
from advisor.games.protocol import Game
from advisor.solver.rows import Mixture

Columns = TypeVar("Columns", bound=tuple[Any, ...])  # a named tuple of arrays, alike in length


class DoctrineTable:
    """Asks each subroutine once for each key, when the key first turns up. Not thread-safe."""

    def __init__(self, game: Game[Any], bank: StrategyBank, player: int) -> None:
        self.game, self.bank, self.player = game, bank, player
        active = (bank.dials.multipliers > 0).tolist()
        self._cache = OpinionCache(game, player, bank.roster.rules, active)
        # These three have a row for each of the cache's cases.
        self._hearing = self._cache.hearing(0)
        self._ruling, self._mixture = self._compose(self._hearing)

    def with_options(self, options: BankOptions) -> "DoctrineTable":
        """The table under other options. It shares this one's opinions, unless a setting
        differs or it needs a subroutine that this one, having it disabled, never asks."""
        table = DoctrineTable(self.game, self.bank.with_options(options), self.player)
        ours, theirs = self._cache, table._cache
        same_rules = [(rule.id, rule.settings) for rule in ours.rules] == [
            (rule.id, rule.settings) for rule in theirs.rules
        ]
        if same_rules and np.less_equal(theirs.asked, ours.asked).all():
            table._cache = ours
        return table

    def opinions(self, keys: Ints) -> tuple[Floats, Floats]:
        """Weights (m, S) after the multipliers, and distributions (m, S, A).

        Both are 0 for a subroutine that is silent, disabled or failing.
        """
        cases = self._cases(keys)
        own = self._hearing.weights.take(cases, axis=0)
        weights = composition.scaled_weights(own, self.bank.dials)
        return weights, self._hearing.distributions.take(cases, axis=0) * (weights > 0)[:, :, None]

    def policy(self, keys: Ints, strategy: Floats, trained: Bools) -> Floats:
        """(m, A) what `advise` gives, where the blueprint is `strategy` in the `trained` rows."""
        cases = self._cases(keys)
        ruling = _rows(self._ruling, cases)
        blueprint = np.where(ruling.legal & trained[:, None], strategy, np.float64(0))
        has_row = blueprint.sum(axis=1) > 0
        share = composition.blueprint_share(ruling.voiced, has_row, self.bank.dials.lam)
        return composition.blend(ruling, composition.normalised(blueprint), share)

    def mixture(self, keys: Ints) -> Mixture:
        """The policy as `share·σ + fixed`, for any strategy σ with all its mass on `free`."""
        cases = self._cases(keys)
        return _rows(self._mixture, cases)

    def approximated(self) -> list[str]:
        """The subroutines found to vary within a key, on a sample of the keys seen so far."""
        active = self.bank.dials.multipliers > 0
        return [self.bank.ids[index] for index in sorted(self._cache.varying()) if active[index]]

    def warnings(self) -> list[str]:
        approximations = [
            f"Subroutine {name} tells apart situations that share an information set (a threshold "
            "inside a band, or a detail that the key omits). Training, evaluation and audits "
            "approximate it by its opinion of a typical one; advice uses the real situation."
            for name in self.approximated()
        ]
        return [*self.bank.roster.warnings, *self._complaints(), *approximations]

    def _complaints(self) -> list[str]:
        return [
            self.bank.complain(self.bank.roster.rules[index], fault)
            for index, fault in sorted(self._cache.faults.items())
            if self.bank.dials.multipliers[index] > 0
        ]

    def _cases(self, keys: Ints) -> Ints:
        cases = self._cache.cases(keys)
        known = len(self._hearing.weights)
        if known < len(self._cache):
            self._complaints()  # a strict bank raises here
            hearing = self._cache.hearing(known)
            ruling, mixture = self._compose(hearing)
            self._hearing = _joined(self._hearing, hearing)
            self._ruling = _joined(self._ruling, ruling)
            self._mixture = _joined(self._mixture, mixture)
        return cases

    def _compose(self, hearing: Hearing) -> tuple[Ruling, Mixture]:
        dials = self.bank.dials
        ruling = composition.rule_on(hearing, dials, composition.softmax_shares(hearing, dials))
        return ruling, Mixture(*composition.affine_form(ruling, dials.lam))


def _rows(columns: Columns, rows: Ints) -> Columns:
    return type(columns)(*(column.take(rows, axis=0) for column in columns))


def _joined(old: Columns, new: Columns) -> Columns:
    return type(old)(*map(np.concatenate, zip(old, new, strict=True)))
