"""The composition rule, for m decisions at once: S subroutines, A actions.

Advice calls it with m = 1 and tables with thousands, so the two cannot drift apart.
"""

import random
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats, normalised
from advisor.bank.advice import Advice, Fallback, Notice, Trace, disagree, top_actions
from advisor.bank.asking import Opinion
from advisor.blueprint import Row
from advisor.games.protocol import View

LISTED_ABOVE = 0.05  # the softmax weight over which a voice gets a trace of its own


class MixingParameters(NamedTuple):
    """The bank's options as arrays."""

    lam: float
    temperature: float
    multipliers: Floats  # (S,) 0 for a disabled subroutine, and for a constraint
    binding: Bools  # (S,) never true of a disabled one

    @property
    def active(self) -> Bools:
        """(S,) those that are asked."""
        return (self.multipliers > 0) | self.binding


class Opinions(NamedTuple):
    """What the subroutines said."""

    weights: Floats  # (m, S) before the multipliers; 0 where silent or failed
    distributions: Floats  # (m, S, A) summing to 1 where the weight is above 0
    failed: Bools  # (m, S)
    legal: Bools  # (m, A)
    safe: Bools  # (m, A) the safe action; every legal one in a game that has none


class Constraints(NamedTuple):
    """All that doctrine settles before the blueprint is consulted."""

    doctrine: Floats  # (m, A) zeros where there is no voice
    voiced: Bools  # (m,)
    legal: Bools  # (m, A)
    allowed: Bools  # (m, A) legal and not ruled out; none where a binding subroutine failed
    fallback: Floats  # (m, A) played when no mass is left on the allowed actions


def scaled_weights(weights: Floats, mixing: MixingParameters) -> Floats:
    """(m, S) after the multipliers."""
    with np.errstate(over="ignore"):
        scaled: Floats = np.minimum(weights * mixing.multipliers, sys.float_info.max)
    return scaled


def softmax_shares(opinions: Opinions, mixing: MixingParameters) -> Floats:
    """(m, S) the softmax over voices only."""
    weights = scaled_weights(opinions.weights, mixing)
    heaviest = weights.max(axis=1, keepdims=True, initial=0)
    with np.errstate(over="ignore"):  # a gap of minus infinity rightly gives a share of 0
        return normalised(np.exp((weights - heaviest) / mixing.temperature) * (weights > 0))


def vetoes(opinions: Opinions, mixing: MixingParameters) -> Bools:
    """(m, S, A) where a binding voice gives an action no mass."""
    binds = (opinions.weights > 0) & mixing.binding
    vetoed: Bools = binds[:, :, None] & (opinions.distributions == 0)
    return vetoed


def constraints_of(opinions: Opinions, mixing: MixingParameters, shares: Floats) -> Constraints:
    doctrine = (shares[:, :, None] * opinions.distributions).sum(axis=1)
    lapsed = (opinions.failed & mixing.binding).any(axis=1, keepdims=True)
    allowed = opinions.legal & ~(vetoes(opinions, mixing).any(axis=1) | lapsed)
    # The safe action, unless it is ruled out while others are not.
    preferred = np.where(allowed.any(axis=1, keepdims=True), allowed, opinions.safe)
    both = preferred & opinions.safe
    fallback = np.where(both.any(axis=1, keepdims=True), both, preferred).astype(float)
    return Constraints(
        doctrine, shares.sum(axis=1) > 0, opinions.legal, allowed, normalised(fallback)
    )


def blueprint_share(voiced: Bools, trained: Bools, lam: float) -> Floats:
    """(m,) λ as applied: 1 with no voice, 0 with no trained row."""
    share: Floats = np.where(voiced, lam, 1.0) * trained
    return share


def blend(constraints: Constraints, blueprint: Floats, share: Floats) -> Floats:
    """(m, A) the policy, from the blueprint's (m, A) and its share (m,)."""
    mixed = share[:, None] * blueprint + (1 - share[:, None]) * constraints.doctrine
    kept = mixed * constraints.allowed
    total = kept.sum(axis=1, keepdims=True)
    policy: Floats = np.divide(kept, total, out=constraints.fallback.copy(), where=total > 0)
    return policy


def affine_form(constraints: Constraints, lam: float) -> tuple[Floats, Floats, Bools]:
    """`share` (m,), `fixed` (m, A) and `free` (m, A): for a strategy σ with all its mass on
    `free`, `blend` gives `share·σ + fixed`."""
    is_open: Bools = constraints.allowed.sum(axis=1) > 0
    share = blueprint_share(constraints.voiced, is_open, lam)
    fixed = (1 - share[:, None]) * constraints.doctrine * constraints.allowed
    total = share + fixed.sum(axis=1)
    empty = total == 0
    total[empty], fixed[empty] = 1, constraints.fallback[empty]
    free = np.where(is_open[:, None], constraints.allowed, constraints.fallback > 0)
    return share / total, fixed / total[:, None], free


def stack_opinions(view: View, opinions: Sequence[Opinion]) -> Opinions:
    """Put one decision's opinions in arrays, whose columns are the view's legal actions."""
    count = len(view.actions)
    distributions = np.zeros((1, len(opinions), count))
    for index, opinion in enumerate(opinions):
        if opinion.weight:
            distributions[0, index] = opinion.distribution
    has_safe = view.safe_action in view.actions
    return Opinions(
        weights=np.array([[opinion.weight for opinion in opinions]], float),
        distributions=distributions,
        failed=np.array([[opinion.fault is not None for opinion in opinions]], bool),
        legal=np.ones((1, count), bool),
        safe=np.array([[not has_safe or action == view.safe_action for action in view.actions]]),
    )


class Composition:
    """The composition rule worked through for one view, and its account in words and numbers."""

    def __init__(
        self,
        view: View,
        row: Row | None,
        ids: Sequence[str],
        opinions: Sequence[Opinion],
        mixing: MixingParameters,
    ) -> None:
        self.view, self.row, self.ids, self.mixing = view, row, ids, mixing
        self.rationales = [opinion.rationale for opinion in opinions]
        self.opinions = stack_opinions(view, opinions)
        self.shares = softmax_shares(self.opinions, mixing)
        self.constraints = constraints_of(self.opinions, mixing, self.shares)
        strategy = [row.strategy[column] if row else 0.0 for column in view.columns]
        self.trained = sum(strategy) > 0
        self.blueprint = normalised(np.array([strategy], float))
        share = blueprint_share(self.constraints.voiced, np.array([self.trained]), mixing.lam)
        self.policy = blend(self.constraints, self.blueprint, share)
        self.lam = float(share[0])

    def advice(self, seed: int | None, notices: Sequence[Notice]) -> Advice:
        policy = self._by_action(self.policy[0])
        blueprint = self._by_action(self.blueprint[0]) if self.trained else None
        doctrine = (
            self._by_action(self.constraints.doctrine[0]) if self.constraints.voiced[0] else None
        )
        traces, minor = self._account()
        fallback = self._fallback()
        notices = [*notices, *self._departures(fallback), *_disagreement(blueprint, doctrine)]
        return Advice(
            track=self.view.track,
            top_action=top_actions(policy)[0],
            drawn_action=None if seed is None else _draw(policy, seed),
            policy=policy,
            blueprint=blueprint,
            doctrine=doctrine,
            lam=self.lam,
            traces=traces,
            minor=minor,
            ruled_out=self._ruled_out(),
            action_values=self._action_values(),
            visits=self.row.visits if self.row else 0,
            warnings=[notice.text for notice in notices],
            warning_kinds=[notice.kind for notice in notices],
            fallback=fallback,
        )

    def _by_action(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.view.actions, values.tolist(), strict=True))

    def _action_values(self) -> dict[str, float] | None:
        if self.row is None or not self.trained:
            return None
        values = [self.row.values[column] for column in self.view.columns]
        return dict(zip(self.view.actions, values, strict=True))

    def _account(self) -> tuple[list[Trace], dict[str, float]]:
        shares = self.shares[0]
        masses = (1 - self.lam) * shares[:, None] * self.opinions.distributions[0]  # (S, A)
        traces = [
            Trace(
                id=self.ids[index],
                weight=share,
                top_action=top_actions(self._by_action(self.opinions.distributions[0, index]))[0],
                rationale=self.rationales[index],
                contribution=self._by_action(masses[index]),
            )
            for index, share in enumerate(shares.tolist())
            if share > LISTED_ABOVE
        ]
        traces.sort(key=lambda trace: (-trace.weight, trace.id))
        return traces, self._by_action(masses[shares <= LISTED_ABOVE].sum(axis=0))

    def _ruled_out(self) -> dict[str, list[str]]:
        if self.constraints.allowed.all():
            return {}
        against = vetoes(self.opinions, self.mixing)[0].T.tolist()  # (A, S)
        return {
            action: [name for name, veto in zip(self.ids, vetoes, strict=True) if veto]
            for action, vetoes in zip(self.view.actions, against, strict=True)
            if any(vetoes)
        }

    def _fallback(self) -> Fallback | None:
        """Why no mass is left on the allowed actions, if none is."""
        constraints, voiced = self.constraints, self.constraints.voiced[0]
        if constraints.allowed.all():
            return None if self.trained or voiced else "no_advice"
        if (self.opinions.failed[0] & self.mixing.binding).any():
            return "binding_failed"
        mixed = self.lam * self.blueprint + (1 - self.lam) * constraints.doctrine
        return None if (mixed * constraints.allowed).any() else "ruled_out"

    def _departures(self, fallback: Fallback | None) -> list[Notice]:
        """Why the policy is not the usual mixture."""
        safe = f"the safe action, {self.view.safe_action}"
        if self.view.safe_action not in self.view.actions:
            safe = "an even choice, as there is no safe action"
        notices, consequence = [], ", so doctrine advises alone"
        if fallback == "no_advice":
            consequence = f" and no subroutine speaks, so the advice is {safe}"
        elif fallback and not self.constraints.allowed.any():
            lapsed = fallback == "binding_failed"
            cause = "A binding subroutine failed" if lapsed else "Binding rules leave no action"
            notices.append(Notice("fallback", f"{cause}, so the advice falls back to {safe}."))
            consequence = ""
        if self.row and self.row.off_path:
            astray = "This is off the path: the blueprint comes here only after a player's mistake."
            notices.insert(0, Notice("off_path", astray))
        untrained = f"The blueprint has no trained row for this situation{consequence}."
        return notices if self.trained else [Notice("untrained", untrained), *notices]


def _disagreement(
    blueprint: dict[str, float] | None, doctrine: dict[str, float] | None
) -> list[Notice]:
    if blueprint is None or doctrine is None or not disagree(blueprint, doctrine):
        return []
    preferences = (
        f"the blueprint prefers {top_actions(blueprint)[0]}, doctrine {top_actions(doctrine)[0]}"
    )
    return [Notice("disagreement", f"Blueprint and doctrine disagree: {preferences}.")]


def _draw(policy: dict[str, float], seed: int) -> str:
    possible = {action: odds for action, odds in policy.items() if odds > 0}
    return random.Random(int(seed)).choices(list(possible), list(possible.values()))[0]
