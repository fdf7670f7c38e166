"""Leduc hold'em: six cards, one each and one on the board, with a betting round either side of it.

Both players ante 1. The first player opens each round, and a round allows a bet and one raise. A
pair with the board wins, then the higher card.
"""

from typing import NamedTuple

from advisor.games.plain import PlainGame
from advisor.games.tree import CHANCE, TERMINAL

RANKS = "JQK"
DECK = tuple(rank + suit for rank in RANKS for suit in "sh")
ANTE = 1
BET_SIZES = (2, 4)  # by round

Round = tuple[str, ...]


class LeducObservation(NamedTuple):
    """Cards are ranks alone, since suits never decide a hand."""

    card: str
    board: str | None  # None in the first round
    rounds: tuple[Round, ...]  # the actions of each round so far, the current one last
    pot: int
    to_call: int


class LeducState(NamedTuple):
    cards: tuple[str, ...] = ()  # the first player's, the second's, the board's
    rounds: tuple[Round, ...] = ((),)
    stakes: tuple[int, int] = (ANTE, ANTE)

    def current_player(self) -> int:
        if len(self.cards) < 2:
            return CHANCE
        betting = self.rounds[-1]
        if "fold" in betting:
            return TERMINAL
        if "call" in betting or betting == ("check", "check"):
            return CHANCE if len(self.rounds) == 1 else TERMINAL
        return len(betting) % 2

    def chance_outcomes(self) -> list[tuple[str, float]]:
        deck = [card for card in DECK if card not in self.cards]
        return [(card, 1 / len(deck)) for card in deck]

    def legal_actions(self) -> tuple[str, ...]:
        if "raise" in self.rounds[-1]:
            return ("fold", "call")
        return ("fold", "call", "raise") if "bet" in self.rounds[-1] else ("check", "bet")

    def child(self, action: str) -> "LeducState":
        if action in DECK:
            rounds = (*self.rounds, ()) if len(self.cards) == 2 else self.rounds
            return LeducState((*self.cards, action), rounds, self.stakes)
        *earlier, betting = self.rounds
        stakes, player = list(self.stakes), len(betting) % 2
        if action == "call":
            stakes[player] = max(stakes)
        elif action in ("bet", "raise"):
            stakes[player] = max(stakes) + BET_SIZES[len(earlier)]
        return LeducState(self.cards, (*earlier, (*betting, action)), (stakes[0], stakes[1]))

    def observation(self) -> LeducObservation:
        player = self.current_player()
        return LeducObservation(
            card=self.cards[player][0],
            board=self.cards[2][0] if len(self.cards) == 3 else None,
            rounds=self.rounds,
            pot=sum(self.stakes),
            to_call=max(self.stakes) - self.stakes[player],
        )

    def information_state(self) -> str:
        words = [self.cards[self.current_player()], *self.rounds[0]]
        if len(self.rounds) == 2:
            words += [self.cards[2], *self.rounds[1]]
        return " ".join(words)

    def payoff(self) -> float:
        if "fold" in self.rounds[-1]:
            first_folded = len(self.rounds[-1]) % 2 == 1
            return -self.stakes[0] if first_folded else self.stakes[1]
        first, second = self._strength(0), self._strength(1)
        if first == second:
            return 0
        return self.stakes[1] if first > second else -self.stakes[0]

    def _strength(self, player: int) -> tuple[bool, int]:
        rank = self.cards[player][0]
        return rank == self.cards[2][0], RANKS.index(rank)


LEDUC = PlainGame("leduc", LeducState())
