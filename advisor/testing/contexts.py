"""Building what a subroutine is shown, and reading what it says."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from advisor.bank import Context, Subroutine
from advisor.bank.opinions import ask, context_of, is_immutable
from advisor.catalog import load_game
from advisor.errors import PluginError
from advisor.games import PlainGame
from advisor.games.plain import compile_game
from advisor.games.protocol import Game
from advisor.testing.situations import PLAIN_SCENE, PLAIN_TRACK, Sketch


@cache
def _tripwire() -> Game[Any]:
    return load_game("tripwire")


def game_of(game: str | PlainGame) -> Game[Any]:
    if isinstance(game, PlainGame):
        return compile_game(game)
    return _tripwire() if game == "tripwire" else load_game(game)


def context(
    *,
    fuel: Sequence[str] = ("OK", "OK"),
    other_tracks: Sequence[Mapping[str, object]] = (),
    **features: object,
) -> Context:
    """An engagement decision in which no built-in rule speaks, but for the features given.

    Features are a Situation's: `roe`, `comms_drop_percent`, and the track's `p_friend`,
    `threat_type`, `threat_confidence`, `range` and `last_effect`. `fuel` is E1's and E2's.
    """
    scene = {name: features.pop(name, plain) for name, plain in PLAIN_SCENE.items()}
    tracks = [{**PLAIN_TRACK, **track} for track in (features, *other_tracks)]
    levels = {f"E{number}": level for number, level in enumerate(fuel, 1)}
    return context_in("tripwire", Sketch(scene, tracks, levels).situation())


def context_in(game: str | PlainGame, situation: object) -> Context:
    """The decision that `advisor advise` would read from this situation, in any game."""
    return context_of(game_of(game).situate(situation))


def opinion(subroutine: Subroutine, ctx: Context) -> dict[str, float]:
    """The actions that the bank hears it give mass to; none if it is silent.

    Raises PluginError where the bank would leave it out.
    """
    heard = ask(subroutine, ctx, is_immutable(ctx))
    if heard.fault:
        raise PluginError(f"{subroutine.id}: {heard.fault}")
    masses = zip(ctx.legal_actions, heard.distribution, strict=False)
    return {str(action): mass for action, mass in masses if mass > 0}
