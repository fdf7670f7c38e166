"""Games. Public: what a plugin needs to write one in the plain form."""

from typing import TYPE_CHECKING

from advisor.lazy import lazy_exports

if TYPE_CHECKING:
    from advisor.games.plain import PlainGame, PlainState
    from advisor.games.tree import CHANCE, TERMINAL
else:
    __getattr__, __dir__ = lazy_exports(
        __name__, {"plain": "PlainGame PlainState", "tree": "CHANCE TERMINAL"}
    )

__all__ = ["CHANCE", "TERMINAL", "PlainGame", "PlainState"]
