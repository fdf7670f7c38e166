"""What Blue knows at one decision: `ctx.observation` in a subroutine.

These are tuples, so no subroutine can change what the next one sees.
"""

from typing import NamedTuple

from advisor.engagement.vocabulary import Effect, Fuel, Range, Roe, ThreatType


class ObservedTrack(NamedTuple):
    id: str
    p_friend: float  # 0 to 1
    threat_type: ThreatType
    threat_confidence: float  # 0 to 100
    range: Range
    last_effect: Effect | None


class ObservedEffector(NamedTuple):
    """An effector, or a group of them that acts as one, under the id that actions use."""

    id: str
    fuel: Fuel


class Observation(NamedTuple):
    track: ObservedTrack  # the one being decided
    tracks: tuple[ObservedTrack, ...]  # every live one, `track` among them
    roe: Roe
    comms_drop_percent: float
    effectors: tuple[ObservedEffector, ...]
    # For each legal action, the scenario's chance that it stops a hostile of the observed type.
    odds: tuple[float, ...] = ()
