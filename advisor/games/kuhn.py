"""Kuhn poker: three cards, one each, an ante of 1 and at most one bet of 1."""

from typing import NamedTuple

from advisor.games.plain import PlainGame
from advisor.games.tree import CHANCE, TERMINAL

CARDS = ("J", "Q", "K")


class KuhnObservation(NamedTuple):
    card: str
    history: tuple[str, ...]


class KuhnState(NamedTuple):
    cards: tuple[str, ...] = ()
    history: tuple[str, ...] = ()

    def current_player(self) -> int:
        if len(self.cards) < 2:
            return CHANCE
        if self.history == ("check", "check") or self.history[-1:] in (("fold",), ("call",)):
            return TERMINAL
        return len(self.history) % 2

    def chance_outcomes(self) -> list[tuple[str, float]]:
        deck = [card for card in CARDS if card not in self.cards]
        return [(card, 1 / len(deck)) for card in deck]

    def legal_actions(self) -> tuple[str, ...]:
        return ("fold", "call") if "bet" in self.history else ("check", "bet")

    def child(self, action: str) -> "KuhnState":
        if len(self.cards) < 2:
            return KuhnState((*self.cards, action))
        return KuhnState(self.cards, (*self.history, action))

    def observation(self) -> KuhnObservation:
        return KuhnObservation(self.cards[self.current_player()], self.history)

    def information_state(self) -> str:
        return " ".join((self.observation().card, *self.history))

    def payoff(self) -> float:
        if self.history[-1] == "fold":
            return 1 if len(self.history) == 2 else -1
        stake = 2 if "call" in self.history else 1
        return stake if CARDS.index(self.cards[0]) > CARDS.index(self.cards[1]) else -stake


KUHN = PlainGame("kuhn", KuhnState())
