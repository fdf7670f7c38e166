"""A second opinion on one decision, from a search that uses neither blueprint nor bank."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from advisor.advising import Advisor, decision_of
from advisor.bank.advice import Advice, top_actions
from advisor.engagement.game import EngagementGame
from advisor.evaluation.search.agent import worlds
from advisor.evaluation.search.searching import Roots, Searches, check_options
from advisor.files import printable
from advisor.games.protocol import Game, View

# These take about a second. A scenario's simulation costs more with each track, so a crowded sky
# gets fewer of them, in fewer waves.
_SIMULATIONS, _TREE_WAVES, _ENGAGEMENT_WAVES = 16_384, 128, 16
_TRACKS_AT_FULL_EFFORT, _FEWEST_WAVES = 5, 4


class SearchedAction(BaseModel):
    model_config = ConfigDict(frozen=True)

    action: str
    visits: int
    mean: float = Field(description="Of the payoffs of the simulations that began with it.")
    variance: float
    score: float = Field(description="mean − risk_lambda · variance.")


class SecondOpinion(BaseModel):
    model_config = ConfigDict(frozen=True)

    top_action: str = Field(description="The most visited action.")
    agrees: bool = Field(description="Whether that is also a top action of the advice.")
    ruled_out_by: list[str] = Field(description="The binding subroutines against it.")
    verdict: str
    risk_lambda: float
    simulations: int
    actions: list[SearchedAction] = Field(description="Every legal one, the most visited first.")
    notes: list[str] = Field(description="What the search assumed.")


def second_opinion(
    advisor: Advisor,
    situation: object,
    *,
    risk_lambda: float = 0.0,
    seed: int = 0,
    stop: Callable[[], bool] | None = None,
) -> SecondOpinion:
    """`situation` is what `Advisor.advise` takes. Raises CancelledError once `stop()` is true."""
    game, view = advisor.game, decision_of(advisor, situation)
    tracks, waves, wave = _effort(game, view)
    check_options(waves * wave, risk_lambda)
    world = worlds(game, view.player, tracks=tracks)([view])
    searches = Searches(world, np.zeros(1, np.intp), risk_lambda=risk_lambda, seed=seed)
    for _ in range(waves):
        if stop is not None and stop():
            raise CancelledError
        roots = searches.run(wave, wave=wave)
    actions, advice = _ranked(view, roots), advisor.advise_view(view)
    top = actions[0].action
    return SecondOpinion(
        top_action=top,
        agrees=top in top_actions(advice.policy),
        ruled_out_by=advice.ruled_out.get(top, []),
        verdict=printable(_verdict(actions, advice)),
        risk_lambda=risk_lambda,
        simulations=waves * wave,
        actions=actions,
        notes=_notes(game, view, tracks),
    )


def _effort(game: Game[Any], view: View) -> tuple[int, int, int]:
    """The tracks to play out, the number of waves, and the simulations in each."""
    if not isinstance(game, EngagementGame):
        return 0, _TREE_WAVES, _SIMULATIONS // _TREE_WAVES
    tracks = min(len(view.observation.tracks), game.scenario.max_tracks)
    waves = _ENGAGEMENT_WAVES * _TRACKS_AT_FULL_EFFORT // max(tracks, _TRACKS_AT_FULL_EFFORT)
    return tracks, max(waves, _FEWEST_WAVES), _SIMULATIONS // _ENGAGEMENT_WAVES


def _ranked(view: View, roots: Roots) -> list[SearchedAction]:
    actions = [
        SearchedAction(
            action=action, **{name: own[0, column] for name, own in roots._asdict().items()}
        )
        for action, column in zip(view.actions, view.columns, strict=True)
    ]
    return sorted(actions, key=lambda own: (-own.visits, -own.score))


def _verdict(actions: list[SearchedAction], advice: Advice) -> str:
    top = actions[0]
    if top.action == advice.top_action:
        return f"The search also picks {top.action}."
    if top.action in top_actions(advice.policy):
        return f"The search picks {top.action}, which the advice rates as highly as its own pick."
    advised = next(own for own in actions if own.action == advice.top_action)
    verdict = (
        f"The search picks {top.action}, scoring {top.score:+.2f} "
        f"against {advised.score:+.2f} for the advised {advised.action}."
    )
    noise = 1.96 * sum(own.variance / own.visits for own in (top, advised)) ** 0.5
    if top.score - advised.score < noise:
        verdict += " So small a gap may be noise."
    if binding := advice.ruled_out.get(top.action):
        verdict += f" Its pick is ruled out by {', '.join(binding)}: the search knows no doctrine."
    return verdict


def _notes(game: Game[Any], view: View, tracks: int) -> list[str]:
    if not isinstance(game, EngagementGame):
        return [
            "Hidden states are weighted by chance alone, not by what the other's moves suggest."
        ]
    notes = [
        "Payoffs cover the live tracks only, less a price for fuel; compare them with each other."
    ]
    if (live := len(view.observation.tracks)) > tracks:
        notes.append(f"Of {live:,} tracks, only {tracks} could be played out.")
    return notes
