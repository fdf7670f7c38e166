"""Sound play off the path: at the decisions that follow a mistake by either player.

NashConv weighs a decision by how often it is reached, so it says nothing of these. Here the
opponent *trembles*: they make every move with a tiny probability, which gives each decision
beliefs, and each action a value. A decision is *unsound* if its likeliest action falls short of the
best. Arrays are by sequence (S,), unless they say otherwise.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats
from advisor.games.sequence_form import TREMBLE, SequenceForm, Treeplex
from advisor.solver.exact import profile_gap

OFF_PATH = 1e-3  # see `off_path`
TOLERANCE = 0.019  # of the payoff span
WIDE_TREMBLE = 1e-6  # the largest under which a repaired profile is checked
THOROUGH = 2  # see `refinements`
_SELDOM = 2e-3  # where a player's own moves lead less often, a change hardly moves NashConv
_RARE = 1e-3  # a sequence that is played less often moves beliefs, and hardly NashConv
_FLOOR = 3e-3  # see `_Repair.gradual`
_BELIEF_PASSES, _OUTRIGHT_PASSES, _MOST_PASSES = 12, 12, 48
_TINY = 1e-300


class Refined(NamedTuple):
    profile: Sequence[Floats]
    unsound: int  # how many decisions still are


class Review(NamedTuple):
    """How one player's actions compare with the best beside them."""

    plan: Treeplex
    shortfall: Floats  # in spans
    arrival: Floats  # see `arrival`
    blamed: Bools  # the likeliest action of each unsound decision
    reach: Floats  # (S+1,) the player's realisation plan

    @property
    def seldom(self) -> Bools:
        return self.reach.take(self.plan.before) < _SELDOM

    @property
    def unsound(self) -> Bools:
        """Every action of an unsound decision."""
        return self.plan.across(self.blamed) > 0

    def shifted(self, weights: Floats, taken: Floats) -> Floats:
        """`weights`, with the parts `taken` given to the best action beside them."""
        best = self.shortfall <= 1e-9
        moved: Floats = weights - taken + best * self.plan.across(taken) / self.plan.across(best)
        return moved


def review(
    form: SequenceForm,
    player: int,
    profile: Sequence[Floats],
    tremble: float = TREMBLE,
    tolerance: float = TOLERANCE,
    allowed: Bools | None = None,
) -> Review:
    """Actions that are not `allowed` count as worse than any other."""
    plan, own = form.players[player], profile[player]
    opposed = form.players[1 - player].reach(profile[1 - player] + tremble)
    values = plan.roll_up(form.own_leaves(player, opposed), own)[:-1]
    if allowed is not None:
        values = np.where(allowed, values, -1 - np.abs(values).max(initial=0))
    shortfall = plan.across(values, np.maximum) - values
    arriving = arrival(form, player, own, opposed)
    shortfall /= arriving + np.finfo(own.dtype).tiny ** 0.9
    likeliest = own >= plan.across(own, np.maximum) - 1e-6
    return Review(plan, shortfall, arriving, likeliest & (shortfall > tolerance), plan.reach(own))


def arrival(form: SequenceForm, player: int, behaviour: Floats, opposed: Floats) -> Floats:
    """The chance that luck and the opponent's plan (S+1,) lead to each sequence's decision."""
    leaves = form.chance_leaves(player, opposed)
    return form.players[player].roll_up(leaves, behaviour)[:-1]


def possible_arrival(form: SequenceForm, player: int) -> Floats:
    """`arrival` against an opponent who plays at random."""
    plan, other = form.players[player], form.players[1 - player]
    return arrival(form, player, 1 / plan.widths, other.reach(1 / other.widths))


def reach_of(form: SequenceForm, player: int, profile: Sequence[Floats]) -> Floats:
    """(I,) the chance that a game comes to each information set."""
    plan, opposed = form.players[player], form.players[1 - player].reach(profile[1 - player])
    own = plan.reach(profile[player]).take(plan.parent)
    reach: Floats = own * arrival(form, player, profile[player], opposed).take(plan.starts)
    return reach


def off_path(form: SequenceForm, player: int, profile: Sequence[Floats]) -> Bools:
    """(I,) where the profile leads far less often than an opponent who plays at random could."""
    possible = possible_arrival(form, player).take(form.players[player].starts)
    return reach_of(form, player, profile) < OFF_PATH * possible


def refinements(
    form: SequenceForm,
    profile: Sequence[Floats],
    locked: Sequence[Bools],
    fixed: Sequence[Bools],
    limit: float,
) -> Iterator[Refined | None]:
    """The result of each repair, or None where it fails or takes NashConv over `limit`.

    Nothing changes where `fixed` (I,), and a best response may not deviate where `locked` (I,).
    A change may give up a threat that kept the opponent away, so each repair is more wary than the
    one before. Only the first `THOROUGH` mend every decision, and the last changes nothing.
    """
    for manner in (_Repair.outright, _Repair.gradual, _Repair.seldom_only):
        repair, finished = _Repair(form, profile, fixed, limit), False
        for passes, finished in enumerate(manner(repair)):
            if finished or (passes % 4 == 0 and profile_gap(form, repair.profile, locked) > limit):
                break
        # Outright changes that do not settle leave a worse profile than they found.
        usable = finished or manner is not _Repair.outright
        usable = usable and profile_gap(form, repair.profile, locked) <= limit
        yield Refined(repair.profile, repair.count_unsound()) if usable else None
    yield Refined(profile, _Repair(form, profile, fixed, limit).count_unsound())


class _Repair:
    """A profile that is being mended. Each manner yields after a pass whether it has finished."""

    def __init__(
        self, form: SequenceForm, profile: Sequence[Floats], fixed: Sequence[Bools], limit: float
    ) -> None:
        self.form, self.profile, self.limit = form, list(profile), limit / form.span
        self.free = [~own[plan.infoset] for own, plan in zip(fixed, form.players, strict=True)]
        played = np.concatenate([own[free] for own, free in zip(profile, self.free, strict=True)])
        self.least = max(TREMBLE, played.min(initial=1))
        self.floors: list[Floats | float] = [self.least, self.least]
        # By player: how often each decision was unsound, the factor on its step, which action was
        # blamed (1) or not (-1) the last time, and how often `_tempt` moved each sequence.
        self.tries, self.pace, self.blamed, self.nudges = (
            [np.full(len(own), start) for own in profile] for start in (0.0, 1.0, 0.0, 0.0)
        )

    @property
    def trembles(self) -> tuple[float, float]:
        """Those to check under. One as large as the profile's own would swamp its beliefs."""
        return TREMBLE, min(WIDE_TREMBLE, self.least / 3)

    def count_unsound(self) -> int:
        count = 0
        for player, plan in enumerate(self.form.players):
            one, other = (review(self.form, player, self.profile, size) for size in self.trembles)
            count += int(((one.unsound | other.unsound) & self.free[player])[plan.starts].sum())
        return count

    def outright(self) -> Iterator[bool]:
        """Stop playing every action that falls short, likeliest or not."""
        return self._passes(_OUTRIGHT_PASSES, lambda player, found: self._drop(player, found, 1.0))

    def seldom_only(self) -> Iterator[bool]:
        """Mend only where a player's own moves lead so seldom that NashConv has room for it."""

        def mend(player: int, found: Review) -> bool:
            affordable = found.reach.take(found.plan.before) < min(_SELDOM, 2 * self.limit)
            return self._wear(player, found, found.unsound & affordable)

        return self._passes(_MOST_PASSES, mend)

    def gradual(self) -> Iterator[bool]:
        """Mend every unsound decision, by as little as will do.

        First each move gets a floor, as high as its rarity allows, so that beliefs do not hang on
        the size of the tremble."""
        self.least = max(self.least, min(3 * WIDE_TREMBLE, 2 * _FLOOR * self.limit))
        for player, plan in enumerate(self.form.players):
            own = self.profile[player]
            afforded = _FLOOR * self.limit / (plan.reach(own).take(plan.before) + _TINY)
            floor = np.maximum(np.minimum(afforded, _FLOOR), self.least) * self.free[player]
            self.floors[player] = floor
            self.profile[player] = plan.normalise(np.maximum(own, floor))

        def mend(player: int, found: Review) -> bool:
            if (threats := found.blamed & ~found.seldom & self.free[player]).any():
                own = self.profile[player]
                without = found.plan.reach(found.shifted(own, own * threats))
                self._tempt(1 - player, without - found.reach)
            return self._wear(player, found, found.unsound)

        return self._passes(_MOST_PASSES, mend)

    def _passes(self, most: int, mend: Callable[[int, Review], bool]) -> Iterator[bool]:
        """`mend` says whether it found anything to do. Passes take the two trembles in turn."""
        calm = 0
        for tremble in islice(cycle(self.trembles), most):
            busy = [mend(seat, review(self.form, seat, self.profile, tremble)) for seat in (0, 1)]
            calm = 0 if any(busy) else calm + 1
            yield calm == len(self.trembles)

    def _drop(self, player: int, found: Review, share: Floats | float) -> bool:
        """Move this share of each poor action's probability to the best action."""
        own, poor = self.profile[player], (found.shortfall > TOLERANCE) & self.free[player]
        taken = np.maximum(own - self.floors[player], 0) * share * poor
        self.profile[player] = found.shifted(own, taken)
        return bool(taken.max(initial=0) > _RARE)

    def _wear(self, player: int, found: Review, unsound: Bools) -> bool:
        """A step away from the poor actions of these decisions.

        It is small where the player often comes, and there it first waits for `_tempt`. As in
        Rprop, it grows while the same action is to blame, and shrinks when it has gone too far."""
        if not len(at := np.flatnonzero(unsound & self.free[player])):
            return False
        tries, pace, blamed = self.tries[player], self.pace[player], self.blamed[player]
        overshot = found.plan.across(found.blamed & (blamed < 0))[at] > 0
        tries[at] += 1
        blamed[at] = np.where(found.blamed[at], 1, -1)
        often = found.reach[found.plan.before[at]]
        usual = np.minimum(0.4, 0.015 + _RARE / (often + _TINY))
        growth = np.where(overshot, 0.7, np.where(tries[at] > 1, 1.15, 1))
        pace[at] = np.minimum(pace[at] * growth, 0.5 / usual)
        due = (often < _SELDOM) | (tries[at] > _BELIEF_PASSES)
        step = np.zeros(len(pace))
        step[at] = due * usual * pace[at] / np.sqrt(tries[at])
        self._drop(player, found, step)
        return True

    def _tempt(self, player: int, change: Floats) -> None:
        """Make a threat credible by changing beliefs, as sequential equilibrium does.

        The player's rare sequences become likelier where they would gain from the opponent's
        giving up the threat, by this `change` of plan (S+1,), and rarer where they would lose."""
        plan, own, nudges = self.form.players[player], self.profile[player], self.nudges[player]
        gain = plan.roll_up(self.form.own_leaves(player, change), own)[:-1]
        moving = (np.abs(gain) > 1e-13) & (plan.reach(own)[:-1] < _RARE) & self.free[player]
        nudges += moving
        factors = np.ones(len(own))
        factors[moving] = np.exp(np.where(gain[moving] > 0, 0.35, -0.2) / np.sqrt(nudges[moving]))
        self.profile[player] = plan.normalise(np.maximum(own * factors, self.floors[player]))
