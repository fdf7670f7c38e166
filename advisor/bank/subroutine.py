"""What a plugin's author writes against: a subroutine, what it is shown, and the hooks."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import pluggy

from advisor.files import InputModel
from advisor.games import PlainGame
from advisor.games.protocol import Game, GameFamily, View

PROJECT = "advisor"  # pluggy's project name, and the entry-point group
DEFAULT_FAMILY = "engagement"
RATIONALE_LIMIT = 120

hookimpl = pluggy.HookimplMarker(PROJECT)
"""The decorator that marks a plugin's `register_subroutines()` or `register_games()`.

Each takes no arguments and returns a list. The module that holds them is named by an entry point
of the group `advisor`.
"""
hookspec = pluggy.HookspecMarker(PROJECT)


class Context(NamedTuple):
    """One decision as a subroutine sees it. It holds only what the deciding player knows.

    Attributes:
        observation: What the player knows, in the game's own type. It must not be changed.
        viewer: The deciding player, 0 or 1.
        legal_actions: The actions to choose from, as strings or a subclass such as `Action`.
    """

    observation: Any
    viewer: int
    legal_actions: tuple[Any, ...]

    def spread(self, score: Callable[[Any], float]) -> list[float]:
        """Make a distribution in proportion to each legal action's score.

        It has no mass, and so leaves the subroutine silent, if every score is 0.

        Args:
            score: Gives an action a number of 0 or more, or a bool.
        """
        scores = [float(score(action)) for action in self.legal_actions]
        total = sum(scores)
        return [value / total for value in scores] if 0 < total < math.inf else scores


class Settings(InputModel):
    """The base of a subroutine's settings, which a scenario or doctrine file can change.

    It is a frozen pydantic model, read as leniently as a scenario file. Give each field a default,
    and put an instance in the subroutine's `settings` attribute.
    """


class Subroutine(Protocol):
    """A rule of doctrine: any object with an `id` and these three pure methods.

    Three more attributes are optional. `games` names the games, families or scenarios where it
    applies (by default the engagement game, and `"*"` for all). `trigger` says in words when it
    speaks. `settings` is an instance of a `Settings` model. Only `BankOptions` can make it binding.
    """

    @property
    def id(self) -> str:
        """Its name in files, flags and advice: 1 to 64 letters, digits, `_`, `-` or `.`."""

    def weight(self, ctx: Context) -> float:
        """Say how much its opinion counts: a finite number, or 0 to stay silent.

        Args:
            ctx: The decision.
        """

    def distribution(self, ctx: Context) -> Sequence[float]:
        """Give a probability to each of `ctx.legal_actions`, in their order.

        Args:
            ctx: A decision at which its weight is above 0.
        """

    def explain(self, ctx: Context) -> str:
        """Tell an operator why, on one line of at most 120 characters.

        Args:
            ctx: A decision at which it speaks.
        """


class Hooks(Protocol):
    """A plugin's module implements one or both, marked with `hookimpl`."""

    @hookspec
    def register_subroutines(self) -> Iterable[Subroutine]:
        """The plugin's subroutines."""

    @hookspec
    def register_games(self) -> Iterable[PlainGame | Game[Any] | GameFamily]:
        """The plugin's games."""


def context_of(view: View) -> Context:
    return Context(view.observation, view.player, tuple(view.actions))
