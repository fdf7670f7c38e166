"""What a subroutine is, what it is shown, and the hooks through which plugins offer it."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import pluggy

from advisor.files import InputModel
from advisor.games import PlainGame

PROJECT = "advisor"  # pluggy's project name, and the entry-point group
DEFAULT_FAMILY = "engagement"
EVERY_FAMILY = "*"
RATIONALE_LIMIT = 120

hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


class Context(NamedTuple):
    """One decision, holding only what the deciding player knows."""

    observation: Any
    viewer: int
    legal_actions: tuple[Any, ...]  # strings; in the engagement game, `Action`s

    def spread(self, score: Callable[[Any], float]) -> list[float]:
        """A distribution in proportion to each legal action's score, which may be a bool.

        It has no mass, and so leaves the subroutine silent, if every score is 0.
        """
        scores = [float(score(action)) for action in self.legal_actions]
        total = sum(scores)
        return [own / total for own in scores] if 0 < total < math.inf else scores


class Settings(InputModel):
    """A base for a subroutine's settings: frozen, and read as leniently as a scenario file."""


class Subroutine(Protocol):
    """A rule of doctrine. Its methods are pure.

    Optional attributes: `games` (where it applies; by default the engagement game), `trigger`
    (when it speaks, in words) and `settings` (an instance of its own pydantic model).
    """

    @property
    def id(self) -> str: ...

    def weight(self, ctx: Context) -> float:
        """0 to stay silent; more to be heard more."""

    def distribution(self, ctx: Context) -> Sequence[float]:
        """One number for each of `ctx.legal_actions`."""

    def explain(self, ctx: Context) -> str:
        """Why, for an operator, in at most 120 characters."""


class Hooks(Protocol):
    """A plugin's module implements one or both, marked with `hookimpl`."""

    @hookspec
    def register_subroutines(self) -> Iterable[Subroutine]:
        """The plugin's subroutines."""

    @hookspec
    def register_games(self) -> Iterable[PlainGame]:
        """The plugin's games."""
