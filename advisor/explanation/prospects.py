"""What an action would do, from the scenario's figures and what Blue can see."""

from typing import Any, NamedTuple

from advisor.engagement import Action, Observation, Range, Roe, ThreatType
from advisor.engagement.game import EngagementGame
from advisor.engagement.keys import EFFECTS, RANGES, THREAT_TYPES
from advisor.explanation.wording import percent
from advisor.games.protocol import Game, View


class Shot(NamedTuple):
    stops: float  # the chance against a hostile of the observed type that is not evading
    harms: float  # the chance that the track is a friend and is harmed
    fuel: int
    breach: bool


def shot_of(game: Game[Any], view: View, action: str) -> Shot | None:
    """None for withhold, and in any game but the engagement."""
    if not isinstance(game, EngagementGame) or (effect := Action(action).effect) is None:
        return None
    scenario, seen, track = game.scenario, view.observation, view.observation.track
    figures = scenario.effects.entries()[EFFECTS.index(effect)]
    effector = next(own for own in scenario.effectors if own.id == Action(action).effector)
    reach = effector.reach.entries()[RANGES.index(track.range)]
    # The game's own table has only the scenario's drop percentages; a situation may give any.
    if effect.soft:
        reach *= 1 - seen.comms_drop_percent / 100
        if track.last_effect is not None and track.last_effect.soft:
            reach *= scenario.soft_repeat
    by_type = figures.success.entries()
    by_type.append(sum(by_type) / len(by_type))  # UNKNOWN
    return Shot(
        stops=reach * by_type[THREAT_TYPES.index(track.threat_type)],
        harms=reach * figures.friend_risk * track.p_friend,
        fuel=figures.fuel,
        breach=effect.kinetic and seen.roe == Roe.GREEN,
    )


def prospect(game: Game[Any], view: View, action: str) -> str | None:
    """A clause such as `stops a UAS at MID 68% of the time, for 1 fuel`."""
    if not isinstance(seen := view.observation, Observation):
        return None
    track = seen.track
    if (shot := shot_of(game, view, action)) is None:
        if track.range == Range.CLOSE:
            return f"risks no friend, but {track.id} may reach the site this round"
        return f"saves fuel and buys another report, while {track.id} closes from {track.range}"
    target = "hostile" if track.threat_type == ThreatType.UNKNOWN else track.threat_type
    clause = (
        f"stops a {target} at {track.range} {percent(shot.stops)} of the time, for {shot.fuel} fuel"
    )
    return f"{clause}, and breaches ROE GREEN" if shot.breach else clause
