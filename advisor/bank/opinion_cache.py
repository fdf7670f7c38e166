"""What the subroutines say at each of a player's keys, asked once and kept.

Most keys get the same answers as many others. Each distinct set of answers is a *case*.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from advisor.arrays import Ints
from advisor.bank.composition import Hearing
from advisor.bank.decision import hearing_of
from advisor.bank.opinions import SILENCE, Opinion, ask, context_of, is_immutable
from advisor.bank.rules import Rule
from advisor.games.protocol import Game, View

EDGE_SAMPLE = 400  # keys whose edges are probed for a threshold inside a band


class OpinionCache:
    def __init__(
        self, game: Game[Any], player: int, rules: Sequence[Rule], asked: Sequence[bool]
    ) -> None:
        self.game, self.player, self.rules, self.asked = game, player, rules, asked
        self.faults: dict[int, str] = {}  # a subroutine's position -> its first fault
        self._keys: list[int] = []
        # One more than each key's case. Zeros take no memory until they are written over.
        self._slots = np.zeros(game.key_counts[player], np.int32)
        self._cases: dict[object, int] = {}
        self._hearings: list[Hearing] = []  # one decision each, in the table's columns

    def __len__(self) -> int:
        return len(self._hearings)

    def cases(self, keys: Ints) -> Ints:
        """(m,) the case of each key."""
        slots = self._slots.take(keys)
        if not slots.all():
            for key in np.unique(keys[slots == 0]).tolist():
                self._slots[key] = self._case(self.game.view(self.player, key)) + 1
                self._keys.append(key)
            slots = self._slots.take(keys)
        return slots - 1

    def hearing(self, first: int) -> Hearing:
        """The cases from `first` on."""
        count, width = len(self.rules), self.game.max_actions
        empty = Hearing(
            np.zeros((0, count)),
            np.zeros((0, count, width)),
            np.zeros((0, count), bool),
            np.zeros((0, width), bool),
            np.zeros((0, width), bool),
        )
        return Hearing(*map(np.concatenate, zip(empty, *self._hearings[first:], strict=True)))

    def _ask_all(self, view: View) -> list[Opinion]:
        ctx = context_of(view)
        immutable = is_immutable(ctx)
        return [
            ask(rule.subroutine, ctx, immutable) if asked else SILENCE
            for rule, asked in zip(self.rules, self.asked, strict=True)
        ]

    def _case(self, view: View) -> int:
        opinions = self._ask_all(view)
        answers = tuple([(own.weight, own.distribution, own.fault is None) for own in opinions])
        signature = (answers, view.actions, view.columns, view.safe_action)
        if signature not in self._cases:
            self._hearings.append(self._widened(hearing_of(view, opinions), view.columns))
            self._cases[signature] = len(self._hearings) - 1
            for index, opinion in enumerate(opinions):
                if opinion.fault:
                    self.faults.setdefault(index, opinion.fault)
        return self._cases[signature]

    def _widened(self, hearing: Hearing, columns: Sequence[int]) -> Hearing:
        def widen(narrow: Any) -> Any:
            wide = np.zeros((*narrow.shape[:-1], self.game.max_actions), narrow.dtype)
            wide[..., list(columns)] = narrow
            return wide

        weights, distributions, failed, legal, safe = hearing
        return Hearing(weights, widen(distributions), failed, widen(legal), widen(safe))

    def varying(self) -> set[int]:
        """Positions of the subroutines that tell apart decisions which share a key."""
        keys = np.sort(self._keys)
        # Drawn, since a stride through mixed-radix keys can miss a feature's values altogether.
        sample = np.random.default_rng(0).permutation(keys)[:EDGE_SAMPLE]
        found: set[int] = set()
        for key in sample.tolist():
            edges = self.game.edge_views(self.player, key)
            typical = self._ask_all(self.game.view(self.player, key)) if edges else []
            for edge in edges:
                pairs = enumerate(zip(typical, self._ask_all(edge), strict=True))
                found.update(index for index, (one, other) in pairs if not _alike(one, other))
        return found


def _alike(one: Opinion, other: Opinion) -> bool:
    return (
        one.weight == other.weight
        and one.distribution == other.distribution
        and (one.fault is None) == (other.fault is None)
    )
