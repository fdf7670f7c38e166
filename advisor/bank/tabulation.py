"""Doctrine for whole batches of decisions, in training, matches and audits.

Most decisions get the same answers from the subroutines as many others. Each distinct set of
answers is a *case*, and is composed once. Shapes: m decisions, S subroutines in the order of
`bank.rules`, A = `game.max_actions`.
"""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from advisor.arrays import Bools, Floats, Ints, key_index, normalised
from advisor.bank import composition
from advisor.bank.asking import SILENCE, Opinion, ask, is_immutable
from advisor.bank.composition import Constraints, Opinions, stack_opinions
from advisor.bank.options import BankOptions
from advisor.bank.strategy_bank import StrategyBank
from advisor.bank.subroutine import context_of
from advisor.bank.written import WrittenRule
from advisor.games.protocol import Game, Turn, View
from advisor.solver.checkpoint import Mixture

EDGE_SAMPLE = 400  # keys whose edges are probed for a threshold inside a band

Columns = TypeVar("Columns", bound=tuple[Any, ...])  # a named tuple of arrays, alike in length


class _Cases:
    """What the subroutines say, asked once for each key and kept."""

    def __init__(self, game: Game[Any], player: int, bank: StrategyBank) -> None:
        self.game, self.player = game, player
        self.rules, self.asked = bank.rules, bank.mixing.active.tolist()
        self.faults: dict[int, str] = {}  # a subroutine's position -> its first fault
        self.varying: set[int] = set()  # those that tell apart decisions which share a key
        self.answers: list[list[Opinion]] = []  # by case
        self._stacked: list[Opinions] = []  # by case, in the table's columns
        self._numbers: dict[object, int] = {}
        # One more than each key's case. Zeros take no memory until they are written over.
        self._slots = key_index(game.key_counts[player], np.int32)
        self.written = {
            index: (rule.subroutine, rule.subroutine.unconditional())
            for index, rule in enumerate(self.rules)
            if self.asked[index] and isinstance(rule.subroutine, WrittenRule)
        }
        self._by_conditions: dict[bytes, int] = {}
        self._source: tuple[_Cases, set[int]] | None = None

    def learn_from(self, other: "_Cases") -> None:
        """Take over the answers of the subroutines that are the same there, as keys are met."""
        pairs = enumerate(zip(self.rules, other.rules, other.asked, strict=True))
        same = {at for at, (one, two, asked) in pairs if asked and one.settings == two.settings}
        self._source, self.varying = (other, same), set(other.varying)

    def of_keys(self, keys: Ints) -> Ints:
        """(m,) the case of each key's typical decision."""
        slots = self._slots.take(keys)
        if not slots.all():
            for key in np.unique(keys[slots == 0]).tolist():
                view = self.game.view(self.player, key)
                self._slots.put(key, self._number(view, self._ask(view, self._known(key))) + 1)
            slots = self._slots.take(keys)
        return slots - 1

    def of_turn(self, state: Any, turn: Turn) -> Ints:
        """(m,) the case of each decision, with written rules tested on all of them at once."""
        measures = self.game.vocabulary.measure_turn(state, turn)
        holds = np.array([rule.holds(measures) for rule, _ in self.written.values()])
        keys = turn.keys.astype(np.int64)[:, None].view(np.uint8)
        rows = np.ascontiguousarray(np.hstack([keys, np.packbits(holds, axis=0).T]))
        names, known = rows.view(f"V{rows.shape[1]}").ravel().tolist(), self._by_conditions
        for at in (at for at, name in enumerate(names) if name not in known):
            view = self.game.view(self.player, int(turn.keys[at]))
            ctx, answers = context_of(view), list(self._typical([view])[0])
            for (index, (_, rule)), speaks in zip(self.written.items(), holds[:, at], strict=True):
                answers[index] = ask(rule, ctx, True) if speaks else SILENCE
            known[names[at]] = self._number(view, answers)
        return np.array([known[name] for name in names], np.intp)

    def of_views(self, views: Sequence[View]) -> Ints:
        """(m,) the case of each real decision. Only the varying subroutines are asked again."""
        cases = []
        for view, typical in zip(views, self._typical(views), strict=True):
            ctx, answers = context_of(view), list(typical)
            immutable = is_immutable(ctx)
            for index in self.varying.union(self.written):
                answers[index] = ask(self.rules[index].subroutine, ctx, immutable)
            cases.append(self._number(view, answers))
        return np.array(cases, np.intp)

    def compare(self, views: Sequence[View]) -> None:
        """Note each subroutine that answers otherwise here than at the key's typical decision."""
        for view, typical in zip(views, self._typical(views), strict=True):
            pairs = enumerate(zip(typical, self._ask(view), strict=True))
            self.varying.update(at for at, (one, other) in pairs if _gist(one) != _gist(other))

    def compare_edges(self) -> None:
        # Drawn, since a stride through mixed-radix keys can miss a feature's values altogether.
        keys = np.random.default_rng(0).permutation(self._slots.nonzero()[0])[:EDGE_SAMPLE]
        edges = self.game.fields.edges
        self.compare([view for key in keys.tolist() for view in edges(self.player, key)])

    def stacked(self, first: int) -> Opinions:
        """The cases from `first` on."""
        count, width = len(self.rules), self.game.max_actions
        empty = Opinions(
            np.zeros((0, count)),
            np.zeros((0, count, width)),
            np.zeros((0, count), bool),
            np.zeros((0, width), bool),
            np.zeros((0, width), bool),
        )
        return Opinions(*map(np.concatenate, zip(empty, *self._stacked[first:], strict=True)))

    def _typical(self, views: Sequence[View]) -> list[list[Opinion]]:
        cases = self.of_keys(np.array([view.key for view in views], np.intp))
        return [self.answers[case] for case in cases.tolist()]

    def _known(self, key: int) -> Mapping[int, Opinion]:
        if self._source is None or not (slot := self._source[0]._slots[key]):
            return {}
        other, same = self._source
        return {at: other.answers[slot - 1][at] for at in same}

    def _ask(
        self, view: View, known: Mapping[int, Opinion] = MappingProxyType({})
    ) -> list[Opinion]:
        if view.anonymous:
            return [SILENCE] * len(self.rules)
        ctx = context_of(view)
        immutable = is_immutable(ctx)
        return [
            known.get(at) or ask(rule.subroutine, ctx, immutable) if asked else SILENCE
            for at, (rule, asked) in enumerate(zip(self.rules, self.asked, strict=True))
        ]

    def _number(self, view: View, answers: list[Opinion]) -> int:
        signature = (*map(_gist, answers), view.actions, view.columns, view.safe_action)
        if (case := self._numbers.get(signature)) is None:
            case = self._numbers[signature] = len(self.answers)
            self.answers.append(answers)
            self._stacked.append(self._widened(stack_opinions(view, answers), view.columns))
            for index, opinion in enumerate(answers):
                if opinion.fault:
                    self.faults.setdefault(index, opinion.fault)
        return case

    def _widened(self, opinions: Opinions, columns: Sequence[int]) -> Opinions:
        def widen(narrow: Any) -> Any:
            wide = np.zeros((*narrow.shape[:-1], self.game.max_actions), narrow.dtype)
            wide[..., list(columns)] = narrow
            return wide

        weights, distributions, failed, legal, safe = opinions
        return Opinions(weights, widen(distributions), failed, widen(legal), widen(safe))


def _gist(opinion: Opinion) -> tuple[object, ...]:
    """All of an opinion that moves the policy."""
    return opinion.weight, opinion.distribution, opinion.fault is None


class DoctrineTable:
    """One player's doctrine by case. Not thread-safe.

    A subroutine is asked once for each key, unless `survey` has found that it tells apart
    decisions which share one. `cases_at` then asks it about every real decision.
    """

    def __init__(self, game: Game[Any], bank: StrategyBank, player: int) -> None:
        self.game, self.bank, self.player = game, bank, player
        self._cases = _Cases(game, player, bank)
        # These three have a row for each case.
        self._opinions = self._cases.stacked(0)
        self._constraints, self._mixture = self._compose(self._opinions)

    def with_options(self, options: BankOptions) -> "DoctrineTable":
        """The table under other options. It shares this one's cases, unless a setting differs or
        it needs a subroutine that this one, having it disabled, never asks."""
        table = DoctrineTable(self.game, self.bank.with_options(options), self.player)
        ours, theirs = self._cases, table._cases
        same_rules = [(rule.id, rule.settings) for rule in ours.rules] == [
            (rule.id, rule.settings) for rule in theirs.rules
        ]
        if same_rules and np.less_equal(theirs.asked, ours.asked).all():
            table._cases = ours
        elif [rule.id for rule in ours.rules] == [rule.id for rule in theirs.rules]:
            theirs.learn_from(ours)
        return table

    def survey(self, views: Iterable[View] = ()) -> list[str]:
        """Look for subroutines that vary within a key: at these real decisions, and at the edges
        of some of the keys met so far. Returns all that have been found."""
        self._cases.compare(list(views))
        self._cases.compare_edges()
        return self.varying

    @property
    def varying(self) -> list[str]:
        """The ids of the active subroutines that are known to vary within a key."""
        positions = (at for at in sorted(self._cases.varying) if self.bank.mixing.active[at])
        return [self.bank.rules[at].id for at in positions]

    @property
    def slow(self) -> list[str]:
        """Those of `varying` that must be asked about each real decision, one at a time."""
        written = {self.bank.rules[at].id for at in self._cases.written}
        return [name for name in self.varying if name not in written]

    def cases(self, keys: Ints) -> Ints:
        """(m,) the case of each key's typical decision."""
        return self._cases.of_keys(keys)

    def cases_at(self, state: Any, turn: Turn) -> Ints:
        """(m,) the case of each decision of a turn, as advice on that very situation finds it."""
        if not self.slow:
            return (
                self._cases.of_turn(state, turn) if self._cases.written else self.cases(turn.keys)
            )
        views, which = self.game.fields.actual(state, turn)
        return self._cases.of_views(views).take(which)

    def speaks(self, cases: Ints) -> Bools:
        """(m, S) where each active subroutine or constraint has an opinion."""
        self._catch_up()
        return (self._opinions.weights.take(cases, axis=0) > 0) & self.bank.mixing.active

    def opinions(self, cases: Ints) -> tuple[Floats, Floats]:
        """Weights (m, S) after the multipliers, and distributions (m, S, A).

        Both are 0 for a subroutine that is silent, disabled or failing.
        """
        speaks = self.speaks(cases)
        weights, distributions, *_ = _rows(self._opinions, cases)
        return composition.scaled_weights(weights, self.bank.mixing), distributions * speaks[
            ..., None
        ]

    def constraints(self, cases: Ints) -> tuple[Bools, Floats]:
        """Each (m, A): the actions that binding rules allow, and doctrine's own policy."""
        self._catch_up()
        return self._constraints.allowed[cases], self._constraints.doctrine[cases]

    def rationale(self, case: int, index: int) -> str:
        """What a subroutine said at the first decision of this case."""
        return self._cases.answers[case][index].rationale

    def policy(self, cases: Ints, strategy: Floats, trained: Bools) -> Floats:
        """(m, A) what `advise` gives, where the blueprint is `strategy` in the `trained` rows."""
        self._catch_up()
        constraints = _rows(self._constraints, cases)
        blueprint = np.where(constraints.legal & trained[:, None], strategy, np.float64(0))
        has_row = blueprint.sum(axis=1) > 0
        share = composition.blueprint_share(constraints.voiced, has_row, self.bank.mixing.lam)
        return composition.blend(constraints, normalised(blueprint), share)

    def mixture(self, keys: Ints) -> Mixture:
        """The policy as `share·σ + fixed`, for any strategy σ with all its mass on `free`."""
        cases = self.cases(keys)
        self._catch_up()
        return _rows(self._mixture, cases)

    def warnings(self) -> list[str]:
        """The bank's own, and the first fault of each subroutine that has failed."""
        return [*self.bank.warnings, *self._complaints()]

    def _complaints(self) -> list[str]:
        return [
            self.bank.report_fault(self.bank.rules[index], fault)
            for index, fault in sorted(self._cases.faults.items())
            if self.bank.mixing.active[index]
        ]

    def _catch_up(self) -> None:
        """Compose the cases that are new, to this table or to one that shares them."""
        known = len(self._opinions.weights)
        if known < len(self._cases.answers):
            self._complaints()  # a strict bank raises here
            opinions = self._cases.stacked(known)
            constraints, mixture = self._compose(opinions)
            self._opinions = _joined(self._opinions, opinions)
            self._constraints = _joined(self._constraints, constraints)
            self._mixture = _joined(self._mixture, mixture)

    def _compose(self, opinions: Opinions) -> tuple[Constraints, Mixture]:
        mixing = self.bank.mixing
        shares = composition.softmax_shares(opinions, mixing)
        constraints = composition.constraints_of(opinions, mixing, shares)
        return constraints, Mixture(*composition.affine_form(constraints, mixing.lam))


def _rows(columns: Columns, rows: Ints) -> Columns:
    return type(columns)(*(column.take(rows, axis=0) for column in columns))


def _joined(old: Columns, new: Columns) -> Columns:
    return type(old)(*map(np.concatenate, zip(old, new, strict=True)))
