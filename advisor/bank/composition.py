"""The composition rule, for m decisions at once: S subroutines, A actions.

Advice calls it with m = 1 and tables with thousands, so the two cannot drift apart.
"""

import sys
from typing import NamedTuple

import numpy as np

from advisor.arrays import Bools, Floats


class Dials(NamedTuple):
    """The bank's options as arrays."""

    lam: float
    temperature: float
    multipliers: Floats  # (S,) 0 for a disabled subroutine
    binding: Bools  # (S,) never true of a disabled one


class Hearing(NamedTuple):
    """What the subroutines said."""

    weights: Floats  # (m, S) their own; 0 where silent or failed
    distributions: Floats  # (m, S, A) summing to 1 where the weight is above 0
    failed: Bools  # (m, S)
    legal: Bools  # (m, A)
    safe: Bools  # (m, A) the safe action; every legal one in a game that has none


class Ruling(NamedTuple):
    """All that doctrine settles before the blueprint is consulted."""

    doctrine: Floats  # (m, A) zeros where there is no voice
    voiced: Bools  # (m,)
    legal: Bools  # (m, A)
    allowed: Bools  # (m, A) legal and not ruled out; none where a binding subroutine failed
    fallback: Floats  # (m, A) played when no mass is left on the allowed actions


def scaled_weights(weights: Floats, dials: Dials) -> Floats:
    """(m, S) after the multipliers."""
    with np.errstate(over="ignore"):
        scaled: Floats = np.minimum(weights * dials.multipliers, sys.float_info.max)
    return scaled


def softmax_shares(hearing: Hearing, dials: Dials) -> Floats:
    """(m, S) the softmax over voices only."""
    weights = scaled_weights(hearing.weights, dials)
    heaviest = weights.max(axis=1, keepdims=True, initial=0)
    with np.errstate(over="ignore"):  # a gap of minus infinity rightly gives a share of 0
        return normalised(np.exp((weights - heaviest) / dials.temperature) * (weights > 0))


def vetoes(hearing: Hearing, dials: Dials) -> Bools:
    """(m, S, A) where a binding voice gives an action no mass."""
    binds = (hearing.weights > 0) & dials.binding
    vetoed: Bools = binds[:, :, None] & (hearing.distributions == 0)
    return vetoed


def rule_on(hearing: Hearing, dials: Dials, shares: Floats) -> Ruling:
    doctrine = (shares[:, :, None] * hearing.distributions).sum(axis=1)
    lapsed = (hearing.failed & dials.binding).any(axis=1, keepdims=True)
    allowed = hearing.legal & ~(vetoes(hearing, dials).any(axis=1) | lapsed)
    # The safe action, unless it is ruled out while others are not.
    preferred = np.where(allowed.any(axis=1, keepdims=True), allowed, hearing.safe)
    both = preferred & hearing.safe
    fallback = np.where(both.any(axis=1, keepdims=True), both, preferred).astype(float)
    return Ruling(doctrine, shares.sum(axis=1) > 0, hearing.legal, allowed, normalised(fallback))


def blueprint_share(voiced: Bools, trained: Bools, lam: float) -> Floats:
    """(m,) λ as applied: 1 with no voice, 0 with no trained row."""
    share: Floats = np.where(voiced, lam, 1.0) * trained
    return share


def blend(ruling: Ruling, blueprint: Floats, share: Floats) -> Floats:
    """(m, A) the policy, from the blueprint's (m, A) and its share (m,)."""
    mixed = share[:, None] * blueprint + (1 - share[:, None]) * ruling.doctrine
    kept = mixed * ruling.allowed
    total = kept.sum(axis=1, keepdims=True)
    policy: Floats = np.divide(kept, total, out=ruling.fallback.copy(), where=total > 0)
    return policy


def affine_form(ruling: Ruling, lam: float) -> tuple[Floats, Floats, Bools]:
    """`share` (m,), `fixed` (m, A) and `free` (m, A): for a strategy σ with all its mass on
    `free`, `blend` gives `share·σ + fixed`."""
    is_open: Bools = ruling.allowed.sum(axis=1) > 0
    share = blueprint_share(ruling.voiced, is_open, lam)
    fixed = (1 - share[:, None]) * ruling.doctrine * ruling.allowed
    total = share + fixed.sum(axis=1)
    empty = total == 0
    total[empty], fixed[empty] = 1, ruling.fallback[empty]
    free = np.where(is_open[:, None], ruling.allowed, ruling.fallback > 0)
    return share / total, fixed / total[:, None], free


def normalised(masses: Floats) -> Floats:
    """Each row summing to 1, or to 0 if it has no mass."""
    total = masses.sum(axis=1, keepdims=True)
    result: Floats = masses / np.where(total > 0, total, 1)
    return result
