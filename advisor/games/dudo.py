"""Dudo with one die each and ones wild.

Players take turns to make ever stronger claims about both dice, until one doubts the last claim
by saying "dudo". The doubter wins 1 if the claim was false, and otherwise loses 1.
"""

from typing import NamedTuple

from advisor.games.plain import PlainGame
from advisor.games.tree import CHANCE, TERMINAL

WILD = 1
DOUBT = "dudo"
# Weakest first. "2x5" says that at least two dice show a five or are wild.
CLAIMS = {f"{count}x{face}": (count, face) for count in (1, 2) for face in (2, 3, 4, 5, 6, WILD)}
_OPENINGS = tuple(CLAIMS)
_REPLIES = {claim: (*_OPENINGS[index + 1 :], DOUBT) for index, claim in enumerate(CLAIMS)}


class DudoObservation(NamedTuple):
    die: int
    claims: tuple[str, ...]  # both players', oldest first


class DudoState(NamedTuple):
    dice: tuple[int, ...] = ()
    claims: tuple[str, ...] = ()
    doubted: bool = False

    def current_player(self) -> int:
        if self.doubted:
            return TERMINAL
        return CHANCE if len(self.dice) < 2 else len(self.claims) % 2

    def chance_outcomes(self) -> list[tuple[str, float]]:
        return [(face, 1 / 6) for face in "123456"]

    def legal_actions(self) -> tuple[str, ...]:
        return _REPLIES[self.claims[-1]] if self.claims else _OPENINGS

    def child(self, action: str) -> "DudoState":
        if action == DOUBT:
            return DudoState(self.dice, self.claims, True)
        if action in CLAIMS:
            return DudoState(self.dice, (*self.claims, action))
        return DudoState((*self.dice, int(action)))

    def observation(self) -> DudoObservation:
        return DudoObservation(self.dice[len(self.claims) % 2], self.claims)

    def information_state(self) -> str:
        return " ".join((str(self.dice[len(self.claims) % 2]), *self.claims))

    def payoff(self) -> float:
        count, face = CLAIMS[self.claims[-1]]
        first, second = self.dice
        claim_holds = (first in (face, WILD)) + (second in (face, WILD)) >= count
        first_claimed = len(self.claims) % 2 == 1
        return 1 if claim_holds == first_claimed else -1


DUDO = PlainGame("dudo", DudoState())
