"""Games. Public: what a plugin needs to write one in the plain form."""

from advisor.games.plain import PlainGame, PlainState
from advisor.games.tree import CHANCE, TERMINAL

__all__ = ["CHANCE", "TERMINAL", "PlainGame", "PlainState"]
