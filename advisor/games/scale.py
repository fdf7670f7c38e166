"""The unit and origin of a game's payoffs, on which no result should depend."""

import math
from typing import NamedTuple, Self

import numpy as np

from advisor.arrays import Floats, distinct
from advisor.display.text import Notation

_KEPT_BITS = 32  # of a standard payoff: the rest may be the rounding error of a change of unit
_STAKES_IN_SPAN = 30
_ORDINARY_DIGITS = 6  # of a span that is written without an exponent


class PayoffScale(NamedTuple):
    """Training works on *standard* payoffs: the first player's, less `origin`, over `span`."""

    origin: float = 0.0  # the median of the distinct payoffs, which no outlier moves far
    span: float = 1.0  # the highest less the lowest
    stake: float = 1.0  # a difference that matters: the least between two payoffs, within bounds
    total: float = 0.0  # what the two players' payoffs add up to

    @classmethod
    def of(cls, payoffs: Floats, total: float = 0.0) -> Self:
        levels = distinct(payoffs)
        middle = levels[(len(levels) - 1) // 2 : len(levels) // 2 + 1]
        origin, span = float(middle.mean()), float(np.ptp(levels))
        if not span:
            return cls(origin, total=total)
        least = float(np.diff(levels).min())
        return cls(origin, span, min(max(least, span / _STAKES_IN_SPAN), span / 2), total)

    def standard(self, payoffs: Floats) -> Floats:
        fraction, exponent = np.frexp((payoffs - self.origin) / self.span)
        standard: Floats = np.ldexp(np.rint(fraction * 2.0**_KEPT_BITS), exponent - _KEPT_BITS)
        return standard

    def own(self, player: int, first: float) -> float:
        """What the player gets where the first player gets `first`."""
        return self.total - first if player else first

    def text(self, payoff: float, digits: int = 4) -> str:
        """A payoff in as many more digits as it takes to show a difference of one span."""
        more = math.log10(max(abs(payoff) / self.span, 1))
        return f"{payoff:z.{min(16, digits + math.ceil(more))}g}"

    @property
    def notation(self) -> Notation:
        """How to write payoffs, and differences between them, so that those that matter show."""
        power = math.floor(math.log10(self.span) + 1e-6)
        return Notation(0 if 0 <= power < _ORDINARY_DIGITS else power)

    @property
    def noise(self) -> float:
        """The most by which rounding alone parts two expected payoffs. Policies are in float32."""
        return 1e-6 * self.stake + 16 * math.ulp(abs(self.origin) + abs(self.total))

    def grains(self, difference: float) -> int:
        """A key to sort differences by, in which rounding alone seldom breaks a tie."""
        return round(difference / self.noise)
